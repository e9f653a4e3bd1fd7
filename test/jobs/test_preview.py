from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from job_runs import CORNER, UTM, classes_of, farm, layer, ring

from bare_earth.benchmarks.landscape import Scene
from bare_earth.core.base.errors import BareEarthError, Cancelled
from bare_earth.core.base.progress import Progress
from bare_earth.core.methods import FILTERS
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.layers.features import Feature, Layer
from bare_earth.formats.rasters import sample_raster
from bare_earth.formats.space import ReadSettings
from bare_earth.jobs.classify import classify_file
from bare_earth.jobs.common.classes import ClassifySettings
from bare_earth.jobs.common.filter_choice import resolve_settings
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.preview import Preview
from bare_earth.jobs.preview.tiles import list_tiles
from bare_earth.jobs.window import Recipe

SCENE = farm((420, 60), 1).building((200, 15, 225, 40), 7).tree(185, 45, 14)
BOX = np.array([170.0005, 5.0005, 240.0005, 55.0005])
WINDOW = tuple(BOX + np.tile(CORNER[:2], 2))
PUBLISHED = {"as_published": True}
KNOWN = Constraints(
    object_areas=layer("polygon", [ring(175, 8, 185, 18) + CORNER[:2]]),
    breaklines=layer("line", [np.array([[0, 50], [420, 48]]) + CORNER[:2]]),
)


@pytest.fixture(scope="module")
def preview(tmp_path_factory):
    source = tmp_path_factory.mktemp("preview") / "in.las"
    write_new_cloud(source, SCENE.xyz + CORNER, 9 * SCENE.within(230, 0, 235, 60), UTM)
    return Preview(source)


def in_file(box):
    return tuple(np.add(box, np.tile(CORNER[:2], 2)))


def clicks(*rows):
    """Each is x, y, z and reach."""
    features = [
        Feature(str(number), "point", [np.array([row[:3]]) + CORNER], {"reach": row[3]})
        for number, row in enumerate(rows)
    ]
    return Layer("clicks", None, features)


def assert_as_in_the_full_run(preview, scene, recipe, box, folder):
    out, dtm, inside = folder / "out.las", folder / "dtm.tif", scene.within(*box)
    known = {"knowledge": recipe.constraints, "options": recipe.options}
    classify_file(preview.source, out, recipe.settings, **known, dtm=dtm)
    result = preview.run(recipe, in_file(box))
    np.testing.assert_allclose(result.xyz, (scene.xyz + CORNER)[inside], rtol=0, atol=0.001)
    assert np.mean((result.labels == 2) != (classes_of(out)[inside] == 2)) < 0.001
    row, column = np.indices(result.heights.shape).reshape(2, -1) + 0.5
    full = sample_raster(dtm, result.grid.left + column, result.grid.top - row, UTM)
    assert np.isclose(result.heights.ravel(), full, 0, 0.001, equal_nan=True).mean() > 0.99
    return result


@pytest.mark.parametrize(
    "settings",
    [*(method.settings() for method in FILTERS.values()), resolve_settings(None, None, PUBLISHED)],
    ids=[*FILTERS, "published"],
)
def test_a_window_agrees_with_the_full_run_after_new_edits(preview, tmp_path, settings):
    preview.run(Recipe(settings), WINDOW)
    assert_as_in_the_full_run(preview, SCENE, Recipe(settings, KNOWN), BOX, tmp_path)


def test_a_click_is_followed_to_the_far_end_of_a_hall(tmp_path):
    scene = Scene(lambda x, y: 0.01 * x, (340, 300), 0.5).building((40, 30, 290, 270), 8)
    write_new_cloud(tmp_path / "in.las", scene.xyz + CORNER, np.full(len(scene.xyz), 2), UTM)
    preview, far_end = Preview(tmp_path / "in.las"), (200.0005, 120.0005, 240.0005, 160.0005)
    plain = Recipe(resolve_settings(), options=ClassifySettings(keep_classes=True))
    x, y, z = preview.ground_return_at(plain, *(CORNER[:2] + (50, 150))) - CORNER  # noqa: RUF005
    assert z == pytest.approx(10.9, abs=0.1)
    clicked = replace(plain, constraints=Constraints(object_points=clicks((x, y, z, None))))
    affected = preview.affected(plain, clicked, in_file((x, y, x, y)))
    assert affected == pytest.approx(in_file((40, 30, 290, 270)), abs=3)

    # An area nearby has the window filtered again, and the click lies far outside it.
    area = layer("polygon", [ring(300, 120, 310, 130) + CORNER[:2]])
    fenced = replace(clicked, constraints=replace(clicked.constraints, object_areas=area))
    for recipe in (clicked, fenced):
        result = assert_as_in_the_full_run(preview, scene, recipe, far_end, tmp_path)
        assert result.heights.max() < 3
    change = preview.change(plain, result, in_file(far_end))
    assert len(change.xyz) == len(result.xyz) and not change.gained.any()
    with pytest.raises(BareEarthError, match="nothing to take out"):
        preview.ground_return_at(clicked, *(CORNER[:2] + 150))


