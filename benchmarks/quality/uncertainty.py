"""Whether the uncertainty, the review spots and the warnings say where the DTM is wrong."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ...core.base.arrays import Floats, Ints
from ...core.geometry.origin import measure_spacing
from ...core.ground import find_ground
from ...core.methods import NETWORK
from ...core.network.weights import Network
from ...core.quality.review_spots import review_spots
from ...core.quality.symptoms import symptoms
from ...core.quality.uncertainty import find_uncertainty
from ...core.steps.evidence import Evidence
from ...formats.space import Space
from ...jobs.common.alarms import alarms
from ...jobs.common.classes import ClassifySettings
from ...jobs.common.returns import Frame, box_of
from ...jobs.constraints.inputs import Constraints
from ...jobs.constraints.placed import PlacedConstraints
from ...jobs.terrain.lattice import terrain_cells
from ...jobs.terrain.model import Lattice, TerrainSettings, whole_model
from ..bench import Bench, heading, row
from ..samples import BLUNDER, Sample, samples

_VISITS, _VIEW = 20, 10.0  # spots, and metres around each


@dataclass(frozen=True)
class JudgedTerrain:
    """The default's DTM of a labelled cloud: its true errors beside its uncertainty."""

    places: Floats  # x and y
    errors: Floats  # at each place, in metres, without their sign
    cells: Ints  # the filter's cell at each place
    evidence: Evidence

    @classmethod
    def of(cls, sample: Sample, network: Network | None = None) -> JudgedTerrain:
        points, (_, places, heights) = sample.points, sample.terrain
        ground = find_ground(points, NETWORK.settings(), network=network)
        if ground.evidence is None:
            raise ValueError(f"{sample.name} has no usable point.")
        frame = Frame(Space(), (0, 0, 0), measure_spacing(points))
        lattice, minima = Lattice(frame.space, TerrainSettings()), ground.evidence.minima
        cells = terrain_cells(points, ground.labels, ClassifySettings(), lattice, frame)
        model = whole_model(lattice, cells, PlacedConstraints(Constraints(), frame, box_of(points)))
        errors = np.abs(model.height_above(places[:, 0], places[:, 1], heights))
        nearest = minima.tree().query(places[:, :2])[1]
        return cls(places[:, :2], errors, nearest, ground.evidence)

    def row(self) -> list[float]:
        """In the order of `_COLUMNS`. NaN where there are too few or too many blunders to tell."""
        minima, every = self.evidence.minima, np.ones(len(self.evidence.minima), bool)
        uncertainty = find_uncertainty(self.evidence, None, np.empty(0, np.intp))
        bound, volumes = uncertainty.bound[self.cells], self.errors * (self.errors > BLUNDER)
        blunders, worst = 100 * np.mean(volumes > 0), np.argsort(-bound)[: len(bound) // 10]
        found = 100 * volumes[worst].sum() / volumes.sum() if 0.5 <= blunders <= 10 else np.nan
        spots = review_spots(minima, minima.cell_size, uncertainty, every)
        tree = cKDTree(self.places)
        hits = [volumes[tree.query_ball_point((s.x, s.y), _VIEW)].any() for s in spots[:_VISITS]]
        area = len(minima) * minima.cell_size**2
        return [
            *(np.sqrt(np.mean(self.errors**2)), blunders, 100 * np.mean(self.errors <= bound)),
            *(np.median(bound), found, len(spots), 100 * np.mean(hits) if hits else np.nan),
            len(alarms(symptoms(minima, uncertainty, every), area, Space())),
        ]


_COLUMNS = (
    *("RMSE m", "Blunders %", "Within the bound %", "Median bound m"),
    *("Blunders in the worst tenth %", "Spots", "Of 20, on a blunder %", "Warnings"),
)


def uncertainty(bench: Bench) -> None:
    heading("Cloud", *_COLUMNS)
    for clouds in (samples(bench.data / "unseen"), samples(bench.landforms)):
        table = []
        for sample in clouds:
            table.append(JudgedTerrain.of(sample).row())
            row(sample.name, *table[-1])
        if table:
            row("Mean", *np.nanmean(table, axis=0))
