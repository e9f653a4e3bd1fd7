"""A second run redoes what has changed or is missing, and nothing else."""

import json
import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest
from job_runs import CORNER, UTM, Log, columns, layer, ring
from survey_runs import (
    NAMES,
    XYZ,
    contents,
    importable,
    tile_numbers,
)

from bare_earth.core.base.errors import BareEarthError, Cancelled
from bare_earth.core.base.progress import Progress
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.clouds.vpc import read_vpc
from bare_earth.formats.layers.features import read_layer
from bare_earth.jobs.classify import ClassifySettings
from bare_earth.jobs.common.filter_choice import resolve_settings
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.survey import SurveySettings, classify_survey, run
from bare_earth.jobs.terrain import TerrainSettings

ONE_BY_ONE = ClassifySettings(threads=1)


def test_an_edit_redoes_only_the_tiles_within_its_reach(tiles, done, tmp_path):
    def redone(**layers):
        return classify_survey(tiles, done, knowledge=Constraints(**layers)).classified

    corner = CORNER[:2] + 5
    assert redone(fixed_points=layer("point", [corner], [{"reach": 50}])) == ["a0.laz"]
    assert redone(fixed_points=layer("point", [corner], [{"reach": 50, "by": "me"}])) == []
    line = corner + np.array([[0, 0], [370, 0], [380, 0]])
    assert redone(breaklines=layer("line", [line])) == ["a0.laz", "b0.laz", "c0.laz"]
    line[-1] += 3
    assert redone(breaklines=layer("line", [line])) == ["c0.laz"]
    redone()
    area = [corner + ring(0, 0, 20, 20)]
    assert redone(height_bounds=layer("polygon", area, [{"max": 101}])) == ["a0.laz"]
    assert redone(height_bounds=layer("polygon", area, [{"max": 102}])) == ["a0.laz"]
    assert redone(object_areas=layer("polygon", area)) == ["a0.laz"]
    classify_survey(
        tiles, tmp_path / "fresh", knowledge=Constraints(object_areas=layer("polygon", area))
    )
    assert contents(done) == contents(tmp_path / "fresh")


def test_an_edit_redoes_only_the_blocks_of_the_dtm_that_it_touches(tiles, done, tmp_path):
    def run(folder, **layers):
        log, fine = Log(), TerrainSettings(cell_size=0.4, max_gap=10)
        outputs = {"dtm": folder / "dtm.tif", "chm": folder / "chm.tif", "terrain": fine}
        classify_survey(
            tiles, folder, knowledge=Constraints(**layers), progress=log.progress, **outputs
        )
        return log

    area = [CORNER[:2] + ring(5, 5, 25, 25)]
    assert run(done).noted("4 of 4 blocks")
    for edit in (
        {"object_areas": layer("polygon", area)},
        {"water_areas": layer("polygon", area, [{"level": 99}])},
        {"height_bounds": layer("polygon", area, [{"max": 101}])},
    ):
        assert run(done, **edit).noted("1 of 4 blocks")
    next((done / ".survey" / "blocks").iterdir()).write_bytes(b"PK")
    (done / "dtm.tif").unlink()
    assert run(done, **edit).noted("1 of 4 blocks")
    run(tmp_path / "fresh", **edit)
    assert contents(done) == contents(tmp_path / "fresh")


def test_a_changed_file_or_setting_redoes_what_it_reaches(tiles, done):
    moved = XYZ[tile_numbers(XYZ) == 0] - (3.3, 2.2, 1.1)  # would move the origin too
    write_new_cloud(tiles / "a0.laz", moved + CORNER, crs=UTM)
    assert classify_survey(tiles, done).classified == NAMES[:4]
    (tiles / "c1.laz").unlink()
    assert classify_survey(tiles, done).classified == NAMES[2:5]
    (done / "a0.laz").unlink()
    (done / "a1.laz").write_bytes(b"damaged")
    other_means = ClassifySettings(threads=1, memory_budget=500)
    assert classify_survey(tiles, done, options=other_means).classified == NAMES[:2]
    assert (
        classify_survey(tiles, done, resolve_settings(overrides={"tolerance": 0.3})).unchanged == []
    )


