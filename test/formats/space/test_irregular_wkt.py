"""WKT as programs really write it: its system and its unit of heights reach every output."""

import json

import laspy
import numpy as np
import pytest
from cloud_files import copy_cloud, keys_record, opened
from job_runs import Log

from bare_earth.formats.gdal.backend import has_osgeo
from bare_earth.formats.layers.features import read_layer, write_points_layer
from bare_earth.formats.space.crs import geotiff_wkt, same_crs, to_wkt
from bare_earth.formats.space.heights import height_datum
from bare_earth.formats.space.units import METRES_PER, wkt_units
from bare_earth.formats.space.wkt import wkt_codes
from bare_earth.jobs.classify import ClassifySettings, classify_file
from bare_earth.jobs.survey import classify_survey
from bare_earth.jobs.terrain import terrain_file

pytestmark = pytest.mark.pip

FOOT, NAVD88 = METRES_PER["us-survey-foot"], "North American Vertical Datum 1988"
PLANE, HEIGHT = to_wkt("EPSG:26910"), to_wkt("EPSG:6360")
ESRI_PLANE = (
    'PROJCS["NAD_1983_UTM_Zone_10N",GEOGCS["GCS_North_American_1983",'
    'DATUM["D_North_American_1983",SPHEROID["GRS_1980",6378137.0,298.257222101]],'
    'PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]],PROJECTION["Transverse_Mercator"],'
    'PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",0.0],'
    'PARAMETER["Central_Meridian",-123.0],PARAMETER["Scale_Factor",0.9996],'
    'PARAMETER["Latitude_Of_Origin",0.0],UNIT["Meter",1.0]]'
)
ESRI_HEIGHT = (
    'VERTCS["{}",VDATUM["{}"],PARAMETER["Vertical_Shift",0.0],PARAMETER["Direction",1.0],'
    'UNIT["Foot_US",0.3048006096012192]]'
)
CODE_OF_METRES = (
    f'VERT_CS["NAVD88",VERT_DATUM["{NAVD88}",2005],UNIT["US survey foot",{{}}],'
    'AXIS["Up",UP],AUTHORITY["EPSG","5703"]]'
)
ESRI_NAVD88 = NAVD88.replace(" ", "_")
# Each with what GeoTIFF gives back. Of a datum without a code, it holds only the system's name.
IN_FEET = {
    "esri": (f"{ESRI_PLANE},{ESRI_HEIGHT.format('NAVD88_height_(ftUS)', ESRI_NAVD88)}", NAVD88),
    "esri, older": (f"{ESRI_PLANE},{ESRI_HEIGHT.format('NAVD_1988', ESRI_NAVD88)}", NAVD88),
    "esri, local": (f"{ESRI_PLANE},{ESRI_HEIGHT.format('Harbour', 'Harbour_Zero')}", "Harbour"),
    "closed early": (f'COMPD_CS["both",{PLANE}],{HEIGHT}]', NAVD88),
    "closed twice": (f'COMPD_CS["both",{PLANE},{HEIGHT}]]', NAVD88),
    "never closed": (f'COMPD_CS["both",{PLANE},{HEIGHT}', NAVD88),
    "wrong code": (f'COMPD_CS["both",{PLANE},{CODE_OF_METRES.format(FOOT)}]', NAVD88),
    "inside": (f"{PLANE[:-1]},{CODE_OF_METRES.format(1).replace('VERT_CS', 'VERTCS')}]", NAVD88),
    "no datum": (f'COMPD_CS["both",{PLANE},VERT_CS["Site",UNIT["US survey foot",{FOOT}]]]', "Site"),
}


def write(path, wkt, keys=None):
    cloud = laspy.create(point_format=6, file_version="1.4")
    cloud.header.vlrs.append(laspy.VLR("LASF_Projection", 2112, "", wkt.encode() + b"\0"))
    cloud.header.vlrs.extend([keys_record(keys)] if keys else [])
    cloud.header.offsets = [5e5, 54e5, 0]
    cloud.xyz = np.random.default_rng(0).random((50, 3)) * (9, 9, 0.1) + cloud.header.offsets
    cloud.classification = np.full(50, 2)
    cloud.write(path)
    return path


