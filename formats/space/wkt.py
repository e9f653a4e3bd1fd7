"""The structure of a WKT, also of one that PROJ refuses or reads only in part."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

PLANE = {"PROJCS", "PROJCRS", "PROJECTEDCRS", "DERIVEDPROJCRS", "LOCAL_CS", "ENGCRS"}
GLOBE = {"GEOGCS", "GEOGCRS", "GEOGRAPHICCRS", "GEODCRS", "GEODETICCRS", "GEOCCS"}
VERTICAL = {"VERT_CS", "VERTCS", "VERTCRS", "VERTICALCRS"}
_COMPOUND = {"COMPD_CS", "COMPOUNDCRS"}
_TOKEN = re.compile(r'"(?:[^"]|"")*"|[\[\]()]|[^\s,"\[\]()]+')
_DEEPEST = 32


@dataclass
class WktNode:
    keyword: str
    start: int = 0  # its place in the text
    end: int = 0
    values: list[str] = field(default_factory=list)
    children: list[WktNode] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.values[0] if self.values else ""

    @property
    def code(self) -> int | None:
        """By EPSG."""
        names = (":".join(node.values) for node in self.named("AUTHORITY", "ID"))
        return next((int(name[5:]) for name in names if re.fullmatch("EPSG:[0-9]+", name)), None)

    def named(self, *keywords: str) -> list[WktNode]:
        return [child for child in self.children if child.keyword in keywords]

    def find(self, keywords: set[str]) -> WktNode | None:
        """The first of these, at any depth."""
        return next((node for node in self._walk() if node.keyword in keywords), None)

    def _walk(self) -> Iterator[WktNode]:
        for child in self.children:
            yield child
            yield from child._walk()


class WktParts(NamedTuple):
    plane: str  # the text of the horizontal system, or nothing
    height: str
    is_regular: bool  # one system, or a compound that holds its parts


def parse_wkt(wkt: str) -> WktNode:
    """A node that holds the systems of the text. It is empty if the text is cut off.

    A closing bracket too many is passed over, and a compound may lack its own.
    """
    stack, last = [WktNode("")], 0
    for found in _TOKEN.finditer(wkt):
        if found[0] in ("[", "("):
            if not stack[-1].values or len(stack) > _DEEPEST:
                return WktNode("")
            node = WktNode(stack[-1].values.pop().upper(), last)
            stack[-1].children.append(node)
            stack.append(node)
        elif found[0] not in ("]", ")"):
            stack[-1].values.append(found[0].strip('"'))
            last = found.start()
        elif len(stack) > 1:
            stack.pop().end = found.end()
    return stack[0] if all(node.keyword in _COMPOUND for node in stack[1:]) else WktNode("")


def wkt_parts(wkt: str) -> WktParts:
    """Esri writes the height system after the horizontal one, and libLAS writes it inside."""
    root = parse_wkt(wkt)
    plane, height = (root.find(kind) or WktNode("") for kind in (PLANE | GLOBE, VERTICAL))
    text, is_inside = wkt[plane.start : plane.end], plane.start < height.start < plane.end
    if is_inside:
        text = wkt[plane.start : height.start].rstrip(", \t\r\n") + wkt[height.end : plane.end]
    has_one_part = any(len(node.children) < 2 for node in root.named(*_COMPOUND))
    is_regular = len(root.children) == 1 and not (is_inside or has_one_part)
    return WktParts(text, wkt[height.start : height.end], is_regular)


def wkt_codes(wkt: str) -> tuple[int | None, int | None]:
    """The EPSG codes of its horizontal and its vertical system, where it gives them."""
    root = parse_wkt(wkt)
    plane, height = (root.find(kind) or WktNode("") for kind in (PLANE | GLOBE, VERTICAL))
    return plane.code, height.code
