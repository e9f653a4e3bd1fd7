"""The settings that all four filters share."""

from __future__ import annotations

from dataclasses import dataclass

from .settings import Settings, setting


@dataclass(frozen=True)
class FilterSettings(Settings):
    as_published: bool = setting(
        False,
        "As published",
        "Take the paper's steps and no others. For research and comparison: the default form "
        "makes far fewer errors.",
    )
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
        search=(0.03, 0.7),
    )

    @property
    def uses_scan_order(self) -> bool:
        """Whether the filter reads GPS time and flight lines."""
        return False
