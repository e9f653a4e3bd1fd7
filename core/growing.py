"""The default moving polynomial: the ground grows from sure seeds, from coarse cells to fine.

The paper discards for good what lies outside a buffer. Here a low that fails at one level is tried
again at the next, when ground has come nearer to it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Bools, Floats, Ints
from .cells import lowest_in_cells, to_ticks
from .local_fit import LocalFit, by_foliage
from .lows import CELL, Lows
from .points import TICKS
from .progress import Progress
from .sites import Around, GrowingSearch
from .threads import map_pieces

C = dict(pw=2.,t0=.2,ta=.1,tq=.001,tcap=1.5,tr=.9,rc=.25,ts=.15,vt0=.15,vta=.06,vtq=.01,vtcap=10,vtr=.3,vts=.05,e0=.25,e1=.25,ea=.06,el=.17,ve=.3,
 s0=.3,sa=.12,sq=.001,sr=1.5,ss=.1,vs0=.25,vsa=.08,vsq=.01,vsr=.8,vss=.05,p0=2.,pa=.5,bo=2,b0=.6,fl=7)
ROUNDS = 6  # of growth at one level
_SPIKE_NEIGHBOURS = 8
_EDGE_CELL = 4.0  # metres; in larger cells, two lows at one height need not be on one surface
_FIXED_WEIGHT = 10.0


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
        self.ground = np.zeros(len(self.lows), bool)
        self.rise = np.zeros(len(self.lows), np.float32)  # over the fit, when last tried
        self.daring = np.full(len(self.lows), self.ruggedness, np.float32)

    def run(self, seed_cell: float, progress: Progress) -> None:
        cells = [seed_cell]
        while cells[-1] > 1.5 * CELL:
            cells.append(cells[-1] / 2)
        members, levels = np.flatnonzero(self.candidates), []
        for cell in reversed(cells[:-1]):  # the lowest of a cell is the lowest of its quarters
            sites = self.lows.subset(members)
            lowest, parent = lowest_in_cells(sites.x, sites.y, sites.z, to_ticks(cell))
            levels.append((members, members[lowest][parent]))
            members = members[lowest]
        self.ground[members] = True
        self._add_fixed(seed_cell)
        self._prune(seed_cell)
        for cell in cells[1:]:
            self._add_fixed(cell)
            members, parents = levels.pop()
            # A low far above the coarser level's is tried only when ground has come near it.
            above = (self.lows.z[members] - self.lows.z[parents]) / TICKS
            above = np.where(self.ground[parents], above / 2, above + self.rise[parents])
            hopeful = above < 1 + 3 * cell
            done = min(0.7, 0.2 / cell**2)
            self._grow(members, members[hopeful], cell, progress.part(done, done))
            self._prune(cell)

    def climb_rough_ground(self, progress: Progress) -> None:
        """Where nearly everything is ground and nothing grows, what is left is likely rock."""
        share = self.lows.blurred(self.ground, 4)
        bareness = np.clip((share - C["b0"]) / (1 - C["b0"]), 0, 1) * (1 - self.lows.foliage)
        self.daring *= 1 + C["bo"] * bareness
        bare = np.flatnonzero(bareness > 0)
        self._grow(bare, bare, CELL, progress)

    def _add_fixed(self, cell: float) -> None:
        """One per cell, like the lows: all of a breakline would crowd them out of a coarse fit."""
        fixed = np.flatnonzero(self.lows.fixed)
        self.ground[fixed[self.lows.subset(fixed).lowest(cell)]] = True

    def _grow(self, waiting: Ints, tried: Ints, cell: float, progress: Progress) -> None:
        if not self.ground.any():
            return
        if cell < 1.5 * CELL and C["fl"]:
            self._flood()
        waiting, tried = (lows[self.candidates[lows] & ~self.ground[lows]] for lows in (waiting, tried))
        search = GrowingSearch(self.lows, np.flatnonzero(self.ground))
        for _ in range(ROUNDS):
            progress(0)
            if not len(tried):
                return
            near = search.nearest(tried, self.neighbours)
            fits, self.rise[tried] = self.lows.judge(tried, near, lambda a: self._fits(a, cell))
            admitted = tried[fits]
            self.ground[admitted] = True
            search.add(admitted)
            waiting = waiting[~self.ground[waiting]]
            tried = self._near(waiting, admitted, 2.5 * max(cell, self.lows.width))

    def _flood(self) -> None:
        """On an even surface, a low between ground lows would pass any fit: spare it the search."""
        lows = self.lows
        even = np.flatnonzero(self.candidates & ~self.ground & (lows.links >= C["fl"]))
        beside = lows.beside[:, even]
        level = np.abs(lows.z[beside] - lows.z[even]) < self.step * C["t0"] * TICKS / 2
        self.ground[even[(level & self.ground[beside]).any(axis=0)]] = True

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
            fixed = self.lows.fixed[around.neighbours]
            # A click on a crest must not lift the surface into the bushes at its foot.
            far = np.minimum(around.squared[fixed] / (3 * self.lows.width) ** 2, 1e3)
            weights[fixed] *= _FIXED_WEIGHT / (1 + far**3)
        return np.asarray(weights)

    def _fits(self, around: Around, cell: float) -> list[Floats]:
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
        return [fits & (fit.height < deepest * (1 + 2 * foliage)), -fit.height]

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
