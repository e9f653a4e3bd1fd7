"""What twenty clicks gain. The simulated analyst sees the labels; the review spots do not."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...core.base.arrays import Bools, Floats, Ints
from ...core.edits.clicks import FixedPoints, ObjectPoints
from ...core.geometry.components import number_components
from ...core.ground import GROUND, edit_ground, editor_of, find_ground
from ...core.quality.review_spots import review_spots
from ...core.quality.uncertainty import find_uncertainty
from ...jobs.common.filter_choice import resolve_settings
from ..bench import Bench, heading, row
from ..samples import BLUNDER, Sample, samples, triangulated

_VISITS, _VIEW = 20, 10.0  # spots, and metres around each
_REACHES = (np.nan, 2.5, 8.0)  # in spacings of the DTM's places
_TOUCHING = 1.9  # likewise, between two places of one blunder
_WORTH_EDITING = 0.005  # of the DTM in blunders


class Gains(NamedTuple):
    """Percent of the volume of the blunders; the last, of the clicks."""

    clicks: float
    in_view: float
    first_try: float
    with_undo: float
    harmful: float


def analyst(bench: Bench) -> None:
    heading("Cloud", "Clicks", "In view %", "First try %", "Three tries %", "Harmful clicks %")
    table = []
    for sample in samples(bench.data / "unseen") or samples(bench.data / "scenes"):
        if gained := _edit(sample):
            table.append(gained)
            row(sample.name, *gained)
    if table:
        row("Mean", *np.mean(table, axis=0))


def _volumes(errors: Floats) -> Floats:
    return np.asarray(np.abs(errors) * (np.abs(errors) > BLUNDER))


def _edit(sample: Sample) -> Gains | None:
    settings, (cell, places, _) = resolve_settings(), sample.terrain
    unedited = find_ground(sample.points, settings)
    found, editor = unedited.labels == GROUND, editor_of(sample.points, unedited)
    before = _volumes(sample.dtm_errors(found))
    if editor is None or np.mean(before > 0) < _WORTH_EDITING:
        return None
    minima, uncertainty = (
        editor.evidence.minima,
        find_uncertainty(editor.evidence, None, unedited.settled),
    )
    spots = review_spots(minima, minima.cell_size, uncertainty, np.ones(len(minima), bool), _VISITS)
    spacing = max(cell, float(np.median(cKDTree(places[:, :2]).query(places[:, :2], 5)[0][:, 1:])))
    clicks, in_view = _clicks(sample, found, np.array([(s.x, s.y) for s in spots]), spacing)
    if not len(clicks):
        return Gains(0, 0, 0, 0, 0)
    xyz, on_ground = sample.points.take(clicks).metres(), sample.truth[clicks]

    def gains(reach: Floats, kept: Bools) -> Floats:
        x, y, z = xyz.T
        fixed = FixedPoints(x, y, z, None, reach * spacing).take(kept & on_ground)
        objects = ObjectPoints(x, y, z, None, reach * spacing).take(kept & ~on_ground)
        labels = edit_ground(editor, fixed, objects).labels
        return before - _volumes(sample.dtm_errors(labels == GROUND))

    nearest, every = cKDTree(xyz[:, :2]).query(places[:, :2])[1], np.ones(len(clicks), bool)
    tries = np.array([np.bincount(nearest, gains(every * r, every), len(every)) for r in _REACHES])
    chosen = gains(np.take(_REACHES, tries.argmax(axis=0)), tries.max(axis=0) > 0).sum()
    shares = np.array([in_view, tries[0].sum(), max(chosen, *tries.sum(axis=1), 0)]) / before.sum()
    return Gains._make([len(clicks), *100 * shares, 100 * np.mean(tries[0] < 0)])


def _clicks(sample: Sample, found: Bools, spots: Floats, spacing: float) -> tuple[Ints, float]:
    """At each spot, the most wrong return of the largest blunder in view; and their volume."""
    (cell, places, _), errors = sample.terrain, sample.dtm_errors(found)
    off, tree = np.flatnonzero(_volumes(errors)), cKDTree(places[:, :2])
    pairs = off[cKDTree(places[off, :2]).query_pairs(_TOUCHING * spacing, output_type="ndarray")]
    blunder = number_components(len(places), *pairs[errors[pairs].prod(axis=1) > 0].T)

    wrong = np.flatnonzero((found != sample.truth) & sample.scored)
    xyz = sample.points.take(wrong).metres()
    true, own = (triangulated(sample.cell_means(g, cell), xyz)[0] for g in (sample.truth, found))
    miss = np.abs(xyz[:, 2] - np.where(found[wrong], true, own))
    order = np.argsort(-miss)[: np.count_nonzero(miss > BLUNDER)]
    clickable, first = np.unique(blunder[tree.query(xyz[order, :2])[1]], return_index=True)
    worst_return = dict(zip(clickable.tolist(), wrong[order[first]].tolist()))

    sizes, clicks, volume = np.bincount(blunder, _volumes(errors)), [], 0.0
    for view in tree.query_ball_point(spots.reshape(-1, 2), _VIEW):
        seen = [n for n in np.unique(blunder[view]).tolist() if n in worst_return and sizes[n]]
        if seen:
            largest = max(seen, key=lambda number: sizes[number])
            clicks.append(worst_return.pop(largest))
            volume += sizes[largest]
    return np.array(clicks, np.intp), volume
