"""The dimensions that follow the standard fields of a LAS point, and the records that name them."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any

import numpy as np

from ...core.base.arrays import Bytes, Floats
from .layout import EXTRA_BYTES, STANDARD_SIZES, Layout
from .point_records import column

_TYPES = ("u1", "i1", "<u2", "<i2", "<u4", "<i4", "<u8", "<i8", "<f4", "<f8")
_LAST_TYPE = 3 * len(_TYPES)  # each also as an array of two, and of three
_SIZE, _NAME_SIZE = 192, 32  # of a descriptor, and of the name in it
_TYPE, _OPTIONS, _NAME, _DESCRIPTION = 2, 3, 4, 160  # places in a descriptor
_NO_DATA, _MIN, _MAX, _SCALE, _OFFSET = range(5)  # its numbers, and their bits in the options
_LONGEST_UNTYPED = 7  # bytes; laspy takes a greater length for the flag of a scale
MOST_DESCRIPTORS = 0xFFFF // _SIZE  # in one record


@dataclass(frozen=True)
class Extra:
    """A dimension in the extra bytes of each point."""

    descriptor: bytes
    start: int

    @classmethod
    def new(cls, name: str, kind: str, start: int, description: str = "") -> Extra:
        blank = cls(bytes(_SIZE), start)._with(_TYPE, bytes([_TYPES.index(kind) + 1]))
        return blank._with(_DESCRIPTION, description.encode()).renamed(name)

    @classmethod
    def untyped(cls, size: int, start: int) -> Extra:
        return cls.new(f"undocumented_{start}", "u1", start)._with(_TYPE, bytes([0, size]))

    @property
    def name(self) -> str:
        name = self.descriptor[_NAME : _NAME + _NAME_SIZE].split(b"\0")[0]
        try:
            return name.decode()
        except UnicodeDecodeError:
            return name.decode("cp1252", "replace")

    @property
    def kind(self) -> str:
        code = self.descriptor[_TYPE]
        return _TYPES[(code - 1) % 10] if code else "u1"

    @property
    def length(self) -> int:
        """How many values a point has of it."""
        code = self.descriptor[_TYPE]
        return (code + 9) // 10 if code else self.descriptor[_OPTIONS]

    @property
    def end(self) -> int:
        return self.start + self.length * np.dtype(self.kind).itemsize

    def renamed(self, name: str, ending: str = "") -> Extra:
        """The name is cut where the ending would not fit."""
        stem = name.encode()[: _NAME_SIZE - len(ending)].decode(errors="ignore")
        return self._with(_NAME, (stem + ending).encode().ljust(_NAME_SIZE, b"\0"))

    def split(self) -> list[Extra]:
        """A dimension for each of its values. Those of an array are NAME_0, NAME_1 and so on."""
        size, parts = np.dtype(self.kind).itemsize, []
        for index in range(self.length):
            part = replace(self, start=self.start + index * size)
            part = part._with(_TYPE, bytes([_TYPES.index(self.kind) + 1, self._options]))
            if self.length > 1:
                part = part.renamed(self.name, f"_{index}")
                for number in range(_OFFSET + 1):
                    own = self._bytes(number, index) if self._options else b""
                    part = part._with(_place(number), own.ljust(3 * 8, b"\0"))
            parts.append(part)
        return parts

    def for_new_values(self) -> Extra:
        """It declares a value for no data, and no longer states the range of the old values."""
        options = self._options & ~(1 << _MIN | 1 << _MAX) | 1 << _NO_DATA
        declared = self._with(_place(_NO_DATA), struct.pack(self._wide, self._no_data()))
        return declared._with(_OPTIONS, bytes([options]))

    def read(self, records: Bytes) -> Any:
        """Of a dimension with one value."""
        scale, offset = self._scaling()
        values = column(records, self.start, self.kind)
        return values if (scale, offset) == (1, 0) else values.astype(float) * scale + offset

    def write(self, records: Bytes, values: Floats) -> int:
        """NaN becomes no data. Gives the number of values that the type is too narrow for."""
        (scale, offset), no_data = self._scaling(), self._no_data()
        field, known = column(records, self.start, self.kind), np.isfinite(values)
        wanted = stored = (np.where(known, values, offset) - offset) / scale
        if "f" not in self.kind:
            limits, wanted = np.iinfo(self.kind), np.rint(wanted)
            stored = np.clip(wanted, limits.min, limits.max)
            stored[stored == no_data] += -1 if no_data > 0 else 1
        field[:] = stored
        field[~known] = no_data
        return int(np.count_nonzero(np.abs(stored - wanted) > 1))

    @property
    def _options(self) -> int:
        """Untyped bytes have their length in that place."""
        return self.descriptor[_OPTIONS] if self.descriptor[_TYPE] else 0

    @property
    def _wide(self) -> str:
        """The 8-byte type in which the descriptor holds a value of the dimension."""
        return {"u": "<Q", "i": "<q", "f": "<d"}[np.dtype(self.kind).kind]

    def _no_data(self) -> float:
        """The declared value, if the type can hold it. Else NaN, or the end of the type's range."""
        declared = self._number(_NO_DATA, self._wide)
        if "f" in self.kind:
            return np.nan if declared is None else declared
        limits = np.iinfo(self.kind)
        if declared is not None and limits.min <= declared <= limits.max:
            return declared
        return limits.min or limits.max

    def _scaling(self) -> tuple[float, float]:
        return self._number(_SCALE, "<d") or 1, self._number(_OFFSET, "<d") or 0

    def _number(self, number: int, code: str) -> float | None:
        return struct.unpack(code, self._bytes(number))[0] if self._options >> number & 1 else None

    def _bytes(self, number: int, index: int = 0) -> bytes:
        return self.descriptor[_place(number) + 8 * index :][:8]

    def _with(self, place: int, new: bytes) -> Extra:
        old = self.descriptor
        return Extra(old[:place] + new + old[place + len(new) :], self.start)


