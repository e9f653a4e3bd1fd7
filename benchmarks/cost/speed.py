"""Time and memory. Machines drift, so compare the figures of one run with each other."""

from __future__ import annotations

import os
import subprocess
import time
from dataclasses import replace
from statistics import median
from typing import Any, Callable

import laspy
import numpy as np

from ...core.base.errors import BareEarthError
from ...core.geometry.boxes import widened
from ...core.ground import find_ground
from ...core.methods import FILTERS, METHODS, NETWORK
from ...core.quality.causes import NOISE_REMAINS, OBJECTS_REMAIN, ROOF_REMAINS
from ...core.quality.review_spots import Spot
from ...formats.clouds import open_cloud, write_new_cloud
from ...formats.layers.features import Feature, Layer, write_layer
from ...jobs.constraints.inputs import CLICKS, Constraints
from ...jobs.preview import Preview
from ...jobs.window import Recipe
from .. import peers
from ..bench import Bench, bare_earth, command, heading, row, timed, write_mosaic
from ..samples import samples


def whole_process(bench: Bench) -> None:
    """LAZ to LAZ. Those that take turns with the copy give the median of three runs."""
    target, town = bench.scratch / "out.laz", bench.large(4)
    forest = write_mosaic(bench.scene("fr_ign_mountain_forest"), 5, bench.scratch / "forest.laz")
    sparse = write_mosaic(bench.scene("fr_ign_town_sparse"), 4, bench.scratch / "sparse.laz")
    dtm, spots = bench.scratch / "dtm.tif", bench.scratch / "spots.gpkg"
    default = NETWORK.title
    more: dict[str, Any] = {
        "The same, with a DTM and review spots": ("--output-dtm", dtm, "--output-review", spots)
    }
    more.update((m.title, ("--method", n)) for n, m in METHODS.items())
    for source, flags in (
        (town, {default: (), **more}),
        (forest, {default: ()}),
        (sparse, {default: ()}),
    ):
        runs = {"Plain copy with laspy": peers.copy(source, target)}
        runs.update((name, command("classify", source, target, *f)) for name, f in flags.items())
        turns = np.median([[timed(*words) for words in runs.values()] for _ in range(3)], axis=0)
        figures: dict[str, Any] = dict(zip(runs, turns))
        refusals = []
        for name, words in peers.commands(source, target).items():
            try:
                figures[name] = timed(*words)
            except subprocess.CalledProcessError:  # as SMRF does where some return numbers are 0
                refusals.append(name)
        with laspy.open(source) as file:
            title = f"{file.header.point_count / 1e6:.1f} million points, LAS {file.header.version}"
        heading(title, "Seconds", "Times the copy", "Peak MiB")
        for name, (seconds, peak) in figures.items():
            row(name, seconds, seconds / turns[0, 0], round(peak))
        for name in refusals:
            row(name, "refuses the file", np.nan, np.nan)
        print()


def small_files(bench: Bench) -> None:
    cloud, source = laspy.read(bench.large(2)), bench.scratch / "small.laz"
    target, cloud.points = bench.scratch / "out.laz", cloud.points[:1_000_000]
    cloud.write(source)
    heading(f"{len(cloud.points):,} points", "Seconds", "As published")
    for name, method in METHODS.items():
        words = ("classify", source, target, "--method", name)
        row(method.title, bare_earth(*words)[0], bare_earth(*words, "--as-published")[0])
    cloud.points = cloud.points[:20_000]
    cloud.write(source)
    seconds, _ = bare_earth("classify", source, target)
    print(f"\nA file of 20,000 points, from start to exit: {seconds:.2f} s.")


def fixed_points(bench: Bench) -> None:
    """Surveyed on the provider's ground: beside its returns, and with 3 cm of error."""
    scene, random, n = bench.scene(), np.random.default_rng(0), 4
    xyz = laspy.read(bench.large(n)).xyz[np.tile(np.array(scene.classification) == 2, n * n)]
    heading(f"Fixed points on {n * n * len(scene.points) / 1e6:.1f} million", "Seconds", "Peak MiB")
    for count in (1000, 100_000, 1_000_000):
        layer = bench.scratch / "fixed.csv"
        chosen = random.choice(xyz, count) + random.normal(0, (0.2, 0.2, 0.03), (count, 3))
        np.savetxt(layer, chosen, "%.3f", ",", header="x,y,z", comments="")
        words = ("classify", bench.large(n), bench.scratch / "out.laz", "--fixed-points", layer)
        seconds, peak = bare_earth(*words)
        row(f"{count:,}", seconds, round(peak))


