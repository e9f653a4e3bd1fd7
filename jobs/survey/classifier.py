"""Brings a survey's tiles and DTM up to date, doing only what a change can reach."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ...core.base.progress import Progress
from ...core.methods import method_of
from ...core.network.weights import shipped_network
from ...formats.files.source import stamp
from ...formats.files.suffixes import output_kind, stem_of
from ...formats.space import ReadSettings
from ...version import __version__
from ..common.returns import Frame
from ..terrain.kept_blocks import KeptBlocks
from ..terrain.model import Lattice, write_stored_terrain
from ..terrain.rasters import TerrainTargets
from ..terrain.stored_cells import StoredCells, cell_files
from ..tiling.part_plan import Budget
from ..tiling.parts import own_and_around
from ..window import Recipe
from .dependencies import Dependencies
from .products import record_of
from .runners import Runner, TaskOutcome
from .state import State, Tile, digest, keep_only
from .store import STREAMING, Store
from .tasks import ClassifyTask, GroundTask, Input


@dataclass
class Classifier:
    state: State
    runner: Runner
    store: Store
    dependencies: Dependencies
    frame: Frame
    recipe: Recipe
    read: ReadSettings
    lattice: Lattice | None  # of the DTM, if one is wanted
    normalised: Path | None = None  # the folder, if such clouds are wanted
    classified: list[str] = field(default_factory=list)
    waiting: set[str] = field(default_factory=set)  # out of date, and not yet classified

    def classify(self, tiles: Sequence[Tile], progress: Progress) -> None:
        current = [tile for tile in tiles if self._is_current(tile)]
        up_to_date = {tile.name for tile in current}
        if self.lattice and (self.recipe.options.ground_only or self.recipe.uncertainty):
            # The rasters need the objects too, or the uncertainty, which the output lacks.
            up_to_date -= {tile.name for tile in self._without_cells(current, progress)}
        outdated = [tile for tile in tiles if tile.name not in up_to_date]
        self.waiting = {tile.name for tile in outdated}
        progress.info(
            f"{len(outdated):,} tiles to classify, {len(tiles) - len(outdated):,} up to date."
        )
        clock, total, done = (
            _Clock(len(outdated), progress),
            sum(tile.count for tile in outdated),
            0,
        )
        for wave, needed in self.store.waves(outdated, self.dependencies.tiles):
            start, done = done, done + sum(tile.count for tile in wave)
            share = clock.progress.part(start / total, done / total)
            self.store.hold([tile for tile in needed if tile.scan], share.part(0, 0), only=True)
            self._classify([tile for tile in wave if tile.scan], clock, share)

    def write_terrain(
        self, tiles: Sequence[Tile], targets: TerrainTargets, progress: Progress
    ) -> None:
        lattice, options = self.lattice, self.recipe.options
        if lattice is None:
            return
        wanted = digest(
            [self._ground(tile).name for tile in tiles],
            lattice.settings.of_rasters(),
            self.dependencies.layer_fingerprint("water_areas"),
        )

        def record() -> dict[str, Any]:
            outputs = [stamp(target) if target else "" for target in targets]
            return {"fingerprint": wanted, "output": outputs}

        if self.state.read("terrain") == record():
            progress.info("The DTM is up to date.")
            return
        keep_only(self.state.ground, (f for tile in tiles for f in cell_files(self._ground(tile))))
        absent = self._without_cells(tiles, progress)
        read = replace(self.read, columns="")  # text output names its columns
        outputs = (Input(path, stamp(path), read) for path in map(self._target, absent))
        tasks = [
            GroundTask(output, options.ground_class, lattice, self._ground(tile))
            for output, tile in zip(outputs, absent)
        ]

        def finished(number: int, outcome: TaskOutcome) -> None:
            absent[number].error = outcome.error

        counts, middle = [tile.count for tile in absent], 0.5 if absent else 0.0
        self.runner.run(
            tasks, counts, self.store.streams_at_once, finished, progress.part(0, middle)
        )
        cells = StoredCells([self._ground(tile) for tile in tiles if not tile.error])
        known, budget = self.recipe.constraints, options.memory_budget
        grid = [
            lattice.settings.of_rasters(),
            lattice.cell,
            lattice.corner,
            lattice.space.to_json(),
        ]
        kept = KeptBlocks(self.state.blocks, digest(grid, __version__))
        write_stored_terrain(cells, lattice, known, targets, budget, progress.part(middle, 1), kept)
        keep_only(self.state.blocks, kept.paths)
        progress.info(f"DTM: {len(kept.new):,} of {len(kept.paths):,} blocks computed anew.")
        if not any(tile.error for tile in tiles):
            self.state.write("terrain", record())

    def _classify(self, tiles: Sequence[Tile], clock: _Clock, progress: Progress) -> None:
        fingerprints = [self._fingerprint(tile) for tile in tiles]
        tasks = [self._task(tile) for tile in tiles]

        def finished(number: int, outcome: TaskOutcome) -> None:
            tile, options = tiles[number], self.recipe.options
            tile.error = outcome.error
            if tile.error:
                progress.warn(f"{tile.name} failed: {tile.error} {clock.tick()}")
                return
            findings, output = outcome.value
            tile.done = record_of(findings, fingerprints[number], output, self.recipe.review)
            if own := self._normalised(tile):
                tile.done = replace(tile.done, normalised=stamp(own))
            self.state.keep_tile(tile)
            self.state.sound.update(cell_files(self._ground(tile)) if self.lattice else ())
            self.classified.append(tile.name)
            self.waiting.remove(tile.name)
            ground = findings.changes.per_class()[options.ground_class] / tile.count
            progress.info(
                f"{tile.name}: {tile.count:,} points, {ground:.0%} ground. {clock.tick()}"
            )

        at_once = self._at_once(tasks) if self.runner.is_local else 1
        self.runner.run(tasks, [tile.count for tile in tiles], at_once, finished, progress)

    def _task(self, tile: Tile) -> ClassifyTask:
        near = self.dependencies.tiles(tile)
        return ClassifyTask(
            self.store.input(tile),
            self._target(tile),
            self.store.stored(near),
            [other.name for other in near].index(tile.name),
            self.frame,
            replace(self.recipe, constraints=self.dependencies.constraints(tile)),
            (self._ground(tile), self.lattice) if self.lattice else None,
            self._normalised(tile),
        )

    def _at_once(self, tasks: Sequence[ClassifyTask]) -> int:
        """How many of the largest task the memory budget holds."""
        budget, largest = Budget.of(self.recipe.settings, self.recipe.options), 0.0
        for task in tasks:
            runs = np.concatenate(
                own_and_around(task.stored, task.source, self.dependencies.margins)
            )
            largest = max(largest, budget.need(runs))
            if largest > budget.room / 2:
                break
        return int(budget.room // (largest + STREAMING))

    def _is_current(self, tile: Tile) -> bool:
        done, normalised = tile.done, self._normalised(tile)
        return bool(
            done
            and (done.fingerprint, done.output)
            == (self._fingerprint(tile), stamp(self._target(tile)))
            and not (self.recipe.review and done.spots is None)
            and not (normalised and (stamp(normalised) or []) != done.normalised)
        )

    def _without_cells(self, tiles: Sequence[Tile], progress: Progress) -> list[Tile]:
        return self.state.lacking(tiles, lambda tile: cell_files(self._ground(tile)), progress)

    def _fingerprint(self, tile: Tile) -> str:
        recipe = self.recipe
        with_water = recipe.options.names_objects or recipe.needs_heights
        return digest(
            self.dependencies.fingerprint(tile, with_water),
            method_of(recipe.settings).name,
            recipe.settings.values(),
            shipped_network().checksum,  # tiles by other weights would show a seam
            {**recipe.options.values(), "memory_budget": None, "threads": None},
            [self.frame.space.to_json(), self.frame.origin, self.frame.spacing],
        )

    def _target(self, tile: Tile) -> Path:
        return self.state.output_folder / tile.output

    def _normalised(self, tile: Tile) -> Path | None:
        suffix = ".las" if output_kind(tile.output) == "las" else ".laz"
        return self.normalised and self.normalised / (stem_of(tile.path) + suffix)

    def _ground(self, tile: Tile) -> Path:
        grid = self.lattice and [self.lattice.cell, self.lattice.corner, self.lattice.split]
        grid = grid and [*grid, self.recipe.uncertainty, self.recipe.terrain.chm_without_buildings]
        return self.state.ground / digest(self._fingerprint(tile), grid)


class _Clock:
    """Estimates the time left from the progress that passes through it."""

    def __init__(self, tiles: int, outer: Progress) -> None:
        self._started, self._tiles, self._outer = time.monotonic(), tiles, outer
        self._done, self._share = 0, 0.0
        self.progress = Progress(self._advance, outer.info, outer.warn)

    def tick(self) -> str:
        self._done += 1
        count = f"Tile {self._done:,} of {self._tiles:,}"
        if self._done == self._tiles:
            return f"{count}."
        left = (time.monotonic() - self._started) * (1 / max(self._share, 1e-6) - 1)
        return f"{count}, about {timedelta(seconds=round(left))} left."

    def _advance(self, share: float) -> None:
        self._share = share
        self._outer(share)
