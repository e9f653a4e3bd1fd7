"""The dock's tools. One that draws into a layer has the name of that layer's role."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from ..formats.layers.edits_file import CLASS_AREAS, SETTINGS_AREAS

# A "pick" is a small square around one click, and a "segment" is a line that ends at its second.
Shape = Literal["point", "pick", "segment", "line", "polygon"]

FIXED, OBJECTS, BOUNDS, WATER = "fixed_points", "object_points", "height_bounds", "water_areas"
LAKE, SECTION, ERASE = "lake", "section", "erase"


@dataclass(frozen=True)
class DrawingTool:
    title: str
    shape: Shape
    hint: str


TOOLS = {
    FIXED: DrawingTool("Add ground", "point", "Click on ground that was lost, to bring it back."),
    OBJECTS: DrawingTool(
        "Remove from ground",
        "point",
        "Click on a roof, a bridge, a hedge or noise, to take it out.",
    ),
    "breaklines": DrawingTool(
        "Breakline", "line", "Click along a crest or an edge. Right-click ends it."
    ),
    "object_areas": DrawingTool(
        "Remove an area", "polygon", "Click around what is not ground. Right-click ends it."
    ),
    BOUNDS: DrawingTool(
        "Height limit", "polygon", "Click around an area and right-click, then limit its heights."
    ),
    SETTINGS_AREAS: DrawingTool(
        "Other settings",
        "polygon",
        "Click around an area and right-click, then set the filter.",
    ),
    CLASS_AREAS: DrawingTool(
        "Change class",
        "polygon",
        "Click around an area and right-click, or choose returns in the section.",
    ),
    LAKE: DrawingTool("Lake", "point", "Click in open water, and its outline is proposed."),
    WATER: DrawingTool(
        "Water area", "polygon", "Click around a lake or a river. Right-click ends it."
    ),
    SECTION: DrawingTool("Section", "segment", "Click both ends of a cross-section."),
    ERASE: DrawingTool("Erase", "pick", "Click on an edit to remove it."),
}
