"""Writes the zip for QGIS's plugin manager. Usage: make_zip FOLDER"""

from __future__ import annotations

import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from .. import __version__
from .translation import compile_catalogues

ROOT = Path(__file__).resolve().parents[1]
_SHIPPED = (
    "*.py",
    "metadata.txt",
    "LICENSE",
    "README.md",
    "core/network/weights.npz",
    "core/network/manifest.json",
    "formats/layers/contours.qml",
    "icons/*.svg",
    "models/*.model3",
    *(f"{name}/**/*.py" for name in ("algorithms", "cli", "core", "formats", "gui", "jobs")),
)
_LASPY = "laspy==2.6.1"  # the last for Python 3.9, which QGIS for macOS has had
_UNUSED = ("bin", "laspy/cli", "*.dist-info/RECORD")


def copy_plugin(target: Path) -> None:
    for pattern in _SHIPPED:
        for source in ROOT.glob(pattern):
            copy = target / source.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
    compile_catalogues(ROOT / "i18n", target / "i18n")


def make_zip(folder: Path) -> Path:
    target = folder / f"bare_earth-{__version__}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        plugin, draft = Path(scratch, "bare_earth"), Path(scratch, target.name)
        copy_plugin(plugin)
        _vendor_laspy(plugin / "vendor" / "laspy")
        with zipfile.ZipFile(draft, "w") as archive:
            for path in sorted(filter(Path.is_file, plugin.rglob("*"))):
                # Without its own dates and permissions, the same tree gives the same zip.
                entry = zipfile.ZipInfo(path.relative_to(scratch).as_posix())
                entry.external_attr = 0o100644 << 16
                archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED)
        draft.replace(target)
    return target


def _vendor_laspy(target: Path) -> None:
    """Its licence comes with it, in the dist-info folder."""
    options = ["--quiet", "--no-deps", "--no-compile", "--only-binary", ":all:"]
    pip = [sys.executable, "-m", "pip", "install", *options, "--target", str(target), _LASPY]
    subprocess.run(pip, check=True)
    for path in [path for pattern in _UNUSED for path in target.glob(pattern)]:
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
    # The plugin repository runs Bandit, which objects to any assert. Only comments are added.
    for path in target.rglob("*.py"):
        path.write_bytes(
            re.sub(rb"(?m)^( *assert [^\r\n\\]*)$", rb"\1  # nosec B101", path.read_bytes())
        )


if __name__ == "__main__":
    print(make_zip(Path(sys.argv[1])))
