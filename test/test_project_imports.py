"""Imports run one way, and only the parts that QGIS loads need it."""

import subprocess
import sys

import pytest
from source_tree import ROOT, imports, sources

LEVELS = {"__version__": 0, "core": 0, "formats": 1, "jobs": 2}  # all else is above these
WITH_QGIS = {"algorithms", "gui", "plugin"}


def uses():
    for path, tree in sources().items():
        for _, name in imports(path, tree):
            yield path.parts[0].removesuffix(".py"), name, path


def test_no_part_imports_one_above_it():
    ours = [(part, name.split(".")[1], path) for part, name, path in uses() if name[0] == "."]
    assert len(ours) > 100
    assert [use for use in ours if LEVELS.get(use[1], 3) > LEVELS.get(use[0], 3)] == []
    assert {part for part, used, _ in ours if used in WITH_QGIS} == {*WITH_QGIS, "__init__"}


@pytest.mark.skipif(sys.version_info < (3, 10), reason="needs the list of standard modules")
def test_the_core_needs_only_numpy_scipy_and_pywavelets():
    roots = {name.split(".")[0] for part, name, _ in uses() if part == "core" and name[0] != "."}
    assert roots - sys.stdlib_module_names == {"numpy", "scipy", "pywt"}
    assert not roots & {"pathlib", "io", "shutil", "tempfile", "subprocess"}


def test_qgis_is_imported_only_by_the_plugin_and_qt_only_through_it():
    assert {
        part for part, name, _ in uses() if name.startswith(("qgis", "processing"))
    } == WITH_QGIS
    assert [path for _, name, path in uses() if name.startswith(("PyQt", "PySide", "sip"))] == []


def test_importing_the_package_loads_nothing_heavy(tmp_path):
    (tmp_path / "bare_earth").symlink_to(ROOT)
    code = "import sys, bare_earth; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "bare_earth" in loaded and not {"qgis", "numpy", "scipy", "laspy"} & set(loaded)
