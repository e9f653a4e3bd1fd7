"""The weights that ship: that they fit the code, and what happens if they are damaged."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

from bare_earth.core.base.errors import BareEarthError
from bare_earth.core.network import features, surfaces
from bare_earth.core.network.stages import FINE
from bare_earth.core.network.weights import WEIGHTS_FILE, read_network, shipped_network
from bare_earth.scripts.training.probe import probe

WEIGHTS = Path(WEIGHTS_FILE)
MANIFEST = json.loads(WEIGHTS.with_name("manifest.json").read_text(encoding="utf-8"))


def drifted():
    found = probe(shipped_network())
    assert found.keys() == MANIFEST["probe"].keys()
    return [
        name
        for name, values in found.items()
        if not np.allclose(values, MANIFEST["probe"][name], rtol=0, atol=5e-4)
    ]


def test_numpy_gives_what_pytorch_gave_when_the_weights_were_trained():
    assert drifted() == [], "the network's inputs or layers have changed; train it again"


def test_a_small_change_to_a_feature_is_noticed(monkeypatch):
    monkeypatch.setattr(surfaces, "_KERB", surfaces._KERB + 0.05)
    assert "wide features" in drifted()


def test_the_manifest_describes_these_weights():
    content = WEIGHTS.read_bytes()
    assert MANIFEST["weights"] == "sha256:" + hashlib.sha256(content).hexdigest()
    assert len(content) <= 3_000_000


def test_the_weights_learned_from_no_cloud_that_is_there_to_measure_on(data):
    paths = list((data / "unseen").glob("*.laz"))
    unseen = {"sha256:" + hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}
    assert unseen and MANIFEST["data"] and unseen.isdisjoint(MANIFEST["data"])


def test_empty_space_around_the_cells_changes_nothing():
    random = np.random.default_rng(0)
    filled = random.random((16, 24)) < 0.8
    rasters = (random.normal(size=(features.FEATURES, 16, 24)) * filled).astype(np.float32)
    unet, around = shipped_network().stages[FINE.name], ((8, 16), (24, 8))
    padded = unet(np.pad(rasters, ((0, 0), *around)), np.pad(filled, around))
    np.testing.assert_allclose(padded[:, 8:24, 24:48], unet(rasters, filled), atol=1e-3)


def one_bit_turned(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    "damage", [lambda content: b"", lambda content: content[:-999], one_bit_turned]
)
def test_damaged_weights_are_refused(tmp_path, damage):
    (tmp_path / "weights.npz").write_bytes(damage(WEIGHTS.read_bytes()))
    with pytest.raises(BareEarthError, match=r"are damaged.*Install Bare Earth again"):
        read_network(tmp_path / "weights.npz")


def test_weights_that_lack_a_stage_are_refused(tmp_path):
    with np.load(WEIGHTS) as arrays:
        kept = {name: arrays[name] for name in arrays if not name.startswith("wide.")}
    np.savez(tmp_path / "weights.npz", **kept)
    with pytest.raises(BareEarthError, match="are damaged"):
        read_network(tmp_path / "weights.npz")


def test_weights_that_need_pickle_are_refused(tmp_path):
    np.savez(tmp_path / "weights.npz", **{"fine.stem.bias": np.array([1.0], object)})
    with pytest.raises(BareEarthError, match=r"are damaged.*allow_pickle"):
        read_network(tmp_path / "weights.npz")


def test_missing_weights_are_named(tmp_path):
    with pytest.raises(BareEarthError, match=r"weights\.npz, are missing"):
        read_network(tmp_path / "weights.npz")
