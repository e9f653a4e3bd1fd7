"""The moving polynomial as published, beside the figures of its paper."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np

from ...core.base.progress import SILENT
from ...core.moving_polynomial import MovingPolynomialSettings
from ...core.quality.tuning import TuneSettings, tune
from ..bench import Bench, heading, row
from ..samples import samples
from .accuracy import ours

# Per sample: the total error in table 1 of Borkowski and Jóźków (2008), and our tuned settings.
STORED = Path(__file__).with_name("paper_settings.json")
_PUBLISHED = MovingPolynomialSettings(as_published=True)


def compare(bench: Bench) -> None:
    stored, table = json.loads(STORED.read_text()), []
    heading("Sample", "One setting, %", "Tuned per sample, %", "The paper, %")
    for sample in samples(bench.data / "isprs"):
        own = _PUBLISHED.updated(stored[sample.name]["settings"])
        errors = [sample.scores(ours(sample, settings)).error for settings in (_PUBLISHED, own)]
        table.append([*errors, stored[sample.name]["paper"]])
        row(sample.name, *table[-1])
    row("Mean", *np.mean(table, axis=0))


def retune(bench: Bench) -> None:
    """Search on from the stored settings, and store the better ones."""
    stored = json.loads(STORED.read_text())
    for sample in samples(bench.data / "isprs"):
        start = _PUBLISHED.updated(stored[sample.name]["settings"])
        _, best = tune(sample.points, sample.truth, sample.scored, start, TuneSettings(), SILENT)
        changed = best.settings.values().items() - _PUBLISHED.values().items()
        stored[sample.name]["settings"] = dict(sorted(changed))
        row(sample.name, best.whole.total_error)
        STORED.write_text(json.dumps(stored).replace("}}, ", "}},\n ") + "\n")
