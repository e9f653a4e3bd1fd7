"""The dock's file as the input of a run."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from job_runs import Log
from source_tree import ROOT

import bare_earth
from bare_earth.cli import main
from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.layers.features import Feature, Layer
from bare_earth.jobs.classify import classify_file
from bare_earth.jobs.constraints.inputs import read_constraints

pytestmark = pytest.mark.pip

EXAMPLES = ROOT / "test" / "examples"


@pytest.fixture
def edits(tmp_path):
    shutil.copy(EXAMPLES / "cloud.las", tmp_path)
    return Path(shutil.copy(EXAMPLES / "cloud.bare-earth.gpkg", tmp_path))


def test_the_file_gives_its_layers_and_their_fields(edits):
    knowledge = read_constraints(edits, max_height=120)
    (point,) = knowledge.fixed_points.features
    assert point.values[knowledge.height_field] == 100
    assert knowledge.max_height == 120 and knowledge.files() == [str(edits)]


def test_the_command_and_the_api_take_it(edits, tmp_path, capsys):
    words = ["classify", tmp_path / "cloud.las", tmp_path / "out.las", "--edits", edits]
    assert main(list(map(str, words))) == 0
    assert "1 of 1 features used" in capsys.readouterr().err

    x, y, _ = read_constraints(edits).fixed_points.features[0].parts[0][0]
    plain = np.random.default_rng(0).uniform((x - 9, y - 9, 98), (x + 9, y + 9, 98.01), (900, 3))
    assert np.nanmax(bare_earth.terrain(plain, edits=edits).heights) > 98.3


def test_edits_that_a_run_was_not_given_are_mentioned_but_not_used(edits, tmp_path):
    def warnings(**given):
        log = Log()
        classify_file(tmp_path / "cloud.las", tmp_path / "out.las", progress=log.progress, **given)
        return " ".join(log.warnings)

    assert f"does not use. Set EDITS to {edits}" in warnings()
    assert "does not use" not in warnings(knowledge=read_constraints(edits))
    edits.write_text("damaged")
    assert warnings() == ""


def test_a_survey_takes_the_edits_of_all_its_tiles(edits, tmp_path, capsys):
    shutil.copy(edits, tmp_path / "other.bare-earth.gpkg")
    ids = [point.id for point in read_constraints(tmp_path).fixed_points.features]
    assert ids == ["cloud:1", "other:1"]
    words = ["survey", str(tmp_path), str(tmp_path / "out")]
    assert main(words) == 0 and "Set EDITS to" in capsys.readouterr().err
    assert main([*words, "--edits", str(tmp_path)]) == 0
    log = capsys.readouterr().err
    assert "2 of 2 features used" in log and "1 tiles to classify" in log


def test_a_survey_takes_no_result_for_a_tile_and_sees_edits_of_its_own_output(
    edits, tmp_path, capsys
):
    words = ["survey", str(tmp_path), str(tmp_path / "out"), "--edits", str(tmp_path)]
    shutil.copy(tmp_path / "cloud.las", tmp_path / "cloud_ground.las")
    assert main(words) == 0
    log = capsys.readouterr().err
    assert "1 tiles, 400 points" in log and "Set EDITS" not in log

    (tmp_path / "cloud_ground.las").rename(tmp_path / "edited.las")
    shutil.copy(edits, tmp_path / "out")
    assert main(words) == 0
    log = capsys.readouterr().err
    assert "cloud.las and edited.las have as many points" in log
    assert f"Set EDITS to {tmp_path / 'out'}" in log


def test_classifying_an_edited_result_again_is_warned_of(edits, tmp_path):
    log, result = Log(), shutil.copy(tmp_path / "cloud.las", tmp_path / "cloud_ground.las")
    classify_file(result, tmp_path / "out.las", progress=log.progress)
    assert log.warning("undoes the edits")


def test_another_layer_adds_to_it_but_replaces_nothing(edits):
    corners = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]])
    lines = Layer("lines", None, [Feature("1", "line", [corners])])
    assert read_constraints(edits, breaklines=lines).breaklines is lines
    with pytest.raises(BareEarthError, match="holds fixed points, and FIXED_POINTS gives some too"):
        read_constraints(edits, fixed_points=Layer("p", None, [Feature("1", "point", [corners])]))


def test_other_files_are_refused_in_words(edits):
    with closing(sqlite3.connect(edits)) as database, database:
        database.execute("update bare_earth set format_version = 4")
    tiles = shutil.copy(EXAMPLES / "survey" / "tiles.gpkg", edits.parent)
    for path, words in (
        (edits, "newer Bare Earth"),
        (EXAMPLES / "survey", "holds no .bare-earth.gpkg file"),
        (tiles, "not a file of Bare Earth's edits"),
        (EXAMPLES / "cloud.las", "not a file of Bare Earth's edits"),
        (edits.with_name("absent.gpkg"), "does not exist"),
    ):
        with pytest.raises(BareEarthError, match=words):
            read_constraints(path)
