"""The vertical CRS of a cloud reaches its DTM, in the unit that the heights have."""

import laspy
import numpy as np
import pytest
from cloud_files import keys_record

from bare_earth.formats.space import ReadSettings
from bare_earth.formats.space.crs import geotiff_wkt, to_wkt
from bare_earth.formats.space.units import METRES_PER, wkt_units
from bare_earth.jobs.terrain import terrain_file

pytestmark = pytest.mark.pip

UTM = {1024: 1, 3072: 26910, 3076: 9001}


def wkt_record(crs):
    return laspy.VLR("LASF_Projection", 2112, "", to_wkt(crs).encode())


@pytest.mark.parametrize(
    ("keys", "wkt", "given", "unit"),
    [
        ({**UTM, 4096: 6360, 4099: 9003}, None, "auto", "us-survey-foot"),
        ({**UTM, 4096: 5703}, None, "auto", "metre"),
        ({**UTM, 4096: 5703, 4099: 9002}, None, "auto", "foot"),
        ({**UTM, 4096: 5103, 4099: 9003}, None, "auto", "us-survey-foot"),
        ({**UTM, 4096: 32767, 4098: 5103, 4099: 9003}, None, "auto", "us-survey-foot"),
        ({4096: 6360}, "EPSG:26910", "auto", "us-survey-foot"),
        ({}, "EPSG:26910+6360", "auto", "us-survey-foot"),
        ({}, "EPSG:26910+6360", "metre", "metre"),
        ({**UTM, 4096: 5030}, None, "auto", None),  # an ellipsoid, which is no height system
    ],
    ids=range(9),
)
def test_the_dtm_names_its_heights(tmp_path, monkeypatch, keys, wkt, given, unit):
    cloud = laspy.create(point_format=1, file_version="1.2")
    cloud.header.vlrs.extend([keys_record(keys), *([wkt_record(wkt)] if wkt else [])])
    cloud.x, cloud.y, cloud.z = np.random.default_rng(0).random((3, 50)) * 9
    cloud.classification = np.full(50, 2)
    cloud.write(tmp_path / "a.las")
    terrain_file(tmp_path / "a.las", tmp_path / "a.tif", read=ReadSettings(vertical_unit=given))
    monkeypatch.setenv("GTIFF_REPORT_COMPD_CS", "YES")
    found = geotiff_wkt((tmp_path / "a.tif").read_bytes())
    assert "UTM zone 10N" in found and wkt_units(found)[:2] == (1, METRES_PER.get(unit))
    assert ("North American Vertical Datum 1988" in found) == bool(unit)