def object_points(bench: Bench) -> None:
    """On the provider's ground, where each has something to take out."""
    scene, source, layer = bench.scene(), bench.large(4), bench.scratch / "objects.csv"
    xyz = laspy.read(source).xyz[np.tile(np.array(scene.classification) == 2, 16)]
    np.savetxt(layer, np.random.default_rng(0).choice(xyz, 1000), "%.3f", ",", header="x,y,z")
    seconds = []
    for more in ((), ("--object-points", layer)):
        before = sum(os.times()[2:4])
        bare_earth("classify", source, bench.scratch / "out.laz", *more)
        seconds.append(sum(os.times()[2:4]) - before)
    print(f"1,000 object points add {seconds[1] - seconds[0]:.1f} s of processor time.")


def products(bench: Bench) -> None:
    source, folder = bench.large(4), bench.scratch
    words = ("classify", source, folder / "out.laz", "--output-dtm", folder / "dtm.tif")
    heading(f"{16 * len(bench.scene().points) / 1e6:.1f} million points", "Seconds", "Peak MiB")
    for name, more in (
        ("The classes and a DTM", ()),
        ("With the uncertainty", ("--output-uncertainty", folder / "uncertainty.tif")),
        ("With buildings and vegetation", ("--object-classes",)),
        ("With a TIN as LandXML", ("--output-tin", folder / "tin.xml")),
        ("With a normalised cloud", ("--output-normalised", folder / "normalised.laz")),
    ):
        seconds, peak = bare_earth(*words, *more)
        row(name, seconds, round(peak))
    seconds, peak = bare_earth("contours", words[-1], folder / "contours.gpkg", "--interval", 0.25)
    row("Contours at 0.25 m, from that DTM", seconds, round(peak))


def rasters(bench: Bench) -> None:
    source, count = bench.large(4), 16 * len(bench.scene().points)
    cloud, river = bench.scratch / "out.laz", bench.scratch / "river.gpkg"
    with laspy.open(source) as file:
        (left, bottom, _), (right, top, _) = file.header.mins, file.header.maxs
    # It winds through the town, and costs as much as if there were water.
    x = np.linspace(left, right, 200)
    y = (bottom + top) / 2 + (top - bottom) / 8 * np.sin(9 * (x - left) / (right - left))
    ring = np.column_stack([np.r_[x, x[::-1], x[0]], np.r_[y + 20, y[::-1] - 20, y[0] + 20]])
    shape = Feature("1", "polygon", [np.insert(ring, 2, np.nan, axis=1)])
    write_layer(river, Layer("river", None, [shape]), {}, "polygon")
    dtm, dsm, chm = ((f"--output-{n}", bench.scratch / f"{n}.tif") for n in ("dtm", "dsm", "chm"))
    every = (*dtm, *dsm, *chm, "--water-areas", river, "--more-classes")
    heading(f"{count / 1e6:.1f} million points, LAZ to LAZ", "Seconds", "Peak MiB")
    for name, more in (
        ("The classes alone", ()),
        ("With a DTM", dtm),
        ("With a DTM, a DSM and a CHM", (*dtm, *dsm, *chm)),
        ("Also with a flat river and more classes", every),
        ("The same, with a budget of 512 MiB", (*every, "--memory-budget", 512)),
    ):
        seconds, peak = bare_earth("classify", source, cloud, *more)
        row(name, seconds, round(peak))
    seconds, peak = bare_earth("terrain", cloud, dtm[1], *dsm, *chm)
    row("The three rasters of the classified cloud", seconds, round(peak))


