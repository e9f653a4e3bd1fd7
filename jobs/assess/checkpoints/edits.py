"""Refuses check points that are also edits. A product passes through its edits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ....core.base.arrays import Floats
from ....core.base.errors import BareEarthError
from ....formats.layers.edits_file import edits_of_result
from ....formats.space import Space, transform_xy
from ...constraints.inputs import DESCRIPTIONS, Constraints, read_constraints
from .surveyed import Surveyed

ROLES = ("fixed_points", "breaklines")  # the edits that give the product a height
_SAME_PLACE = 0.05  # metres; a copy may have been rounded or reprojected


def edits_behind(products: Sequence[str | Path]) -> Iterator[Constraints]:
    """The edits of those products that the dock has written beside their cloud."""
    for edits in filter(None, (edits_of_result(Path(product)) for product in products)):
        with suppress(BareEarthError):  # a file that was not asked for cannot fail the run
            yield read_constraints(edits=edits)


def refuse_edits_among(points: Surveyed, edits: Constraints, space: Space) -> None:
    """`space` is the product's. A control point may be an edit, since it does not count."""
    from scipy.spatial import cKDTree

    def in_metres(xyz: Floats, crs: str | None) -> Floats:
        x, y = transform_xy(xyz[:, 0], xyz[:, 1], crs, crs and space.wkt)
        return np.column_stack(space.to_metres(x, y, 0)[:2])

    tests = np.flatnonzero(points.are_tests & np.isfinite(points.xyz[:, 0]))
    for role in ROLES:
        layer = getattr(edits, role)
        if not (layer and layer.features and len(tests)):
            continue
        given = in_metres(layer.vertices()[0], layer.crs)
        places = in_metres(points.xyz[tests], points.crs)
        placed = np.isfinite(places).all(axis=1)
        away = cKDTree(given[np.isfinite(given).all(axis=1)]).query(places[placed])[0]
        same = np.isin(np.arange(len(points.xyz)), tests[placed][away <= _SAME_PLACE])
        if same.any():
            raise BareEarthError(
                f"Points of {points.title} are also among the {DESCRIPTIONS[role][0].lower()} that "
                f"shape the product, so they cannot test it: {points.named(same)}. Remove them "
                "from the edits or from the check points, or give them the kind Control."
            )
