"""The settings of the wavelet filter, in both forms."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.settings import setting
from ..steps.filter_settings import FilterSettings


@dataclass(frozen=True)
class WaveletSettings(FilterSettings):
    object_size: float = setting(
        32.0,
        "Largest object",
        "Details up to this length are removed at first. With the point spacing it gives the "
        "number of levels. The network finds roofs of any size.",
        unit="m",
        limits=(2.0, 500.0),
        form="default",
        search=(8.0, 100.0),
    )
    wavelet: str = setting(
        "db3",
        "Wavelet",
        "The name of a discrete wavelet in PyWavelets, such as db3, sym4, coif2 or bior2.2.",
    )
    levels: int = setting(
        0,
        "Levels",
        "Each level doubles the length of the details that are removed. 0 chooses them: from the "
        "largest object in the default form, and the paper's 8 in the published form.",
        limits=(0, 12),
    )
    first_threshold: float = setting(
        0.4,
        "First threshold σ1",
        "A point higher than this above the first curve takes the height of the ground before it.",
        unit="m",
        limits=(0.0, 20.0),
        search=(0.05, 1.5),
    )
    second_threshold: float = setting(
        0.7,
        "Second threshold σ2",
        "A point higher than this above the second curve is non-ground. The default form scales "
        "both thresholds with the level, and reaches half of this one at the finest.",
        unit="m",
        limits=(0.01, 20.0),
        search=(0.2, 2.5),
    )
    profiles: str = setting(
        "auto",
        "Profiles",
        "auto uses the scan lines where GPS time or the file's order gives them; coordinates "
        "always builds the profiles from x and y.",
        choices=("auto", "coordinates"),
    )

    @property
    def uses_scan_order(self) -> bool:
        return self.profiles == "auto"
