"""Measures surveys: seams, the cost of a tile, and one very large file.

    python benchmarks/survey.py DATA [--small 4] [--large 13] [--scratch FOLDER]

DATA holds scenes/. The inputs are mirrored from those scenes, so their terrain has no seams of its
own. With N = 13 the scratch folder needs 6 GiB. Needs a system with `os.wait4`.
"""

from __future__ import annotations

import argparse
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import laspy
import numpy as np

DELFT = "nl_ahn3_delft"
SEAM_SCENES = (DELFT, "nz_westport_steep_forest", "fr_ign_town_sparse")
BORDER = 10.0  # metres
NATION = 100e9  # points


def copies(scene: Any, n: int) -> Iterator[Any]:
    """The scene n by n times, every other copy flipped so that their edges meet."""
    for number, places in enumerate(itertools.product(range(n), repeat=2)):
        copy = scene.points.copy()
        for name, place in zip("YX", places):
            offsets = copy.array[name] - scene[name].min()
            width = offsets.max() + 1
            copy.array[name] += place * width + place % 2 * (width - 1 - 2 * offsets)
        if "gps_time" in copy.array.dtype.names:
            copy.array["gps_time"] += number * (np.ptp(scene.gps_time) + 1)
        copy.classification = np.zeros(len(copy), np.uint8)
        yield copy


def write_mosaic(scene: Any, n: int, target: Path) -> Path:
    with laspy.open(target, "w", header=scene.header) as writer:
        for copy in copies(scene, n):
            writer.write_points(copy)
    return target


def write_tiles(scene: Any, n: int, folder: Path) -> Path:
    folder.mkdir()
    for number, copy in enumerate(copies(scene, n)):
        with laspy.open(folder / f"{number:04}.laz", "w", header=scene.header) as writer:
            writer.write_points(copy)
    return folder


class Bench:
    def __init__(self, data: Path, scratch: Path, method: str) -> None:
        self.data, self.scratch, self.method = data, scratch, method
        (scratch / "bare_earth").symlink_to(Path(__file__).resolve().parents[1])

    def scene(self, name: str) -> Any:
        return laspy.read(self.data / "scenes" / f"{name}.laz")

    def run(self, verb: str, source: Path, target: Path) -> tuple[float, float]:
        """Seconds and peak MiB of the command, as a whole process."""
        words = [verb, str(source), str(target), "--method", self.method, "--quiet"]
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, "-m", "bare_earth", *words], cwd=self.scratch)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise SystemExit(f"bare-earth {' '.join(words)} failed")
        unit = 1 if sys.platform == "darwin" else 1024
        return time.perf_counter() - started, usage.ru_maxrss * unit / 2**20

    def large_files(self, sizes: list[int]) -> None:
        print("| One file | Seconds | Per million | Times the first | Peak MiB |")
        print("|---|---|---|---|---|")
        scene, rates = self.scene(DELFT), []
        for n in sizes:
            source = write_mosaic(scene, n, self.scratch / "large.laz")
            seconds, peak = self.run("classify", source, self.scratch / f"large_{n}.laz")
            millions = n * n * len(scene.points) / 1e6
            rates.append(seconds / millions)
            figures = f"{seconds:.1f} | {rates[-1]:.2f} | {rates[-1] / rates[0]:.2f} | {peak:.0f}"
            print(f"| {millions:.1f} million points | {figures} |", flush=True)

    def tiles(self, n: int) -> None:
        """Three by three tiles of n by n scenes each."""
        tile = laspy.read(write_mosaic(self.scene(DELFT), n, self.scratch / "tile.laz"))
        folder, millions = write_tiles(tile, 3, self.scratch / "tiles"), len(tile.points) / 1e6
        del tile
        seconds, peak = self.run("survey", folder, self.scratch / "survey")
        again, _ = self.run("survey", folder, self.scratch / "survey")
        hours = seconds / (9e6 * millions) * NATION / 3600
        print(
            f"\nNine tiles of {millions:.1f} million points: {seconds / 9:.2f} s per tile, "
            f"{peak:.0f} MiB at the peak, {again:.1f} s to find them up to date. "
            f"Estimate for 100 billion points: {hours:.0f} hours on this machine.\n",
            flush=True,
        )

    def seams(self) -> None:
        print(f"| Four tiles against one run | All points | Within {BORDER:g} m of a border |")
        print("|---|---|---|")
        for name in SEAM_SCENES:
            scene, folder = self.scene(name), self.scratch / name
            folder.mkdir()
            self.run("classify", write_mosaic(scene, 2, folder / "in.laz"), folder / "out.laz")
            self.run("survey", write_tiles(scene, 2, folder / "in"), folder / "out")
            whole = laspy.read(folder / "out.laz")
            tiles = [laspy.read(path).classification for path in sorted(folder.glob("out/*.laz"))]
            same = np.concatenate(tiles) == np.asarray(whole.classification)
            near = (np.abs(whole.xyz - scene.xyz.max(axis=0))[:, :2] <= BORDER).any(axis=1)
            print(f"| {name} | {same.mean():.3%} | {same[near].mean():.3%} |", flush=True)
            shutil.rmtree(folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--small", type=int, default=4, help="N of the file to compare with")
    parser.add_argument("--large", type=int, default=13, help="N of the large file")
    parser.add_argument("--tile", type=int, default=3, help="N of each of the nine tiles")
    parser.add_argument("--method", default="moving-polynomial")
    parser.add_argument("--scratch", type=Path, help="a folder on a real disk")
    parser.add_argument("--only", choices=("files", "tiles", "seams"))
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=given.scratch) as scratch:
        bench = Bench(given.data, Path(scratch).resolve(), given.method)
        # The files come first: a child's peak memory starts from that of this process.
        if given.only in (None, "files"):
            bench.large_files([given.small, given.large])
        if given.only in (None, "tiles"):
            bench.tiles(given.tile)
        if given.only in (None, "seams"):
            bench.seams()


if __name__ == "__main__":
    main()
