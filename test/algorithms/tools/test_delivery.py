"""Contours, the TIN as a mesh, and the model that delivers it all."""

import numpy as np
import pytest
from qgis.core import QgsMeshLayer, QgsPointXY, QgsRasterLayer, QgsVectorLayer
from survey_runs import write_tiles
from tool_runs import EAST, NORTH, Log, classes_of, memory_layer, run_tool

from bare_earth.core.methods import METHODS
from bare_earth.formats.rasters import raster_grid
from bare_earth.formats.settings_file import write_settings_file

pytestmark = pytest.mark.usefixtures("qgis_app")


def deliver(folder, log=None, **given):
    names = {
        "ground:Classified": "out.laz",
        "terrain:Terrain": "dtm.tif",
        "contours:Contours": "lines.gpkg",
    }
    names.update({key: given.pop(key) for key in list(given) if ":" in key})
    return run_tool(
        "deliverdtm", log, **given, **{key: folder / name for key, name in names.items()}
    )


def test_contours_open_with_their_style_and_labels(village, tmp_path):
    run_tool("terrainmodel", INPUT=village.truth, OUTPUT=tmp_path / "dtm.tif")
    for name in ("lines.dxf", "lines.gpkg"):
        results = run_tool(
            "contours", INPUT=tmp_path / "dtm.tif", INTERVAL=0.25, OUTPUT=tmp_path / name
        )
        layer = QgsVectorLayer(results["OUTPUT"])
        assert layer.featureCount() == results["LINE_COUNT"] == 11
    assert layer.renderer().classAttribute() == "is_index" and layer.labelsEnabled()
    assert {line["height"] for line in layer.getFeatures() if line["is_index"]} == {101.25, 102.5}


@pytest.mark.parametrize("suffix", [".ply", ".2dm"])
def test_qgis_opens_the_tin_as_a_mesh(village, tmp_path, suffix):
    results = run_tool(
        "classifyground",
        INPUT=village.cloud,
        OUTPUT=tmp_path / "out.las",
        OUTPUT_TIN=tmp_path / f"tin{suffix}",
    )
    mesh = QgsMeshLayer(results["OUTPUT_TIN"], "tin", "mdal")
    assert mesh.isValid() and mesh.dataProvider().faceCount() > 4
    assert mesh.extent().contains(QgsPointXY(EAST + 59, NORTH + 59))
    assert suffix == ".2dm" or mesh.crs().authid() == "EPSG:32632"


def test_a_delivery_needs_no_check_points_and_gives_every_product(village, tmp_path):
    more = {f"terrain:{name}": f"{name}.tif" for name in ("DSM", "CHM")}
    more.update(
        {"ground:Uncertainty": "off.tif", "terrain:Water": "water.gpkg", "terrain:TIN": "tin.xml"}
    )
    write_settings_file(tmp_path / "tuned.json", METHODS["trend-surface"].settings(), {})
    log, lake = Log(), memory_layer("Polygon", "POLYGON((2 45, 8 45, 8 55, 2 55, 2 45))")
    given = {"SETTINGS_FILE": tmp_path / "tuned.json", "WATER_AREAS": lake, "OBJECT_CLASSES": True}
    results = deliver(
        tmp_path, log, INPUT=village.cloud, **given, **more, **{"accuracy:Report": "a.html"}
    )
    assert "TOLERANCE" in log.text and "trend surface" in log.text.lower()
    assert all((tmp_path / name).is_file() for name in more.values())
    assert "accuracy is not tested" in log.text and not results.get("accuracy:Report")
    assert 6 in classes_of(tmp_path / "out.laz")
    assert raster_grid(tmp_path / "off.tif", None) == raster_grid(tmp_path / "dtm.tif", None)


def test_a_suppliers_classes_are_delivered_as_they_stand(village, tmp_path):
    run_tool("classifyground", INPUT=village.cloud, OUTPUT=tmp_path / "low.las", MAX_HEIGHT=102)
    deliver(tmp_path, INPUT=tmp_path / "low.las", KEEP_CLASSES=True)
    assert np.array_equal(classes_of(tmp_path / "out.laz"), classes_of(tmp_path / "low.las"))


def test_a_survey_is_delivered_and_checked(village, tmp_path):
    tiles = write_tiles(tmp_path / "tiles", village.xyz, village.xyz[:, 0] > 30, ["a.las", "b.las"])
    (tmp_path / "checks.csv").write_text(f"x,y,z\n{EAST + 10},{NORTH + 10},100.5\n")
    results = deliver(
        tmp_path, INPUT=tiles, CHECK_POINTS=tmp_path / "checks.csv", **{"accuracy:Report": "a.html"}
    )
    assert sorted(path.name for path in (tmp_path / "out").glob("*.laz")) == ["a.laz", "b.laz"]
    assert QgsRasterLayer(results["terrain:Terrain"]).width() >= 60
    assert "NVA" in (tmp_path / "a.html").read_text()
