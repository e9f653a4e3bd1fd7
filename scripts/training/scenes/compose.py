"""Puts landforms, earthworks, buildings and plants together into one scene."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Callable

import numpy as np

from ..labelled import LabelledCloud, Random, log_uniform, one_of
from . import buildings, clutter, earthworks, landforms, plants
from .canvas import Canvas
from .scanner import scan

Step = Callable[[Canvas], None]
_MOST_PULSES = 330_000

# For each theme: its share of the scenes, the range of its slopes, and the probability of each
# step, in the order in which they are taken.
_THEMES: dict[str, tuple[float, tuple[float, float], dict[Step, float]]] = {
    "mountain forest": (
        0.12,
        (0.25, 1.0),
        {
            landforms.crags: 0.1,
            landforms.strata: 0.1,
            landforms.cliff: 0.12,
            landforms.gullies: 0.35,
            earthworks.road: 0.25,
            plants.forest: 1,
        },
    ),
    "bare rock": (
        0.17,
        (0.01, 1.0),
        {
            landforms.crags: 0.35,
            landforms.strata: 0.25,
            landforms.cliff: 0.75,
            landforms.gullies: 0.2,
            landforms.boulders: 0.25,
            landforms.dunes: 0.1,
            buildings.houses: 0.15,
            plants.scattered_trees: 0.5,
            plants.scrub: 0.3,
        },
    ),
    "ice": (0.035, (0.03, 0.35), {landforms.crevasses: 1, plants.scattered_trees: 0.1}),
    "mine": (
        0.08,
        (0.02, 0.3),
        {
            earthworks.open_pit: 0.75,
            landforms.mounds: 0.5,
            earthworks.road: 0.2,
            buildings.houses: 0.3,
            buildings.halls: 0.15,
            clutter.vehicles: 0.4,
            plants.scrub: 0.3,
            plants.scattered_trees: 0.3,
        },
    ),
    "terraces": (
        0.07,
        (0.08, 0.55),
        {
            earthworks.terraces: 1,
            buildings.houses: 0.4,
            plants.scattered_trees: 0.6,
            plants.scrub: 0.2,
            plants.forest: 0.15,
        },
    ),
    "countryside": (
        0.2,
        (0.005, 0.25),
        {
            landforms.mounds: 0.3,
            landforms.gullies: 0.1,
            landforms.lake: 0.12,
            earthworks.banks: 0.55,
            earthworks.road: 0.3,
            earthworks.crossing: 0.45,
            buildings.houses: 0.4,
            clutter.solar_panels: 0.28,
            clutter.glass: 0.15,
            clutter.traffic: 0.3,
            clutter.wires: 0.1,
            plants.forest: 0.25,
            plants.crops: 0.3,
            plants.hedges: 0.3,
            plants.scrub: 0.3,
            plants.scattered_trees: 0.5,
        },
    ),
    "bare plain": (
        0.27,
        (0.0005, 0.02),
        {
            earthworks.sheer_steps: 0.36,
            landforms.shafts: 0.12,
            earthworks.crossing: 0.27,
            buildings.roof_in_slope: 0.17,
            buildings.halls: 0.12,
            buildings.barns: 0.33,
            plants.crops: 0.2,
            plants.lone_trees: 0.6,
        },
    ),
    "cone": (
        0.07,
        (0.0005, 0.05),
        {landforms.cone: 1, buildings.houses: 0.15, plants.lone_trees: 0.6, plants.scrub: 0.15},
    ),
    "basin": (
        0.04,
        (0.0005, 0.02),
        {earthworks.basin: 1, buildings.barns: 0.15, plants.lone_trees: 0.7},
    ),
    "depot": (
        0.14,
        (0.0005, 0.04),
        {buildings.corner_hall: 1, buildings.barns: 0.3, plants.lone_trees: 0.3},
    ),
    "escarpment": (
        0.08,
        (0.0005, 0.05),
        {earthworks.escarpment: 1, buildings.houses: 0.1, plants.lone_trees: 0.7},
    ),
    "tableland": (
        0.14,
        (0.001, 0.06),
        {landforms.mesa: 1, buildings.houses: 0.1, plants.lone_trees: 0.5, plants.scrub: 0.25},
    ),
    "bridges": (
        0.08,
        (0.001, 0.08),
        {
            earthworks.crossing: 1,
            buildings.houses: 0.4,
            clutter.traffic: 0.2,
            plants.scattered_trees: 0.5,
        },
    ),
    "old fields": (
        0.05,
        (0.01, 0.35),
        {
            earthworks.banks: 0.7,
            earthworks.cairns: 0.8,
            earthworks.low_walls: 0.9,
            plants.forest: 0.8,
            plants.scrub: 0.6,
            plants.scattered_trees: 0.4,
        },
    ),
    "hill town": (
        0.12,
        (0.08, 0.5),
        {
            landforms.cliff: 0.1,
            earthworks.terraces: 0.2,
            earthworks.stepped_gardens: 0.4,
            earthworks.platforms: 0.5,
            earthworks.split_levels: 0.4,
            earthworks.road: 0.6,
            earthworks.crossing: 0.15,
            buildings.houses: 0.8,
            buildings.old_town: 0.25,
            buildings.halls: 0.2,
            clutter.vehicles: 0.5,
            clutter.fences: 0.5,
            earthworks.low_walls: 0.1,
            plants.scattered_trees: 0.8,
            plants.hedges: 0.3,
            plants.scrub: 0.3,
        },
    ),
    "city": (
        0.13,
        (0.003, 0.08),
        {
            earthworks.platforms: 0.25,
            earthworks.split_levels: 0.25,
            earthworks.canal: 0.25,
            earthworks.crossing: 0.25,
            buildings.old_town: 0.85,
            buildings.monument: 0.45,
            buildings.halls: 0.2,
            clutter.vehicles: 0.7,
            clutter.glass: 0.1,
            plants.scattered_trees: 0.7,
        },
    ),
    "industry": (
        0.13,
        (0.003, 0.06),
        {
            buildings.roof_in_slope: 0.25,
            landforms.mounds: 0.15,
            earthworks.banks: 0.15,
            earthworks.platforms: 0.3,
            earthworks.split_levels: 0.25,
            earthworks.canal: 0.1,
            earthworks.road: 0.25,
            earthworks.crossing: 0.2,
            buildings.stands: 0.2,
            buildings.halls: 0.65,
            buildings.houses: 0.4,
            clutter.glass: 0.1,
            clutter.vehicles: 0.6,
            clutter.traffic: 0.2,
            clutter.fences: 0.3,
            plants.scattered_trees: 0.5,
        },
    ),
}


def generated_scene(
    random: Random, themes: Mapping[str, float] | None = None
) -> tuple[LabelledCloud, float]:
    """A scan with its corner at 0, 0, and the size of the cells that suit its density.

    `themes` give the scenes other shares than the usual ones.
    """
    cell = float(random.choice((1, 2, 4, 8), p=(0.78, 0.15, 0.06, 0.01)))
    density = log_uniform(random, 0.4, 2.0) / cell**2
    if cell == 1:
        density = log_uniform(random, *one_of(random, (0.5, 4), (1.5, 12), (3, 20), (8, 150)))
    side = min(random.uniform(190, 310) * cell**0.75, (_MOST_PULSES / density) ** 0.5)
    canvas = Canvas(random, side, float(np.clip(side / 520, 0.15, 0.42 * cell)))
    shares, slopes, steps = zip(*_THEMES.values())
    shares = tuple(themes.get(name, 0) for name in _THEMES) if themes else shares
    theme = random.choice(len(shares), p=np.divide(shares, sum(shares)))
    landforms.relief(canvas, canvas.size(*slopes[theme]))
    for step, share in steps[theme].items():
        if canvas.sometimes(share):
            step(canvas)
    return scan(canvas, density), cell
