"""Edits on a classification as it stands, by every way in."""

import numpy as np
import pytest
from job_runs import CORNER, UTM, Log, classes_of, layer, ring, write_geojson

import bare_earth
from bare_earth.benchmarks.landscape import Scene
from bare_earth.cli import main
from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.layers.features import read_layer
from bare_earth.jobs.classify import ClassifySettings, classify_file
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.survey import classify_survey
from bare_earth.jobs.tiling.part_plan import Budget

KEEP = ClassifySettings(keep_classes=True)
# A supplier has taken a hall of 250 m for ground, and put a patch of the ground into class 3.
SCENE = Scene(lambda x, y: 50 + 0.01 * x, (400, 90), 0.5).building((30, 20, 280, 60), 6)
ROOF = ~SCENE.ground
SUPPLIED = np.select(
    [SCENE.within(*box) for box in ((330, 30, 350, 50), (0, 70, 50, 90), (0, 0, 9, 9))],
    [3, 9, 0],
    2,
)
CLICK = SCENE.xyz[ROOF][SCENE.xyz[ROOF, 0].argmin()] + CORNER


@pytest.fixture
def source(tmp_path):
    write_new_cloud(tmp_path / "supplied.laz", SCENE.xyz + CORNER, SUPPLIED, UTM)
    return tmp_path / "supplied.laz"


def run(source, review=None, **known):
    log, target = Log(), source.with_name("out.laz")
    knowledge = Constraints(**known)
    classify_file(
        source, target, options=KEEP, knowledge=knowledge, review=review, progress=log.progress
    )
    return classes_of(target), log


def without_the_roof(classes):
    return np.mean(classes[ROOF] == 1) > 0.98 and (classes[~ROOF] == SUPPLIED[~ROOF]).all()


def test_without_edits_no_class_changes_and_the_roof_is_the_first_spot(source, tmp_path):
    classes, _ = run(source, review=tmp_path / "spots.geojson")
    np.testing.assert_array_equal(classes, SUPPLIED)
    spot = read_layer(tmp_path / "spots.geojson").features[0]
    x, y, _ = spot.parts[0][0] - CORNER
    assert spot.values["reason"] == "roof may remain" and 30 < x < 280 and 20 < y < 60


def test_each_kind_of_edit_changes_only_what_it_touches(source):
    area = SCENE.within(300, 0, 310, 90)
    classes, log = run(
        source,
        object_points=layer("point", [CLICK, np.add(CLICK, (100, 0, 30))]),
        fixed_points=layer("point", [np.add(CORNER[:2], (340, 40))]),
        object_areas=layer("polygon", [ring(300, -1, 310, 91) + CORNER[:2]]),
    )
    expected = np.where(ROOF | area, 1, np.where(SUPPLIED == 3, 2, SUPPLIED))
    assert np.mean(classes != expected) < 0.005 and np.mean(classes[SUPPLIED == 3] == 2) > 0.9
    assert log.noted("1 of the object points change nothing") and log.warnings == []


def test_the_field_reach_limits_a_click_unless_it_holds_something_else(source):
    classes, _ = run(source, object_points=layer("point", [CLICK], [{"Reach": 0}]))
    assert np.count_nonzero(classes != SUPPLIED) == 1
    classes, log = run(source, object_points=layer("point", [CLICK], [{"reach": "Upper Tay"}]))
    assert without_the_roof(classes) and log.warning("the field reach is not used")


def test_a_cloud_without_ground_is_refused(tmp_path):
    write_new_cloud(tmp_path / "raw.laz", SCENE.xyz[:500])
    with pytest.raises(BareEarthError, match="no points of class 2"):
        run(tmp_path / "raw.laz")
    assert not (tmp_path / "out.laz").exists()


def test_the_command_and_the_api(source, tmp_path):
    clicks = write_geojson(tmp_path / "clicks.geojson", "Point", [CLICK])
    assert not main(["edit", str(source), str(tmp_path / "a.laz"), "--object-points", str(clicks)])
    assert without_the_roof(classes_of(tmp_path / "a.laz"))
    points = {**dict(zip("XYZ", (SCENE.xyz + CORNER).T)), "Classification": SUPPLIED}
    assert without_the_roof(bare_earth.classify(points, keep_classes=True, object_points=[CLICK]))
    short = bare_earth.classify(points, keep_classes=True, object_points=[[*CLICK, 20]])
    assert 50 < np.count_nonzero(short != SUPPLIED) < 400


def test_a_click_turns_a_roof_far_beyond_its_own_part_or_tile(source, tmp_path, monkeypatch):
    known, tiles = {"object_points": layer("point", [CLICK])}, tmp_path / "tiles"
    tiles.mkdir()
    number = (SCENE.xyz[:, 0] // 100).clip(0, 3)
    for n in range(4):
        write_new_cloud(tiles / f"{n}.laz", SCENE.xyz[number == n] + CORNER, SUPPLIED[number == n])
    classify_survey(tiles, tmp_path / "out", options=KEEP)
    classify_survey(tiles, tmp_path / "out", options=KEEP, knowledge=Constraints(**known))
    classes = np.empty(len(number))
    for n in range(4):
        classes[number == n] = classes_of(tmp_path / "out" / f"{n}.laz")
    assert without_the_roof(classes)
    monkeypatch.setattr(Budget, "of", lambda *_: Budget(14_000 * 100, 100, 0))
    classes, log = run(source, **known)
    assert log.noted("Working in parts") and without_the_roof(classes)
