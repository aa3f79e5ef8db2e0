"""From the Python value of a Parquet column to the bytes of its physical type."""

from __future__ import annotations

import struct
import sys
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple
from uuid import UUID

from veribloom._extras import require
from veribloom_reference.model.canonical import UNITS, Temporal
from veribloom_reference.model.keys import canonical

from .._keys import (
    Binary,
    Float,
    Integer,
    KeyType,
    Text,
    UnstorableError,
    is_bytes,
    is_integer,
    is_numpy,
)

NANOSECONDS = {unit: length // UNITS["ns"] for unit, length in UNITS.items()}
DAY = NANOSECONDS["D"]
JULIAN_EPOCH = 2_440_588  # the Julian day of 1970-01-01
WIDTHS = {"INT32": 4, "INT64": 8, "INT96": 12, "FLOAT": 4, "DOUBLE": 8}
MAX_DIGITS = 76  # of an Arrow decimal
# From these on, in nanoseconds, Java's old calendar and time zones agree with everyone else's.
MODERN = {"date": -141_427 * DAY, "timestamp": -25_567 * DAY}  # 1582-10-15 and 1900-01-01


class Exact(NamedTuple):
    """A temporal value from Arrow, which Python's types would round or refuse."""

    kind: str  # as in `Ticks`
    nanoseconds: int
    zoned: bool


@dataclass(frozen=True)
class Uuids(KeyType):
    def encode(self, key: Any) -> bytes:
        if isinstance(key, UUID):
            return key.bytes
        if not is_bytes(key):
            raise self.refusal(key, "it takes a UUID or its 16 bytes")
        return Binary(self.name, 16).encode(key)


@dataclass(frozen=True)
class Decimals(KeyType):
    """The unscaled integer: little-endian in an integer type, and big-endian in bytes."""

    scale: int
    width: int | None  # None: as few bytes as hold it
    little_endian: bool

    def encode(self, key: Any) -> bytes:
        if not isinstance(key, Decimal) and not is_integer(key):
            raise self.refusal(key, "it takes a Decimal or an int")
        number = key if isinstance(key, Decimal) else Decimal(int(key))
        # The exponent is checked first, since 1e999999999 would take minutes to expand.
        if not number.is_finite() or (number and abs(number.adjusted()) > 2 * MAX_DIGITS):
            raise _unstorable(self, key)
        unscaled, rest = divmod(Fraction(number or 0) * Fraction(10) ** self.scale, 1)
        if rest:
            raise _unstorable(self, key)
        width = self.width or max(unscaled, ~unscaled).bit_length() // 8 + 1
        return unscaled.to_bytes(width, "little" if self.little_endian else "big", signed=True)

    def spellings(self, key: Any) -> list[bytes]:
        """With no fixed width, the format only advises writers against padding."""
        data = self.encode(key)
        if self.width:
            return [data]
        sign = b"\xff" if data[0] >= 0x80 else b"\0"
        return [data, *(data.rjust(width, sign) for width in range(len(data) + 1, 33))]


@dataclass(frozen=True)
class Ticks(KeyType):
    """A count of `tick` nanoseconds, or in 12 bytes the nanoseconds of a Julian day."""

    kind: str  # date, time, timestamp or duration
    tick: int
    width: int
    zoned: bool | None = None  # whether a datetime must have a zone; None if either will do
    old_calendar: bool = False  # whether the writer may have used Java's old calendar

    def encode(self, key: Any) -> bytes:
        ticks, rest = divmod(self._nanoseconds(key), self.tick)
        if rest:
            raise _unstorable(self, key)
        return self._stored(ticks)

    def _stored(self, ticks: int) -> bytes:
        if self.width == 12:
            days, ticks = divmod(ticks, DAY)
            return struct.pack("<q", ticks) + (days + JULIAN_EPOCH).to_bytes(
                4, "little", signed=True
            )
        return ticks.to_bytes(self.width, "little", signed=True)

    def spellings(self, key: Any) -> list[bytes] | None:
        data, nanoseconds = self.encode(key), self._nanoseconds(key)
        if self.old_calendar and nanoseconds < MODERN[self.kind]:
            return None  # the shift depends on the writer's zone, and on its tables of zones
        if self.width == 12 and nanoseconds % 1000:
            # pyarrow reads INT96 modulo 2^64 nanoseconds, so this may stand for a whole
            # microsecond in a year from 1 to 9999 that they cannot reach.
            others = (nanoseconds + wraps * 2**64 for wraps in range(-4, 15))
            return [data, *(self._stored(each) for each in others if each % 1000 == 0)]
        return [data]

    def _nanoseconds(self, key: Any) -> int:
        if isinstance(key, Exact):
            if key.kind not in _ACCEPTED[self.kind]:
                raise TypeError(f"this filter's keys are {self.name}, so it takes no {key.kind}")
            self._check_zone(key.zoned)
            return key.nanoseconds
        types = _PYTHON_TYPES[self.kind]
        if isinstance(key, datetime) and self.kind == "timestamp":
            self._check_zone(key.utcoffset() is not None)
        elif isinstance(key, datetime) or not (
            isinstance(key, types) or is_numpy(key, "M" if issubclass(types[0], date) else "m")
        ):
            raise self.refusal(key, f"it takes a {types[0].__name__}")
        value = canonical(key)
        if not isinstance(value, Temporal) or value.attoseconds % UNITS["ns"]:
            raise _unstorable(self, key)
        nanoseconds = value.attoseconds // UNITS["ns"]
        return nanoseconds % DAY if isinstance(key, time) else nanoseconds  # a zone may shift it

    def _check_zone(self, zoned: bool) -> None:
        if zoned and self.kind == "date":
            raise TypeError("this filter's keys are dates, and a time in a zone is on no one date")
        if self.zoned not in (None, zoned):  # a guess at the zone would turn into a silent miss
            raise TypeError(
                f"this filter's keys are {self.name}, "
                f"so it takes a datetime {'with' if self.zoned else 'without'} a time zone"
            )


# The kinds of Arrow value that each kind of column takes. pandas holds dates as timestamps.
_ACCEPTED = {
    "date": ("date", "timestamp"),
    "timestamp": ("timestamp",),
    "time": ("time", "duration"),
    "duration": ("duration",),
}
_PYTHON_TYPES: dict[str, tuple[type, ...]] = {
    "date": (date,),
    "timestamp": (datetime,),
    "time": (time, timedelta),
    "duration": (timedelta,),
}


def _unstorable(keys: KeyType, key: object) -> UnstorableError:
    return UnstorableError(f"this filter's keys are {keys.name}, which cannot hold {key!r}")


def is_null(key: object) -> bool:
    """Whether it is None, or what NumPy or pandas has for that: a NaN, NaT, NA or masked value."""
    pandas, masked = sys.modules.get("pandas"), sys.modules.get("numpy.ma")
    return (
        key is None
        or (pandas is not None and (key is pandas.NA or key is pandas.NaT))
        or (masked is not None and key is masked.masked)
        or ((isinstance(key, float) or is_numpy(key, "fmM")) and bool(key != key))
    )


def temporal_kind(arrow: Any) -> str | None:
    types = require("pyarrow.types", "parquet")
    return next((kind for kind in _ACCEPTED if getattr(types, f"is_{kind}")(arrow)), None)


def key_type(arrow: Any, physical: str, width: int | None, old_calendar: bool) -> KeyType | None:
    """The rule for a column that pyarrow reads as the type `arrow`. None if there is none."""
    pa, name, kind = require("pyarrow", "parquet"), str(arrow), temporal_kind(arrow)
    if pa.types.is_decimal(arrow):
        return Decimals(name, arrow.scale, width, physical in WIDTHS)
    if physical == "BYTE_ARRAY":
        return Text("string") if "string" in name else Binary("bytes")
    if width is None:
        return None
    if pa.types.is_floating(arrow):
        return Float(name, width)
    if physical == "FIXED_LEN_BYTE_ARRAY":
        return Binary(name, width)
    if physical == "INT96":
        return Ticks("INT96 timestamps", "timestamp", 1, width, None, old_calendar)
    if kind == "date":
        return Ticks("dates", kind, DAY, width, None, old_calendar)
    if kind == "timestamp":
        return Ticks(name, kind, NANOSECONDS[arrow.unit], width, arrow.tz is not None, old_calendar)
    if kind:
        return Ticks(name, kind, NANOSECONDS[arrow.unit], width)
    bits = min(arrow.bit_width, 8 * width) if pa.types.is_integer(arrow) else 8 * width
    return Integer(name, width, bits, not pa.types.is_unsigned_integer(arrow))
