"""Edits from any class to any other."""

import numpy as np
import pytest
from job_runs import CORNER, HOUSE, UTM, Log, classes_of, columns, farm, layer, ring
from survey_runs import write_tiles

import bare_earth
from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.jobs.classify import ClassifySettings, classify_file
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.preview import Preview
from bare_earth.jobs.survey import classify_survey
from bare_earth.jobs.window import Recipe

SCENE = farm()
GIVEN = np.select([SCENE.ground, SCENE.within(*HOUSE)], [2, 17], 5).astype(np.uint8)
WEST = ring(0, 0, 26, 60)
KEEP = ClassifySettings(keep_classes=True)


def edited(**edits):
    points = dict(zip("XYZ", SCENE.xyz.T), Classification=GIVEN)
    return bare_earth.classify(points, keep_classes=True, **edits)


def area(source, target, step=None, corner=(0, 0)):
    values = {"from_class": source, "to_class": target, "step": step}
    return layer("polygon", [WEST + corner], [values])


def test_an_area_changes_its_from_class_alone_or_every_class():
    inside = SCENE.within(0, 0, 26, 60)
    assert np.array_equal(
        edited(class_areas=[(WEST, 17, 6)]), np.where(inside & (GIVEN == 17), 6, GIVEN)
    )
    assert np.array_equal(edited(class_areas=[(WEST, None, 9)]), np.where(inside, 9, GIVEN))


def test_a_point_changes_the_return_that_it_lies_on_and_no_other():
    rows = np.column_stack([SCENE.xyz[:3], [14, 15, 16]])
    rows[2, 2] += 0.05
    assert np.array_equal(edited(class_points=rows), [14, 15, *GIVEN[2:]])


@pytest.mark.parametrize(("step", "expected"), [(1, 6), (3, 19)])
def test_the_steps_put_areas_and_points_in_order(step, expected):
    chosen = np.flatnonzero(SCENE.within(20, 20, 26, 30))[0]
    stroke = layer("point", [SCENE.xyz[chosen]], [{"to_class": 19, "step": step}])
    assert edited(class_points=stroke, class_areas=area(None, 6, 2))[chosen] == expected


@pytest.mark.parametrize("values", [{"to_class": 256}, {"to_class": None}, {"to_class": 2.5}, {}])
def test_a_class_that_is_none_is_refused(values):
    with pytest.raises(BareEarthError, match="to_class"):
        edited(class_areas=layer("polygon", [WEST], [values]))


_WALL_FOOT = pytest.mark.xfail(reason="The filter loses a ground return at the foot of a wall.")


@pytest.mark.parametrize("only_the_house", [False, pytest.param(True, marks=_WALL_FOOT)])
def test_a_file_a_survey_and_the_preview_agree_and_count_the_edit(tmp_path, only_the_house):
    source, log, xyz = tmp_path / "farm.las", Log(), SCENE.xyz + CORNER
    write_new_cloud(source, xyz, GIVEN, UTM)
    known = Constraints(class_areas=area(17, 2, corner=CORNER[:2]))
    summary = classify_file(
        source, tmp_path / "out.las", knowledge=known, options=KEEP, progress=log.progress
    )
    written = classes_of(tmp_path / "out.las")
    assert summary.results()["GROUND_COUNT"] == np.count_nonzero(written == 2) > SCENE.ground.sum()
    assert summary.results()["CHANGED_COUNT"] == np.count_nonzero(written != GIVEN)

    preview, plain = Preview(source), Recipe(bare_earth.api.resolve_settings(), options=KEEP)
    assert np.array_equal(preview.run(plain, preview.box).classes, GIVEN)
    shown = preview.run(Recipe(plain.settings, known, KEEP), preview.box)
    assert np.array_equal(shown.classes, written) and np.nanmax(shown.heights[32:38, 21:25]) > 109

    tiles, names = tmp_path / "tiles", ["south.las", "north.las"]
    write_tiles(tiles, SCENE.xyz, SCENE.xyz[:, 1] > 25, names)
    classify_survey(tiles, tmp_path / "survey")
    x, before = np.vstack([columns(tmp_path / "survey" / n, "x", "classes") for n in names]).T
    known = Constraints(class_areas=area(1, 6, corner=CORNER[:2]))
    again = classify_survey(tiles, tmp_path / "survey", knowledge=known)
    assert len(again.classified) == 2
    in_area = np.count_nonzero((before == 1) & (x < CORNER[0] + 26))
    assert again.points.changes.per_class()[6] == in_area >= np.count_nonzero(written != GIVEN)
    if only_the_house:
        assert again.points.changes.per_class()[6] == np.count_nonzero(written != GIVEN)
