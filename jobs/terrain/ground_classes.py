"""Which classes a DTM is made of, and which usual ones it leaves out."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from numbers import Real
from typing import Union

from ...core.base.arrays import Ints
from ...core.base.class_codes import BUILDING, GROUND
from ...core.base.progress import Progress
from ...core.base.settings import Setting
from ..common.classes import Changes
from ..common.reference_classes import class_list, unlisted_ground
from .lattice import TerrainSettings

ClassCodes = Union[int, str, Sequence[int]]

GROUND_CLASSES = Setting(
    "ground_class",
    "2",
    "Ground classes",
    "The ASPRS classes that the DTM is made of, with commas between. Add 8 for model key points "
    "or 40 for a river bed, as in 2,8,40.",
)


def ground_codes(given: ClassCodes) -> list[int]:
    if not isinstance(given, str):
        codes = given if isinstance(given, Collection) else [given]
        given = ",".join(f"{code:g}" if isinstance(code, Real) else str(code) for code in codes)
    return class_list(given, GROUND_CLASSES.key)


def report_kept_classes(changes: Changes, progress: Progress) -> None:
    """For the DTM of a classification, which holds only the class that the filter gives."""
    advice = "set RESET_CLASSES, or make the DTM with the DTM tool from the classes {}."
    per_class = changes.per_class()
    per_class[GROUND] = 0  # under another ground code, the filter has judged those
    report_left_out(per_class, [changes.options.ground_class], advice, progress)


def report_left_out(per_class: Ints, used: Sequence[int], advice: str, progress: Progress) -> None:
    """`advice` has a place for the list of all the classes."""
    if left_out := unlisted_ground(per_class, used):
        every = ",".join(map(str, sorted({*used, *left_out})))
        progress.warn(
            f"The DTM leaves out {' and '.join(left_out.values())}. "
            f"If they are terrain, {advice.format(every)}"
        )


def report_no_buildings(per_class: Ints, terrain: TerrainSettings, progress: Progress) -> None:
    if terrain.chm_without_buildings and not per_class[BUILDING]:
        progress.warn(
            "No point has class 6, so the CHM leaves nothing out. If the cloud has buildings, "
            "classify it with OBJECT_CLASSES."
        )
