import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from job_runs import CORNER, HOUSE, UTM, classes_of, farm, layer, ring, slope, write_geojson

import bare_earth
from bare_earth.cli import main
from bare_earth.cli.program import COMMANDS
from bare_earth.core.methods import FILTERS
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.formats.layers.features import Layer, write_layer
from bare_earth.jobs.classify import RESULTS

ROOT = Path(bare_earth.__file__).parent
SCENE = farm()
# Starts the command as `python -m bare_earth` does, whatever the checkout is called.
LAUNCH = f"""
import importlib.util, runpy, sys
spec = importlib.util.spec_from_file_location("bare_earth", {str(ROOT / "__init__.py")!r})
sys.modules["bare_earth"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["bare_earth"])
try:
    runpy.run_module("bare_earth", run_name="__main__")
finally:
    print(*sys.modules)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_new_cloud("cloud.laz", SCENE.xyz + CORNER, crs=UTM)
    write_new_cloud("reference.laz", SCENE.xyz + CORNER, 1 + SCENE.ground, UTM)


@pytest.fixture
def run(capsys):
    def run(line):
        try:
            status = main(shlex.split(line))
        except SystemExit as stop:
            status = stop.code
        return (status, *capsys.readouterr())

    return run


def start(line, **streams):
    return subprocess.Popen([sys.executable, "-c", LAUNCH, *line.split()], **streams)


def examples_of(page):
    return re.findall("^(?:    )?bare-earth (.*)", (ROOT / page).read_text("utf-8"), re.M)


@pytest.fixture
def files_of_the_manual():
    east, north, _ = CORNER
    Path("surveyed.csv").write_text(f"x,y,level\n{east + 5},{north + 5},{slope(5, 5)}\n")
    rows = [f"{n},{north + 5},{east + n},{slope(n, 5)},NVA" for n in range(10, 50)]
    Path("checks.csv").write_text("\n".join(["point,northing,easting,elevation,type", *rows]))
    write_geojson(Path("dyke.geojson"), "LineString", [ring(2, 2, 10, 50)[:3] + CORNER[:2]])
    write_geojson(Path("roofs.geojson"), "Point", [np.add(CORNER[:2], (26, 25))])
    houses = layer("polygon", [ring(*HOUSE) + CORNER[:2]]).features
    write_layer("edits.gpkg", Layer("buildings", UTM, houses), {}, "polygon")
    Path("tiles").mkdir()
    for name, part in (("west", SCENE.xyz[:, 0] < 30), ("east", SCENE.xyz[:, 0] >= 30)):
        write_new_cloud(f"tiles/{name}.laz", SCENE.xyz[part] + CORNER, crs=UTM)


@pytest.mark.pip
def test_every_example_of_the_manual_runs(run, files_of_the_manual):
    lines = examples_of("docs/command.md")
    assert {line.split()[0] for line in lines} == set(COMMANDS)
    for line in lines:
        status, _, log = run(line)
        assert (status, "Warning" in log) == (0, False), f"{line}\n{log}"


def test_the_examples_of_the_other_pages_run(run, files_of_the_manual):
    placed = SCENE.xyz + CORNER
    for name in ("result.laz", "corrected.laz"):
        shutil.copy("reference.laz", name)
    np.savetxt("samp12.txt", np.column_stack([placed, ~SCENE.ground]), "%.3f %.3f %.3f %d")
    rows = np.column_stack([np.arange(len(placed)), placed[:, [1, 0, 2]], SCENE.ground])
    np.savetxt("survey.csv", rows, "%d,%.3f,%.3f,%.3f,%d")
    shutil.copy(ROOT / "test/examples/cloud.las", "dyke.laz")
    shutil.copy(ROOT / "test/examples/cloud.bare-earth.gpkg", "dyke.bare-earth.gpkg")
    shutil.copytree("tiles", "flight/first")
    write_layer("lakes.gpkg", layer("polygon", [ring(2, 2, 9, 9) + CORNER[:2]]), {}, "polygon")
    shutil.copy(ROOT / "test/examples/cloud-2.bare-earth.gpkg", "cloud.bare-earth.gpkg")
    edge = layer("line", [ring(2, 2, 10, 50)[:3] + CORNER[:2]])
    write_layer("edges.gpkg", edge, {}, "line")
    assert run("survey tiles earlier")[0] == 0
    (virtual,) = Path("earlier").glob("*.vpc")
    Path("project.vpc").write_text(virtual.read_text().replace('"./', '"./earlier/'))
    Path("edits.gpkg").unlink()
    write_layer("edits.gpkg", layer("point", [np.array([CORNER[:2]]) + 5]), {}, "point")

    pages = ["README.md", *sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/command.md"})]
    # A cluster is tried in test_cluster.py; the page names no real scheduler.
    lines = [line for page in pages for line in examples_of(page) if "--scheduler" not in line]
    assert len(lines) > 10
    for line in lines:
        status, _, log = run(line)
        assert status == 0, f"{line}\n{log}"


def test_results_go_to_stdout_and_the_log_to_stderr(run):
    status, out, log = run("classify cloud.laz out.laz --json --tolerance 0.2")
    assert status == 0
    assert list(json.loads(out)) == [key.lower() for key in RESULTS]
    assert json.loads(out)["ground_count"] == np.sum(classes_of("out.laz") == 2)
    assert "TOLERANCE = 0.2 m" in log
    assert run("classify cloud.laz out.laz --quiet") == (0, "", "")


def test_an_assessment_is_text_or_json_with_null_where_undefined(run):
    assert "Total error" in run("assess reference.laz reference.laz --quiet")[1]
    results = json.loads(run("assess reference.laz reference.laz --json")[1])
    assert (results["total_error"], results["kappa"], results["error_ratio"]) == (0, 100, None)


def test_quiet_keeps_the_warnings(run):
    write_geojson(Path("far.geojson"), "Point", [(100, 40)])
    log = run("classify cloud.laz out.laz --quiet --fixed-points far.geojson")[2]
    assert re.fullmatch("Warning: Fixed points .* outside the cloud.*\n", log)


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(run, command):
    status, out, _ = run(f"{command} --help")
    assert status == 0
    assert out.startswith(f"usage: bare-earth {command} ")


def test_every_setting_of_every_method_has_a_flag(run):
    words = set(re.findall("--[a-z0-9-]+", run("classify --help")[1]))
    assert {s.flag for method in FILTERS.values() for s in method.settings.describe()} <= words


def test_the_version_is_the_plugins(run):
    assert f"\nversion={run('--version')[1].split()[1]}\n" in (ROOT / "metadata.txt").read_text()


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("classify absent.laz out.laz", 1, "does not exist"),
        ("classify empty.laz out.laz", 1, "is empty"),
        ("classify cut.laz out.laz", 1, "cut off"),
        ("classify letter.doc out.laz", 1, "known point cloud format"),
        ("classify cloud.laz out.doc", 1, "out.doc"),
        ("classify cloud.laz cloud.laz", 1, "same file"),
        ("classify cloud.laz points.csv --fixed-points points.csv", 1, "same file"),
        ("classify cloud.laz out.laz --tolerance 99", 1, "TOLERANCE"),
        ("classify cloud.laz out.laz --tolerance nan", 1, "TOLERANCE"),
        ("classify cloud.laz out.laz --threads 1.5", 1, "whole number"),
        ("classify cloud.laz out.laz --method magic", 1, "moving-polynomial"),
        ("classify cloud.laz out.laz --unit furlong", 1, "one of"),
        ("classify cloud.laz out.laz --crs nowhere", 1, "nowhere"),
        ("classify cloud.laz out.laz --settings letter.doc", 1, "not JSON"),
        ("classify cloud.laz out.laz --breaklines absent.gpkg", 1, "does not exist"),
        ("classify cloud.laz out.laz --breaklines points.csv", 1, "layer of lines"),
        ("classify cloud.laz out.laz --min-height -5 --max-height -9", 1, "above the highest"),
        ("terrain cloud.laz out.tif", 1, "Classify it first"),
        ("assess far.laz reference.laz", 1, "overlap"),
        ("classify cloud.laz out.laz --tolerance much", 2, "invalid number"),
        ("classify cloud.laz out.laz --toler 1", 2, "--toler"),
        ("classify cloud.laz", 2, "OUTPUT"),
        ("polish cloud.laz", 2, "classify"),
    ],
)
def test_bad_input_gives_one_message_and_no_output(run, line, status, message):
    Path("empty.laz").touch()
    Path("letter.doc").write_text("Dear surveyor")
    Path("points.csv").write_text("x,y\n500010,5400010\n")
    Path("cut.laz").write_bytes(Path("cloud.laz").read_bytes()[:9000])
    write_new_cloud("far.laz", SCENE.xyz + CORNER + 5000, 1 + SCENE.ground, UTM)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    found, out, log = run(line + " --quiet")
    assert (found, out) == (status, "")
    assert re.fullmatch(f"Error: .*{message}.*\n", log)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_plain_run_imports_nothing_that_it_does_not_need():
    process = start("classify cloud.laz out.laz", stdout=subprocess.PIPE, text=True)
    loaded = set(process.communicate()[0].split())
    assert (process.returncode, "lazrs" in loaded) == (0, True)
    assert not loaded & {"qgis", "rasterio", "pyogrio", "pywt", "distributed", "tqdm", "laspy"}


@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 130), ("SIGKILL", -9)])
def test_an_interrupted_run_leaves_the_earlier_output_whole(name, status):
    write_new_cloud("large.las", farm((300, 300), 3).xyz)
    Path("out.laz").write_bytes(b"earlier")
    process = start("classify large.las out.laz", stderr=subprocess.PIPE, text=True)
    assert "points" in process.stderr.readline()
    process.send_signal(getattr(signal, name))
    log = process.communicate()[1]
    assert (process.returncode, Path("out.laz").read_bytes()) == (status, b"earlier")
    assert "Traceback" not in log
    assert log.endswith("Cancelled.\n") == (status == 130)


@pytest.mark.pip
def test_a_terminal_shows_a_progress_bar(run, monkeypatch):
    pytest.importorskip("tqdm")
    assert "%|" not in run("classify cloud.laz out.laz")[2].replace(" ", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert re.search(r"[1-9]\d*% \|.*left", run("classify cloud.laz out.laz")[2])
