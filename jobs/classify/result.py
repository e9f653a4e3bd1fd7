"""What the two ways through a file have in common: the choice between them, and their result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

from ...core.base.progress import Progress
from ...formats.clouds import Cloud
from ..common.memory import PER_TERRAIN_CELL
from ..common.writing import ChunkEdits
from ..terrain.lattice import Lattice
from ..tiling.part_plan import Budget
from ..window import Findings, Recipe


@dataclass(frozen=True)
class ClassifiedFile:
    """Nothing is written yet, and all that could be refused has been."""

    findings: Findings
    edits: ChunkEdits
    write_rasters: Callable[[Progress], object]  # once the cloud is written


def needs_parts(cloud: Cloud, recipe: Recipe, with_dtm: bool, spacing: float = 0.25) -> bool:
    """Until the spacing is measured, the cloud is taken to be dense."""
    budget = Budget.of(recipe.settings, recipe.options)
    filtering = budget.per_square_metre * min(spacing**2, 1)
    size = Lattice(cloud.space, recipe.terrain).size
    modelling = with_dtm * PER_TERRAIN_CELL * min(spacing / size, 1) ** 2
    return cloud.count * (budget.per_point + max(filtering, modelling)) > budget.room
