"""What all filters share: their common settings, and what they are given."""

from __future__ import annotations

from dataclasses import dataclass

from ..base.errors import BareEarthError
from ..base.progress import Progress
from ..base.settings import Settings, setting
from ..geometry.points import Points


@dataclass(frozen=True)
class Task:
    points: Points
    spacing: float  # metres
    progress: Progress


@dataclass(frozen=True)
class FilterSettings(Settings):
    tolerance: float = setting(
        0.15,
        "Height of low detail to keep",
        "Points up to about this height above the surface count as ground. Lower it to drop grass "
        "and low scrub; raise it to keep kerbs, furrows and stones. It widens by itself on slopes, "
        "on rough ground and where points are far apart.",
        unit="m",
        limits=(0.01, 5.0),
        advanced=False,
        form="default",
        search=(0.03, 0.8),
    )
    ruggedness: float = setting(
        1.0,
        "Ruggedness of the terrain",
        "How readily slopes and bumps are taken for terrain. 1 suits most land. Try 0.5 for plains "
        "with scrub, and 2 or 3 for rock, quarries and sharp ridges.",
        limits=(0.0, 10.0),
        advanced=False,
        form="default",
        search=(0.2, 5.0),
    )
    as_published: bool = setting(
        False,
        "As published",
        "Take the paper's steps and no others. For research and comparison: the default form "
        "makes far fewer errors.",
    )
    wall_height: float = setting(
        1.0,
        "Lowest wall of a building",
        "A smooth surface that mostly ends in a sheer drop of this height is a roof, whatever its "
        "size. Raise it if walled terraces are lost.",
        unit="m",
        limits=(0.2, 1000.0),
        form="default",
        search=(0.3, 8.0),
    )
    remove_bridges: bool = setting(
        True,
        "Remove bridges",
        "A deck with a sheer drop on both sides is not ground, so that water can pass under it in "
        "a flood model. Nor is a roof that runs into a slope. Turn it off to keep walled "
        "embankments, dams and terraces.",
        form="default",
        search=(0, 1),
    )

    @property
    def uses_scan_order(self) -> bool:
        """Whether the filter reads GPS time and flight lines."""
        return False


@dataclass(frozen=True)
class NetworkSettings(FilterSettings):
    """Of the default filter, in which the network alone decides."""

    preset: str = setting(
        "general",
        "Preset",
        "What the ground is for. With archaeology, low walls, banks and mounds are ground too, but "
        "not the plants on and around them.",
        choices=("general", "archaeology"),
        advanced=False,
        form="default",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.as_published:
            raise BareEarthError(
                "The network has no published form. For AS_PUBLISHED, choose one of the four "
                "named methods."
            )
