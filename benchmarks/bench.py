"""What every benchmark needs: the data, scratch space, large inputs, timed commands and tables."""

from __future__ import annotations

import itertools
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import laspy
import numpy as np

# A child's peak memory starts from its parent's, so a small process starts each command.
_TIMER = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - started, peak / (2**20 if sys.platform == "darwin" else 2**10))
"""


@dataclass(frozen=True)
class Bench:
    data: Path
    scratch: Path
    landforms: Path  # a folder of generated scenes with labels, which need not exist

    def scene(self, name: str = "nl_ahn3_delft") -> Any:
        """That scene, or the first one where the data has none of that name."""
        path = self.data / "scenes" / f"{name}.laz"
        return laspy.read(path if path.exists() else min(self.data.glob("scenes/*.laz")))

    def large(self, n: int) -> Path:
        """The dense town n by n times: 4 gives 10.2 million points."""
        path = self.scratch / f"mosaic_{n}.laz"
        return path if path.exists() else write_mosaic(self.scene(), n, path)


def timed(*words: object) -> tuple[float, float]:
    """Seconds and peak MiB of a command, as a whole process."""
    command = [sys.executable, "-c", _TIMER, *map(str, words)]
    seconds, peak = subprocess.check_output(command, text=True).split()
    return float(seconds), float(peak)


def command(*words: object) -> list[object]:
    return [sys.executable, "-m", "bare_earth", *words, "--quiet"]


def bare_earth(*words: object) -> tuple[float, float]:
    return timed(*command(*words))


def heading(*titles: str) -> None:
    row(*titles)
    print("|---" * len(titles) + "|")


def row(*cells: object) -> None:
    shown = (
        f"{cell:.2f}" if isinstance(cell, (float, np.floating)) else str(cell) for cell in cells
    )
    print(f"| {' | '.join(shown)} |".replace("nan", "–"), flush=True)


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
