"""A process that cannot start a thread. A stack larger than any memory has the system refuse it."""

import subprocess
import sys
import threading

import numpy as np
import pytest
from job_runs import CORNER, UTM
from survey_runs import importable

from bare_earth.cli import main
from bare_earth.formats.clouds import write_new_cloud

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="others refuse such a stack size")

HUGE_STACK = 1 << 60
MESSAGE = "Error: The system does not let Bare Earth start another thread. Lower THREADS"


@pytest.fixture
def cloud(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiles").mkdir()
    xyz = np.random.default_rng(0).random((300, 3)) * (20, 20, 0.05) + CORNER
    write_new_cloud(tmp_path / "tiles" / "a.laz", xyz, crs=UTM)
    return "tiles/a.laz"


@pytest.fixture
def no_threads(cloud):
    usual = threading.stack_size(HUGE_STACK)
    yield
    threading.stack_size(usual)


@pytest.mark.usefixtures("no_threads")
@pytest.mark.parametrize("words", ["classify tiles/a.laz b.las", "survey tiles out"])
def test_it_is_one_message(words, capsys):
    assert main([*words.split(), "--threads", "2", "--quiet"]) == 1
    assert capsys.readouterr().err.startswith(MESSAGE)


@pytest.mark.usefixtures("no_threads")
def test_with_one_thread_a_file_needs_no_other(cloud, tmp_path):
    assert main(["classify", cloud, "b.las", "--threads", "1", "--quiet"]) == 0
    assert (tmp_path / "b.las").exists()


def test_laz_is_not_called_damaged(cloud, tmp_path):
    """lazrs starts its threads once in a process, so this takes a new one."""
    words = [sys.executable, "-m", "bare_earth", "classify", cloud, "b.las"]
    environment = {**importable(tmp_path), "RUST_MIN_STACK": str(HUGE_STACK)}
    done = subprocess.run(words, env=environment, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and MESSAGE in done.stderr and "Traceback" not in done.stderr
