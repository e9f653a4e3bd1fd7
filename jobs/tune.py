"""From a small corrected cloud to a settings file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from ..core.base.errors import BareEarthError
from ..core.base.progress import SILENT, Progress
from ..core.methods import FilterSettings, method_of
from ..core.quality.accuracy import MEASURES
from ..core.quality.tuning import Trial, TuneSettings
from ..core.quality.tuning import tune as search
from ..formats.clouds import open_cloud
from ..formats.files.output import check_writable
from ..formats.settings_file import write_settings_file
from ..formats.space import ReadSettings
from .common.classes import known_noise
from .common.reference_classes import LabelSettings, reference_labels
from .common.returns import read_returns

__all__ = ["RESULTS", "TuneSettings", "Tuning", "tune_file"]

MOST_POINTS = 20_000_000
_SHOWN = [m for m in MEASURES if m.name in ("type_i", "type_ii", "total_error", "kappa")]
_PARTS = {"": ("whole", "whole area"), "UNSEEN_": ("unseen", "patches the search did not see")}

RESULTS = {
    f"{prefix}{measure.name.upper()}_{when.upper()}": f"{measure.label} {when} tuning, {place} (%)"
    for prefix, (_, place) in _PARTS.items()
    for measure in _SHOWN
    for when in ("before", "after")
}


@dataclass(frozen=True)
class Tuning:
    before: Trial
    after: Trial

    def results(self) -> dict[str, float | None]:
        values = (
            getattr(getattr(trial, part), measure.name)
            for part, _ in _PARTS.values()
            for measure in _SHOWN
            for trial in (self.before, self.after)
        )
        return dict(zip(RESULTS, values))

    def lines(self) -> list[str]:
        lines = []
        for part, place in _PARTS.values():
            lines.append(f"On the {place}, before and after:")
            for measure in _SHOWN:
                values = (
                    getattr(getattr(t, part), measure.name) for t in (self.before, self.after)
                )
                shown = ("undefined" if value is None else f"{value:.2f}%" for value in values)
                lines.append(f"  {measure.label}: {' -> '.join(shown)}")
        old, new = self.before.settings.values(), self.after.settings.values()
        changed = [f"{name.upper()}={new[name]}" for name in new if new[name] != old[name]]
        if not changed:
            return [*lines, "No settings did better, so the file holds those that it started from."]
        return [*lines, f"Changed: {', '.join(changed)}"]


def tune_file(
    reference: str | Path,
    output: str | Path,
    settings: FilterSettings,
    tune: TuneSettings = TuneSettings(),
    labels: LabelSettings = LabelSettings(),
    read: ReadSettings = ReadSettings(),
    progress: Progress = SILENT,
) -> Tuning:
    """Search from `settings`, and write the best as a file that their filter takes.

    `reference` is a labelled cloud, `tune` limits the search, and `labels` name its ground classes.

    >>> from bare_earth.core.methods import NetworkSettings
    >>> _ = tune_file("cloud.las", "tuned.json", NetworkSettings(), TuneSettings(budget=5))
    >>> Path("tuned.json").exists()
    True
    """
    check_writable(output, [reference])
    with open_cloud(reference, read, progress.part(0, 0.01)) as cloud:
        if not 0 < cloud.count <= MOST_POINTS:
            raise BareEarthError(
                f"{reference} has {cloud.count:,} points, and tuning takes 1 to {MOST_POINTS:,}. "
                "Cut out a typical area of a few hectares."
            )
        cloud.load(progress.part(0.01, 0.02))
        truth, scored = reference_labels(cloud, labels, progress)
        returns, _ = read_returns(cloud, settings.uses_scan_order)
    if truth[scored].all() or not truth[scored].any():
        raise BareEarthError(
            f"{reference} has {'only' if truth[scored].any() else 'no'} ground points, and tuning "
            "needs both ground and non-ground. Check REFERENCE_GROUND, or choose a corrected cloud "
            "with all of its points."
        )
    points = returns.points
    if points.usable is not None:  # the noise class is part of the answer
        noise = known_noise(returns.classes)
        noise = noise if returns.withheld is None else noise & ~returns.withheld
        points = replace(points, usable=points.usable | noise)
    progress.info(f"Trying {tune.budget} settings of the {method_of(settings).title.lower()}.")
    tuning = Tuning(*search(points, truth, scored, settings, tune, progress.part(0.02, 1)))
    notes = {"reference": Path(reference).name, **tune.values(), "results": tuning.results()}
    write_settings_file(output, tuning.after.settings, notes)
    return tuning
