import shutil

import pytest
from check_sites import surveyed, write_checks, write_site
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from real_qgis import ROOT
from tool_runs import EAST, NORTH, Log, memory_layer, run_tool

pytestmark = pytest.mark.usefixtures("qgis_app")


def test_a_cloud_and_a_text_file_that_qgis_cannot_open(tmp_path):
    checks = write_checks(tmp_path / "a.dat", head="", row="{0} {2} {1} {3} {4}")
    context, residuals = QgsProcessingContext(), str(tmp_path / "a.gpkg")
    context.setProject(project := QgsProject())
    results = run_tool(
        "checkpoints",
        context=context,
        is_child_algorithm=True,
        INPUT=write_site(tmp_path / "site.laz"),
        CHECK_POINTS=checks,
        CHECK_COLUMNS="id y x z kind",
        SURVEY_ERROR=0.04,
        OUTPUT_RESIDUALS=QgsProcessingOutputLayerDefinition(residuals, project),
    )
    assert (results["NVA"], results["VVA_95"]) == pytest.approx((0.05, 0.12), abs=5e-4)
    assert results["DTM_NVA"] is None
    layer = QgsVectorLayer(residuals)
    context.layerToLoadOnCompletionDetails(residuals).postProcessor().style(layer)
    assert layer.featureCount() == 40 and layer.labelsEnabled()
    shown = {category.value(): category.label() for category in layer.renderer().categories()}
    labels = {shown[feature["status"]] for feature in layer.getFeatures()}
    assert labels == {"within 10 cm", "over +10 cm", "under −10 cm"}


def test_a_raster_layer_and_a_layer_with_fields(tmp_path):
    dtm = run_tool("terrainmodel", INPUT=write_site(tmp_path / "a.las"), OUTPUT=tmp_path / "a.tif")
    rows = [("POINT(10 20)", 101.9, "a"), ("POINT(50 20)", 106.2, "b"), ("", 1, "a")]
    checks = memory_layer("Point", *rows, fields="&field=rtk:double&field=use:string")
    raster, context, log = QgsRasterLayer(dtm["OUTPUT"], "dtm"), QgsProcessingContext(), Log()
    context.setProject(project := QgsProject())
    project.addMapLayer(raster)
    fields = {"HEIGHT_FIELD": "rtk", "KIND_FIELD": "use", "VEGETATED_KINDS": "b"}
    for given in (raster, raster.id(), dtm["OUTPUT"]):
        results = run_tool("checkpoints", log, context, INPUT=given, CHECK_POINTS=checks, **fields)
        assert (results["NVA_MEAN"], results["VVA_MEAN"]) == pytest.approx((0.1, -0.2), abs=2e-3)
    assert "lack of a geometry: feature 3" in log.text and "1 for NVA and 1 for VVA" in log.text


def test_edits_are_refused_as_check_points_before_any_work(tmp_path):
    cloud = write_site(tmp_path / "site.laz")
    edits = shutil.copy(ROOT / "test/examples/cloud-2.bare-earth.gpkg", tmp_path / "copy.gpkg")
    ours = QgsVectorLayer(f"{edits}|layername=fixed_points")
    for tool in ("checkpoints", "deliverdtm"):
        with pytest.raises(QgsProcessingException, match="holds Bare Earth's edits"):
            run_tool(tool, INPUT=cloud, CHECK_POINTS=ours, **outputs_of(tool, tmp_path))
    x, y, _ = surveyed()[6] - (EAST, NORTH, 0)
    given = {"FIXED_POINTS": memory_layer("Point", f"POINT({x} {y})")}
    given.update(outputs_of("deliverdtm", tmp_path), CHECK_POINTS=write_checks(tmp_path / "a.csv"))
    with pytest.raises(QgsProcessingException, match=r"also among the fixed points.*: P7\."):
        run_tool("deliverdtm", INPUT=cloud, **given)
    assert not list(tmp_path.glob("out.*"))


def outputs_of(tool, folder):
    keys = {"ground:Classified": "las", "terrain:Terrain": "tif", "contours:Contours": "gpkg"}
    keys.update({"accuracy:Residuals": "csv", "accuracy:Report": "html"})
    return {key: folder / f"out.{end}" for key, end in keys.items() if tool == "deliverdtm"}
