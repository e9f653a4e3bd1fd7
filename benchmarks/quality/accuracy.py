"""Accuracy: every filter, the default on altered clouds, and tuning."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, Callable

import laspy
import numpy as np

from ...core import ground
from ...core.base.arrays import Bools
from ...core.base.class_codes import BRIDGE_DECK, GROUND
from ...core.base.progress import SILENT
from ...core.geometry.origin import measure_spacing
from ...core.geometry.points import TICKS
from ...core.methods import METHODS, NETWORK, FilterSettings
from ...core.network.weights import Network
from ...core.quality.tuning import TuneSettings, tune
from ...formats.space import Space
from ...jobs.classify import ClassifySettings, classify_file
from ...jobs.common.returns import Frame, Returns
from ...jobs.window import Recipe, classify_window
from .. import peers
from ..bench import Bench, heading, row, timed
from ..samples import Sample, Scores, samples

Filter = Callable[[Sample], Bools]
SETS = ("isprs", "scenes", "hard")
_DEFAULT = NETWORK.settings()
_WITH_DECKS = {
    "fr_ign_river_bridge": 17,
    "fr_ign_town_sparse": 17,
    "ch_zurich_dense": 17,
    "nl_ahn3_delft": 26,
    "nl_ahn3_dyke": 26,
}
_COLUMNS = (
    "ISPRS error %",
    "ISPRS kappa",
    "Scenes error %",
    *(
        f"{name} {what}"
        for name in ("Scenes", "Hard")
        for what in ("RMSE m", "blunders %", "worst m")
    ),
)
_CUT, _FROM_CUT = (37, 22), 150  # metres off the west and the south; and left out beside the cut


def ours(
    sample: Sample, settings: FilterSettings = _DEFAULT, network: Network | None = None
) -> Bools:
    labels = ground.find_ground(sample.points, settings, network=network).labels
    return np.asarray(labels == ground.GROUND)


def methods(bench: Bench) -> None:
    heading("Filter", *_COLUMNS)
    row(NETWORK.title, *_scores(bench, ours))
    for method in METHODS.values():
        for form, published in (("", False), (", as published", True)):
            settings = method.settings(as_published=published)
            row(method.title + form, *_scores(bench, partial(ours, settings=settings)))
    for name in peers.commands(bench.scratch, bench.scratch):
        row(name, *_scores(bench, partial(_peer, bench, name)))


def clouds(bench: Bench) -> None:
    """Each cloud as it is and with low noise, and whether the run warned of it."""
    measures = ("RMSE m", "blunders %", "warned")
    heading("The default on", "Error %", *measures, *(f"Noisy: {name}" for name in measures))
    for sample in (sample for name in SETS for sample in samples(bench.data / name)):
        cells: list[object] = []
        for cloud in (sample, sample.with_low_noise()):
            returns = Returns(cloud.points, np.zeros(len(cloud.points), np.uint8))
            frame = Frame(Space(), (0, 0, 0), measure_spacing(cloud.points))
            result = classify_window(returns, frame, Recipe(_DEFAULT))
            scores = cloud.scores(result.labels == ground.GROUND)
            cells += [scores.error] * (cloud is sample) + [scores.rmse, scores.blunders]
            cells.append("yes" if result.findings.alarms(frame.space) else "")
        row(sample.name, *cells)


def variants(bench: Bench) -> None:
    def random(sample: Sample) -> Any:
        return np.random.default_rng(0).permutation(len(sample.points))

    cos, sin = np.cos(np.radians(37)), np.sin(np.radians(37))
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    tilt = np.array([[1, 0, 0], [0, 1, 0], [0.2, 0.15, 1]])
    changes: dict[str, Callable[[Sample], Sample]] = {
        "with 2% of low noise": Sample.with_low_noise,
        "thinned to a quarter": lambda sample: sample.take(random(sample)[::4]),
        "turned by 37°": lambda sample: sample.moved(turn),
        "tilted by 25%": lambda sample: sample.moved(tilt),
        "without return numbers": lambda s: replace(s, points=replace(s.points, last=None)),
    }
    heading("The default, on clouds", *_COLUMNS)
    for name, change in changes.items():
        row(name, *_scores(bench, ours, change))


def agreement(bench: Bench) -> None:
    """How far the classes depend on the extent of the file, and on copies of its points."""
    shares: dict[str, list[float]] = {"Cropped, 150 m from the cut": [], "Every point doubled": []}
    for sample in (sample for name in SETS[1:] for sample in samples(bench.data / name)):
        found, x, y = ours(sample), sample.points.x, sample.points.y
        inward = np.minimum((x - x.min()) / TICKS - _CUT[0], (y - y.min()) / TICKS - _CUT[1])
        cropped, doubled = shares.values()
        if (inward > _FROM_CUT).any():
            same = ours(sample.take(inward > 0)) == found[inward > 0]
            cropped.append(100 * same[inward[inward > 0] > _FROM_CUT].mean())
        twice = ours(sample.take(np.tile(np.arange(len(found)), 2)))
        doubled.append(100 * np.mean(twice[: len(found)] == found))
    heading("Classes that agree, %", "Clouds", "Mean", "Least")
    for name, values in shares.items():
        row(name, len(values), *(f"{f(values or [np.nan]):.3f}" for f in (np.mean, np.min)))


def tuned(bench: Bench) -> None:
    heading("Sample", "Default error %", "Tuned error %", "Unseen, default", "Unseen, tuned")
    table = []
    for sample in samples(bench.data / "isprs"):
        trials = tune(sample.points, sample.truth, sample.scored, _DEFAULT, TuneSettings(), SILENT)
        table.append([getattr(t, part).total_error for part in ("whole", "unseen") for t in trials])
        row(sample.name, *table[-1])
    row("Mean", *np.mean(table, axis=0))


def _scores(
    bench: Bench, run: Filter, change: Callable[[Sample], Sample] = lambda sample: sample
) -> list[float]:
    means, worst = [], []
    for name in SETS:
        table = [sample.scores(run(sample)) for sample in map(change, samples(bench.data / name))]
        means.append(Scores(*np.nanmean(table, axis=0) if table else [np.nan] * 4))
        worst.append(max((scores.rmse for scores in table), default=np.nan))
    terrain = (value for n in (1, 2) for value in (means[n].rmse, means[n].blunders, worst[n]))
    return [means[0].error, means[0].kappa, means[1].error, *terrain]


def _peer(bench: Bench, name: str, sample: Sample) -> Bools:
    source, target = bench.scratch / "in.las", bench.scratch / "out.las"
    cloud = laspy.create(point_format=0, file_version="1.2")
    cloud.header.scales = np.full(3, 0.001)
    cloud.x, cloud.y, cloud.z = sample.points.metres().T
    cloud.return_number = np.ones(len(sample.points), np.uint8)
    last = np.ones(len(sample.points), bool) if sample.points.last is None else sample.points.last
    cloud.number_of_returns = np.where(last, 1, 2).astype(np.uint8)
    cloud.write(source)
    timed(*peers.commands(source, target)[name])
    result = laspy.read(target)
    # SMRF may put the last returns first, so its points are matched by their coordinates.
    found = np.empty(len(last), bool)
    ours_sorted, theirs_sorted = (np.lexsort((c.X, c.Y, c.Z)) for c in (cloud, result))
    found[ours_sorted] = np.asarray(result.classification)[theirs_sorted] == 2
    return found


def decks(bench: Bench) -> None:
    """The Kentucky clouds are left out: their class 17 covers a quarter of all points."""
    heading(
        "Cloud", "Their class", "Their points", "Removed by the filter", "Found", "Of ours, theirs"
    )
    for name, code in _WITH_DECKS.items():
        for path in bench.data.glob(f"*/{name}.laz"):
            target = bench.scratch / "decks.las"
            options = ClassifySettings(reset_classes=True, more_classes=True)
            classify_file(path, target, options=options)
            given, ours = (np.array(laspy.read(file).classification) for file in (path, target))
            theirs, found = given == code, ours == BRIDGE_DECK
            shares = (ours[theirs] != GROUND, found[theirs], theirs[found])
            shown = (f"{share.mean():.0%}" if len(share) else "–" for share in shares)
            row(name, code, f"{theirs.sum():,}", *shown)
