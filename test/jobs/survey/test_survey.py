import shutil

import numpy as np
import pytest
from job_runs import CORNER, UTM, Log, classes_of, columns, layer, ring
from survey_runs import (
    NAMES,
    SIDE,
    XYZ,
    contents,
    hills,
    merged_classes,
    one_run,
    tile_numbers,
    write_tiles,
)

from bare_earth.cli import main
from bare_earth.core.base.errors import BareEarthError
from bare_earth.core.methods import FILTERS
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.clouds.vpc import read_vpc
from bare_earth.formats.las.laz import Decompressor
from bare_earth.formats.layers.features import read_layer
from bare_earth.formats.space import transform_xy
from bare_earth.jobs.classify import ClassifySettings
from bare_earth.jobs.common.filter_choice import resolve_settings
from bare_earth.jobs.common.tile_files import find_tiles
from bare_earth.jobs.constraints.inputs import Constraints
from bare_earth.jobs.survey import SurveySettings, classify_survey, tasks
from bare_earth.jobs.terrain import TerrainSettings, terrain_file

ONE_BY_ONE = ClassifySettings(threads=1)


@pytest.mark.parametrize("method", FILTERS)
def test_tiles_agree_with_one_run(tiles, tmp_path, method):
    across = CORNER[:2] + SIDE
    known = Constraints(
        fixed_points=layer("point", [across + np.array([130, 2])]),
        breaklines=layer("line", [across + np.array([[-100, -80], [200, -90]])]),
        height_bounds=layer("polygon", [across + ring(100, 50, 160, 80)], [{"max": 90}]),
        object_areas=layer("polygon", [across + ring(-90, -10, -70, 10)]),
    )
    settings = resolve_settings(method)
    classify_survey(tiles, tmp_path / "out", settings, knowledge=known)
    whole = one_run(tmp_path, settings=settings, knowledge=known)
    assert np.mean(merged_classes(tmp_path / "out", tile_numbers(XYZ)) == whole) >= 0.999


def test_overlapping_strips_with_wrong_headers_keep_their_own_points(tmp_path):
    jitter = np.random.default_rng(0).uniform(-60, 60, len(XYZ))
    numbers, names = (
        np.digitize(XYZ[:, 0] - XYZ[:, 1] + jitter, [0, 130]),
        ["a.las", "b.las", "c.las"],
    )
    strips = write_tiles(tmp_path / "strips", XYZ, numbers, names)
    with open(strips / "b.las", "r+b") as file:
        file.seek(179)  # the header's bounds
        file.write(bytes(48))
    summary = classify_survey(strips, tmp_path / "out")
    assert np.mean(merged_classes(tmp_path / "out", numbers, names) == one_run(tmp_path)) >= 0.999
    for name, feature in zip(names, read_layer(summary.index).features):
        places = columns(strips / name, "x", "y", "z")
        assert np.array_equal(columns(tmp_path / "out" / name, "x", "y", "z"), places)
        assert np.allclose(feature.parts[0].min(axis=0)[:2], places.min(axis=0)[:2], 0, 1e-6)


@pytest.mark.parametrize("kind", ["degrees", "text"])
def test_tiles_in_degrees_or_text_with_a_late_terrain_model(first_run, tmp_path, kind):
    numbers, xyz = tile_numbers(XYZ), XYZ + CORNER
    if kind == "degrees":
        xyz[:, 0], xyz[:, 1] = transform_xy(xyz[:, 0], xyz[:, 1], UTM, "EPSG:4326")
    names = [name.replace(".laz", ".xyz" if kind == "text" else ".las") for name in NAMES]
    for number, name in enumerate(names):
        write_new_cloud(tmp_path / name, xyz[numbers == number], crs="EPSG:4326")
    classify_survey(tmp_path, tmp_path / "out")
    expected = merged_classes(first_run / "out", numbers)
    assert np.mean(merged_classes(tmp_path / "out", numbers, names) == expected) >= 0.99
    log, coarse = Log(), TerrainSettings(cell_size=5)
    classify_survey(
        tmp_path, tmp_path / "out", dtm=tmp_path / "a.tif", terrain=coarse, progress=log.progress
    )
    assert log.noted("cells of 5 m")
    assert ["names no coordinate" in line for line in log.warnings] == [True] * (kind == "text")


