"""Surveys: seams, the cost of a tile, and one very large file."""

from __future__ import annotations

import shutil

import laspy
import numpy as np

from ..core.methods import METHODS
from .bench import Bench, bare_earth, heading, row, write_mosaic, write_tiles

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
    """Three by three tiles of three by three scenes each."""
    tile = laspy.read(bench.large(3))
    folder, millions = write_tiles(tile, 3, bench.scratch / "tiles"), len(tile.points) / 1e6
    seconds, peak = bare_earth("survey", folder, bench.scratch / "survey")
    again, _ = bare_earth("survey", folder, bench.scratch / "survey")
    print(
        f"Nine tiles of {millions:.1f} million points: {seconds / 9:.2f} s per tile, "
        f"{peak:.0f} MiB at the peak, {again:.1f} s to find them up to date. Estimate for 100 "
        f"billion points: {seconds / (9e6 * millions) * _NATION / 3600:.0f} hours on this machine."
    )


def seams(bench: Bench) -> None:
    print(f"Points on which four tiles agree with one run (and within {_BORDER:g} m of a border)\n")
    names = [name for name in _SEAM_SCENES if (bench.data / "scenes" / f"{name}.laz").exists()]
    heading("Scene", *(method.title for method in METHODS.values()))
    for name in names or ["generated"]:
        scene, folder = bench.scene(name), bench.scratch / name
        folder.mkdir()
        merged, parts = (
            write_mosaic(scene, 2, folder / "in.laz"),
            write_tiles(scene, 2, folder / "in"),
        )
        cells = []
        for method in METHODS:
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
