"""The default moving polynomial: the ground grows from sure seeds, from coarse cells to fine.

The paper discards for good what lies outside a buffer. Here a low that fails at one level is tried
again at the next, when ground has come nearer to it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, Ints
from .local_fit import LocalFit, by_foliage
from .lows import CELL, Lows
from .points import TICKS
from .progress import Progress
from .sites import Around
from .threads import map_pieces

C = dict(pw=2.,t0=.25,ta=.1,tq=.001,tcap=2.,tr=1.,rc=.3,ts=.15,vt0=.15,vta=.08,vtq=.01,vtcap=10,vtr=.3,vts=.05,e0=.25,e1=.25,ea=.05,el=.2,ve=.3,
 s0=.3,sa=.1,sq=.001,sr=1.5,ss=.1,vs0=.2,vsa=.08,vsq=.01,vsr=.8,vss=.05,p0=2.,pa=.5,bo=2,b0=.6)
ROUNDS = 6  # of growth at one level
_SPIKE_NEIGHBOURS = 8
_EDGE_CELL = 4.0  # metres; in larger cells, two lows at one height need not be on one surface
_FIXED_WEIGHT = 30.0


@dataclass
class Growth:
    lows: Lows
    candidates: Bools
    neighbours: int
    step: float  # metres that a low may stand above the fit, before any widening
    spike: float
    edge: float
    ruggedness: float

    def __post_init__(self) -> None:
        self.candidates = self.candidates.copy()
        self.ground = self.lows.fixed.copy()
        self.daring = np.full(len(self.lows), self.ruggedness, np.float32)

    def run(self, seed_cell: float, progress: Progress) -> Bools:
        cells = [seed_cell]
        while cells[-1] > 1.5 * CELL:
            cells.append(cells[-1] / 2)
        levels = [np.flatnonzero(self.candidates)]
        for cell in reversed(cells[:-1]):  # the lowest of a cell is the lowest of its quarters
            levels.append(levels[-1][self.lows.subset(levels[-1]).lowest(cell)])
        self.ground[levels.pop()] = True
        self._prune(seed_cell)
        for cell in cells[1:]:
            self._grow(levels.pop(), cell, progress.part(0.2 / cell, 0.2 / cell))
            self._prune(cell)
        progress(0.9)
        return self.ground

    def climb_rough_ground(self, progress: Progress) -> None:
        """Where nearly everything is ground and nothing grows, what is left is likely rock."""
        share = self.lows.blurred(self.ground, 4)
        bareness = np.clip((share - C["b0"]) / (1 - C["b0"]), 0, 1) * (1 - self.lows.foliage)
        self.daring *= 1 + C["bo"] * bareness
        self._grow(np.flatnonzero(bareness > 0), CELL, progress)

    def _grow(self, waiting: Ints, cell: float, progress: Progress) -> None:
        tried = waiting = waiting[self.candidates[waiting] & ~self.ground[waiting]]
        for _ in range(ROUNDS):
            progress(0)
            if not len(tried) or not self.ground.any():
                return
            near = self.lows.nearest(tried, np.flatnonzero(self.ground), self.neighbours)
            (fits,) = self.lows.judge(tried, near, lambda around: [self._fits(around, cell)])
            self.ground[tried[fits]] = True
            waiting = waiting[~self.ground[waiting]]
            tried = self._near(waiting, tried[fits], 2.5 * max(cell, self.lows.width))

    def _near(self, waiting: Ints, admitted: Ints, reach: float) -> Ints:
        """The waiting lows that new ground has come close to in space. The rest would fail again."""
        from scipy.spatial import cKDTree

        if not len(admitted) or not len(waiting):
            return waiting[:0]

        def places(which: Ints) -> Floats:
            return np.column_stack([self.lows.plan(which), self.lows.z[which] / TICKS])

        tree = cKDTree(places(admitted), balanced_tree=False, compact_nodes=False)

        def close(part: slice) -> Bools:
            return np.isfinite(tree.query(places(waiting[part]), distance_upper_bound=reach)[0])

        return waiting[np.concatenate(map_pieces(close, len(waiting), 8192))]

    def _weights(self, around: Around, softening: Floats) -> Floats:
        weights = 1 / (around.squared + (softening + 0.05))
        if self.lows.fixed[-1]:
            weights[self.lows.fixed[around.neighbours]] *= _FIXED_WEIGHT
        return np.asarray(weights)

    def _fits(self, around: Around, cell: float) -> Bools:
        foliage, gap = self.lows.foliage[around.centres], np.sqrt(around.squared[0])
        M = lambda k: by_foliage(foliage, C[k], C["v" + k])
        weights = self._weights(around, 0.25 * around.squared[0])
        fit = LocalFit.of(around, weights, degree=2)
        slope = fit.slope
        terrain = M("tr") * np.minimum(fit.roughness, C["rc"] * gap) + M("ts") * slope * np.minimum(gap, 3)
        allowed = self.step * M("t0") + np.minimum(M("ta") * gap + M("tq") * gap**2, M("tcap"))
        fits = -fit.height < allowed + terrain * self.daring[around.centres]
        if cell <= _EDGE_CELL:
            fits |= (foliage < C["ve"]) & (gap < 6) & self._continues_edge(around, weights, gap)
        deepest = C["p0"] + (C["pa"] + 0.5 * slope) * fit.radius + 3 * fit.roughness
        return np.asarray(fits & (fit.height < deepest * (1 + 2 * foliage)))

    def _continues_edge(self, around: Around, weights: Floats, gap: Floats) -> Bools:
        """At a step, a fit to both levels suits neither. Fit only the ground at a like height."""
        unlike = (around.dz / (C["e0"] + C["el"] * around.distance)) ** 2
        fit = LocalFit.of(around, weights / (1 + np.minimum(unlike, 1e4) ** 2) ** 2)
        supported = (unlike < 1).sum(axis=0) >= 2
        return np.asarray(supported & (np.abs(fit.height) < self.edge * C["e1"] + C["ea"] * gap))

    def _prune(self, cell: float) -> None:
        """Drop ground that the ground around it does not bear out, before anything grows from it."""
        for _ in range(2 if cell > _EDGE_CELL else 1):
            ground = np.flatnonzero(self.ground)
            if len(ground) <= _SPIKE_NEIGHBOURS:
                return
            tried = ground[~self.lows.fixed[ground]]
            if cell <= 2:
                tried = tried[self.lows.links[tried] < 7]
            near = self.lows.nearest(tried, ground, _SPIKE_NEIGHBOURS, skip=1)
            spikes, pits = self.lows.judge(tried, near, self._sticks_out)
            if (spikes | pits).sum() < len(ground):
                self.ground[tried[spikes | pits]] = False
                self.candidates[tried[pits]] = False

    def _sticks_out(self, around: Around) -> list[Bools]:
        foliage = self.lows.foliage[around.centres]
        M = lambda k: by_foliage(foliage, C[k], C["v" + k])
        fit = LocalFit.of(around, self._weights(around, 0.5 * around.squared[2]))
        terrain = M("sr") * fit.roughness + M("ss") * fit.slope * np.minimum(fit.radius, 3)
        highest = self.spike * M("s0") + M("sa") * fit.radius + M("sq") * fit.radius**2
        deepest = (C["p0"] + C["pa"] * fit.radius + 2 * fit.roughness) * (1 + 2 * foliage)
        small = self.lows.area[around.centres] < 40
        return [-fit.height > highest + self.ruggedness * terrain, small & (fit.height > deepest)]
