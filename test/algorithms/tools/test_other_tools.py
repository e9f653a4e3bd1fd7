"""The tools other than the filters, and how tools feed each other in a model."""

import json

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsFeature,
    QgsPoint,
    QgsPointCloudLayer,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgsGui
from tool_runs import CRS, EAST, NORTH, Log, classes_of, memory_layer, run_tool

from bare_earth.algorithms.host.styles import style_review, style_tiles
from bare_earth.benchmarks.landscape import crags
from bare_earth.formats.clouds import write_new_cloud

pytestmark = pytest.mark.usefixtures("qgis_app")
ON_REQUEST = {
    f"OUTPUT_{name}" for name in ("DSM", "CHM", "WATER", "UNCERTAINTY", "TIN", "NORMALISED")
}


@pytest.fixture
def tiles(village, tmp_path):
    folder = tmp_path / "tiles"
    folder.mkdir()
    west = village.xyz[:, 0] < 30
    for name, part in (("west", west), ("east", ~west)):
        write_new_cloud(
            folder / f"{name}.laz", np.add(village.xyz[part], (EAST, NORTH, 0)), crs=CRS
        )
    return folder


def declared(tool):
    algorithm = QgsApplication.processingRegistry().algorithmById(f"bareearth:{tool}")
    return {output.name() for output in algorithm.outputDefinitions()}


def drawn(layer):
    """The values that the layer's style has a symbol for, and the values that it holds."""
    renderer = layer.renderer()
    held = {feature[renderer.classAttribute()] for feature in layer.getFeatures()}
    return {category.value() for category in renderer.categories()}, held


def test_assessment_gives_every_result_that_it_declares(village, tmp_path):
    lost = village.ground & (village.xyz[:, 0] < 6)
    result = tmp_path / "result.las"
    classes = np.where(village.ground & ~lost, 2, 1)
    write_new_cloud(result, np.add(village.xyz, (EAST, NORTH, 0)), classes, CRS)
    outputs = {"OUTPUT_ERRORS": "TEMPORARY_OUTPUT", "OUTPUT_REPORT": tmp_path / "report.html"}
    results = run_tool("assessaccuracy", INPUT=result, REFERENCE=village.truth, **outputs)
    assert set(results) == declared("assessaccuracy")
    assert results["TYPE_I"] == pytest.approx(100 * lost.sum() / village.ground.sum())
    assert results["TYPE_II"] == 0
    assert QgsVectorLayer(results["OUTPUT_ERRORS"]).featureCount() == lost.sum()
    assert "Type I" in (tmp_path / "report.html").read_text()


def test_the_terrain_model_takes_its_settings(village, tmp_path):
    path, cloud = tmp_path / "terrain.tif", tmp_path / "class_8.las"
    classified = run_tool("wavelet", INPUT=village.cloud, OUTPUT=cloud, GROUND_CLASS=8)
    results = run_tool("terrainmodel", INPUT=cloud, OUTPUT=path, CELL_SIZE=2, GROUND_CLASS=8)
    assert set(results) == declared("terrainmodel") - ON_REQUEST
    assert results["GROUND_COUNT"] == classified["GROUND_COUNT"] > 0
    raster = QgsRasterLayer(str(path))
    assert raster.rasterUnitsPerPixelX() == 2 and raster.crs().authid() == CRS


def test_tuning_writes_a_file_that_the_filter_takes(village, tmp_path):
    path = tmp_path / "tuned.json"
    results = run_tool(
        "tuneparameters", REFERENCE=village.truth, OUTPUT=path, METHOD="trend-surface", BUDGET=4
    )
    assert set(results) == declared("tuneparameters")
    assert json.loads(path.read_text())["method"] == "trend-surface"
    done = run_tool(
        "trendsurface", INPUT=village.cloud, OUTPUT=tmp_path / "a.las", SETTINGS_FILE=path
    )
    assert village.error_of(done["OUTPUT"]) < 0.02


def test_a_survey_resumes_and_names_a_bad_tile(village, tiles, tmp_path):
    out, log = tmp_path / "out", Log()
    results = run_tool("classifysurvey", log, INPUT=tiles, OUTPUT_FOLDER=out, METHOD="wavelet")
    assert set(results) == declared("classifysurvey") - ON_REQUEST - {"OUTPUT_DTM", "OUTPUT_REVIEW"}
    assert "Wavelet" in log.text
    assert (
        np.mean((classes_of(out / "west.laz") == 2) != village.ground[village.xyz[:, 0] < 30])
        < 0.02
    )

    written = (out / "west.laz").stat().st_mtime_ns
    run_tool("classifysurvey", INPUT=tiles / "*.laz", OUTPUT=out, METHOD="wavelet")
    assert (out / "west.laz").stat().st_mtime_ns == written

    (out / "ept_west").mkdir()  # as QGIS makes it
    (tiles / "broken.laz").write_bytes(b"LASF and no more")
    with pytest.raises(QgsProcessingException, match=r"broken\.laz"):
        run_tool("classifysurvey", INPUT=tiles, OUTPUT_FOLDER=out)
    assert not (out / "ept_west").exists()
    index = QgsVectorLayer(str(out / "tiles.gpkg"))
    style_tiles(index)
    assert drawn(index) == ({"classified", "waiting", "failed"}, {"classified", "failed"})


def test_review_spots_have_a_symbol_for_each_reason(tmp_path):
    cloud, path = tmp_path / "crags.las", tmp_path / "review.gpkg"
    write_new_cloud(cloud, np.add(crags().xyz, (EAST, NORTH, 0)), crs=CRS)
    run_tool("movingpolynomial", INPUT=cloud, OUTPUT="TEMPORARY_OUTPUT", OUTPUT_REVIEW=path)
    layer = QgsVectorLayer(str(path))
    style_review(layer)
    symbols, held = drawn(layer)
    assert held and held <= symbols
    label = QgsExpression(layer.labeling().settings().fieldName)
    assert label.isValid() and label.referencedColumns() == {"rank"} <= set(layer.fields().names())


