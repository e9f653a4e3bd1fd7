"""The one way from points to labels, whatever the method.

The examples go on from this one: a field of 40 m, with a house of 10 m.

>>> x, y = np.mgrid[0.25:40:0.5, 0.25:40:0.5].reshape(2, -1)
>>> is_roof = (abs(x - 20) < 5) & (abs(y - 20) < 5)
>>> points = Points.from_metres(x, y, np.where(is_roof, 8, 0.1 * x), origin=(0, 0, 0))
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .base.arrays import Bools, Bytes, Floats, Ints
from .base.class_codes import GROUND, NOISE, OBJECT
from .base.progress import SILENT, Progress
from .edits.clicks import FixedPoints, ObjectPoints
from .edits.editing import Editor
from .edits.fixed_points import FixedHeights, anchor
from .edits.object_points import aim
from .geometry.boxes import Box
from .geometry.neighbours import PointSet
from .geometry.origin import measure_spacing
from .geometry.points import Points
from .methods import NETWORK, method_of
from .network.objects import ObjectKind
from .network.stages import terrain_of
from .network.weights import Network, shipped_network
from .steps.evidence import Evidence, find_evidence
from .steps.filter_settings import FilterSettings, NetworkSettings, Task

__all__ = ["GROUND", "NOISE", "OBJECT", "REACH", "Ground", "find_ground"]

REACH = 96.0  # metres of neighbouring points that a tile or a preview needs
_POSSIBLE = 0.05  # the probability of ground from which a named method tries a cell's minimum
_PER_SLOPE = 0.3  # metres that a named method's tolerance widens by, per metre of rise over a cell


def _none() -> Ints:
    return np.empty(0, np.intp)


@dataclass(frozen=True)
class Ground:
    labels: Bytes
    fixed_heights: Floats  # of each fixed point as used; NaN where no return gave it one
    fixed_offsets: Floats  # its given height minus the cloud's; NaN where either is missing
    fixed_returns: Ints = field(default_factory=_none)  # the point that it coincides with, or -1
    evidence: Evidence | None = None  # unless the run did without the network
    object_returns: Ints = field(default_factory=_none)  # the one that each took out, or -1
    settled: Ints = field(default_factory=_none)  # the evidence's cells that clicks have decided


@dataclass(frozen=True)
class Refiltering:
    """Other settings for the points `inside` an area. The filter sees the `near` points too."""

    settings: FilterSettings
    inside: Ints  # sorted, and all among the near ones
    near: Ints  # sorted


def find_ground(
    points: Points,
    settings: FilterSettings,
    fixed: FixedPoints | None = None,
    *,
    spacing: float | None = None,
    progress: Progress = SILENT,
    with_evidence: bool = False,
    objects: ObjectPoints | None = None,
    existing: Bools | None = None,
    areas: Sequence[Refiltering] = (),
    network: Network | None = None,
    wanted: Box | None = None,
) -> Ground:
    """Labels every point as `GROUND`, `NOISE` or `OBJECT`.

    Args:
        points: The cloud. Parts of one cloud agree if they share its origin and `spacing`.
        settings: Their class chooses the method; `NetworkSettings()` is the default.
        fixed: Places that the analyst knows to be ground.
        spacing: The point spacing in metres. By default it is measured.
        progress: Is told the share that is done, and may cancel.
        with_evidence: Run the network even where the labels do not need it.
        objects: Places that the analyst knows not to be ground.
        existing: The ground of another filter. Only the clicks and `areas` change it.
        areas: Parts of the cloud that have other settings.
        network: Stands in for the weights that ship.
        wanted: A box in metres, if the points outside it are only there to be seen. Their labels
            may then be rough, which saves time.

    >>> ground = find_ground(points, NetworkSettings())
    >>> bool(((ground.labels == GROUND) == ~is_roof).all())
    True
    """
    progress(0)
    labels = np.full(len(points), OBJECT, np.uint8)
    if not len(points) or (points.usable is not None and not points.usable.any()):
        return _result(labels, FixedHeights.none(len(fixed or ())), objects)
    points, evidence, is_own = _with_sound_returns(points), None, existing is None
    is_learned = is_own and not settings.as_published
    share = 0.9 if method_of(settings) is NETWORK or not is_own else 0.5
    task = Task(points, spacing or measure_spacing(points), progress.part(share, 0.9))
    if is_learned or with_evidence or fixed or objects:
        network, finding = network or shipped_network(), progress.part(0, share)
        # Clicks, the named methods and some settings carry verdicts far.
        is_local = settings == NetworkSettings() and not (fixed or objects)
        crop = wanted if is_local else None
        evidence = find_evidence(points, task.spacing, settings, network, finding, crop)
    anchors = anchor(fixed, points, evidence) if fixed and evidence else FixedHeights.none()
    if existing is not None:
        labels[existing if points.usable is None else existing & points.usable] = GROUND
    elif evidence and is_learned and isinstance(settings, NetworkSettings):
        labels = _by_the_network(task, settings, evidence)
    elif evidence and is_learned:
        labels = _default_form(task, settings, evidence)
    else:  # the papers have their own way with fixed points, as part of the fit
        in_fit = fixed.reaches()[anchors.used] > 0 if fixed else slice(0)
        labels = _as_published(task, settings, anchors.point_set.subset(in_fit))
        fixed = fixed and replace(fixed, reach=np.zeros(len(fixed)))  # the fit has had them
    for area in areas:
        progress(0.9)
        part = find_ground(
            points.take(area.near), area.settings, spacing=task.spacing, network=network
        )
        inside = np.searchsorted(area.near, area.inside)
        labels[area.inside] = part.labels[inside]
        if evidence and part.evidence:
            cells = np.unique(part.evidence.cell_of_point[inside])
            evidence.adopt(part.evidence, cells[cells >= 0])
    ground = _result(labels, anchors, objects, evidence)
    if evidence and (fixed or objects):
        ground = edit_ground(Editor(points, labels, evidence), fixed, objects, anchors)
    progress(1)
    return ground


def edit_ground(
    editor: Editor,
    fixed: FixedPoints | None,
    objects: ObjectPoints | None,
    anchors: FixedHeights | None = None,
) -> Ground:
    """Applies clicks: the last step of `find_ground`, and all that the dock repeats after a click.

    Args:
        editor: From `editor_of`. It can be asked again, and remembers the clicks that it has seen.
        fixed, objects: All the clicks, old and new.
        anchors: The heights of the fixed points, if they have been found already.

    Here another filter has kept the roof, and one click takes it out:

    >>> kept = find_ground(points, NetworkSettings(), existing=x > 0, with_evidence=True)
    >>> click = ObjectPoints(x=np.array([20.0]), y=np.array([20.0]), z=np.array([np.nan]))
    >>> int((edit_ground(editor_of(points, kept), None, click).labels == OBJECT).sum())
    400
    """
    points, evidence, none = editor.points, editor.evidence, np.empty(0)
    anchors = anchors or (anchor(fixed, points, evidence) if fixed else FixedHeights.none())
    aimed = aim(objects, points, editor.labels == GROUND, evidence) if objects else _none()
    labels, settled = editor.edited(
        anchors.point_set,
        fixed.reaches()[anchors.used] if fixed else none,
        aimed[aimed >= 0],
        objects.reaches()[aimed >= 0] if objects else none,
    )
    # The return that a fixed point lies on is ground, whatever the point's reach.
    own = anchors.returns if not fixed or fixed.on_line is None else anchors.returns[~fixed.on_line]
    own = own[own >= 0]
    labels[own if points.usable is None else own[points.usable[own]]] = GROUND
    return replace(
        _result(labels, anchors, objects, evidence), object_returns=aimed, settled=settled
    )


def editor_of(points: Points, unedited: Ground) -> Editor | None:
    """For a result that was found with its evidence. None if no point is usable."""
    if unedited.evidence is None:
        return None
    return Editor(_with_sound_returns(points), unedited.labels, unedited.evidence)


def _result(
    labels: Bytes,
    anchors: FixedHeights,
    objects: ObjectPoints | None,
    evidence: Evidence | None = None,
) -> Ground:
    idle = np.full(len(objects or ()), -1)
    return Ground(labels, anchors.heights, anchors.offsets, anchors.returns, evidence, idle)


def _with_sound_returns(points: Points) -> Points:
    """Ignores the return numbers if no usable point is a last return: they must be wrong."""
    eligible = points.eligible()
    return points if eligible is None or eligible.any() else replace(points, last=None)


def _by_the_network(task: Task, settings: NetworkSettings, evidence: Evidence) -> Bytes:
    labels = evidence.labels(task.points)
    if settings.preset == "archaeology":
        is_relief = evidence.kinds(task.points, labels, task.progress) == ObjectKind.RELIEF
        last = task.points.last
        labels[is_relief if last is None else is_relief & last] = GROUND
    return labels


def _default_form(task: Task, settings: FilterSettings, evidence: Evidence) -> Bytes:
    """A named method takes only its a-priori weights from the network, and decides by itself."""
    minima, verdict = evidence.minima, evidence.prediction
    # A roof is as smooth as land, so no test against a surface would take it out again.
    possible = minima.weight > np.where(verdict.roof > 0.5, 0.5, _POSSIBLE)
    found = (
        method_of(settings).default(task, settings, minima, possible)
        if possible.any()
        else possible
    )
    verdict = verdict.with_ground(minima.candidate, found)
    terrain = terrain_of(evidence.candidates, verdict)
    band = settings.tolerance + _PER_SLOPE * settings.ruggedness * np.hypot(
        terrain.east, terrain.north
    )
    return evidence.labels(
        task.points, replace(verdict, band=band, east=terrain.east, north=terrain.north)
    )


def _as_published(task: Task, settings: FilterSettings, anchors: PointSet) -> Bytes:
    """The papers know nothing of return numbers, noise or roofs: they see all usable points."""
    usable = task.points.usable
    chosen = slice(None) if usable is None or usable.all() else usable
    labels = np.full(len(task.points), OBJECT, np.uint8)
    task = replace(task, points=task.points.take(chosen))
    ground = method_of(settings).published(task, settings, anchors)
    labels[chosen] = np.where(ground, np.uint8(GROUND), np.uint8(OBJECT))
    return labels
