"""What a client is given besides the ground: buildings, low relief, contours and a TIN."""

from __future__ import annotations

import laspy
import numpy as np
from scipy.interpolate import RegularGridInterpolator

from ... import api
from ...core.base.arrays import Floats
from ...core.base.class_codes import BUILDING, GROUND
from ...core.terrain.vectors.tin_surface import Tin
from ...jobs.classify import ClassifySettings, classify_file
from ..bench import Bench, heading, row
from ..landscape import old_fields

_OVERLAP = 12  # a class that hides what the point is
_LEAST_BUILT = 0.01  # of the points, for a cloud to count as one with buildings
_SPECK = 10.0  # metres
_TOLERANCE = 0.1  # metres
_TOWNS = ("scenes/nl_ahn3_delft", "hard/ch_zurich_dense", "hard/nl_amsterdam_block")
_HILLS = ("hard/us_frankfort_dam_town", "scenes/fr_ign_mountain_forest")


def buildings(bench: Bench) -> None:
    heading("Class 6 on", "Precision", "Recall", "F1")
    target, table = bench.scratch / "objects.las", []
    for path in sorted(bench.data.glob("unseen/*.laz")):
        given = np.array(laspy.read(path).classification)
        if np.mean(given == BUILDING) < _LEAST_BUILT:
            continue
        options = ClassifySettings(reset_classes=True, object_classes=True)
        classify_file(path, target, options=options)
        found = np.array(laspy.read(target).classification)
        theirs, ours = ((classes == BUILDING)[given != _OVERLAP] for classes in (given, found))
        both = np.count_nonzero(theirs & ours)
        table.append(both / np.array([ours.sum(), theirs.sum(), (ours.sum() + theirs.sum()) / 2]))
        row(path.stem, *table[-1])
    if table:
        row("Mean", *np.mean(table, axis=0))


def archaeology(bench: Bench) -> None:
    kinds = ("Walls", "Banks", "Mounds", "Plants over 0.5 m", "Of 0.5 to 2 m")
    heading("Preset", "Points per m²", "Height m", *(f"{kind}, % kept" for kind in kinds))
    for density, height, width in ((20, 0.8, 1.0), (20, 0.5, 0.7), (8, 0.8, 1.0), (40, 1.2, 0.7)):
        scene, raised = old_fields(density, height, width)
        above = scene.xyz[:, 2] - scene.terrain(*scene.xyz[:, :2].T)
        returns = (*raised.values(), above > 0.5, (above > 0.5) & (above < 2))
        for preset in ("general", "archaeology"):
            found = api.classify(scene.xyz, preset=preset) == GROUND
            row(preset, density, height, *(100 * found[kind].mean() for kind in returns))


def contours(bench: Bench) -> None:
    heading("Contours at 1 m on", "Lines", "Rings under 10 m, %", "Vertices within 0.5 m, %")
    for path in (path for name in _HILLS for path in bench.data.glob(f"{name}.laz")):
        dtm = api.terrain(_ground(laspy.read(path)))
        lines = [line.xyz for line in api.contours(dtm, interval=1)]
        lengths = np.array([np.hypot(*np.diff(xyz[:, :2], axis=0).T).sum() for xyz in lines])
        is_ring = np.array([(xyz[0] == xyz[-1]).all() for xyz in lines])
        x, y, z = np.vstack(lines).T
        centres = [np.arange(count) + 0.5 for count in dtm.heights.shape]
        surface = RegularGridInterpolator(centres, dtm.heights, bounds_error=False)
        off = np.abs(surface(np.column_stack([dtm.top - y, x - dtm.left]) / dtm.cell) - z)
        near = np.mean(off[np.isfinite(off)] <= 0.5)
        row(path.stem, len(lines), 100 * np.mean(is_ring & (lengths < _SPECK)), 100 * near)


def tin(bench: Bench) -> None:
    heading("A TIN at 0.1 m of", "Ground points", "Vertices, % of them", "Points within it, %")
    for path in (path for name in _TOWNS for path in bench.data.glob(f"{name}.laz")):
        ground = _ground(laspy.read(path))
        surface = api.tin(ground, tin_tolerance=_TOLERANCE)
        shares = len(surface.vertices) / len(ground), _share_within(surface, ground)
        row(path.stem, f"{len(ground):,}", *(100 * share for share in shares))


def _ground(cloud: laspy.LasData) -> Floats:
    return np.asarray(cloud.xyz[np.array(cloud.classification) == GROUND])


def _share_within(surface: Tin, points: Floats) -> float:
    """By matplotlib's triangles, not ours. A point beyond them is not within."""
    from matplotlib.tri import LinearTriInterpolator, Triangulation

    x, y, z = (surface.vertices - points[0]).T
    east, north, up = (points - points[0]).T
    heights = LinearTriInterpolator(Triangulation(x, y, surface.faces), z)(east, north)
    return float(np.mean(np.abs(heights - up).filled(np.inf) <= _TOLERANCE + 1e-6))
