"""Draws the overview, two clicks, and the cross-section of each method. Usage: pictures FOLDER"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LightSource
from matplotlib.figure import Figure

from ..api import classify, terrain
from ..benchmarks.landscape import Scene, bank, demo_landscape
from ..core.base.arrays import Bytes, Floats
from ..core.edits.clicks import FixedPoints, ObjectPoints
from ..core.ground import GROUND, find_ground
from ..core.methods import METHODS, NetworkSettings

_MOST_DRAWN = 400_000  # points
_MOST_CELLS = 700  # along the longer side


def draw_overview(target: Path, xyz: Floats, classes: Bytes) -> None:
    """From above: a cloud in metres, its classes and its DTM."""
    low, high = np.quantile(xyz, (0.001, 0.999), axis=0)  # without stray points
    width, depth, _ = np.maximum(high - low, 1)
    drawn = np.argsort(xyz[:, 2])[:: len(xyz) // _MOST_DRAWN + 1]  # the highest last, so on top
    x, y, z = xyz[drawn].T
    figure = Figure(figsize=(12, 4 * min(depth / width, 1.5) + 0.35), constrained_layout=True)
    panels = figure.subplots(1, 3)
    panels[0].scatter(x, y, 2, z, vmin=low[2], vmax=high[2], linewidths=0)
    panels[1].scatter(x, y, 2, np.where(classes[drawn] == GROUND, "tan", "seagreen"), linewidths=0)
    _draw_hillshade(panels[2], xyz, classes, np.clip(max(width, depth) / _MOST_CELLS, 1, 100))
    titles = ("Point cloud, by elevation", "Ground (brown) and non-ground (green)", "DTM")
    for panel, title in zip(panels, titles):
        panel.set(title=title, xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        panel.set_axis_off()
    figure.savefig(target, dpi=100, metadata={"Software": None})


def draw_clicks(target: Path) -> None:
    """A supplier has cut a dyke and kept a hall. One click mends each."""
    scene = Scene(lambda x, y: bank(y - 25 - 8 * np.sin(x / 25), 3, 4, 0.7), (140, 100), 4)
    scene.building((75, 58, 120, 85), 5, pitch=0.1).tree(25, 75, 12).tree(45, 62, 9)
    (x, y, z), points = scene.xyz.T, scene.points()
    lost, kept = scene.ground & (z > 0.3) & (np.abs(x - 60) < 25), scene.within(75, 58, 120, 85)
    on_crest, on_roof = (
        scene.xyz[np.where(among, np.hypot(x - east, y - north), np.inf).argmin(), :, None]
        for among, east, north in ((lost, 60, 30), (kept, 90, 70))
    )
    before, settings = scene.ground & ~lost | kept, NetworkSettings()
    clicks = FixedPoints(*on_crest), ObjectPoints(*on_roof)
    after = find_ground(points, settings, clicks[0], objects=clicks[1], existing=before).labels
    figure = Figure(figsize=(9, 3.5), constrained_layout=True)
    titles = {"As delivered": before, "After one click on each": after == GROUND}
    for panel, (title, ground) in zip(figure.subplots(1, 2), titles.items()):
        _draw_hillshade(panel, scene.xyz, np.where(ground, GROUND, 1).astype(np.uint8), 1)
        panel.set_title(title)
        panel.set_axis_off()
    for click, name, colour in zip(clicks, ("fixed", "object"), ("#0072b2", "#d55e00")):
        panel.scatter(click.x, click.y, 60, colour, edgecolors="white", label=f"{name} point")
    panel.legend(loc="upper left")
    figure.savefig(target, dpi=100, metadata={"Software": None})


def _draw_hillshade(panel: Any, xyz: Floats, classes: Bytes, cell: float) -> None:
    dtm = terrain(xyz, classes, cell_size=cell)
    shade = LightSource(315, 45).hillshade(dtm.heights, dx=dtm.cell, dy=dtm.cell)
    bottom, right = np.array([dtm.top, dtm.left]) + np.multiply(shade.shape, (-dtm.cell, dtm.cell))
    panel.imshow(shade, "gray", extent=(dtm.left, right, bottom, dtm.top))


def landscape() -> Scene:
    """From west to east: a dyke, a hall, a terrace and a wooded ridge."""
    scene = Scene(
        lambda x, y: bank(x - 25, 4, 4, 0.7) + 3 * (x > 115) + bank(x - 175, 16, 1, 0.55),
        (220, 90),
        density=3,
    )
    scene.building((52, 20, 100, 70), 6, pitch=0.1).plants(
        scene.within(122, 0, 138, 90), 0.5, 2, 0.6
    )
    for x in range(150, 215, 11):
        scene.tree(x, 45, 15)
    return scene


def main(folder: Path) -> None:
    cloud = demo_landscape().xyz
    draw_overview(folder / "overview.png", cloud, classify(cloud))
    draw_clicks(folder / "clicks.png")
    scene = landscape()
    shown = np.abs(scene.xyz[:, 1] - 45) < 1.5
    x, z, truth = scene.xyz[shown, 0], scene.xyz[shown, 2], scene.ground[shown]
    for name, method in METHODS.items():
        figure = Figure(figsize=(9, 4.2), constrained_layout=True)
        for axes, published in zip(figure.subplots(2, sharex=True), (True, False)):
            labels = find_ground(scene.points(), method.settings(as_published=published)).labels
            found = labels[shown] == GROUND
            for label, colour, which in (
                ("ground", "#a6761d", found & truth),
                ("non-ground", "#bbbbbb", ~found & ~truth),
                ("ground lost", "#0072b2", ~found & truth),
                ("non-ground kept", "#d7191c", found & ~truth),
            ):
                axes.scatter(x[which], z[which], 5, colour, linewidths=0, label=label)
            axes.set_title("As published" if published else "Default", loc="left")
            axes.set_ylabel("elevation, m")
        axes.legend(loc="upper left", ncol=4, markerscale=3, frameon=False)
        axes.set_xlabel("distance through a generated landscape, m")
        figure.savefig(folder / f"{name}.png", dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
