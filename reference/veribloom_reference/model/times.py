"""Dates, times and durations as canonical values, and back (spec/keys.md)."""

import sys
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from .canonical import (
    DATE,
    DATETIME,
    DAY,
    DURATION,
    INSTANT,
    SECOND,
    TIME,
    UNITS,
    UTC_TIME,
    Temporal,
)

EPOCH = datetime(1970, 1, 1)
MICROSECOND = timedelta(microseconds=1)


def of_python(key: Any) -> Temporal | None:
    """Methods are taken from the built-in types, so that a subclass cannot change its key."""
    if pandas := sys.modules.get("pandas"):  # its subclasses hold more than their bases show
        if key is pandas.NaT:
            return None
        if isinstance(key, pandas.Timestamp | pandas.Timedelta):
            value = of_numpy(key.asm8)
            is_aware = isinstance(key, datetime) and key.tzinfo is not None
            return Temporal(INSTANT, value.attoseconds) if value and is_aware else value
    if isinstance(key, timedelta):
        return Temporal(DURATION, _length(key))
    if isinstance(key, datetime):
        local = _days(key) * DAY + _clock(datetime.time(key))
        return _zoned(DATETIME, INSTANT, local, datetime.utcoffset(key))
    if isinstance(key, date):
        return Temporal(DATE, _days(key) * DAY)
    return _zoned(TIME, UTC_TIME, _clock(key), time.utcoffset(key))


def of_numpy(key: Any) -> Temporal | None:
    """A `datetime64` in days or longer units is a date, as its `item()` is."""
    numpy = sys.modules["numpy"]
    if numpy.isnat(key):
        return None
    unit, multiple = numpy.datetime_data(key.dtype)
    count = int(key.view("i8")) * multiple
    if key.dtype.kind == "M" and unit in ("Y", "M"):
        return Temporal(DATE, _start_of_month(12 * count if unit == "Y" else count) * DAY)
    if unit not in UNITS:
        raise TypeError(
            f"a key cannot be of type timedelta64: in the unit {unit!r} it has no fixed length, "
            "so convert it to days or a smaller unit"
        )
    return Temporal(numpy_tag(key.dtype.kind, unit), count * UNITS[unit])


def numpy_tag(kind: str, unit: str) -> int:
    return DURATION if kind == "m" else DATE if UNITS[unit] >= DAY else DATETIME


def as_python(value: Temporal) -> object:
    """The same key in the form that a user knows, if Python's types can hold it exactly."""
    microseconds, finer = divmod(value.attoseconds, UNITS["us"])
    if finer or (value.tag == TIME and not 0 <= value.attoseconds < DAY):
        return value
    try:
        length = microseconds * MICROSECOND
        moment = EPOCH if value.tag == DURATION else EPOCH + length
    except OverflowError:
        return value
    forms = {DATE: moment.date(), TIME: moment.time(), DATETIME: moment, DURATION: length}
    return {**forms, INSTANT: moment.replace(tzinfo=UTC)}.get(value.tag, value)


def _zoned(naive: int, aware: int, local: int, offset: timedelta | None) -> Temporal:
    return Temporal(naive, local) if offset is None else Temporal(aware, local - _length(offset))


def _length(duration: timedelta) -> int:
    return timedelta.__floordiv__(duration, MICROSECOND) * UNITS["us"]


def _days(day: date) -> int:
    return date.toordinal(day) - EPOCH.toordinal()


def _clock(clock: time) -> int:
    plain = datetime.combine(EPOCH, clock, None)
    seconds = 3600 * plain.hour + 60 * plain.minute + plain.second
    return seconds * SECOND + plain.microsecond * UNITS["us"]


def _start_of_month(months: int) -> int:
    """In days, for any year: the calendar repeats after 400 years, which are 146,097 days."""
    cycles, months = divmod(months, 400 * 12)
    return 146_097 * cycles + _days(date(1970 + months // 12, 1 + months % 12, 1))
