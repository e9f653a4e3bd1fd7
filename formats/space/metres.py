"""From a file's coordinates to metres and back, whatever its units."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any, Callable

import numpy as np
from numpy.typing import ArrayLike

from ...core.base.arrays import Floats
from ...core.base.errors import BareEarthError, MissingPackageError
from ...core.base.settings import Settings, setting
from .crs import same_crs, to_wkt
from .heights import in_height_unit
from .units import METRES_PER, Units, epsg_unit, wkt_units

_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 0.00669437999014


@dataclass(frozen=True)
class ReadSettings(Settings):
    """What the user can say about a file that does not say it itself."""

    crs: str = setting(
        "",
        "Coordinate system of the cloud",
        "A code such as EPSG:25832, or WKT. It replaces the file's own for this run, and is "
        "written into the output if the file has none. Leave it empty to use the file's.",
    )
    unit: str = setting(
        "auto",
        "Unit of x and y",
        "With auto, the unit comes from the coordinate system, and is the metre without one.",
        choices=("auto", *METRES_PER, "degree"),
    )
    vertical_unit: str = setting(
        "auto",
        "Unit of heights",
        "With auto, the unit comes from the vertical coordinate system, else from x and y.",
        choices=("auto", *METRES_PER),
    )
    columns: str = setting(
        "",
        "Column order of a text file",
        "The columns from the left, such as: id y x z. Use classification for LAS classes, label "
        "for 0 = ground and 1 = non-ground, and any other word for a column to pass over. "
        "Leave it empty to detect them.",
    )


@dataclass(frozen=True)
class Space:
    """A cloud's coordinate system and units.

    Degrees go through a stereographic projection about `centre` (longitude, latitude), whose scale
    is true to 0.1% within 100 km.
    """

    crs: str | None = None  # WKT or an authority's code
    horizontal: float = 1.0  # metres per unit; for degrees, per degree of latitude
    vertical: float = 1.0
    centre: tuple[float, float] | None = None
    unit_is_assumed: bool = field(default=False, compare=False)  # nothing says that it is the metre

    @property
    def geographic(self) -> bool:
        return self.centre is not None

    @property
    def height_symbol(self) -> str:
        """Of the vertical unit, or its length where it has none."""
        return {1: "m", 0.305: "ft", 0.01: "cm", 0.001: "mm"}.get(
            round(self.vertical, 3), f"{self.vertical:g} m"
        )

    @property
    def height_unit(self) -> str | None:
        """The name of the vertical unit, unless it is the metre of a cloud without a CRS."""
        if not self.crs and self.vertical == 1:
            return None
        return (epsg_unit(self.vertical) or (0, f"{self.vertical:.9g} metre"))[1]

    @property
    def aspect(self) -> float:
        """A step in x over the same step in y, on the ground. Degrees narrow towards the poles."""
        return max(math.cos(math.radians(self.centre[1])), 0.05) if self.centre else 1.0

    @property
    def wkt(self) -> str | None:
        """The system as PROJ writes it, or None if PROJ does not know it. Slow on first use."""
        try:
            return in_height_unit(to_wkt(self.crs), self.vertical) if self.crs else None
        except MissingPackageError:
            return self.crs if wkt_units(self.crs or "") else None
        except BareEarthError:
            return None

    def to_metres(self, x: ArrayLike, y: ArrayLike, z: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Arrays that are in metres already are returned as they are, not copied."""
        if self.centre is None:
            east, north = _times(x, self.horizontal), _times(y, self.horizontal)
        else:
            east, north = _project(_times(x, 1), _times(y, 1), self.centre)
        return east, north, _times(z, self.vertical)

    def from_metres(
        self, x: ArrayLike, y: ArrayLike, z: ArrayLike
    ) -> tuple[Floats, Floats, Floats]:
        if self.centre is None:
            east, north = _times(x, 1 / self.horizontal), _times(y, 1 / self.horizontal)
        else:
            east, north = _unproject(_times(x, 1), _times(y, 1), self.centre)
        return east, north, _times(z, 1 / self.vertical)

    def same_crs(self, other: Space) -> bool:
        """Whether coordinates mean the same in both. A known system differs from an unknown one."""
        if self.geographic != other.geographic or not math.isclose(self.vertical, other.vertical):
            return False
        if not self.geographic and not math.isclose(self.horizontal, other.horizontal):
            return False
        if self.crs == other.crs:
            return True
        mine, theirs = self.wkt, other.wkt
        return same_crs(mine, theirs) if mine and theirs else mine == theirs

    def to_json(self) -> dict[str, Any]:
        units = {"horizontal": self.horizontal, "vertical": self.vertical}
        return {"crs": self.crs, **units, "centre": self.centre and list(self.centre)}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Space:
        centre = stored["centre"] and tuple(stored["centre"])
        return cls(stored["crs"], stored["horizontal"], stored["vertical"], centre)


