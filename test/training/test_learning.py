"""`make test-training` runs these with PyTorch. Without it they are skipped."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

torch = pytest.importorskip("torch")

from bare_earth.core.network.features import FEATURES  # noqa: E402
from bare_earth.core.network.weights import WEIGHTS_FILE, Network, read_network  # noqa: E402
from bare_earth.scripts.training.learning.loop import Phase, stored_weights, train  # noqa: E402
from bare_earth.scripts.training.learning.model import in_pytorch  # noqa: E402
from bare_earth.scripts.training.learning.tasks import FilterTask  # noqa: E402

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.parametrize("stage", ["first", "wide", "fine", "click"])
def test_numpy_and_pytorch_agree(stage):
    random = np.random.default_rng(0)
    filled = random.random((48, 64)) < 0.7
    filled[:16, 16:48] = False
    rasters = (random.normal(size=(FEATURES, 48, 64)) * filled).astype(np.float32)
    with np.load(WEIGHTS_FILE) as arrays:
        ours, theirs = (
            make(arrays).stages[stage](rasters, filled) for make in (Network, in_pytorch)
        )
    np.testing.assert_allclose(ours[:, filled], theirs[:, filled], rtol=1e-3, atol=1e-3)


@pytest.mark.xfail(reason="A checkpoint lacks the hard scenes and the replayed examples.")
def test_a_training_that_was_stopped_ends_as_one_that_was_not(tmp_path):
    whole, stopped = tmp_path / "whole.pt", tmp_path / "stopped.pt"
    for checkpoint, stop in ((whole, 2), (stopped, 1), (stopped, 2)):
        train(Phase(FilterTask(), checkpoint, 0, stop, decays=False), [], seed=0)
    expected, found = stored_weights(whole), stored_weights(stopped)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, atol=1e-6)


def test_the_command_trains_and_scores_and_leaves_the_shipped_weights_alone(tmp_path, data):
    for folder, name in (("isprs", "samp21.*"), ("more", "*iowa*"), ("unseen", "*amsterdam*")):
        (tmp_path / folder).mkdir()
        source = next((data / folder).glob(name))
        (tmp_path / folder / source.name).symlink_to(source)
    (tmp_path / "bare_earth").symlink_to(ROOT)
    shipped = Path(WEIGHTS_FILE).read_bytes()
    words = [sys.executable, "-m", "bare_earth.scripts.training", ".", "--share", "0.0002"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "On the test set: clouds 1, RMSE m" in done.stdout
    (folder,) = (tmp_path / "build" / "training").glob("share-*")
    assert read_network(folder / "weights.npz").checksum != read_network(WEIGHTS_FILE).checksum
    assert len(json.loads((folder / "manifest.json").read_text())["data"]) == 2
    assert Path(WEIGHTS_FILE).read_bytes() == shipped
