"""The constraints on the ground, as map layers and numbers."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from ...core.base.errors import BareEarthError
from ...formats.layers.edits_file import TABLES, edit_files, read_edits
from ...formats.layers.features import Layer, layer_path, read_layer

CLICKS = ("fixed_points", "object_points")  # layers of points, which may have a field REACH_FIELD
LAYERS = (
    *(*CLICKS, "breaklines", "height_bounds", "object_areas", "water_areas", "settings_areas"),
    *("class_areas", "class_points"),
)
# The ones that a DTM uses.
FOR_TERRAIN = (
    *("edits", "fixed_points", "height_field", "breaklines", "water_areas"),
    *("height_bounds", "min_field", "max_field", "min_height", "max_height"),
    *("coarse_terrain", "terrain_margin"),
)

# Label and help of each input, for the dialogs, the command and the reference.
DESCRIPTIONS = {
    "edits": (
        "Edits from the dock",
        "The file NAME.bare-earth.gpkg, which Review and Edit Ground keeps beside the cloud, or "
        "a folder of such files. It gives the points, lines and areas that you drew there.",
    ),
    "fixed_points": (
        "Fixed points",
        "Points known to be ground. Each brings back the lost ground around it. Its height comes "
        "from the height field, else from Z, else from the lowest plausible return near it. A Z "
        "of 0 counts only where the terrain is near 0. A field named reach limits the change to so "
        "many metres; 0 means that return alone.",
    ),
    "object_points": (
        "Object points",
        "Points on something that is not ground. Each takes out the roof, bridge deck, hedge or "
        "cluster of noise that it lies on. A Z picks the return. A field named reach limits the "
        "change to so many metres; 0 means that return alone.",
    ),
    "height_field": (
        "Height field of the fixed points",
        "The field with each fixed point's height, in the cloud's vertical unit.",
    ),
    "breaklines": (
        "Breaklines",
        "Lines along ridges, dykes and edges, held as ground over their whole length. Z is in the "
        "cloud's vertical unit; a line without Z takes its heights from the cloud.",
    ),
    "height_bounds": (
        "Height bounds",
        "Polygons within which the ground lies between a minimum and a maximum height. Where "
        "bounds overlap, the tighter holds.",
    ),
    "min_field": (
        "Minimum field of the bounds",
        "The field with the lowest height of the ground, in the cloud's vertical unit. An empty "
        "value sets no limit. If neither field is chosen, min_height or min is used.",
    ),
    "max_field": (
        "Maximum field of the bounds",
        "The field with the greatest height of the ground, in the cloud's vertical unit. An empty "
        "value sets no limit. If neither field is chosen, max_height or max is used.",
    ),
    "min_height": (
        "Lowest ground height",
        "No point below this height is ground. In the cloud's vertical unit.",
    ),
    "max_height": (
        "Highest ground height",
        "No point above this height is ground. In the cloud's vertical unit.",
    ),
    "coarse_terrain": (
        "Coarse DTM",
        "A raster of rough ground heights, in the cloud's vertical unit. No point further from it "
        "than the margin is ground. Its no-data cells set no limit.",
    ),
    "terrain_margin": (
        "Margin around the coarse DTM",
        "How far the ground may lie above or below the coarse DTM, in metres.",
    ),
    "object_areas": (
        "Object areas",
        "Polygons, such as building footprints, within which nothing is ground.",
    ),
    "settings_areas": (
        "Areas with other settings",
        "Polygons within which the filter runs with other settings. Those come from the field "
        "preset, and from fields that are named as the settings, such as ruggedness. An empty "
        "field changes nothing. Where the areas overlap, the later one holds.",
    ),
    "class_areas": (
        "Areas that change class",
        "Polygons within which the points of the class in the field from_class, or all if that is "
        "empty, get the class in the field to_class. This comes last, and overrules the filter.",
    ),
    "class_points": (
        "Returns that change class",
        "Points with Z, each exactly on a return, which gets the class in the field to_class. "
        "A field named step puts these and the areas that change class in order.",
    ),
    "water_areas": (
        "Water areas",
        "Polygons of lakes and rivers, which the DTM shows as flat water; their holes are islands. "
        "The height comes from the field level, in the cloud's vertical unit, else from the "
        "cloud. The field kind may say lake or river; else the fall of the water decides.",
    ),
}


@dataclass(frozen=True)
class Constraints:
    """Heights are in the cloud's vertical unit. A layer without a CRS is in the cloud's."""

    fixed_points: Layer | None = None
    breaklines: Layer | None = None
    height_bounds: Layer | None = None
    object_areas: Layer | None = None
    height_field: str = ""
    min_field: str = ""
    max_field: str = ""
    min_height: float | None = None
    max_height: float | None = None
    coarse_terrain: str | None = None
    terrain_margin: float = 5.0
    layer_files: tuple[str, ...] = ()  # where the layers came from, which no output may replace
    object_points: Layer | None = None
    water_areas: Layer | None = None
    settings_areas: Layer | None = None
    class_areas: Layer | None = None
    class_points: Layer | None = None

    def __post_init__(self) -> None:
        low, high = self.min_height, self.max_height
        for key, height in (("MIN_HEIGHT", low), ("MAX_HEIGHT", high)):
            if height is not None and (not isinstance(height, Real) or math.isnan(height)):
                raise BareEarthError(f"{key} is not a number. Give a height, or leave it out.")
        if low is not None and high is not None and low > high:
            raise BareEarthError(
                f"The lowest ground height (MIN_HEIGHT, {low:g}) is above the highest "
                f"(MAX_HEIGHT, {high:g}). Swap them, or leave one out."
            )
        if not (isinstance(self.terrain_margin, Real) and 0 < self.terrain_margin < math.inf):
            raise BareEarthError(
                f"The margin around the coarse DTM (TERRAIN_MARGIN) is {self.terrain_margin}. "
                "Set it to a length above 0, in metres."
            )

    def files(self) -> list[str]:
        return [*self.layer_files, *filter(None, [self.coarse_terrain])]


def read_constraints(edits: str | Path | None = None, **values: Any) -> Constraints:
    """The fields of `Constraints`, where a layer may be a path, and the dock's file."""
    paths = {
        role: values[role] for role in LAYERS if isinstance(values.get(role), (str, os.PathLike))
    }
    values.update({role: read_layer(path) for role, path in paths.items()})
    files = [*values.pop("layer_files", ()), *map(layer_path, paths.values())]
    if edits:
        drawn = edit_files(Path(edits))
        files += drawn
        for role, layer in read_edits(drawn).items():
            if values.get(role) and values[role].features:
                raise BareEarthError(
                    f"{Path(edits).name} holds {DESCRIPTIONS[role][0].lower()}, and "
                    f"{role.upper()} gives some too. Leave one out, or paste the features of the "
                    "one into the other."
                )
            values.update({role: layer, **TABLES[role].settings})
    return Constraints(**values, layer_files=tuple(map(str, files)))
