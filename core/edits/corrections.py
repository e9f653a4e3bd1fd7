"""What one click corrects: the whole blunder that it lands on, and no more.

The network's click stage looks at the cells around the click again, and is told of the click. The
cells on which it now disagrees with the classes change, if they hang together with the click.
While the correction spreads, the window grows and the network looks again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..network.candidates import Candidates
from ..network.features import squashed
from ..network.lattice import CellWindow
from ..network.predictions import Prediction
from ..network.stages import CLICK, Predictor
from .clicks import FULL_REACH

_STEP = 1 << CLICK.levels
_NEAR, _FAR = 2.0, 12.0  # cells, over which the network feels a click
_GAP = {True: 3, False: 1}  # cells that a correction leaps to either side; lost ground is sparse
_OFF = 0.35  # metres; nearer to the ground, opinions differ and nothing is a blunder
_BUSH = 5  # cells across
_SAME_RETURN = 0.1  # metres of height
_BOLDNESS = 3.0  # log odds in favour of a click with a short reach, since it can do little harm
_SHORT = 10  # cells; a longer reach is less bold
_FIRST_MARGIN = 16  # cells around the click in the first look, which settles most
_SETTLED = 0.02  # a correction that grows by a smaller share is complete


@dataclass(frozen=True)
class Click:
    """In metres."""

    x: float
    y: float
    z: float
    is_ground: bool
    reach: float = FULL_REACH


@dataclass(frozen=True)
class Correction:
    """The new verdict on the cells that a click changes."""

    candidates: Candidates
    verdict: Prediction
    cells: Ints  # sorted


class Surroundings:
    """A copy of the cells in a window, with the click entered into it."""

    def __init__(
        self, candidates: Candidates, prediction: Prediction, window: CellWindow, click: Click
    ) -> None:
        self.members, self.click = window.members, click
        self.window = replace(window, members=np.arange(len(window.members)))
        self.candidates, self.so_far = candidates.take(self.members), prediction.take(self.members)
        self.changed = np.zeros(len(self.members), bool)
        cells = self.candidates.cells
        east = cells.column + 0.5 - click.x / cells.metres
        north = cells.row + 0.5 - click.y / cells.metres
        self.away = np.hypot(east, north).astype(np.float32)  # cells
        self.cell = int(self.away.argmin())
        self._enter_click(-east[self.cell], -north[self.cell])

    def context(self) -> Floats:
        """What the click stage is told: where the click is, how high, and what has changed."""
        near, far = (np.exp(-self.away / scale) for scale in (_NEAR, _FAR))
        best = self.so_far.best(self.candidates)
        above = squashed(self.candidates.of_each(self.candidates.z, best) - self.click.z)
        sign = np.float32(1 if self.click.is_ground else -1)
        return np.array(
            [2 * sign * near, sign * far, far, far * above, sign * self.changed, sign + 0 * far]
        )

    def joined(self, cells: Bools, start: int) -> Bools:
        """The cell to `start` from, and those of the `cells` that hang together with it."""
        from scipy import ndimage

        cells = cells.copy()
        cells[start] = True
        side = 2 * _GAP[self.click.is_ground] + 1
        groups = ndimage.label(ndimage.maximum_filter(self.window.raster(cells), side))[0]
        groups = self.window.sample(groups)
        return np.asarray(cells & (groups == groups[start]))

    def beside(self, cells: Bools, distance: int = 1) -> Bools:
        from scipy import ndimage

        near = ndimage.maximum_filter(self.window.raster(cells), 2 * distance + 1)
        return np.asarray(self.window.sample(near) > 0)

    def clear_the_top(self, verdict: Prediction, is_roof: Bools) -> None:
        """A roof that is called land is a smooth surface. Bushes and sheds on it are no ground."""
        from scipy import ndimage

        z = self.candidates.of_each(self.candidates.z, verdict.best(self.candidates))
        heights = self.window.raster(np.where(is_roof, z, np.inf), np.inf)
        top = self.window.sample(ndimage.grey_opening(heights, _BUSH))
        on_it, room = self.beside(is_roof) & np.isfinite(top), top + _OFF - z
        verdict.ground[:, on_it & (room < -_OFF) & (np.abs(z - self.click.z) > _OFF)] = 0
        verdict.band[on_it] = np.minimum(verdict.band, np.maximum(room, _OFF / 2))[on_it]

    def hold_click(self, verdict: Prediction) -> None:
        """Whatever the network thinks, the clicked candidate is what the analyst says."""
        if self._clicked is not None:
            verdict.ground[self._clicked, self.cell] = self.click.is_ground
            verdict.noise[self._clicked, self.cell] *= not self.click.is_ground

    def _enter_click(self, east: float, north: float) -> None:
        candidates, gaps = self.candidates, np.abs(self.candidates.z[:, self.cell] - self.click.z)
        self._clicked: int | None = int(np.nanargmin(gaps))
        is_inside = max(abs(east), abs(north)) <= 0.5
        if gaps[self._clicked] > _SAME_RETURN or not is_inside:
            self._clicked = None
            if self.click.is_ground and is_inside and self.click.z < candidates.z[0, self.cell]:
                # A surveyed point under a thicket becomes the cell's lowest candidate.
                self._clicked = 0
                new = (
                    (candidates.z, self.click.z),
                    (candidates.east, east),
                    (candidates.north, north),
                )
                for values, value in (*new, (candidates.support, 1), (self.so_far.ground, 1)):
                    values[:, self.cell] = np.append(value, values[:-1, self.cell])
        self.hold_click(self.so_far)


@dataclass(frozen=True)
class Corrector:
    """`lowest` and `highest` are the heights of the ground class in each cell, or NaN."""

    predictor: Predictor
    candidates: Candidates
    prediction: Prediction
    lowest: Floats
    highest: Floats

    def correct(self, click: Click) -> Correction | None:
        """None if no cell is near. Each click is judged alone, so their order does not matter."""
        size, predictor = self.candidates.cells.metres, self.predictor
        if click.reach < FULL_REACH:
            boldness = _BOLDNESS * _SHORT / max(click.reach / size, _SHORT)
            predictor = replace(predictor, lean=boldness if click.is_ground else -boldness)
        place = np.array([[click.x], [click.y]]) // size
        window, done, margin = self._around(place, _FIRST_MARGIN), None, CLICK.margin
        for _ in range(CLICK.passes if len(window.members) else 0):
            near = Surroundings(self.candidates, self.prediction, window, click)
            if done:
                known = np.searchsorted(near.members, done.cells)
                near.so_far.update(known, done.verdict)
                near.changed[known] = True
            verdict, features = predictor.one_pass(
                CLICK, near.candidates, near.so_far, near.context(), near.window
            )
            if click.is_ground:
                near.clear_the_top(verdict, self.prediction.roof[near.members] > 0.5)
            near.hold_click(verdict)
            changed = self._blunder(near, verdict, near.window.sample(features.rise))
            before = len(done.cells) if done else 1
            done = Correction(
                near.candidates.take(changed), verdict.take(changed), near.members[changed]
            )
            if len(done.cells) <= before * (1 + _SETTLED) + 2:
                break
            cells = done.candidates.cells
            # A correction that grows fast needs a wider window.
            margin = 2 * margin if len(done.cells) > before + 4 * margin**2 / 3 else CLICK.margin
            window = self._around(np.hstack([place, [cells.column, cells.row]]), margin)
        return done

    def _around(self, places: Floats, margin: int) -> CellWindow:
        left, bottom = (
            ((places.min(axis=1) - margin + _STEP // 2) // _STEP * _STEP).astype(int).tolist()
        )
        right, top = (
            ((places.max(axis=1) + margin + _STEP // 2) // _STEP * _STEP).astype(int).tolist()
        )
        return self.candidates.cells.window(left, bottom, right - left, top - bottom)

    def _blunder(self, near: Surroundings, verdict: Prediction, rises: Floats) -> Bools:
        """The cells joined to the click whose class the `verdict` changes in the same way."""
        lowest, highest = self.lowest[near.members], self.highest[near.members]
        prediction, best = self.prediction.take(near.members), verdict.best(near.candidates)
        z, rise, ground = (
            near.candidates.of_each(v, best) for v in (near.candidates.z, rises, verdict.ground)
        )
        is_ground, was_ground, is_classed = ground > 0.5, prediction.has_ground(), ~np.isnan(lowest)
        with np.errstate(invalid="ignore"):
            if near.click.is_ground:
                wrong = is_ground & ~(lowest < z + _OFF)
                # Some suppliers class only a sample of the ground, and that is no blunder.
                gross = wrong & (~was_ground | ~near.beside(is_classed))
                gross |= is_ground & (verdict.band > prediction.band + _OFF)
            else:
                ceiling = z + verdict.band + np.abs(verdict.east) + np.abs(verdict.north)
                gross = is_ground & ((lowest < z - _OFF) | (highest > ceiling + _OFF))
                wrong = is_classed & ~is_ground
                gross |= wrong & (
                    was_ground | (np.abs(rise) > _OFF) | (prediction.roof + prediction.deck > 0.5)
                )
        within = (near.away - 1) * near.candidates.cells.metres < near.click.reach
        blunder = near.joined((gross | near.changed) & within, near.cell)
        return np.asarray(blunder | (wrong & near.beside(blunder)))
