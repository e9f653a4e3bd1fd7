import json
import zipfile

import pytest

from bare_earth.core.base.errors import BareEarthError
from bare_earth.formats.clouds import vpc
from bare_earth.formats.clouds.vpc import Member, read_vpc, write_vpc
from bare_earth.jobs.common.tile_files import find_tiles

BOX = (500_000.0, 5_400_000.0, 500_100.0, 5_400_200.0)


def listing(path, *assets):
    path.write_text(json.dumps({"features": [{"assets": asset} for asset in assets]}))
    return path


@pytest.mark.pip
def test_round_trip(tmp_path):
    write_vpc(tmp_path / "a.vpc", [Member("点 50%.laz", 7, BOX, (1.0, 9.0))], "EPSG:32632")
    assert read_vpc(tmp_path / "a.vpc") == [tmp_path / "点 50%.laz"]
    (item,) = json.loads((tmp_path / "a.vpc").read_text())["features"]
    assert item["properties"]["pc:count"] == 7
    assert item["properties"]["proj:bbox"] == [*BOX[:2], 1, *BOX[2:], 9]
    assert item["bbox"][:2] == pytest.approx([9, 48.753], abs=1e-3)


def test_links_of_every_kind_and_overviews(tmp_path):
    overview = {"href": "./overview.copc.laz", "roles": ["overview"]}
    path = listing(
        tmp_path / "a.vpc",
        {"small": overview, "data": {"href": "./a.laz"}},
        {"picture": {"href": "b.png"}, "points": {"href": ".\\east\\b.laz", "roles": ["data"]}},
        {"laz": {"href": (tmp_path / "c d.laz").as_uri()}},
        {"small": overview},
        {"data": {"href": str(tmp_path / "a.laz")}},
    )
    assert read_vpc(path) == [tmp_path / name for name in ("a.laz", "east/b.laz", "c d.laz")]


@pytest.mark.parametrize("text", ["", "[]", '{"features": [1]}', '{"features": [{"assets": 1}]}'])
def test_a_damaged_file_is_refused(tmp_path, text):
    (tmp_path / "a.vpc").write_text(text)
    with pytest.raises(BareEarthError, match="not a virtual point cloud"):
        read_vpc(tmp_path / "a.vpc")


def test_remote_tiles_are_refused(tmp_path):
    with pytest.raises(BareEarthError, match="Download the tiles"):
        read_vpc(listing(tmp_path / "a.vpc", {"data": {"href": "http://127.0.0.1/a.laz"}}))


def test_the_zipped_form_of_qgis_4(tmp_path, monkeypatch):
    plain = listing(tmp_path / "inner.vpc", {"data": {"href": "./east/a.laz"}})
    zipped = tmp_path / "survey.VPZ"
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(plain, plain.name)
    assert find_tiles(zipped, tmp_path / "out") == [tmp_path / "east" / "a.laz"]
    monkeypatch.setattr(vpc, "LONGEST_LIST", 20)
    with pytest.raises(BareEarthError, match="more than 20 bytes"):
        read_vpc(zipped)
    zipped.write_bytes(zipped.read_bytes()[:60])
    with pytest.raises(BareEarthError, match="damaged"):
        read_vpc(zipped)
