"""PDAL: the real one where it is installed, and a stand-in for its failures."""

import importlib.util
import json
import os
import shutil
import sys
import tempfile
from types import SimpleNamespace

import laspy
import numpy as np
import pytest
from cloud_files import descriptor, opened, reclassify, refusal, with_extra_bytes, xyz_of

from bare_earth.core.base.errors import BareEarthError, Cancelled
from bare_earth.core.base.progress import Progress
from bare_earth.formats import pdal
from bare_earth.formats.clouds import open_cloud, write_new_cloud

PLY = """ply
format ascii 1.0
element vertex 3
property double x
property double y
property double z
property float quality
end_header
500000.1234 5400000.5 -3.25 0.5
500010 5400020 7 0.25
500020 5400010 8 1
"""
HANG = """
import os, pathlib, time
pathlib.Path(os.environ["STARTED"] + "_").write_text(str(os.getpid()))
os.replace(os.environ["STARTED"] + "_", os.environ["STARTED"])
print("still thinking", flush=True)
time.sleep(600)
"""


@pytest.fixture
def ply(tmp_path, monkeypatch):
    """A file with a name that a shell or a pattern would misread. Nothing may stay in scratch."""
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    path = tmp_path / "scan [1] é; $(x) #.ply"
    path.write_text(PLY)
    yield path
    assert not list(scratch.iterdir())


@pytest.fixture
def no_program(monkeypatch):
    monkeypatch.delenv("BARE_EARTH_PDAL", raising=False)
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)


@pytest.fixture(params=["program", "binding"])
def real(request):
    if request.param == "binding":
        request.getfixturevalue("no_program")
    if not (
        shutil.which("pdal") if request.param == "program" else importlib.util.find_spec("pdal")
    ):
        pytest.skip(f"PDAL's {request.param} is not installed")


@pytest.fixture(params=["program", "binding"])
def stand_in(request, tmp_path, monkeypatch):
    def install(code):
        monkeypatch.setenv("STARTED", str(tmp_path / "started"))
        if request.param == "binding":
            request.getfixturevalue("no_program")
            (tmp_path / "pdal.py").write_text(code)
            monkeypatch.syspath_prepend(tmp_path)
            monkeypatch.delitem(sys.modules, "pdal", raising=False)
            return
        if os.name == "nt":
            pytest.skip("the stand-in program is a script")
        (tmp_path / "pdal").write_text(f"#!{sys.executable}\n{code}")
        (tmp_path / "pdal").chmod(0o755)
        monkeypatch.setenv("BARE_EARTH_PDAL", str(tmp_path / "pdal"))

    return install


def has_ended(started):
    try:
        os.kill(int(started.read_text()), 0)
    except OSError:
        return True
    return False


def test_without_pdal_the_message_says_what_to_install(ply, no_program, monkeypatch):
    monkeypatch.setitem(sys.modules, "pdal", None)
    assert "needs PDAL, which was not found. Install" in refusal(ply)


@pytest.mark.skipif(os.name == "nt", reason="the stand-in program is a script")
def test_on_a_mac_it_is_not_expected_of_qgis(tmp_path, monkeypatch):
    monkeypatch.delenv("BARE_EARTH_PDAL", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path / "nothing"))
    monkeypatch.setitem(sys.modules, "pdal", None)
    monkeypatch.setattr(pdal, "sys", SimpleNamespace(platform="darwin", executable="/none/QGIS"))
    monkeypatch.setattr(pdal, "_MAC_FOLDERS", [str(tmp_path)])
    with pytest.raises(BareEarthError, match="brew install pdal") as caught:
        pdal.find_pdal("Reading")
    assert "installer" not in str(caught.value)
    (tmp_path / "pdal").touch(0o755)
    assert pdal.find_pdal("Reading")[0][0] == str(tmp_path / "pdal")


def test_a_failure_comes_in_its_own_words(ply, stand_in):
    stand_in("import sys; sys.exit('readers.ply: bad magic')")
    assert "status 1. It said: readers.ply: bad magic" in refusal(ply)


def test_success_without_a_result_is_a_failure(ply, stand_in):
    stand_in("import os; os._exit(0)")
    assert "no complete result" in refusal(ply)


def test_a_hang_is_ended(ply, stand_in, monkeypatch):
    stand_in(HANG)
    monkeypatch.setattr(pdal, "PATIENCE", 0.5)
    assert "made no progress" in refusal(ply)


@pytest.mark.skipif(os.name == "nt", reason="signal 0 does not merely ask on Windows")
def test_cancel_ends_it(ply, stand_in, tmp_path):
    stand_in(HANG)
    with pytest.raises(Cancelled):
        open_cloud(ply, progress=Progress(lambda _: (tmp_path / "started").exists()))
    assert has_ended(tmp_path / "started")


