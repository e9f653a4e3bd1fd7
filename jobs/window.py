"""The one way from returns to classes.

A file, an array, a preview, a part of a large file and a survey's tile are all windows of a cloud.
A window says nothing itself. What the windows find adds up and is reported once, so every way in
gives the same warnings.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ..core.base.arrays import Bools, Bytes, Ints
from ..core.base.progress import SILENT, Progress
from ..core.edits.clicks import ObjectPoints
from ..core.edits.editing import Editor
from ..core.geometry.boxes import widened, within
from ..core.geometry.neighbours import PointSet
from ..core.geometry.points import TICKS, Points
from ..core.ground import GROUND, Ground, edit_ground, editor_of, find_ground
from ..core.methods import NETWORK, FilterSettings, NetworkSettings
from ..core.quality.review_spots import Spot, review_spots
from ..core.quality.symptoms import Symptom, symptoms
from ..core.quality.uncertainty import find_uncertainty
from ..core.steps.evidence import Evidence
from ..core.terrain.cell_means import CellMeans
from ..core.terrain.cloud_cells import CloudCells
from ..formats.space import Space
from .classes.more import refined_labels
from .classes.objects import with_objects
from .common.alarms import alarms
from .common.classes import Changes, ClassifySettings
from .common.returns import Frame, Returns, box_of
from .constraints.area_settings import refilterings
from .constraints.effects import Effects
from .constraints.inputs import Constraints
from .constraints.placed import EDGE, FixedSamples, PlacedConstraints
from .constraints.report import report_effects, report_layers
from .review_layer import spots_in_file_units
from .terrain.lattice import Lattice, TerrainSettings, terrain_cells


@dataclass(frozen=True)
class Recipe:
    """All that the user chooses about a result."""

    settings: FilterSettings
    constraints: Constraints = Constraints()
    options: ClassifySettings = ClassifySettings()
    terrain: TerrainSettings = TerrainSettings()
    review: bool = False  # whether review spots are wanted
    uncertainty: bool = False  # and its raster
    normalised: bool = False  # and a cloud whose Z is the height above the ground

    @property
    def writes_only_classes(self) -> bool:
        return not (self.needs_heights or self.options.ground_only)

    @property
    def needs_heights(self) -> bool:
        return self.normalised or self.options.height_above_ground


@dataclass
class Findings:
    """What the windows of a cloud add up to."""

    changes: Changes
    effects: Effects = field(default_factory=Effects)
    spots: list[Spot] = field(default_factory=list)  # in the file's coordinates
    symptoms: list[Symptom] = field(default_factory=list)  # in metres
    area: float = 0.0  # square metres that were searched for them

    def add(self, other: Findings) -> None:
        self.changes.counts += other.changes.counts
        self.effects.add(other.effects)
        self.spots += other.spots
        self.symptoms += other.symptoms
        self.area += other.area

    def alarms(self, space: Space) -> list[str]:
        return alarms(self.symptoms, self.area, space)

    def report(self, placed: PlacedConstraints, progress: Progress, is_tile: bool = False) -> None:
        """`placed` covers the whole cloud, or the tile. Raises if the bounds leave no point."""
        report_layers(placed, progress, is_tile)
        report_effects(placed, self.effects, progress)
        self.changes.log(progress)
        for alarm in self.alarms(placed.frame.space):
            progress.warn(alarm)


@dataclass(frozen=True)
class Classified:
    """All points of a window, its surroundings too. The findings are of its own points."""

    returns: Returns
    labels: Bytes
    classes: Bytes
    placed: PlacedConstraints
    findings: Findings
    bounds: Points | None = None  # on request: a point in each own cell, whose z is the uncertainty

    def cells(self, lattice: Lattice) -> CloudCells:
        options, frame = self.findings.changes.options, self.placed.frame
        cells = terrain_cells(self.returns.points, self.classes, options, lattice, frame)
        return replace(cells, bounds=self.bound_cells(lattice))

    def bound_cells(self, lattice: Lattice) -> CellMeans:
        if self.bounds is None:
            return CellMeans.joined([])
        frame = self.placed.frame
        at_zero = replace(frame, origin=(*frame.origin[:2], 0.0))
        return lattice.means_of_points(self.bounds, np.ones(len(self.bounds), bool), at_zero)


@dataclass(frozen=True)
class Unedited:
    """A window's ground before any click, to be edited one way and then another."""

    points: Points  # as the filter saw them
    ground: Ground
    settings: FilterSettings
    editor: Editor | None

    @classmethod
    def of(cls, returns: Returns, frame: Frame, recipe: Recipe, progress: Progress) -> Unedited:
        """Not for a published form, which takes fixed points into its fit."""
        placed, points, _ = _restricted(returns, frame, recipe, None, progress.part(0, 0.05))
        ground = find_ground(
            points,
            recipe.settings,
            spacing=frame.spacing,
            progress=progress.part(0.05, 1),
            with_evidence=True,
            existing=Changes(recipe.options).existing(returns.classes),
            areas=refilterings(placed.shapes["settings_areas"], recipe.settings, points),
        )
        return cls(points, ground, recipe.settings, editor_of(points, ground))

    def edited(self, anchors: FixedSamples, objects: ObjectPoints) -> Ground:
        if self.editor is None:  # no point is usable, and no click finds one
            return find_ground(self.points, self.settings, anchors.fixed, objects=objects)
        return edit_ground(self.editor, anchors.fixed, objects)