def copc(bench: Bench) -> None:
    source, count = bench.large(4), 16 * len(bench.scene().points)
    heading(f"{count / 1e6:.1f} million points, from LAZ", "Seconds", "Peak MiB", "File MiB")
    for name, suffix, more in (
        ("To LAZ", ".laz", ()),
        ("To COPC", ".copc.laz", ()),
        ("To COPC, with a budget of 512 MiB", ".copc.laz", ("--memory-budget", 512)),
    ):
        target = bench.scratch / f"out{suffix}"
        seconds, peak = bare_earth("classify", source, target, *more)
        row(name, seconds, round(peak), round(target.stat().st_size / 2**20))


def check_points(bench: Bench) -> None:
    """The same ten clouds and 120 points, side by side and then far apart."""
    scene, random = bench.scene(), np.random.default_rng(0)
    xyz, classes = scene.xyz, np.array(scene.classification)
    picked = xyz[random.choice(np.flatnonzero(classes == 2), (10, 12))]
    heading(f"120 check points on {10 * len(xyz) / 1e6:.1f} million points", "Seconds", "Peak MiB")
    for name, step in (("Within 4 km", 400), ("Over 900 km", 100_000)):
        shifts = np.arange(10)[:, None, None] * (step, 0, 0)
        cloud, checks = bench.scratch / "checked.laz", bench.scratch / "checks.txt"
        write_new_cloud(cloud, xyz + shifts, np.tile(classes, 10))
        np.savetxt(checks, (picked + shifts + (0.1, 0.1, 0)).reshape(-1, 3), "%.3f")
        seconds, peak = bare_earth("checkpoints", cloud, checks, "--unit", "metre")
        row(name, seconds, round(peak))


def wavelet_core(bench: Bench) -> None:
    scenes = samples(bench.data / "scenes")
    sample = next((scene for scene in scenes if "fusa" in scene.name), scenes[0])
    settings = METHODS["wavelet"].settings(as_published=True)
    rate = _seconds(lambda: find_ground(sample.points, settings)) / len(sample.points) * 1e6
    print(f"The published wavelet on {sample.name}: {rate:.2f} s per million points.")


def preview(bench: Bench) -> None:
    heading(
        f"One click in {16 * len(bench.scene().points) / 1e6:.1f} million points",
        "Seconds to open the cloud",
        "To follow a click: median",
        "Longest",
    )
    for method in FILTERS.values():
        started, cloud = time.perf_counter(), Preview(bench.large(4))
        recipe = Recipe(method.settings())
        spots = cloud.overview(recipe, bench.scratch / "preview.tif")
        opening, times = time.perf_counter() - started, _clicking(cloud, recipe, spots[:20])
        row(method.title, opening, median(times), max(times))


def _clicking(cloud: Preview, recipe: Recipe, spots: list[Spot]) -> list[float]:
    """What the dock does for a click on each spot in turn, until it has the new DTM."""
    clicks: dict[str, Any] = {role: Layer(role, None, []) for role in CLICKS}
    times: list[float] = []
    for spot in spots:
        started, role, place = time.perf_counter(), "fixed_points", [spot.x, spot.y, np.nan]
        if spot.reason in (ROOF_REMAINS, OBJECTS_REMAIN, NOISE_REMAINS):
            try:
                role, place = "object_points", list(cloud.ground_return_at(recipe, spot.x, spot.y))
            except BareEarthError:  # an earlier click has taken it out
                continue
        click = Feature(str(len(times)), "point", [np.array([place])], {})
        clicks[role] = Layer(role, None, [*clicks[role].features, click])
        before, recipe = recipe, replace(recipe, constraints=Constraints(**clicks))
        cloud.run(recipe, widened(cloud.affected(before, recipe, (spot.x, spot.y) * 2), 32))
        times.append(time.perf_counter() - started)
    return times


def text(bench: Bench) -> None:
    path = bench.scratch / "million.xyz"
    np.savetxt(path, np.random.default_rng(0).uniform(4e5, 5e5, (1_000_000, 3)), "%.3f")

    def read() -> None:
        with open_cloud(path) as cloud:
            cloud.load()

    print(f"Reading a million lines of text: {_seconds(read):.2f} s.")


def _seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)
