"""Surveys: seams, the cost of a tile, and one very large file."""

from __future__ import annotations

import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import laspy
import numpy as np

from ...core.methods import FILTERS
from .. import peers
from ..bench import Bench, bare_earth, heading, row, timed, write_mosaic, write_tiles

_SEAM_SCENES = ("nl_ahn3_delft", "nz_westport_steep_forest", "fr_ign_town_sparse")
_BORDER = 10.0  # metres
_NATION = 100e9  # points


def large_files(bench: Bench) -> None:
    heading("One file, million points", "Seconds", "Per million", "Times the first", "Peak MiB")
    rates = []
    for n in (4, 13):
        seconds, peak = bare_earth("classify", bench.large(n), bench.scratch / "large.laz")
        millions = n * n * len(bench.scene().points) / 1e6
        rates.append(seconds / millions)
        row(millions, seconds, rates[-1], rates[-1] / rates[0], round(peak))


def tiles(bench: Bench) -> None:
    """Three by three tiles of two by two scenes each. The first two rows are medians of three."""
    tile, output = laspy.read(bench.large(2)), bench.scratch / "survey"
    folder, points = write_tiles(tile, 3, bench.scratch / "tiles"), 9 * len(tile.points)

    def afresh(*flags: object) -> tuple[float, float]:
        shutil.rmtree(output, ignore_errors=True)
        return bare_earth("survey", folder, output, *flags)

    copy = peers.copy(folder, bench.scratch / "out.laz")
    plain, local = np.median([(timed(*copy), afresh()) for _ in range(3)], axis=0)
    figures: dict[str, Any] = {"Plain copy with laspy": plain, "Survey": local}
    dtm, edit = ("--output-dtm", bench.scratch / "survey.tif"), bench.scratch / "edit.csv"
    figures["With a DTM"] = afresh(*dtm)
    figures["Again, up to date"] = bare_earth("survey", folder, output, *dtm)
    x, y, _ = tile.header.mins + 50
    edit.write_text(f"x,y,reach\n{x},{y},30\n")
    edited = ("survey", folder, output, *dtm, "--object-points", edit)
    figures["Again, with an edit in one tile"] = bare_earth(*edited)
    for workers in (1, 2):
        with _cluster(workers, bench.scratch) as address:
            figures[f"On Dask, workers of one thread: {workers}"] = (
                afresh("--scheduler", address)[0],
                np.nan,
            )
    heading(
        f"Nine tiles, {points / 1e6:.1f} million points", "Seconds", "Times the copy", "Peak MiB"
    )
    for name, (seconds, peak) in figures.items():
        row(name, seconds, seconds / plain[0], f"{peak:.0f}")
    print(f"\n100 billion points at this rate: {local[0] / points * _NATION / 3600:.0f} hours.")


@contextmanager
def _cluster(workers: int, folder: Path) -> Iterator[str]:
    """Gives the address of a scheduler on this machine, once its workers are there."""
    from distributed import Client

    card, local = (
        folder / f"scheduler_{workers}.json",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    roles = [("scheduler", "--port", "0"), *[("worker", "--no-nanny", "--nthreads", "1")] * workers]
    words = (
        [sys.executable, "-m", "dask", *r, *local, "--scheduler-file", str(card)] for r in roles
    )
    started = [subprocess.Popen(each, stderr=subprocess.DEVNULL) for each in words]
    try:
        with Client(scheduler_file=str(card), set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=60)
            address = client.scheduler.address
        yield address
    finally:
        for process in started:
            process.kill()
            process.wait()


def seams(bench: Bench) -> None:
    print(f"Points on which four tiles agree with one run (and within {_BORDER:g} m of a border)\n")
    names = [name for name in _SEAM_SCENES if (bench.data / "scenes" / f"{name}.laz").exists()]
    heading("Scene", *(method.title for method in FILTERS.values()))
    for name in names or ["generated"]:
        scene, folder = bench.scene(name), bench.scratch / name
        folder.mkdir()
        merged, parts = (
            write_mosaic(scene, 2, folder / "in.laz"),
            write_tiles(scene, 2, folder / "in"),
        )
        cells = []
        for method in FILTERS:
            bare_earth("classify", merged, folder / "out.laz", "--method", method)
            bare_earth("survey", parts, folder / method, "--method", method)
            whole = laspy.read(folder / "out.laz")
            found = [
                laspy.read(path).classification for path in sorted(folder.glob(f"{method}/*.laz"))
            ]
            same = np.concatenate(found) == np.asarray(whole.classification)
            near = (np.abs(whole.xyz - scene.xyz.max(axis=0))[:, :2] <= _BORDER).any(axis=1)
            cells.append(f"{same.mean():.3%} ({same[near].mean():.3%})")
        row(name, *cells)
        shutil.rmtree(folder)
