"""A CRS that the user gives is written where the file has none."""

import laspy
import numpy as np
import pytest
from cloud_files import keys_record, opened, random_las, reclassify, records_of, vlrs_of
from job_runs import Log

from bare_earth.formats.clouds import Edit, open_cloud
from bare_earth.formats.space import ReadSettings
from bare_earth.formats.space.wkt import wkt_codes

pytestmark = pytest.mark.pip


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize(("version", "form", "record"), [("1.2", 1, 34735), ("1.4", 6, 2112)])
def test_the_next_program_knows_it(tmp_path, version, form, record, suffix):
    source, target, log = (
        random_las(tmp_path / "a.las", form, version),
        tmp_path / f"b.{suffix}",
        Log(),
    )
    with open_cloud(source, ReadSettings(crs="EPSG:26910+6360")) as cloud:
        cloud.write(target, lambda chunk: Edit(chunk.classes), log.progress)
    header = laspy.read(target).header
    assert [vlr.record_id for vlr in header.vlrs.get_by_id("LASF_Projection")] == [record]
    assert header.global_encoding.wkt == (record == 2112)
    assert "UTM zone 10N" in header.parse_crs().name
    space = opened(target)[0].space
    assert (wkt_codes(space.wkt), space.vertical) == ((26910, 6360), 1200 / 3937)
    assert np.array_equal(records_of(target), records_of(source))
    assert log.noted("The output gets the given one")


def test_one_without_a_code_goes_into_an_old_file_as_wkt(tmp_path):
    own = "+proj=tmerc +lon_0=11.25 +ellps=GRS80 +units=m"
    result = reclassify(random_las(tmp_path / "a.las"), tmp_path / "b.las", crs=own)
    assert '"central_meridian",11.25' in opened(result)[0].space.wkt


def test_the_files_own_is_never_replaced(tmp_path):
    source = random_las(tmp_path / "a.las", vlrs=[keys_record({3072: 26910})])
    assert vlrs_of(reclassify(source, tmp_path / "b.las", crs="EPSG:32632")) == vlrs_of(source)