def test_real_pdal_keeps_precision_and_dimensions(real, ply, tmp_path):
    (tmp_path / ply.name.replace("[1]", "1")).write_text("a file that the name would match")
    result = laspy.read(reclassify(ply, tmp_path / "b.laz", crs="EPSG:32632"))
    np.testing.assert_allclose(result.xyz[0], [500000.1234, 5400000.5, -3.25], rtol=0, atol=1e-7)
    assert (list(result.classification), list(result["quality"])) == ([1, 2, 3], [0.5, 0.25, 1])
    assert "32N" in opened(tmp_path / "b.laz")[0].space.crs
    with pytest.raises(BareEarthError, match="same file as an input"):
        (tmp_path / "link.laz").symlink_to(ply)
        reclassify(ply, tmp_path / "link.laz")


@pytest.mark.parametrize(
    ("name", "count"),
    [("binary.pcd", 1065), ("binary.ply", 3), ("v3.bpf", 1065), ("two_scans.e57", 6)],
)
def test_real_pdal_reads_the_public_files(real, odd_files, tmp_path, name, count):
    source = odd_files / name
    try:
        result = laspy.read(reclassify(source, tmp_path / "b.laz"))
    except BareEarthError as error:
        if "readers.e57" in str(error):
            pytest.skip("this PDAL lacks its E57 plugin")
        raise
    assert list(result.classification) == [i % 3 + 1 for i in range(count)]
    assert np.ptp(result.xyz, axis=0).max() > 0


def test_real_pdal_reads_a_local_ept(real, tmp_path):
    xyz = np.random.default_rng(0).random((40, 3)).round(2) * 100
    for folder in ("ept-data", "ept-hierarchy"):
        (tmp_path / folder).mkdir()
    (xyz * 100).round().astype("<i4").tofile(tmp_path / "ept-data/0-0-0-0.bin")
    (tmp_path / "ept-hierarchy/0-0-0-0.json").write_text('{"0-0-0-0": 40}')
    schema = [{"name": n, "type": "signed", "size": 4, "scale": 0.01, "offset": 0} for n in "XYZ"]
    bounds = [-1, -1, -1, 101, 101, 101]
    described = {"bounds": bounds, "boundsConforming": bounds, "points": 40, "schema": schema}
    described |= {"dataType": "binary", "hierarchyType": "json", "span": 128, "version": "1.0.0"}
    (tmp_path / "ept.json").write_text(json.dumps(described))
    np.testing.assert_allclose(xyz_of(tmp_path), xyz, atol=1e-9)


def test_real_pdal_refuses_a_damaged_file(real, ply):
    ply.write_text(PLY.replace("end_header", "nonsense"))
    assert "It said: " in refusal(ply)


@pytest.mark.parametrize("rewritten", [False, True])
def test_real_pdal_reads_our_copc_whole_and_by_place(real, tmp_path, rewritten):
    xyz = (np.random.default_rng(0).random((150_000, 3)) * (500, 500, 5)).round(3)
    target = tmp_path / "a #1.copc.laz"
    write_new_cloud(target, xyz, np.full(len(xyz), 2), "EPSG:32632")
    if rewritten:
        target = reclassify(target, tmp_path / "b.copc.laz", keep=2, with_height=True)
        xyz = xyz_of(target)

    def read(**query):
        stages = [{**pdal.reader("copc", target), **query}, {"type": "filters.stats"}]
        found = pdal.run_pipeline(stages, tmp_path, 10**7, "Checking", Progress())
        assert "32N" in found["readers.copc"]["srs"]["wkt"]
        return {entry["name"]: entry for entry in found["filters.stats"]["statistic"]}

    whole = read()
    assert (whole["X"]["count"], whole["Classification"]["average"]) == (len(xyz), 2)
    assert ("HeightAboveGround" in whole) == rewritten
    inside = ((xyz[:, :2] > 100.0005) & (xyz[:, :2] < 300.0005)).all(axis=1)
    corner = read(bounds="([100.0005, 300.0005], [100.0005, 300.0005])")
    assert corner["X"]["count"] == inside.sum()
    assert 0 < read(resolution=5)["X"]["count"] < len(xyz) / 3


@pytest.mark.parametrize(("kind", "name"), [("las", "b.laz"), ("copc", "b.copc.laz")])
def test_real_pdal_reads_the_dimensions_of_several_records_beside_ours(real, tmp_path, kind, name):
    extra = with_extra_bytes(tmp_path / "a.las", 11, descriptor("one", 1), descriptor("two", 1))
    target = reclassify(tmp_path / "a.las", tmp_path / name, with_height=True)
    stages = [pdal.reader(kind, target), {"type": "filters.stats"}]
    found = pdal.run_pipeline(stages, tmp_path, 10**7, "Checking", Progress())
    means = {entry["name"]: entry["average"] for entry in found["filters.stats"]["statistic"]}
    expected = [*extra[:, :2].mean(axis=0), 0.5]
    assert [means["one"], means["two"], means["HeightAboveGround"]] == pytest.approx(expected)
