"""Edits from any class to any other. They come last, and overrule the filter and the clicks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.base.arrays import Bools, Bytes, Floats, Ints
from ...core.base.errors import BareEarthError
from ...core.geometry.boxes import box_around
from ...core.geometry.cells import in_cells_of
from ...core.geometry.points import Points
from ...core.geometry.polygons import Polygons
from ...formats.layers.edits_file import FROM_FIELD, STEP_FIELD, TO_FIELD
from ..common.returns import index_within
from .shapes import Shapes

_SAME_RETURN = 0.004  # metres
_ANY = -1


@dataclass(frozen=True)
class _Table:
    """One layer. The arrays have a value for each of its features."""

    shapes: Shapes
    source: Ints
    target: Ints
    step: Floats

    @classmethod
    def of(cls, shapes: Shapes) -> _Table:
        fields = [shapes.field(name) for name in (FROM_FIELD, TO_FIELD, STEP_FIELD)]
        if shapes.layer.features and not fields[1]:
            raise BareEarthError(f"{shapes.title}: add the field {TO_FIELD}, with the new class.")
        source, target, step = map(shapes.numbers, fields)
        is_wrong = ~np.isin(target, range(256)) | ~(np.isin(source, range(256)) | np.isnan(source))
        if is_wrong.any():
            raise BareEarthError(
                f"{shapes.title}, {shapes.named(np.flatnonzero(is_wrong))}: set {TO_FIELD} to a "
                f"class from 0 to 255, and {FROM_FIELD} to such a class or to nothing."
            )
        codes = np.nan_to_num(source, nan=_ANY).astype(np.intp), target.astype(np.intp)
        return cls(shapes, *codes, np.nan_to_num(step, nan=np.inf))


class ClassEdits:
    """They are made in the order of their steps. Those without one come last, areas first."""

    def __init__(self, areas: Shapes, returns: Shapes) -> None:
        self._tables = _Table.of(areas), _Table.of(returns)

    def __bool__(self) -> bool:
        return any(len(table.shapes.polylines) for table in self._tables)

    def highest_class(self) -> int:
        return max(int(table.target.max(initial=0)) for table in self._tables)

    def boxes(self) -> dict[bytes, Floats]:
        """The box of each ring and return, by all that defines its edit."""
        found: dict[bytes, Floats] = {}
        for table in self._tables:
            paths = table.shapes.polylines
            parts = np.split(paths.xyz, np.cumsum(paths.lengths)[:-1])
            said = np.column_stack([table.source, table.target, table.step])[paths.owners]
            keys = (part.tobytes() + row.tobytes() for part, row in zip(parts, said))
            found.update(zip(keys, paths.boxes()))
        return found

    def applied(self, points: Points, classes: Bytes, withheld: Bools | None) -> Bytes:
        """The `classes` of these points after the edits. Withheld points keep theirs."""
        if not self or not len(points):
            return classes
        edits: list[tuple[float, int, int, Ints]] = []
        for table, find in zip(self._tables, (_in_areas, _at_places)):
            if len(table.shapes.polylines):
                point, owner = find(table.shapes, points)
                order = np.argsort(owner, kind="stable")
                owners, starts = np.unique(owner[order], return_index=True)
                said = (values[owners] for values in (table.step, table.source, table.target))
                edits += zip(*said, np.split(point[order], starts[1:]))
        edited = classes.copy()
        for _, source, target, held in sorted(edits, key=lambda edit: edit[0]):
            edited[held if source == _ANY else held[edited[held] == source]] = target
        return edited if withheld is None else np.where(withheld, classes, edited)


def _in_areas(areas: Shapes, points: Points) -> tuple[Ints, Ints]:
    """Pairs of a point and a feature."""
    near = index_within(points, box_around(areas.polylines.boxes()))
    point, owner = Polygons(areas.polylines).holding(points.x[near], points.y[near])
    return near[point], owner


def _at_places(returns: Shapes, points: Points) -> tuple[Ints, Ints]:
    from scipy.spatial import cKDTree

    has_z = np.isfinite(returns.polylines.xyz[:, 2])
    places, owners = returns.polylines.xyz[has_z], returns.polylines.owners[has_z]
    if not len(places):
        return np.empty(0, np.intp), owners
    near = in_cells_of(points.x, points.y, 1.0, places[:, :2], around=True)
    pairs = cKDTree(points.take(near).metres()).sparse_distance_matrix(
        cKDTree(places), _SAME_RETURN, output_type="ndarray"
    )
    return near[pairs["i"]], owners[pairs["j"]]