def classify_window(
    returns: Returns,
    frame: Frame,
    recipe: Recipe,
    progress: Progress = SILENT,
    own: Bools | None = None,
    unedited: Unedited | None = None,
) -> Classified:
    """The points that are not the window's `own` are its surroundings: seen, but not counted.

    The `unedited` ground, of the same returns under the same areas and bounds, saves the filtering.
    """
    placed, points, counts = _restricted(returns, frame, recipe, own, progress.part(0, 0.05))
    fixed, objects, changes = placed.anchors.fixed, placed.object_points, Changes(recipe.options)
    options, end = recipe.options, 0.6 if recipe.options.object_classes else 1.0
    own_points = points if own is None else points.take(own)
    box = box_of(own_points)
    # Heights and objects rest on the ground around the window too.
    is_only_own = own is not None and not (options.names_objects or recipe.needs_heights)
    if unedited is not None:
        ground = unedited.edited(placed.anchors, objects)
    else:
        ground = find_ground(
            points,
            recipe.settings,
            fixed,
            spacing=frame.spacing,
            progress=progress.part(0.05, end),
            with_evidence=recipe.review or recipe.uncertainty or options.names_objects,
            objects=objects,
            existing=changes.existing(returns.classes),
            areas=refilterings(placed.shapes["settings_areas"], recipe.settings, points),
            wanted=box if is_only_own else None,
        )
    labels = refined_labels(returns, ground, placed) if options.more_classes else ground.labels
    if options.object_classes and (evidence := _of_all(returns, points, ground, frame)):
        labels = with_objects(returns, labels, evidence, placed, options, progress.part(end, 1))
    classes = _classes(returns, labels, changes, placed, own)

    is_held_back = (ground.fixed_returns >= 0) & ~placed.anchors.on_line
    is_held_back[is_held_back] = classes[ground.fixed_returns[is_held_back]] != options.ground_class
    outcomes = np.column_stack([ground.fixed_heights, ground.fixed_offsets, is_held_back])
    seen = within(fixed.x, fixed.y, widened(box, EDGE))
    findings = Findings(changes, Effects.on(own_points, counts, placed, outcomes, seen))
    idle = (ground.object_returns < 0) & within(objects.x, objects.y, box)
    findings.effects.idle = int(np.count_nonzero(idle))
    window = Classified(returns, ground.labels, classes, placed, findings)
    return _checked(window, ground, recipe, own)


