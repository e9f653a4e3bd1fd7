"""The tiles' points in the working folder: read once, and kept only while the disk has room."""

from __future__ import annotations

import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Callable

import numpy as np

from ...core.base.progress import Progress
from ...core.geometry.boxes import box_around
from ...formats.space import ReadSettings, Space
from ..common.memory import MIB, usable_memory
from ..tiling.point_store import GIB, StoredPoints, bytes_on_disk, check_room
from ..window import Recipe
from .dependencies import footprint
from .runners import Runner, TaskOutcome
from .state import State, Tile, digest, keep_only
from .tasks import Input, ScanTask, records_path

STREAMING = 120 * MIB  # of a task that reads or writes a file, besides its arrays
_SPACING_TILES = 16


class Store:
    def __init__(
        self,
        state: State,
        runner: Runner,
        space: Space,
        read: ReadSettings,
        recipe: Recipe,
        work_space: float,
    ) -> None:
        self._state, self._runner, self._space, self._read = state, runner, space, read
        self._scan_order, self._scanned_in = (
            recipe.settings.uses_scan_order,
            digest(space.to_json()),
        )
        self._only_classes = recipe.writes_only_classes
        self.streams_at_once = int(usable_memory(recipe.options.memory_budget) // STREAMING)
        held = sum(file.stat().st_size for file in state.points.iterdir())
        self._room = work_space * GIB or (shutil.disk_usage(state.points).free + held) / 2

    def stored(self, tiles: Sequence[Tile]) -> StoredPoints:
        return StoredPoints([self._path(tile) for tile in tiles], self._scan_order)

    def input(self, tile: Tile) -> Input:
        only_classes = (tile.output, self._scan_order) if self._only_classes else None
        return Input(tile.path, tile.stamp, self._read, only_classes)

    def scan(self, tiles: Sequence[Tile], progress: Progress) -> None:
        """Look at the points of new tiles, and store them on the way if there is room for all."""
        new = [tile for tile in tiles if tile.scanned_in != self._scanned_in]
        keep_only(self._state.points, self.stored(tiles).paths)
        for path in self.stored(tiles).paths:  # they have no checksum, so no later run trusts them
            with suppress(OSError):
                records_path(path).unlink()
        if new:
            progress.info(f"Reading {len(new):,} of {len(tiles):,} tiles.")
            self._scan(new, self._size(new) <= self._room, progress)

    def hold(self, tiles: Sequence[Tile], progress: Progress, *, only: bool) -> None:
        """Have the points of these tiles on disk and, with `only`, no others."""
        if only:
            keep_only(self._state.points, self.stored(tiles).paths)
        absent = self._state.lacking(tiles, lambda tile: [self._path(tile)], progress)
        check_room(self._state.points, self._size(absent))
        self._scan(absent, True, progress)

    def clear(self) -> None:
        shutil.rmtree(self._state.points, ignore_errors=True)

    def spacing(self, tiles: Sequence[Tile], progress: Progress) -> float:
        sample = tiles[:: (len(tiles) - 1) // _SPACING_TILES + 1]
        self.hold(sample, progress, only=False)
        stored = self.stored([tile for tile in sample if tile.scan])
        tables = [stored.runs(number) for number in range(len(stored.paths))]
        return stored.spacing(np.concatenate(tables), progress.part(1, 1)) if tables else 1.0

    def waves(
        self, tiles: Sequence[Tile], needs: Callable[[Tile], list[Tile]]
    ) -> Iterator[tuple[list[Tile], list[Tile]]]:
        """The tiles from south to north, in groups that fit the disk with all that they need."""
        wave: list[Tile] = []
        held: dict[str, Tile] = {}
        size = 0
        for tile in sorted(tiles, key=lambda tile: box_around(footprint(tile))[1::-1]):
            needed = needs(tile)
            if wave and size + self._size([t for t in needed if t.name not in held]) > self._room:
                yield wave, list(held.values())
                wave, held, size = [], {}, 0
            size += self._size([other for other in needed if other.name not in held])
            held.update((other.name, other) for other in needed)
            wave.append(tile)
        if wave:
            yield wave, list(held.values())

    def _scan(self, tiles: Sequence[Tile], store: bool, progress: Progress) -> None:
        def finished(number: int, outcome: TaskOutcome) -> None:
            tile = tiles[number]
            tile.scan, tile.scanned_in, tile.error = outcome.value, self._scanned_in, outcome.error
            if tile.error:
                progress.warn(f"{tile.name} failed: {tile.error}")
            else:
                self._state.keep_tile(tile)
                self._state.sound.update([self._path(tile)] * store)

        tasks = [
            ScanTask(
                self.input(tile),
                self._space,
                self._path(tile) if store else None,
                self._scan_order,
            )
            for tile in tiles
        ]
        counts = [tile.count for tile in tiles]
        self._runner.run(tasks, counts, self.streams_at_once, finished, progress)

    def _path(self, tile: Tile) -> Path:
        return self._state.points / digest(tile.key, self._scanned_in, self._scan_order)

    def _size(self, tiles: Sequence[Tile]) -> int:
        return sum(bytes_on_disk(t.count, self._scan_order) + t.unpacked_size for t in tiles)