def band_unit(path):
    if has_osgeo():
        from osgeo import gdal

        return gdal.Info(str(path), format="json")["bands"][0].get("unit")
    import rasterio

    with rasterio.open(path) as raster:
        return raster.units[0]


def assert_utm(wkt, vertical):
    assert same_crs(wkt, "EPSG:26910") and wkt_units(wkt)[:2] == (1, vertical)


@pytest.mark.parametrize(("wkt", "datum"), IN_FEET.values(), ids=IN_FEET)
def test_heights_in_feet_are_labelled_so_in_every_output(tmp_path, wkt, datum):
    source, log = write(tmp_path / "a.las", wkt), Log()
    terrain_file(source, tmp_path / "dtm.tif", chm=tmp_path / "chm.tif", progress=log.progress)
    dtm = geotiff_wkt((tmp_path / "dtm.tif").read_bytes())
    assert_utm(dtm, FOOT)
    assert height_datum(dtm) == datum and log.warnings == []
    assert datum != NAVD88 or wkt_codes(opened(source)[0].space.wkt) == (26910, 6360)
    assert_utm(geotiff_wkt((tmp_path / "chm.tif").read_bytes()), None)
    assert band_unit(tmp_path / "chm.tif") == "US survey foot"

    copc = laspy.read(copy_cloud(source, tmp_path / "b.copc.laz")).header.parse_crs()
    assert [axis.unit_conversion_factor for axis in copc.axis_info] == pytest.approx([1, 1, FOOT])
    write_points_layer(tmp_path / "a.gpkg", "a", opened(source)[0].space.wkt, np.ones((1, 3)), {})
    assert_utm(to_wkt(read_layer(tmp_path / "a.gpkg").crs), FOOT)


def test_the_lists_of_a_survey_get_the_regular_form(tmp_path):
    (tmp_path / "tiles").mkdir()
    for name in ("esri", "closed early"):  # one system in two spellings
        write(tmp_path / "tiles" / f"{name}.las", IN_FEET[name][0])
    options = ClassifySettings(keep_classes=True)
    summary = classify_survey(tmp_path / "tiles", tmp_path / "out", options=options)
    listed = json.loads(summary.vpc.read_text())["features"][0]["properties"]["proj:wkt2"]
    assert listed.startswith("COMPD_CS")
    assert_utm(listed, FOOT)


@pytest.mark.parametrize(
    ("wkt", "keys", "vertical"),
    [
        (f'COMPD_CS["one",{PLANE}]', None, None),
        (f'COMPD_CS["one",{PLANE}]', {4096: 6360}, FOOT),
        (f'COMPD_CS["one",{HEIGHT}]', {3072: 26910}, FOOT),
    ],
    ids=["plane", "plane and keys", "heights and keys"],
)
def test_a_compound_of_one_part(tmp_path, wkt, keys, vertical):
    terrain_file(write(tmp_path / "a.las", wkt, keys), tmp_path / "dtm.tif")
    assert_utm(geotiff_wkt((tmp_path / "dtm.tif").read_bytes()), vertical)


@pytest.mark.parametrize(
    ("wkt", "words"),
    [
        (f'COMPD_CS["one",{HEIGHT}]', "names no coordinate system"),
        (f'COMPD_CS["odd",PROJCS["site",UNIT["metre",1]],{HEIGHT}]', "not known to PROJ"),
    ],
    ids=["heights alone", "no projection"],
)
def test_a_system_that_cannot_reach_the_raster_is_a_warning(tmp_path, wkt, words):
    log = Log()
    terrain_file(write(tmp_path / "a.las", wkt), tmp_path / "dtm.tif", progress=log.progress)
    assert log.warning(words) and band_unit(tmp_path / "dtm.tif") == "US survey foot"


def test_text_in_feet_is_a_warning(tmp_path):
    source, log = write(tmp_path / "a.las", IN_FEET["esri"][0]), Log()
    options = ClassifySettings(keep_classes=True)
    classify_file(source, tmp_path / "b.csv", options=options, progress=log.progress)
    assert log.warning("b.csv is not in metres (its heights are in ft)")
