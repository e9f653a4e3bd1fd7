"""A small survey of six tiles, and ways to compare what runs made of it."""

import os
from pathlib import Path

import numpy as np
from job_runs import CORNER, UTM, classes_of

from bare_earth.benchmarks.landscape import Scene
from bare_earth.formats.clouds import write_new_cloud
from bare_earth.jobs.classify import classify_file

SIDE = 130  # metres: wider than a filter's reach, so the two ends of the survey are independent
NAMES = [f"{column}{row}.laz" for column in "abc" for row in "01"]


def hills(x, y):
    return 100 + 0.02 * x + 3 * np.sin(x / 40) * np.cos(y / 50)


def district(density=0.25):
    """Its large roof lies across a border, where a tile alone cannot see the ground around it."""
    scene = Scene(hills, (3 * SIDE, 2 * SIDE), density).building((105, 100, 155, 160), 8)
    for x, y in scene.chance.uniform(0, (3 * SIDE, 2 * SIDE), (40, 2)):
        scene.tree(x, y, 15)
    return scene.plants(scene.within(335, 180, 375, 220), 0.5, 12, 1)  # something to doubt


XYZ = district().xyz


def tile_numbers(xyz):
    return (xyz[:, 0] // SIDE).clip(0, 2) * 2 + (xyz[:, 1] // SIDE).clip(0, 1)


def write_tiles(folder, xyz, numbers=None, names=NAMES):
    numbers = tile_numbers(xyz) if numbers is None else numbers
    folder.mkdir(exist_ok=True)
    for number, name in enumerate(names):
        write_new_cloud(folder / name, xyz[numbers == number] + CORNER, crs=UTM)
    return folder


def merged_classes(folder, numbers, names=NAMES):
    classes = np.zeros(len(numbers), int)
    for number, name in enumerate(names):
        classes[numbers == number] = classes_of(folder / name)
    return classes


def one_run(folder, xyz=XYZ, settings=None, **others):
    write_new_cloud(folder / "merged.las", xyz + CORNER, crs=UTM)
    classify_file(folder / "merged.las", folder / "whole.las", settings, **others)
    return classes_of(folder / "whole.las")


def contents(folder):
    """Every file that a run leaves, apart from its state."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".survey"}


def importable(folder):
    """An environment in which another process finds this checkout as `bare_earth`."""
    (folder / "packages").mkdir()
    (folder / "packages" / "bare_earth").symlink_to(Path(__file__).resolve().parents[2])
    return {**os.environ, "PYTHONPATH": str(folder / "packages")}
