"""Which column of a text table is which: by name, else by position."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ...core.base.arrays import Floats
from ..space.units import METRES_PER

Roles = dict[str, int]
COLOURS = ("red", "green", "blue")

# Earlier names win, so that X and Y are chosen over an N that numbers the points.
_PAIRS = (
    ("x", "y"),
    ("easting eastings east", "northing northings north"),
    ("rechtswert rechts rw", "hochwert hoch hw"),
    ("ostwert ost este est oost 东", "nordwert nord norte noord 北"),
    ("e", "n"),
    ("longitude lon long lng 经度", "latitude lat 纬度"),
)
_HEIGHTS = "z elevation elev ele el altitude alt height h ht hohe hoehe hoogte cota rl level 高程"
_OTHERS = {
    "classification": "classification class classcode lasclass cls klasse classe",
    "label": "label labels",
    "return_number": "returnnumber returnnum returnno return",
    "number_of_returns": "numberofreturns numreturns numberreturns returns",
    "gps_time": "gpstime time",
    "point_source_id": "sourceid flightline",
    "withheld": "withheld",
    "intensity": "intensity",
    "red": "red r",
    "green": "green g",
    "blue": "blue b",
}
_UNITS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), METRES_PER["metre"]),
    **dict.fromkeys(("ft", "feet", "foot"), METRES_PER["foot"]),
    **dict.fromkeys(("usft", "ftus"), METRES_PER["us-survey-foot"]),
    "cm": METRES_PER["centimetre"],
    "mm": METRES_PER["millimetre"],
}
_FILLERS = re.compile("points?|position|pos|coord(?:inates?|s)?|koord(?:inate)?|坐标")
_PADDING = {*_UNITS, "utm", "deg", "degrees", "dd", "wgs84", "wert", "value", "scalar", "us"}
# Surveyors' tables have more heights than the ground's, and figures of quality beside them.
_INSTRUMENT = re.compile(r"antenn.*|ant|rod|pole|stab.*|instr.*|target|ziel.*|prism.*|reflec?k?tor")
_NO_HEIGHT = re.compile(
    r"geoid|geoidhoe?he|undulation|separation|sigma|sd|std.*|rmse?|prec.*|acc.*|err.*|quality"
    r"|confidence|diff.*|delta|offset|units?|datum|crs|epsg|angle|mask"
)
_HEIGHT_WORDS = re.compile(
    r".*(?:elev|height|ortho|hoe?he|navd|hoogte|altitud).*|z|h|ht|rl|ele?|alt|level|cota|高程"
)
BRACKETS = re.compile(r"\s*[(\[][^()\[\]]*[)\]]")


def _words(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name.lower())
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def _key(name: str) -> str:
    words = [word for word in _words(BRACKETS.sub("", name)) if word not in _PADDING]
    return _FILLERS.sub("", "".join(words))


def named_unit(name: str) -> float | None:
    """Metres per unit, from a name such as "Z (ft)"."""
    words = _words(name)[1:]
    unit = next((_UNITS[word] for word in words if word in _UNITS), None)
    return METRES_PER["us-survey-foot"] if unit == METRES_PER["foot"] and "us" in words else unit


def is_instrument_height(name: str) -> bool:
    return _has_word(name, _HEIGHT_WORDS) and _has_word(name, _INSTRUMENT)


def may_be_ground_height(name: str) -> bool:
    """By the name alone, as for "Ground Level" and "Ell. height", but not "Antenna Height"."""
    others = _has_word(name, _INSTRUMENT) or _has_word(BRACKETS.sub("", name), _NO_HEIGHT)
    return _has_word(name, _HEIGHT_WORDS) and not others


def _has_word(name: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, _words(re.sub("(?<=[a-z])(?=[A-Z])", " ", name))))


def is_longitude(name: str) -> bool:
    return _key(name) in _PAIRS[-1][0].split()


def candidates(names: Sequence[str]) -> dict[str, list[int]]:
    """For each role that the names mention, the columns that bear its best name."""
    keys = ["" if is_instrument_height(name) else _key(name) for name in names]

    def bearing(aliases: str) -> list[int]:
        best = next((alias for alias in aliases.split() if alias in keys), None)
        return [index for index, key in enumerate(keys) if key == best]

    mixed = [" ".join(side) for side in zip(*_PAIRS[:-1])]
    east, north = next((pair for pair in _PAIRS if all(map(bearing, pair))), mixed)
    aliases = {"x": east, "y": north, "z": _HEIGHTS, **_OTHERS}
    return {role: bearing(known) for role, known in aliases.items() if bearing(known)}


def by_position(sample: Floats) -> Roles | None:
    """x, y and z among unnamed columns, NaN where not numbers. None if it cannot be told."""
    numeric = np.flatnonzero(np.isfinite(sample).mean(axis=0) >= 0.5).tolist()
    if len(numeric) > 3:
        numbered = is_numbering(sample[:, numeric[:4]])
        if numbered is None:
            return None
        numeric = numeric[numbered:]
    return dict(zip("xyz", numeric))


def is_numbering(columns: Floats) -> bool | None:
    """Whether the first of these four columns numbers the points. None if it may."""
    columns = columns[np.isfinite(columns).all(axis=1)]
    if not len(columns):
        return False
    first, second = columns[:, 0], columns[:, 1]
    whole = (columns == np.floor(columns)).all(axis=0)
    if not whole[0]:
        return False
    distinct = len(np.unique(first)) == len(first)
    # A grid's row also has distinct whole x, but its y stands still.
    moving = len(np.unique(second)) > 1
    size = np.abs(columns).max(axis=0)
    if distinct and max(size[0], size[3], 1000) < size[1:3].min() / 10:
        return True  # two map coordinates follow it
    counting = len(first) > 5 and (np.diff(first) == 1).all()
    if moving and (counting or (distinct and not whole[1])):
        return True
    steps = np.diff(columns[:, 2])
    if counting and steps[0] and np.allclose(steps, steps[0]):
        return None  # a numbered column of a grid, or a row of it on an even slope
    return None if len(first) > 5 and moving and not whole[1:].any() else False


def split_at_decimal_commas(rows: Sequence[Sequence[str]]) -> bool:
    """Whether comma-separated whole numbers look like halves: 512743,63,5403547,33,308,68."""
    cells = [row[:6] for row in rows if len(row) >= 6]
    if 2 * len(cells) <= len(rows) or any("." in cell for row in rows for cell in row):
        return False
    fractions = [cell for row in cells for cell in row[1::2]]
    if not all(cell.isdigit() for cell in fractions):
        return False
    padded = any(len(cell) > 1 and cell[0] == "0" for cell in fractions)
    return padded or all(len(row[1]) < min(len(row[0]), len(row[2])) - 1 for row in cells)
