"""The rasters in which a scene is built, and the random shapes that all its parts use."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core.base.arrays import Bools, Floats
from ..labelled import Kind, Random, log_uniform

NOTHING = np.float32(-1e4)  # the height of a structure where there is none


@dataclass(frozen=True)
class Foliage:
    """One layer of plants. Heights are above the ground."""

    top: Floats
    base: Floats
    thickness: Floats  # optical: a pulse passes with the probability exp(-thickness)
    is_even: bool  # pulses stop anywhere between base and top, and not mostly near the top


@dataclass(frozen=True)
class Plot:
    """A part of the canvas, in coordinates along and across a rectangle."""

    where: tuple[slice, slice]
    along: Floats
    across: Floats
    half_length: float
    half_width: float

    @property
    def inset(self) -> Floats:
        """Metres inside the rectangle; negative outside."""
        return np.minimum(
            self.half_length - np.abs(self.along), self.half_width - np.abs(self.across)
        )


class Canvas:
    """A square of `side` metres, whose corner is at 0, 0. Rasters have a row for each y."""

    def __init__(self, random: Random, side: float, pixel: float) -> None:
        self.random, self.pixel, self.count = random, pixel, round(side / pixel)
        self.side, shape = (self.count - 1) * pixel, (self.count, self.count)
        axis = np.arange(self.count, dtype=np.float32) * np.float32(pixel)
        self.x, self.y = axis[None], axis[:, None]
        self.ground: Floats = np.zeros(shape, np.float32)
        # What stands on the ground, and what has air under it: decks, panels, glass and wires.
        self.solid, self.slab = np.full((2, *shape), NOTHING)
        self.solid_kind, self.slab_kind = np.zeros((2, *shape), np.uint8)
        self.clear = np.zeros(shape, np.float32)  # the share of pulses that pass through the slab
        self.dark = np.zeros(shape, np.float32)  # the share that return nothing
        self.paved = np.zeros(shape, bool)  # roads and water, where nothing grows
        self.foliage: list[Foliage] = []

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))

    def size(self, low: float, high: float) -> float:
        """Small values are as common as large ones, octave for octave."""
        return log_uniform(self.random, low, high)

    def sometimes(self, share: float) -> bool:
        return bool(self.random.random() < share)

    def place(self, margin: float = 0.0) -> tuple[float, float]:
        x, y = self.random.uniform(margin, 1 - margin, 2) * self.side
        return float(x), float(y)

    def heading(self) -> float:
        """Many towns and fields are laid out along the grid, where a wall has no jagged cells."""
        if self.sometimes(0.45):
            return float(self.random.integers(4) * np.pi / 2)
        return self.between(0, 2 * np.pi)

    def field(self, length: float) -> Floats:
        """Smooth noise with a standard deviation of 1, and about this wavelength."""
        step = max(length / 4, 1.2 * self.pixel)
        knots = np.arange(-2, self.side / step + 3, dtype=np.float32)
        kernel = np.exp(-np.minimum((self.y / np.float32(step) - knots) ** 2, 30))
        kernel /= np.linalg.norm(kernel, axis=1, keepdims=True)
        noise = self.random.standard_normal((len(knots), len(knots)), np.float32)
        return np.asarray(kernel @ noise @ kernel.T)

    def region(self, softness: float = 0.3) -> Floats:
        """1 in a random part of the canvas, or in all of it; 0 elsewhere."""
        level = self.field(self.size(0.5, 2) * self.side) + self.between(-0.5, 2.5)
        return np.asarray(np.clip(level / softness, 0, 1))

    def turned(self, place: tuple[float, float], heading: float) -> tuple[Floats, Floats]:
        return _turned(self.x - place[0], self.y - place[1], heading)

    def line(self, place: tuple[float, float], heading: float) -> tuple[Floats, Floats]:
        """Metres along and across a straight or winding line."""
        along, across = self.turned(place, heading)
        if self.sometimes(0.6):
            length = self.size(60, 500)
            across = across + self.between(0, 0.12) * length * np.sin(along * (2 * np.pi / length))
        return along, across

    def plot(
        self,
        place: tuple[float, float],
        heading: float,
        length: float,
        width: float,
        margin: float = 0.0,
    ) -> Plot:
        cos, sin = abs(np.cos(heading)), abs(np.sin(heading))
        extents = (length * cos + width * sin, length * sin + width * cos)
        columns, rows = (
            slice(
                int(np.clip((middle - extent / 2 - margin) / self.pixel, 0, self.count - 1)),
                int(np.clip((middle + extent / 2 + margin) / self.pixel + 2, 1, self.count)),
            )
            for middle, extent in zip(place, extents)
        )
        along, across = _turned(self.x[:, columns] - place[0], self.y[rows] - place[1], heading)
        return Plot((rows, columns), along, across, length / 2, width / 2)

    def ground_at(self, x: Any, y: Any) -> Any:
        return self.value_at(self.ground, x, y)

    def value_at(self, raster: Any, x: Any, y: Any) -> Any:
        """That of the nearest pixel."""
        column, row = (
            np.clip(np.asarray(axis) / self.pixel + 0.5, 0, self.count - 1).astype(np.intp)
            for axis in (x, y)
        )
        return raster.ravel().take(row * self.count + column)

    def build(self, where: Any, chosen: Bools, top: Any, kind: Kind) -> None:
        """Raises the `chosen` pixels of that part of the canvas to `top`."""
        chosen = chosen & (top > self.solid[where]) & (top > self.ground[where])
        np.copyto(self.solid[where], top, where=chosen, casting="unsafe")
        self.solid_kind[where][chosen] = kind

    def hang(self, where: Any, chosen: Bools, top: Any, kind: Kind, clear: float = 0.0) -> None:
        chosen = chosen & (top > self.slab[where]) & (top > self.ground[where])
        np.copyto(self.slab[where], top, where=chosen, casting="unsafe")
        self.slab_kind[where][chosen], self.clear[where][chosen] = kind, clear

    def is_free(self) -> Bools:
        return np.asarray(~self.paved & (self.solid == NOTHING) & (self.slab == NOTHING))


def ramp(values: Any) -> Floats:
    return np.asarray(np.clip(values, 0, 1))


def _turned(x: Floats, y: Floats, heading: float) -> tuple[Floats, Floats]:
    cos, sin = np.float32(np.cos(heading)), np.float32(np.sin(heading))
    return x * cos + y * sin, y * cos - x * sin