def test_a_tile_two_thousand_kilometres_away_is_classified(tmp_path):
    near = XYZ[tile_numbers(XYZ) == 5]
    xyz, numbers = np.vstack([near, near + np.array([0, 2e6, 0])]), np.repeat([0, 1], len(near))
    classify_survey(write_tiles(tmp_path / "tiles", xyz, numbers, NAMES[:2]), tmp_path / "out")
    first, second = (classes_of(tmp_path / "out" / name) for name in NAMES[:2])
    assert np.mean(first == second) > 0.99 and np.mean(second == 2) > 0.8


@pytest.mark.pip
def test_the_lists_the_terrain_and_the_review(tiles, tmp_path):
    out, coarse, log = tmp_path / "out", TerrainSettings(cell_size=2), Log()
    outputs = {"dtm": out / "dtm.tif", "review": out / "review.gpkg", "terrain": coarse}
    summary = classify_survey(tiles, out, progress=log.progress, **outputs)
    assert read_vpc(summary.vpc) == [out / name for name in NAMES]
    for name, feature in zip(NAMES, read_layer(summary.index).features):
        classes = classes_of(out / name)
        counts = {"points": len(classes), "ground": sum(classes == 2), "noise": sum(classes == 7)}
        notes = {"error": None, "warning": None}
        assert feature.values == {"name": name, "state": "classified", **notes, **counts}
    assert summary.results()["POINT_COUNT"] == len(XYZ)
    assert log.noted("Tile 2 of 6, about") and not log.warnings

    classes = merged_classes(out, tile_numbers(XYZ))
    write_new_cloud(tmp_path / "merged.las", XYZ + CORNER, classes, UTM)
    terrain_file(tmp_path / "merged.las", tmp_path / "merged.tif", coarse)
    assert (out / "dtm.tif").read_bytes() == (tmp_path / "merged.tif").read_bytes()
    spots = read_layer(out / "review.gpkg").features
    stakes = [spot.values["stake"] for spot in spots]
    assert stakes and stakes == sorted(stakes, reverse=True)
    assert len({(s.values["reason"], s.parts[0].tobytes()) for s in spots}) == len(spots)

    before, log = contents(out), Log()
    assert classify_survey(tiles, out, progress=log.progress, **outputs).unchanged == NAMES
    assert log.noted("DTM is up to date") and contents(out) == before


@pytest.mark.parametrize(("work_space", "reads"), [(0, 2), (1e-9, 12)])
def test_few_reads_or_little_disk(first_run, tiles, tmp_path, monkeypatch, work_space, reads):
    opened, original = [], tasks.Input.open
    monkeypatch.setattr(
        tasks.Input, "open", lambda *a: opened.append(a[0].path.name) or original(*a)
    )
    classify_survey(tiles, tmp_path / "out", survey=SurveySettings(work_space=work_space))
    most = max(map(opened.count, NAMES))
    assert most == 2 if reads == 2 else most > 2
    assert contents(tmp_path / "out") == contents(first_run / "out")
    assert not (tmp_path / "out" / ".survey" / "points").exists()


def test_each_tile_is_decompressed_once(tiles, tmp_path, monkeypatch):
    passes, original = [], Decompressor.batches
    monkeypatch.setattr(
        Decompressor, "batches", lambda *a: passes.append(a[0].layout.path.name) or original(*a)
    )
    classify_survey(tiles, tmp_path / "out", dtm=tmp_path / "dtm.tif")
    assert sorted(passes) == NAMES


