"""LAS 1.5, and the version of LAZ in which LASzip writes it."""

import laspy
import numpy as np
import pytest
from cloud_files import copy_cloud, patch, reclassify, records_of, refusal

pytestmark = pytest.mark.skipif("1.5" not in laspy.supported_versions(), reason="an older laspy")


def write(path, point_format, channels):
    cloud, random = (
        laspy.create(point_format=point_format, file_version="1.5"),
        np.random.default_rng(0),
    )
    cloud.x, cloud.y, cloud.z = random.random((3, 600)) * 50
    cloud.gps_time = 1000.0 + np.arange(600)
    cloud.scanner_channel = np.resize(channels, 600)
    if point_format > 6:
        cloud.red = random.integers(0, 65536, 600)
    cloud.write(path)
    return path


def as_version_4(path):
    """With one channel, or only the standard fields, these are the bytes that LASzip writes."""
    items = path.read_bytes().index(b"laszip encoded") + 52 + 34
    for item in range(path.read_bytes()[items - 2]):
        patch(path, items + 6 * item + 4, "H", 4)
    return path


@pytest.mark.parametrize(("point_format", "channels"), [(6, [0, 1]), (7, [0]), (8, [2])])
def test_version_4_is_read(tmp_path, point_format, channels):
    source = write(tmp_path / "a.laz", point_format, channels)
    expected = records_of(source)
    result = copy_cloud(as_version_4(source), tmp_path / "b.laz")
    assert np.array_equal(records_of(result), expected)


def test_what_lazrs_would_misread_is_refused_and_not_called_damaged(tmp_path):
    said = refusal(as_version_4(write(tmp_path / "a.laz", 7, [0, 0, 1])))
    assert "several scanner channels" in said and "Unpack it" in said
    assert "LASzip" in said and "PDAL" not in said  # which reads no LAS 1.5


def test_ground_only_has_its_own_range_of_time(tmp_path):
    result = reclassify(write(tmp_path / "a.las", 6, [0]), tmp_path / "b.las", keep=2)
    header = laspy.read(result).header
    assert (header.min_gps_time, header.max_gps_time) == (1001, 1598)
