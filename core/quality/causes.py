"""What kind of blunder a cell would hold. These words are stored in users' layers, and stay."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..network.lattice import CellWindow
from ..network.predictions import BLUNDER
from ..network.stages import FINE, in_blocks
from ..steps.evidence import Evidence

RIDGE_CUT = "ridge may be cut"
GROUND_LOST = "ground may be lost"
ROOF_REMAINS = "roof may remain"
OBJECTS_REMAIN = "low objects may remain"
NO_RETURNS = "no ground returns"
NOISE_REMAINS = "low noise may remain"
TWO_SURFACES = "two surfaces"
CAUSES = (
    RIDGE_CUT,
    GROUND_LOST,
    ROOF_REMAINS,
    OBJECTS_REMAIN,
    NO_RETURNS,
    NOISE_REMAINS,
    TWO_SURFACES,
)

_BLIND, _BLIND_RISK = 8.0, 0.3  # metres to the ground under plants, and the risk from there on
_HILLSIDE = 0.25  # a slope
_STOREY = 2.5  # metres between two surfaces
_SHEET, _SHEET_SHARE, _SHEET_BEND = 5, 0.7, 0.5  # cells across; share of them; metres


def causes_of(
    evidence: Evidence, gap: Floats, disagreement: Floats, is_too_high: Bools, ground: Floats
) -> tuple[Ints, Floats, Floats]:
    """Each cell's place in `CAUSES`; and the least risk and bound that this cause implies.

    `ground` is the height of the ground class in each cell, or NaN.
    """
    prediction, minima, size = (
        evidence.prediction,
        evidence.minima,
        evidence.candidates.cells.metres,
    )
    built, is_ground = prediction.roof + prediction.deck, ~np.isnan(ground)
    apart = _second_surface(evidence, ground)
    is_blind = (gap > _BLIND * size**0.5) & (built < 0.3) & (minima.weight <= 0.5)
    is_built = built > 0.3 * (1 - minima.weight)  # of what it could be besides ground
    is_sunk = (minima.of(prediction.noise) > 0.3 * (1 - minima.weight)) | (disagreement < -BLUNDER)
    is_too_high = is_too_high & (is_ground | (built < 0.5))  # a roof that is gone cannot remain
    is_steep = np.hypot(prediction.east, prediction.north) > _HILLSIDE * size
    cases = {
        TWO_SURFACES: apart > 0,
        NO_RETURNS: is_blind,
        NOISE_REMAINS: ~is_too_high & is_ground & is_sunk,
        ROOF_REMAINS: is_too_high & is_built,
        OBJECTS_REMAIN: is_too_high,
        RIDGE_CUT: is_steep & ~is_built,
    }
    numbers = [np.uint8(CAUSES.index(name)) for name in cases]
    cause = np.select(list(cases.values()), numbers, np.uint8(CAUSES.index(GROUND_LOST)))
    return (
        cause,
        np.maximum(np.float32(_BLIND_RISK) * is_blind, np.float32(0.5) * (apart > 0)),
        apart,
    )


def _second_surface(evidence: Evidence, ground: Floats) -> Floats:
    """Metres from the ground to another smooth sheet of returns, or 0.

    The sheet lies under the ground, or above it like the lid of a tunnel. A lid counts only if
    it meets the ground nearby, which a crown or a carport does not.
    """
    from scipy import ndimage

    candidates, apart = evidence.candidates, np.zeros(len(ground), np.float32)
    with np.errstate(invalid="ignore"):
        is_under = (ground - candidates.z[0] > _STOREY) & (candidates.support[0] > 1)
        is_over = (candidates.top - ground > _STOREY) & (candidates.early < 0.2)
    if not (is_under | is_over).any():
        return apart

    def look(window: CellWindow, own: Bools) -> None:
        level, top = window.raster(ground, np.nan), window.raster(candidates.top, np.nan)
        under = _is_sheet(window.raster(candidates.z[0]), window.raster(is_under) > 0)
        lids, count = ndimage.label(_is_sheet(top, window.raster(is_over) > 0))
        if count:
            with np.errstate(invalid="ignore"):
                is_open = top - level < BLUNDER * candidates.cells.metres * 2
            beside = ndimage.maximum_filter(np.where(is_open, level, -np.inf), 7)
            joins = np.bincount(lids.ravel(), (beside > top - BLUNDER).ravel())
            lids = (joins > 0.3 * np.bincount(lids.ravel()))[lids] & (lids > 0)
        found = np.select([under, lids > 0], [level - window.raster(candidates.z[0]), top - level])
        apart[window.members[own]] = np.nan_to_num(window.sample(found)[own])

    in_blocks(candidates.cells, FINE, look, among=is_under | is_over, crop=evidence.predictor.crop)
    return apart


def _is_sheet(heights: Floats, among: Bools) -> Any:
    """Where most cells around are `among` these, and their heights bend little."""
    from scipy import ndimage

    heights, smooth = np.where(among, heights, np.nan), np.zeros_like(among)
    with np.errstate(invalid="ignore"):
        for values, result in ((heights, smooth), (heights.T, smooth.T)):
            result[1:-1] |= np.abs(values[2:] + values[:-2] - 2 * values[1:-1]) < _SHEET_BEND
    core = ndimage.uniform_filter(smooth.astype(np.float32), _SHEET) > _SHEET_SHARE
    return among & ndimage.maximum_filter(core, _SHEET)