def resolve_space(
    name: str,
    crs: str | None,
    units: Units,
    read: ReadSettings,
    sample: Callable[[], Floats],
    warn: Callable[[str], object],
    *,
    may_be_degrees: bool = True,
) -> Space:
    """Join what the file states with what the user states.

    `sample` gives some points as an (n, 3) array. It is called only where degrees are in question.
    """
    if read.crs.strip():
        crs = to_wkt(read.crs.strip())
        given = wkt_units(crs) or Units()
        agree = (given.horizontal, given.degrees) == (units.horizontal, units.degrees)
        units = given._replace(vertical=given.vertical or (units.vertical if agree else None))
    if read.unit != "auto":
        units = Units(METRES_PER.get(read.unit), units.vertical, read.unit == "degree")
    if units.geocentric:
        raise BareEarthError(
            f"{name} has earth-centred coordinates, in which z is not a height. "
            "Reproject it to a map projection first."
        )
    vertical = METRES_PER.get(read.vertical_unit) or units.vertical or units.horizontal or 1.0
    if units.horizontal or not (units.degrees or may_be_degrees):
        return Space(crs, units.horizontal or 1.0, vertical, None, not units.horizontal)

    points = sample()
    longitude, latitude = np.sort(points[:, :2], axis=0)[len(points) // 2].tolist()
    on_globe = abs(longitude) <= 360 and abs(latitude) <= 90
    if units.degrees and not on_globe:
        problem = f"{name} is said to be in degrees, but it lies at {longitude:g}, {latitude:g}."
        if read.crs.strip() or read.unit != "auto":
            raise BareEarthError(f"{problem} Correct CRS or UNIT, or the order of the columns.")
        warn(f"{problem} It is read as metres; set CRS or UNIT if that is wrong.")
        return Space(None, 1.0, vertical)
    if not units.degrees:
        swapped = abs(longitude) <= 90 < abs(latitude) <= 180
        if not ((on_globe or swapped) and _looks_like_degrees(points)):
            return Space(crs, 1.0, vertical, None, True)
        if swapped:
            raise BareEarthError(
                f"{name} has no coordinate system, and looks like degrees with the latitude first. "
                'Set COLUMNS to "lat lon z", or UNIT if it is not in degrees.'
            )
        warn(
            f"{name} has no coordinate system, and x and y look like degrees, so they are read as "
            "longitude and latitude. Set CRS or UNIT to confirm or correct that."
        )
    # Rounded, so that the choice of the sample does not move the projection.
    centre = round(longitude, 1), round(latitude, 1)
    return Space(crs, math.radians(_radii(centre[1])[1]), vertical, centre)


def _looks_like_degrees(points: Floats) -> bool:
    """Read as metres, the cloud would be a needle or a speck."""
    low, high = np.percentile(points, [5, 95], axis=0)
    width, height = max((high - low)[:2]), (high - low)[2]
    return bool(len(points) >= 10 and 0 < width < 2 and (height > 30 * width or width < 0.02))


def _times(values: ArrayLike, factor: float) -> Floats:
    array = np.asarray(values, np.float64)
    return array if factor == 1 else array * factor


def _radii(latitude: float) -> tuple[float, float]:
    """The ellipsoid's radii of curvature towards the east and the north."""
    squeeze = 1 - _ECCENTRICITY_SQUARED * math.sin(math.radians(latitude)) ** 2
    across = _EQUATOR_RADIUS / math.sqrt(squeeze)
    return across, across * (1 - _ECCENTRICITY_SQUARED) / squeeze


def _project(x: Floats, y: Floats, centre: tuple[float, float]) -> tuple[Floats, Floats]:
    sine, cosine = math.sin(math.radians(centre[1])), math.cos(math.radians(centre[1]))
    across, along = _radii(centre[1])
    with np.errstate(all="ignore"):  # the far side of the globe has no image
        turn, latitude = np.radians(x - centre[0]), np.radians(y)
        ring, up = np.cos(latitude), np.sin(latitude)
        forward = ring * np.cos(turn)
        scale = 2 / (1 + sine * up + cosine * forward)
        return across * scale * ring * np.sin(turn), along * scale * (cosine * up - sine * forward)


def _unproject(x: Floats, y: Floats, centre: tuple[float, float]) -> tuple[Floats, Floats]:
    sine, cosine = math.sin(math.radians(centre[1])), math.cos(math.radians(centre[1]))
    across, along = _radii(centre[1])
    east, north = x / across, y / along
    outward = 1 - (east**2 + north**2) / 4
    forward, up = cosine * outward - sine * north, sine * outward + cosine * north
    longitude = centre[0] + np.degrees(np.arctan2(east, forward))
    return longitude, np.degrees(np.arctan2(up, np.hypot(east, forward)))