def test_the_modeller_offers_our_outputs_to_our_tools_and_to_qgiss():
    model = QgsProcessingModelAlgorithm()
    children = {"first": "bareearth:wavelet", "ours": "bareearth:terrainmodel"}
    for name, algorithm in {**children, "theirs": "native:hillshade"}.items():
        child = QgsProcessingModelChildAlgorithm(algorithm)
        child.setChildId(name)
        model.addChildAlgorithm(child)
    context, source = QgsProcessingContext(), QgsProcessingModelChildParameterSource.fromChildOutput
    for name, output in (("ours", "OUTPUT"), ("theirs", "OUTPUT_DTM")):
        parameter = model.childAlgorithm(name).algorithm().parameterDefinition("INPUT")
        registry = QgsGui.processingGuiRegistry()
        widget = registry.createModelerParameterWidget(model, name, parameter, context)
        widget.setWidgetValue(source("first", output))
        assert widget.value() == source("first", output)


def test_a_shipped_model_takes_a_layer(village, tmp_path):
    layer = QgsPointCloudLayer(str(village.cloud), "cloud", "pdal")
    outputs = dict.fromkeys(["hillshade:Hillshade", "contours:Contours"], "TEMPORARY_OUTPUT")
    outputs["terrain:Terrain"] = tmp_path / "terrain.tif"
    run_tool("cloudtocontours", INPUT=layer, CELL_SIZE=3, CRS="EPSG:25832", **outputs)
    terrain = QgsRasterLayer(str(tmp_path / "terrain.tif"))
    assert (terrain.rasterUnitsPerPixelX(), terrain.crs().authid()) == (3, "EPSG:25832")


def test_a_dtm_is_aligned_to_a_raster_layer(village, tmp_path):
    given = {"INPUT": village.truth, "CELL_SIZE": 10, "CELL_UNIT": "foot"}
    old = QgsRasterLayer(run_tool("terrainmodel", **given, OUTPUT=tmp_path / "a.tif")["OUTPUT"])
    done = run_tool("terrainmodel", INPUT=village.truth, ALIGN_TO=old, OUTPUT=tmp_path / "b.tif")
    new = QgsRasterLayer(done["OUTPUT"])
    assert new.extent() == old.extent() and new.rasterUnitsPerPixelX() == pytest.approx(3.048)


@pytest.mark.parametrize("given", [1, 1.0, "1", "1,2"])
def test_the_dtm_takes_a_class_as_a_number_or_a_list(village, given):
    done = run_tool(
        "terrainmodel", INPUT=village.truth, GROUND_CLASS=given, OUTPUT="TEMPORARY_OUTPUT"
    )
    assert done["GROUND_COUNT"] == np.sum(~village.ground | (given == "1,2"))


def test_applyedits_changes_only_what_a_click_touches(village, tmp_path):
    xyz, supplied = np.add(village.xyz, (EAST, NORTH, 0)), tmp_path / "supplied.laz"
    write_new_cloud(supplied, xyz, np.full(len(xyz), 2), CRS)
    clicks = QgsVectorLayer(f"PointZ?crs={CRS}&field=reach:double", "clicks", "memory")
    click, highest = QgsFeature(clicks.fields()), xyz[:, 2].argmax()
    click.setGeometry(QgsPoint(*xyz[highest]))
    click["reach"] = 0
    clicks.dataProvider().addFeatures([click])
    results = run_tool(
        "applyedits", INPUT=supplied, OBJECT_POINTS=clicks, OUTPUT=tmp_path / "a.laz"
    )
    assert np.flatnonzero(classes_of(results["OUTPUT"]) != 2).tolist() == [highest]
    assert results["CHANGED_COUNT"] == 1


POND = ("POLYGON((40 5, 44 5, 44 25, 40 25, 40 5))", 101.5)


@pytest.mark.parametrize("tool", ["terrainmodel", "movingpolynomial", "classifysurvey"])
def test_water_and_the_rasters_that_come_with_a_dtm(village, tiles, tmp_path, tool):
    files = {f"OUTPUT_{name}": tmp_path / f"{name}.tif" for name in ("DSM", "CHM")}
    given = {
        "terrainmodel": {"INPUT": village.truth, "OUTPUT": tmp_path / "dtm.tif"},
        "movingpolynomial": {"INPUT": village.cloud, "OUTPUT": tmp_path / "a.las"},
        "classifysurvey": {"INPUT": tiles, "OUTPUT_FOLDER": tmp_path / "out"},
    }[tool]
    pond = memory_layer("Polygon", POND, fields="&field=Level:double")
    done = run_tool(
        tool, **given, **files, WATER_AREAS=pond, NO_DATA=-999999, OUTPUT_WATER="TEMPORARY_OUTPUT"
    )
    dsm, chm = (QgsRasterLayer(done[key]) for key in files)
    assert dsm.dataProvider().sourceNoDataValue(1) == -999999
    assert dsm.dataProvider().sample(QgsPointXY(EAST + 42, NORTH + 15), 1)[0] == 101.5
    roof = chm.dataProvider().sample(QgsPointXY(EAST + 27, NORTH + 27), 1)[0]
    assert roof == pytest.approx(6.4, abs=0.2)
    (outline,) = QgsVectorLayer(done["OUTPUT_WATER"]).getFeatures()
    assert outline["level"] == outline.geometry().vertexAt(0).z() == 101.5
