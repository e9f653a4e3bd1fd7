"""Settles the surface on the points, from a coarse mesh to a fine one."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..base.threads import map_pieces
from ..geometry.least_squares import fit
from ..geometry.neighbours import PointSet
from ..geometry.points import TICKS
from ..steps.filter_settings import Task
from ..steps.robust_weights import kraus_damping
from .mesh import Mesh, settle
from .settings import ActiveSurfaceSettings

_FIXED_PULL = 100.0
_COARSE_STIFFNESS = 0.02  # α and β of a coarse mesh, in units of its cell
_PULL_FALL = 4  # the power with which the pull fades


def relax(
    task: Task,
    settings: ActiveSurfaceSettings,
    point_set: PointSet,
    fixed: Bools,
    ruggedness: Floats | None = None,
    a_priori: Floats | None = None,
) -> tuple[Floats, Floats | float]:
    """Each point's height over the settled surface, and (with `ruggedness`) the slope there.

    Each mesh takes the coarser ones as its trend and fits only what they left, so the membrane has
    no slope to flatten at the border.
    """
    spacing = max(1.0, task.spacing)
    finest = max(settings.mesh_size or spacing, spacing / 2)
    cells = [settings.coarsest_mesh / 2**level for level in range(10)]
    cells = [*(cell for cell in cells if cell > 1.5 * max(finest, spacing)), finest]
    rise, tilt = _less_plane(
        point_set, point_set.lowest(cells[0]), with_tilt=ruggedness is not None
    )
    for level, cell in enumerate(cells):
        progress = task.progress.part(0.3 ** (len(cells) - level), 0.3 ** (len(cells) - level - 1))
        reach = max(cell, spacing)
        left = PointSet(point_set.x, point_set.y, (rise * TICKS).astype(np.int32))
        used = np.concatenate([left.lowest(reach, ~fixed), np.flatnonzero(fixed)])
        pulling, heights = point_set.subset(used), rise[used].astype(np.float64)
        # The margin also covers the other points, which share a cell of `reach` with one of these.
        mesh = Mesh(pulling, cell, margin=1 if reach == cell else int(np.ceil(reach / cell)))
        coarse = cell if level < len(cells) - 1 else 0.0  # a coarse mesh is as stiff as its cells
        energy = mesh.energy(
            max(settings.elasticity, _COARSE_STIFFNESS * coarse**2),
            max(settings.rigidity, _COARSE_STIFFNESS * coarse**4),
        )
        sampler, surface = mesh.sampler(pulling), np.zeros(len(mesh.nodes))
        slope = 0.0 if ruggedness is None else np.hypot(*tilt[:, used])
        full = pull_range(settings, reach, slope, 0.0 if ruggedness is None else ruggedness[used])
        full = full + (reach - spacing) ** 2 / 100  # a hilltop curves away from a coarse mesh
        for step in range(settings.passes):
            progress(step / settings.passes)
            pull = kraus_damping(heights - sampler @ surface, full, 1 / full, _PULL_FALL)
            pull = np.where(fixed[used], _FIXED_PULL, pull if level or step else 1.0)
            pull *= 1 if a_priori is None else a_priori[used]
            surface = settle(energy, sampler, pull * (reach / cell) ** 2, heights, surface)

        def lower(part: slice, mesh: Mesh = mesh, surface: Floats = surface) -> None:
            found = mesh.heights_and_slopes(surface, point_set.subset(part))
            rise[part] -= found[0]
            if ruggedness is not None:
                tilt[:, part] += found[1:]

        map_pieces(lower, len(point_set))
    return rise, 0.0 if ruggedness is None else np.hypot(*tilt)


def pull_range(
    settings: ActiveSurfaceSettings, cell: float, slope: Floats | float, ruggedness: Floats | float
) -> Floats:
    terrain = 0.3 * ruggedness * np.minimum(slope, 2) * min(cell, 3)
    return np.asarray(settings.pull_range + 0.08 * cell + terrain)


def _less_plane(point_set: PointSet, lowest: Ints, with_tilt: bool) -> tuple[Floats, Floats]:
    """The heights over the plane through the lowest points, and that plane's slope at each."""
    axes = (point_set.x, point_set.y, point_set.z)
    x, y, z = (axis[lowest, None].astype(np.float64) for axis in axes)
    level, east, north = (float(c[0]) for c in fit([x, y], z, np.ones_like(z), [TICKS**2.0] * 2))
    rise = np.empty(len(point_set), np.float32)

    def lower(part: slice) -> None:
        rise[part] = (
            point_set.z[part] - level - east * point_set.x[part] - north * point_set.y[part]
        ) / TICKS

    map_pieces(lower, len(point_set))
    return rise, np.tile([[east], [north]], len(point_set) if with_tilt else 0)
