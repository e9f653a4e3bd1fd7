"""A survey trusts no working file that an earlier run left."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from job_runs import Log
from survey_runs import contents, hills, write_tiles

from bare_earth.core.base.errors import BareEarthError, Cancelled
from bare_earth.core.base.progress import Progress
from bare_earth.core.network.weights import shipped_network
from bare_earth.jobs.classify import ClassifySettings
from bare_earth.jobs.survey import classify_survey
from bare_earth.jobs.terrain.kept_blocks import Heights, KeptBlocks
from bare_earth.jobs.tiling.point_store import check_room

DAMAGE = {
    "emptied": lambda content: b"",
    "zeroed": lambda content: bytes(len(content)),
    "one bit": lambda content: content[:9] + bytes([content[9] ^ 64]) + content[10:],
}


def survey(folder, name, progress=None, **options):
    out, options = folder / name, ClassifySettings(threads=1, **options)
    dtm, progress = out / "dtm.tif", progress or Progress()
    return classify_survey(folder / "tiles", out, options=options, dtm=dtm, progress=progress)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two small tiles, with a finished run and one that was stopped once it had read them."""
    folder = tmp_path_factory.mktemp("working")
    x, y = np.random.default_rng(0).uniform(0, (40, 20), (800, 2)).T
    write_tiles(folder / "tiles", np.column_stack([x, y, hills(x, y)]), x // 20, ["a.laz", "b.laz"])
    survey(folder, "whole")
    log = Log()
    with pytest.raises(Cancelled):
        survey(folder, "stopped", Progress(lambda _: log.noted("to classify"), log.notes.append))
    return folder


def damage(place, pattern, how):
    file = max(sorted(place.glob(pattern)), key=lambda file: file.stat().st_size)
    file.write_bytes(DAMAGE[how](file.read_bytes()))


@pytest.mark.parametrize(
    ("earlier", "pattern", "how", "is_named"),
    [
        ("whole", "ground/*.runs", "emptied", True),
        ("whole", f"ground/{'?' * 32}", "emptied", True),
        ("whole", f"ground/{'?' * 32}", "one bit", True),
        ("whole", "blocks/*", "zeroed", False),
        ("stopped", "points/*.runs", "emptied", True),
        ("stopped", "points/*.places", "zeroed", True),
        ("stopped", f"points/{'?' * 32}", "one bit", True),
        ("stopped", "points/*.records", "zeroed", False),
    ],
    ids=range(8),
)
def test_damage_is_found_and_changes_no_output(folder, tmp_path, earlier, pattern, how, is_named):
    (tmp_path / "tiles").symlink_to(folder / "tiles")
    out, log = shutil.copytree(folder / earlier, tmp_path / "out"), Log()
    damage(out / ".survey", pattern, how)
    (out / "dtm.tif").unlink(missing_ok=True)
    assert survey(tmp_path, "out", log.progress).failed == {}
    assert contents(out) == contents(folder / "whole")
    assert ["are damaged" in line for line in log.warnings] == [True] * is_named


def test_a_tile_of_ground_alone_is_classified_again(folder):
    survey(folder, "ground", ground_only=True)
    before = contents(folder / "ground")
    damage(folder / "ground" / ".survey", "ground/*.runs", "emptied")
    assert len(survey(folder, "ground", ground_only=True).classified) == 1
    assert contents(folder / "ground") == before


@pytest.mark.parametrize(
    ("needed", "free", "words"),
    [(3 << 20, 20_000, "need 3.0 MiB .* has 19.5 KiB free"), (5 << 30, 0, "5.0 GiB .* 0 B free")],
)
def test_too_little_room_is_told_in_a_unit_that_shows_it(
    tmp_path, monkeypatch, needed, free, words
):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    with pytest.raises(BareEarthError, match=words):
        check_room(tmp_path, needed)


def test_no_changed_bit_in_a_kept_block_gives_other_heights(tmp_path):
    kept, layers = KeptBlocks(tmp_path, "v"), np.random.default_rng(0).random((1, 41, 41))
    kept.put("a", Heights(layers, "far"))
    (file,) = kept.new
    content = file.read_bytes()
    for place in [*range(200), *range(len(content) - 150, len(content))]:  # the headers
        file.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        found = kept.get("a")
        assert found is None or np.array_equal(found.layers, layers)


def test_tiles_that_other_weights_classified_are_classified_again(folder, monkeypatch):
    """Or a survey that was begun with an earlier release would have a seam."""
    with monkeypatch.context() as earlier:
        earlier.setattr(shipped_network(), "checksum", "other weights")
        survey(folder, "begun")
    for wanted in ("2 tiles to classify", "0 tiles to classify"):
        log = Log()
        survey(folder, "begun", Progress(info=log.notes.append))
        assert log.noted(wanted), log.notes