def _place(number: int) -> int:
    return 40 + 3 * 8 * number


def described_extras(layout: Layout) -> tuple[list[Extra], bool]:
    """The extra dimensions that fit in a point, and whether the records describe no others.

    Each program that adds dimensions may add its own record, so they are joined, as PDAL does.
    """
    payloads = layout.payloads(*EXTRA_BYTES)
    joined, fits = _fitting(b"".join(payloads), layout)
    if fits or len(payloads) == 1:
        return joined, fits
    # Too many for the point. If the last record names the first dimension again, it replaces all.
    last, fits = _fitting(payloads[-1], layout)
    if joined and last and joined[0].name == last[0].name:
        return last, fits
    return joined, False


def _fitting(payload: bytes, layout: Layout) -> tuple[list[Extra], bool]:
    extras: list[Extra] = []
    start = STANDARD_SIZES[layout.point_format]
    for place in range(0, len(payload) - _SIZE + 1, _SIZE):
        extra = Extra(payload[place : place + _SIZE], start)
        if extra.descriptor[_TYPE] > _LAST_TYPE or extra.end > layout.point_size:
            break
        extras.append(extra)
        start = extra.end
    return extras, len(extras) * _SIZE == len(payload)


def all_extras(layout: Layout) -> list[Extra]:
    """The extra dimensions, with untyped ones for the bytes that nothing describes."""
    extras, size = described_extras(layout)[0], layout.point_size
    start = extras[-1].end if extras else STANDARD_SIZES[layout.point_format]
    places = range(start, size, _LONGEST_UNTYPED)
    return extras + [Extra.untyped(min(_LONGEST_UNTYPED, size - at), at) for at in places]


def single_values(extras: Iterable[Extra]) -> list[Extra]:
    return [part for extra in extras for part in extra.split()]


def find_extra(extras: Iterable[Extra], name: str) -> Extra | None:
    """The first that has this name, in any letter case, and is one number."""
    numbers = (extra for extra in extras if 0 < extra.descriptor[_TYPE] <= len(_TYPES))
    return next((extra for extra in numbers if extra.name.lower() == name.lower()), None)


def distinct(extras: Sequence[Extra], taken: Iterable[str] = ()) -> list[Extra]:
    """Readers refuse two dimensions of one name, so the second becomes NAME_2."""
    used, own = set(taken), {extra.name for extra in extras}
    named = []
    for extra in extras:
        others = (extra.renamed(extra.name, f"_{number}") for number in count(2))
        choices = chain([extra], (other for other in others if other.name not in own))
        named.append(next(choice for choice in choices if choice.name not in used))
        used.add(named[-1].name)
    return named
