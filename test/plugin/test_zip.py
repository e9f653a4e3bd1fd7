"""The zip, on a QGIS that has only numpy and scipy. These tests fetch packages through pip."""

import base64
import configparser
import json
import re
import subprocess
import sys
import zipfile

import pytest
from real_qgis import ROOT, Profile, run_in_desktop
from tool_runs import Village

from bare_earth import __version__
from bare_earth.scripts.install import install
from bare_earth.scripts.make_zip import make_zip
from bare_earth.scripts.qgis_process import QgisProcess

# Debian's QGIS brings more than the official installers do. Only the profile's copies stay visible.
ONLY_NUMPY_AND_SCIPY = """\
import sys
from importlib.machinery import PathFinder

HIDDEN = {"laspy", "lazrs", "pywt", "pyproj", "shapely", "tqdm", "distributed", "rasterio"}

class Finder(PathFinder):
    @classmethod
    def find_spec(cls, name, path=None, target=None):
        spec = super().find_spec(name, path, target)
        ours = spec and "bare_earth" in str(spec.origin)
        return None if name in HIDDEN and not ours else spec

sys.meta_path[sys.meta_path.index(PathFinder)] = Finder
"""


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with zipfile.ZipFile(make_zip(tmp_path_factory.mktemp("dist"))) as opened:
        yield opened


@pytest.fixture
def stock(archive, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(ONLY_NUMPY_AND_SCIPY)
    profile = Profile(tmp_path / "my home", checkout=False, PYTHONPATH=str(tmp_path / "site"))
    archive.extractall(profile.plugins)
    return profile


def test_it_meets_the_rules_of_the_plugin_repository(archive):
    names = archive.namelist()
    assert archive.filename.endswith(f"bare_earth-{__version__}.zip")
    assert {name.split("/")[0] for name in names} == {"bare_earth"}
    assert sum(entry.compress_size for entry in archive.infolist()) < 25e6
    unwanted = r"/\.|__pycache__|/tests?/|/scripts/|\.(pyc|so|pyd|dll|exe|sh)$"
    assert [name for name in names if re.search(unwanted, name)] == []
    assert b"GNU GENERAL PUBLIC LICENSE" in archive.read("bare_earth/LICENSE")
    assert any(re.search(r"vendor/laspy/.*LICENSE", name) for name in names)
    metadata = configparser.ConfigParser()
    metadata.read_string(archive.read("bare_earth/metadata.txt").decode())
    general = metadata["general"]
    assert all(general[key] for key in ("name", "description", "about", "author", "version"))
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert "supportsQt6" not in general  # deprecated: the upload would warn of it
    assert f"bare_earth/{general['icon']}" in names


def test_bandit_finds_nothing_that_would_block_the_upload(stock):
    command = [sys.executable, "-m", "bandit", "--quiet", "--recursive", stock.plugins]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr[-500:]


def test_detect_secrets_finds_nothing_that_would_block_the_upload(stock):
    command = [sys.executable, "-m", "detect_secrets", "--cores", "1", "scan", "--no-verify"]
    decoy = stock.plugins / "bare_earth" / "decoy.py"  # shows that the scan looks there
    decoy.write_text(f'WEIGHTS = "{base64.b64encode(bytes(range(0, 255, 3))).decode()}"')
    found = subprocess.check_output([*command, "--all-files", "."], cwd=stock.plugins)
    assert list(json.loads(found)["results"]) == ["bare_earth/decoy.py"]


def test_it_lists_every_tool_and_classifies_las_and_text(stock, tmp_path):
    listed = re.findall(r"bareearth:\w+", stock.call("list").stdout)
    assert {*listed, "bareearth:classifyanycloud"} == set(  # that one is only a step for models
        json.loads((ROOT / "test" / "public_names.json").read_text())["tools"]
    )
    for source, target in ((".las", "a.txt"), (".txt", "b.las")):
        village, dtm = Village.write(tmp_path, source), tmp_path / f"{target}.tif"
        stock.run("movingpolynomial", INPUT=village.cloud, OUTPUT=tmp_path / target, OUTPUT_DTM=dtm)
        assert village.error_of(tmp_path / target) < 0.02 and dtm.exists()


def test_the_error_gives_a_command_that_works_and_a_tool_installs_the_rest(
    stock, village, tmp_path
):
    parameters = {"INPUT": village.cloud, "OUTPUT": tmp_path / "out.laz"}
    refused = stock.attempt("wavelet", **parameters)
    assert refused.returncode == 1 and "Traceback" not in refused.stderr
    command = re.search(r"this command: (.*lazrs.*)", refused.stderr)[1]
    subprocess.run(command, shell=True, check=True, capture_output=True)
    assert stock.run("installpackages") == {"INSTALLED": "PyWavelets"}
    assert not list(stock.folder.rglob("numpy*"))
    stock.run("wavelet", **parameters)
    assert village.error_of(tmp_path / "out.laz") < 0.02


def test_the_desktop_offers_a_button(stock, village, tmp_path):
    site = tmp_path / "site"
    tools = next(path for path in sys.path if path.endswith("site-packages"))  # for pytest
    with open(site / "sitecustomize.py", "a") as file:
        file.write(f"sys.path.append({tools!r})\n")
    stock.extra["VILLAGE"] = str(village.cloud)
    run_in_desktop(["desktop_install.py"], tmp_path, stock)


def test_make_install_enables_the_plugin_in_a_new_profile(village, tmp_path):
    qgis = QgisProcess({"QGIS_CUSTOM_CONFIG_PATH": str(tmp_path / "home")})
    install(qgis)
    qgis.run("wavelet", INPUT=village.cloud, OUTPUT=tmp_path / "out.laz")
    assert village.error_of(tmp_path / "out.laz") < 0.02
