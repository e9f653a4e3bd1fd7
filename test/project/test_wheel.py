"""The command and the Python API, installed by pip and used outside the checkout."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from source_tree import PACKAGES, ROOT

from bare_earth import __version__
from bare_earth.benchmarks.landscape import Scene

pytestmark = pytest.mark.pip


def call(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_wheel_from_a_git_url_works_elsewhere(tmp_path):
    pytest.importorskip("rasterio", reason="runs in the environment that pip alone makes")
    clone, site = tmp_path / "any-name", tmp_path / "site"
    shutil.copytree(
        ROOT, clone, ignore=shutil.ignore_patterns(".*", "build", "dist", "__pycache__")
    )
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
        call("git", *command, cwd=clone)
    pip = [sys.executable, "-m", "pip"]
    call(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, f"git+{clone.as_uri()}")
    wheel = tmp_path / f"bare_earth-{__version__}-py3-none-any.whl"
    call(*pip, "install", "--no-deps", "--target", site, wheel)

    for package in set(PACKAGES) - {"algorithms", "gui"}:
        for path in (clone / package).rglob("*.py"):
            assert (site / "bare_earth" / path.relative_to(clone)).exists()
    scene = Scene(lambda x, y: 0.1 * x, (40, 40)).building((10, 10, 20, 20), 5)
    np.savetxt(tmp_path / "cloud.txt", scene.xyz, fmt="%.3f")
    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    command = site / "bin" / "bare-earth"
    call(command, "classify", "cloud.txt", "out.laz", "--output-dtm", "out.tif", **outside)
    assert (tmp_path / "out.laz").exists() and (tmp_path / "out.tif").exists()
    code = (
        "import bare_earth, numpy; print(sum(bare_earth.classify(numpy.loadtxt('cloud.txt')) == 2))"
    )
    assert int(call(sys.executable, "-c", code, **outside)) == pytest.approx(
        scene.ground.sum(), 0.01
    )