def test_bad_tiles_do_not_stop_the_others(first_run, tiles, tmp_path, capsys):
    out = tmp_path / "out"
    (tiles / "a0.laz").write_bytes((tiles / "a0.laz").read_bytes()[:5000])
    (tiles / "empty.las").touch()
    (out / "c1.laz").mkdir(parents=True)
    assert main(["survey", str(tiles), str(out)]) != 0
    summary = capsys.readouterr().err.partition("3 tiles failed")[2]
    assert all(word in summary for word in ("a0.laz", "ends before", "is empty", "is a folder"))
    states = [feature.values["state"] for feature in read_layer(out / "tiles.gpkg").features]
    assert states == ["classified"] * 4 + ["failed"]  # those that could not be read have no outline
    assert read_vpc(out / "survey.vpc") == [out / name for name in NAMES[1:5]]

    shutil.copy2(first_run / "tiles" / "a0.laz", tiles)
    (out / "c1.laz").rmdir()
    repaired = classify_survey(tiles, out)
    assert repaired.unchanged == ["c0.laz"]
    assert all((out / n).read_bytes() == (first_run / "out" / n).read_bytes() for n in NAMES)
    with pytest.raises(BareEarthError, match=r"1 tile failed.\sempty.las"):
        repaired.raise_failures()


@pytest.mark.parametrize("crs", ["EPSG:32633", None])
def test_mixed_systems_are_refused_before_any_work(tiles, tmp_path, crs):
    write_new_cloud(tiles / "odd.las", XYZ[:100] + CORNER, crs=crs)
    with pytest.raises(BareEarthError, match=r"32N: a0.laz, a1.laz.*; .*: odd.las\."):
        classify_survey(tiles, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_steady_offset_is_seen_across_tiles(tiles, done):
    places = np.array([[30.0, 30], [200, 40], [350, 220]])
    surveyed = np.column_stack([places, hills(*places.T) + 1.5]) + CORNER
    log, known = Log(), Constraints(fixed_points=layer("point", surveyed))
    classify_survey(tiles, done, knowledge=known, progress=log.progress)
    assert log.warning("vertical datums") and log.noted("3 of 3 features used")


def test_folders_patterns_and_virtual_clouds(first_run, tmp_path):
    folder, out = tmp_path / "tiles [2020]", tmp_path / "out"
    names = ["B.LAZ", "a.las", "c.copc.laz"]
    for name in [
        *names,
        "a.copc.laz",
        "._a.las",
        "notes.txt",
        "ept_a/ept-data/0-0-0-0.laz",
        "../out/a.las",
    ]:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    for source in (folder, tmp_path / "**" / "*"):
        assert find_tiles(source, out) == [folder / name for name in names]
    assert [path.name for path in find_tiles(first_run / "out" / "survey.vpc", out)] == NAMES


def test_wrong_inputs_and_outputs_are_refused(tiles, tmp_path):
    shutil.copytree(tiles, tmp_path / "more")
    (tmp_path / "link").symlink_to(tiles)
    before = contents(tiles)
    for source, target, others, message in (
        (tmp_path / "absent", "out", {}, "gives no LAS"),
        (tiles, "link", {}, "holds the input tiles"),
        (tmp_path / "[tm]*" / "*.laz", "out", {}, "the same name"),
        (tiles, "more/a0.laz", {}, "Cannot use the output folder"),
        (tiles, "out", {"dtm": tmp_path / "a.png"}, "GeoTIFF"),
        (tiles, "out", {"review": tmp_path / "out" / "tiles.gpkg"}, "tile index"),
        (tiles, "out", {"knowledge": Constraints(min_height=500)}, "exclude every point"),
    ):
        with pytest.raises(BareEarthError, match=message):
            classify_survey(source, tmp_path / target, **others)
    assert contents(tiles) == before and not contents(tmp_path / "out")
