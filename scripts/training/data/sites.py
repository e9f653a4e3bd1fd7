"""The labelled surveys that the network learns from. docs/data.md says where each is from."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ....benchmarks.samples import clouds_in, read_sample
from ..labelled import Kind, LabelledCloud
from . import site_labels

# Only these folders of the data are learned from. Any other is there to measure on.
FOLDERS = ("isprs", "scenes", "hard", "more")
# The blind weights learn from none of these. They calibrate the uncertainty, and give the figure
# for the ISPRS samples.
HELD_OUT = (
    "samp",
    "vancouverisland",
    "saracataquera",
    "dolomites",
    "espoo",
    "sangabriel",
    "autzen",
)
# Cliffs and steep hills are laid only under sites without houses, and the ground returns are
# thinned only under trees.
_BUILT_UP = (
    "samp1 samp2 samp3 samp4 samp54 samp71 fusa river_bridge town_sparse delft dyke zurich "
    "espoo amsterdam lyttelton frankfort versailles autzen brighton nrw achterhoek iowa ohio"
).split()
_FORESTS = (
    "br_ vancouverisland westport mountain_forest tava siskiyou brittany pilat provence "
    "blackmountain_highwall kentucky oregon arizona tall_grove"
).split()
_PLAINS = ("iowa ohio nrw achterhoek brighton newmexico burgundy arizona tava brittany").split()


@dataclass(frozen=True)
class Site:
    name: str
    checksum: str
    cloud: LabelledCloud  # in a random order, so that its start is a thinned copy
    area: float  # square metres

    @property
    def is_held_out(self) -> bool:
        return any(word in self.name for word in HELD_OUT)

    @property
    def is_built_up(self) -> bool:
        return any(word in self.name for word in _BUILT_UP)

    @cached_property
    def has_buildings(self) -> bool:
        """In a class of their own."""
        return bool(np.mean(self.cloud.kind == Kind.BUILDING) > 0.002)

    @property
    def weight(self) -> float:
        """How often it is learned from.

        Open plains have little to teach. The ISPRS samples have most of the ramps, terraces and
        roofs on slopes.
        """
        is_plain = any(word in self.name for word in _PLAINS)
        worth = 0.35 if is_plain else 1.5 if self.name.startswith("samp") else 1.0
        return min(self.area, 2e5) ** 0.2 * worth

    @property
    def is_forest(self) -> bool:
        return any(word in self.name for word in _FORESTS)


def read_sites(data: Path, cache: Path) -> list[Site]:
    cache.mkdir(parents=True, exist_ok=True)
    return [_read_site(path, cache) for folder in FOLDERS for path in clouds_in(data / folder)]


def _read_site(path: Path, cache: Path) -> Site:
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    is_wild = not any(word in path.stem for word in _BUILT_UP)
    stored = cache / f"{path.stem}-{checksum[:12]}-{site_labels.VERSION}.npz"
    if not stored.exists():
        partial = stored.with_suffix(".part.npz")
        np.savez(partial, **vars(site_labels.labelled(read_sample(path), is_wild)))
        partial.replace(stored)
    with np.load(stored) as arrays:
        cloud = LabelledCloud(**arrays)
    squares = np.unique((cloud.x[:200_000] // 10) * 4096 + cloud.y[:200_000] // 10)
    return Site(path.stem, checksum, cloud, 100.0 * len(squares))