def test_clicks_that_come_and_go_give_what_they_give_together(tmp_path):
    scene = Scene(lambda x, y: 0.0, (260, 50), 1).building((20, 10, 100, 40), 6)
    scene.building((200, 10, 230, 40), 6)
    write_new_cloud(tmp_path / "in.las", scene.xyz + CORNER, np.full(len(scene.xyz), 2), UTM)
    preview, box = Preview(tmp_path / "in.las"), (-1, -1, 261, 51)
    west, near, east = (25, 25, 6, None), (90, 25, 6, 8), (215, 25, 6, None)
    kept = []
    for rows in ([near], [near, west], [east, near, west], [east, near], []):
        known = Constraints(object_points=clicks(*rows))
        recipe = Recipe(resolve_settings(), known, ClassifySettings(keep_classes=True))
        result = assert_as_in_the_full_run(preview, scene, recipe, box, tmp_path)
        kept.append(np.count_nonzero((result.labels == 2) & (result.xyz[:, 2] > CORNER[2] + 3)))
    assert kept[2] < kept[1] < kept[3] < kept[0] < kept[4]


def test_a_tile_sees_the_rim_of_its_neighbours_and_no_more(preview, tmp_path):
    for left in (0, 140, 280):
        part = SCENE.within(left, 0, left + 140, 60)
        write_new_cloud(tmp_path / f"{left:03}.las", SCENE.xyz[part] + CORNER, None, UTM)
    (tmp_path / "cut.las").write_bytes(b"LASF")
    warnings = []
    first, *others = list_tiles(tmp_path, ReadSettings(), Progress(warn=warnings.append))
    assert len(others) == 2 and "cut.las is left out" in warnings[0]
    tile = Preview(first.path, other_tiles=others)
    result = tile.run(Recipe(resolve_settings()), in_file((0, 0, 420, 60)))
    assert result.xyz[:, 0].max() - CORNER[0] == pytest.approx(140 + 96, abs=0.5)
    assert tile.count == np.count_nonzero(SCENE.within(0, 0, 140, 60))


def test_the_overview_is_the_full_runs_terrain_and_spots(preview, tmp_path):
    dtm, review = tmp_path / "full.tif", tmp_path / "spots.csv"
    classify_file(preview.source, tmp_path / "out.las", knowledge=KNOWN, dtm=dtm, review=review)
    spots = preview.overview(Recipe(resolve_settings(), KNOWN), tmp_path / "overview.tif")
    assert (tmp_path / "overview.tif").read_bytes() == dtm.read_bytes()
    assert len(spots) == len(review.read_text().splitlines()) - 1


def test_threads_share_it(preview):
    def labels(known):
        return preview.run(Recipe(resolve_settings(), known), WINDOW).labels.tolist()

    with ThreadPoolExecutor(4) as pool:
        edited, plain, *again = pool.map(labels, [KNOWN, Constraints()] * 2)
    assert [edited, plain] == again
    assert edited != plain


def test_a_window_beside_the_cloud_is_empty(preview):
    result = preview.run(Recipe(resolve_settings(), KNOWN), (0, 0, 50, 50))
    assert len(result.xyz) == 0
    assert np.isnan(result.heights).all()


def test_it_can_be_cancelled_and_refuses_a_whole_country(preview):
    with pytest.raises(Cancelled):
        preview.run(Recipe(resolve_settings(), KNOWN), WINDOW, Progress(lambda _: True))
    with pytest.raises(BareEarthError, match="Zoom in"):
        preview.run(Recipe(resolve_settings(), KNOWN), (0, 0, 1e6, 1e7))