def test_a_survey_begun_by_the_first_release_is_redone_on_the_fixed_grids(
    first_run, tiles, tmp_path, monkeypatch
):
    """That release laid its grids from the corner of the points."""
    with monkeypatch.context() as release:
        release.setattr(run, "__version__", "1.0.0")
        release.setattr(run, "origin_of", lambda _: (CORNER[0] + 0.124, CORNER[1] + 0.3, 90.0))
        classify_survey(tiles / "a*.laz", tmp_path / "out")
    assert classify_survey(tiles, tmp_path / "out").classified == NAMES
    for name in NAMES:
        assert (tmp_path / "out" / name).read_bytes() == (first_run / "out" / name).read_bytes()


def test_a_killed_run_resumes_to_the_same_files(first_run, tiles, tmp_path):
    script = """if True:
        import os, sys
        from bare_earth.core.progress import Progress
        from bare_earth.jobs.survey import classify_survey
        die = lambda line: "Tile 2 of" in line and os._exit(9)
        classify_survey(*sys.argv[1:], progress=Progress(info=die))
    """
    words = [sys.executable, "-c", script, tiles, tmp_path / "out"]
    assert subprocess.run(words, env=importable(tmp_path), timeout=120).returncode == 9
    for staging in (tmp_path / "out").glob(".bare-earth-*"):
        os.utime(staging, (0, 0))  # one that its writer had not yet signed goes only with age
    summary = classify_survey(tiles, tmp_path / "out")
    assert (len(summary.unchanged), len(summary.classified)) == (2, 4)
    assert contents(tmp_path / "out") == contents(first_run / "out")


def test_a_second_run_is_kept_out_and_a_cancelled_one_resumes(first_run, tiles, tmp_path):
    out, stop = tmp_path / "out", threading.Event()

    def intrude(line):
        if "Tile 1 of" in line:
            with pytest.raises(BareEarthError, match="Another run"):
                classify_survey(tiles, out)
            stop.set()

    with pytest.raises(Cancelled):
        classify_survey(
            tiles, out, options=ONE_BY_ONE, progress=Progress(lambda _: stop.is_set(), intrude)
        )
    assert 1 <= len(list(out.glob("*.laz"))) < 6
    assert classify_survey(tiles, out).unchanged
    assert contents(out) == contents(first_run / "out")


def test_after_a_cancel_the_lists_say_what_is_done(tiles, done):
    log = Log()
    progress = Progress(lambda _: log.noted("Tile 1 of"), log.notes.append)
    with pytest.raises(Cancelled):
        other = resolve_settings(overrides={"tolerance": 0.4})
        classify_survey(tiles, done, other, options=ONE_BY_ONE, progress=progress)
    finished = {line.partition(":")[0] for line in log.notes if "% ground" in line}
    index = [feature.values for feature in read_layer(done / "tiles.gpkg").features]
    assert 1 <= len(finished) < 6
    assert {row["name"]: row["state"] for row in index} == {
        name: "classified" if name in finished else "waiting" for name in NAMES
    }
    assert {row["name"] for row in index if row["ground"]} == finished
    assert {path.name for path in read_vpc(done / "survey.vpc")} == finished


def test_the_state_has_a_version_and_survives_damage(tiles, done):
    sorted((done / ".survey" / "tiles").iterdir())[0].write_text('{"key": ')
    assert len(classify_survey(tiles, done).classified) == 1
    state = json.loads((done / ".survey" / "state.json").read_text())
    assert state["version"] == 1
    (done / ".survey" / "state.json").write_text(json.dumps({**state, "version": 2}))
    with pytest.raises(BareEarthError, match="version 2"):
        classify_survey(tiles, done)


def test_the_tiles_can_become_copc_in_a_folder_that_was_done(tiles, done):
    log, copc = Log(), SurveySettings(tile_format="copc")
    summary = classify_survey(tiles, done, survey=copc, progress=log.progress)
    assert summary.classified == NAMES and "a0.laz" in log.warning("in another format")
    for name, result in zip(NAMES, read_vpc(summary.vpc)):
        assert result.name == name.replace(".laz", ".copc.laz")
        old, new = (columns(path, "x", "y", "z", "classes") for path in (done / name, result))
        assert np.array_equal(np.unique(old, axis=0), np.unique(new, axis=0))
    assert classify_survey(tiles, done, survey=copc, dtm=done / "a.tif").unchanged == NAMES
    shutil.copy(tiles / "a0.laz", tiles / "a0.las")
    with pytest.raises(BareEarthError, match="the same name"):
        classify_survey(tiles, done, survey=copc)
