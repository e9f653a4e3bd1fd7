"""The real `qgis_process`. Each call takes seconds, so each test asks several things of one."""

import csv
import json
import re
import shutil

import numpy as np
import pytest
from real_qgis import ROOT, Profile
from tool_runs import CRS, EAST, NORTH, classes_of

from bare_earth.core.methods import METHODS
from bare_earth.formats.layers.features import read_layer
from bare_earth.formats.rasters import sample_raster


@pytest.fixture(scope="module")
def qgis(tmp_path_factory):
    return Profile(tmp_path_factory.mktemp("qgis"))


def test_classify_and_assess_a_public_sample(qgis, data, tmp_path):
    sample, result = data / "isprs" / "samp12.txt", tmp_path / "samp12.laz"
    qgis.run("movingpolynomial", INPUT=sample, OUTPUT=result)
    measures = qgis.run("assessaccuracy", INPUT=result, REFERENCE=sample)
    wrong = (classes_of(result) == 2) != (np.loadtxt(sample)[:, 3] == 0)
    assert measures["TOTAL_ERROR"] == pytest.approx(100 * wrong.mean(), abs=0.005)
    assert measures["TOTAL_ERROR"] <= 3.99


def test_a_layer_a_choice_and_every_output(qgis, village, tmp_path):
    ring = [[EAST + x, NORTH + y] for x, y in ((0, 0), (30, 0), (0, 30), (0, 0))]
    named = {"type": "name", "properties": {"name": CRS}}
    areas = tmp_path / "areas.geojson"
    areas.write_text(json.dumps({"type": "Polygon", "crs": named, "coordinates": [ring]}))
    outputs = {"OUTPUT": "a.laz", "OUTPUT_DTM": "a.tif", "OUTPUT_REVIEW": "a.gpkg"}
    outputs = {key: str(tmp_path / name) for key, name in outputs.items()}
    results = qgis.run(
        "movingpolynomial", INPUT=village.cloud, OBJECT_AREAS=areas, UNIT="metre", **outputs
    )
    assert outputs.items() <= results.items()
    assert not (classes_of(outputs["OUTPUT"]) == 2)[village.within(2, 2, 10, 10)].any()
    height = sample_raster(
        outputs["OUTPUT_DTM"], np.array([EAST + 30]), np.array([NORTH + 30]), CRS
    )
    assert height == pytest.approx(101.5, abs=0.1)
    assert read_layer(outputs["OUTPUT_REVIEW"]).name == "review_spots"


@pytest.mark.parametrize(
    ("change", "words"), [({}, "village.laz"), ({"TOLERANCE": 99}, "Set it to a number from")]
)
def test_bad_input_fails_with_a_message(qgis, village, tmp_path, change, words):
    village.cloud.write_bytes(village.cloud.read_bytes()[:5000])
    done = qgis.attempt(
        "movingpolynomial", INPUT=village.cloud, OUTPUT=tmp_path / "a.laz", **change
    )
    said = done.stdout + done.stderr
    assert done.returncode == 1 and words in said and "Traceback" not in said, said
    assert not (tmp_path / "a.laz").exists()


def test_the_model_from_cloud_to_contours(qgis, village, tmp_path):
    outputs = {
        "terrain:Terrain": tmp_path / "terrain.tif",
        "hillshade:Hillshade": tmp_path / "shade.tif",
        "contours:Contours": tmp_path / "contours.gpkg",
    }
    qgis.run("cloudtocontours", INPUT=village.cloud, INTERVAL=0.7, **outputs)
    assert outputs["hillshade:Hillshade"].stat().st_size > 0
    heights = {line.values["height"] for line in read_layer(outputs["contours:Contours"]).features}
    assert 101.5 in np.round(list(heights), 3) and max(heights) < 103.1  # none around the house


def test_the_model_that_delivers_a_dtm_as_its_page_runs_it(qgis, village, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(village.cloud, "cloud.laz")
    places = [(x, y) for x in range(5, 60, 7) for y in (5, 12, 28, 45, 52)]  # two under the house
    rows = [f"P{x}-{y};{NORTH + y};{EAST + x};{99.96 + 0.05 * x};NVA" for x, y in places]
    (tmp_path / "checks.csv").write_text("\n".join(["Point;North;East;Height;Type", *rows]))
    page = (ROOT / "docs" / "delivering.md").read_text(encoding="utf-8").replace("\\\n", " ")
    words = re.findall("qgis_process (run bareearth:deliverdtm .*)", page)[0].split()
    corners = [f"{EAST + x} {NORTH + y}" for x, y in ((42, 32), (52, 32), (52, 40), (42, 40))]
    (tmp_path / "pond.csv").write_text(
        f'WKT,level\n"POLYGON(({",".join(corners + corners[:1])}))",101.5\n'
    )
    done = qgis.call(*words, "WATER_AREAS=pond.csv")
    assert done.returncode == 0, done.stdout + done.stderr
    pond = sample_raster("dtm.tif", EAST + np.array([44, 50.0]), np.full(2, NORTH + 36.0), CRS)
    assert pond == pytest.approx(101.5)
    assert np.mean(classes_of("classified.copc.laz") == 2) == pytest.approx(
        village.ground.mean(), abs=0.02
    )
    assert {101, 102} <= set(read_layer("contours.gpkg").column("height"))  # the model's interval
    residuals = read_layer("residuals.gpkg")
    for field in ("error", "dtm_error"):
        assert np.median(residuals.column(field)) == pytest.approx(0.04, abs=0.015)
    report = (tmp_path / "accuracy.html").read_text(encoding="utf-8")
    assert "For the DTM dtm.tif" in report and "vertical datum" in report and "of 2 cm" in report


def test_the_model_that_compares_the_filters(qgis, village, tmp_path):
    table = tmp_path / "table.csv"
    qgis.run(
        "comparefilters",
        INPUT=village.cloud,
        REFERENCE=village.truth,
        **{"table:Comparison": table},
    )
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert {row["method"] for row in rows} == set(list(METHODS)[:4])  # a model is a fixed list
    errors = [float(row["total_error"]) for row in rows]
    assert errors == sorted(errors) and errors[-1] < 2
    assert all(float(row["kappa"]) > 80 for row in rows)


def test_the_tutorials_command(qgis, village, tmp_path, monkeypatch):
    shutil.copy(village.cloud, tmp_path / "landscape.laz")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    done = qgis.call(*page[page.index("    qgis_process run") :].split()[1:])
    assert done.returncode == 0, done.stdout + done.stderr
    assert read_layer(tmp_path / "contours.gpkg").features


@pytest.mark.parametrize("page", ["install.md", "reference.md", "editing.md"])
def test_the_filters_command_on_another_page(qgis, tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    for name in ("cloud.laz", "dyke.laz"):
        shutil.copy(ROOT / "test" / "examples" / "cloud.las", name)
    shutil.copy(ROOT / "test" / "examples" / "cloud.bare-earth.gpkg", "dyke.bare-earth.gpkg")
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    (line,) = re.findall("qgis_process (run bareearth:classifyground .*)", text)
    done = qgis.call(*line.split())
    assert done.returncode == 0, done.stdout + done.stderr
    (result,) = tmp_path.glob("*ground.laz")
    assert set(classes_of(result)) == {1, 2}