def _restricted(
    returns: Returns, frame: Frame, recipe: Recipe, own: Bools | None, progress: Progress
) -> tuple[PlacedConstraints, Points, Ints]:
    """The constraints in this window; the points as the filter sees them; the excluded counts."""
    placed = PlacedConstraints(recipe.constraints, frame, box_of(returns.points))
    points, counts = placed.restrict(returns.points, own, progress)
    return placed, replace(points, locked=Changes(recipe.options).locked(returns.classes)), counts


def _of_all(returns: Returns, seen: Points, ground: Ground, frame: Frame) -> Evidence | None:
    """The network's evidence, also where bounds and object areas hid the returns from it."""
    if seen.usable is returns.points.usable:
        return ground.evidence
    return find_ground(returns.points, NETWORK.settings(), spacing=frame.spacing).evidence


def _classes(
    returns: Returns, labels: Bytes, changes: Changes, placed: PlacedConstraints, own: Bools | None
) -> Bytes:
    """The classes to write. Also adds the window's `own` points to the counts in `changes`."""
    classes = changes.apply(labels, returns.classes, returns.withheld, own)
    edited = placed.class_edits.applied(returns.points, classes, returns.withheld)
    if edited is not classes:
        changed = edited != classes if own is None else (edited != classes) & own
        changes.recount(labels[changed], returns.classes[changed], edited[changed])
    return edited


def _checked(window: Classified, ground: Ground, recipe: Recipe, own: Bools | None) -> Classified:
    """With the symptoms of an uncertain result, and on request its bounds and review spots."""
    evidence, points, findings = ground.evidence, window.returns.points, window.findings
    is_learned = not (recipe.options.keep_classes or recipe.settings.as_published)
    if evidence is None or not (is_learned or recipe.review or recipe.uncertainty):
        return window
    is_ground = _other_ground(window, ground, recipe)
    lowest = None if is_ground is None else evidence.ground_range(points, is_ground)[0]
    uncertainty = find_uncertainty(evidence, lowest, ground.settled)
    minima, frame = evidence.minima, window.placed.frame
    counted = np.ones(len(minima), bool)
    is_locked = findings.changes.locked(window.returns.classes)
    needs_returns = own is not None or is_locked is not None or recipe.review
    sources = minima.sources(points) if needs_returns else None  # the return of each cell
    if own is not None:
        counted = own[sources]
    findings.area = int(np.count_nonzero(counted)) * minima.cell_size**2
    if recipe.uncertainty:
        bound = np.rint(uncertainty.bound * TICKS).astype(np.int32)
        window = replace(window, bounds=Points(minima.x, minima.y, bound).take(counted))
    if is_locked is not None:  # no edit would change these
        counted &= ~is_locked[sources]
    if recipe.options.keep_classes or is_learned:
        east, north, _ = frame.origin
        found = symptoms(minima, uncertainty, counted)
        findings.symptoms = [replace(s, x=s.x + east, y=s.y + north) for s in found]
    if recipe.review:
        returns = PointSet(points.x, points.y, points.z).subset(np.asarray(sources))
        spots = review_spots(returns, minima.cell_size, uncertainty, counted)
        findings.spots = spots_in_file_units(spots, frame)
    return window


def _other_ground(window: Classified, ground: Ground, recipe: Recipe) -> Bools | None:
    """Which points are written as ground; or None if they are just those of the network."""
    options, is_ground = recipe.options, ground.labels == GROUND
    if window.placed.class_edits:
        is_untouched = window.classes == window.returns.classes
        return np.asarray((window.classes == options.ground_class) | is_ground & is_untouched)
    is_default = (
        isinstance(recipe.settings, NetworkSettings) and recipe.settings.preset == "general"
    )
    is_edited = len(ground.settled) or len(window.placed.shapes["settings_areas"].polylines)
    return None if is_default and not (is_edited or options.keep_classes) else is_ground
