from pathlib import Path

import pytest

from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import open_cloud
from bare_earth.formats.layers.features import read_layer
from bare_earth.formats.settings_file import read_settings_file
from bare_earth.jobs.common.tile_files import find_tiles
from bare_earth.jobs.constraints.inputs import read_constraints


def survey(source):
    return find_tiles(source, Path("out"))


@pytest.mark.parametrize(
    "read", [open_cloud, read_layer, read_constraints, read_settings_file, survey]
)
@pytest.mark.parametrize(
    "start", ["https://127.0.0.1:9/", "S3://tiles/", "/vsicurl/http://127.0.0.1:9/"]
)
def test_an_address_is_to_be_downloaded(read, start):
    with pytest.raises(BareEarthError, match=r"^a\.vpc is given as an address.* Download it"):
        read(f"{start}a.vpc?key=secret")


def test_a_windows_path_is_no_address():
    with pytest.raises(BareEarthError, match="does not exist"):
        open_cloud("C:/tiles/a.laz")
