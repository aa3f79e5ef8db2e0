"""The canonical values that Python has no one type for (spec/keys.md)."""

import math
from typing import TypeAlias

DATE, TIME, UTC_TIME, DATETIME, INSTANT, DURATION = range(8, 14)  # the tags of times

# In attoseconds, which is the finest unit that NumPy has.
SECOND = 10**18
DAY = 86_400 * SECOND
UNITS = {
    "W": 7 * DAY,
    "D": DAY,
    "h": 3600 * SECOND,
    "m": 60 * SECOND,
    "s": SECOND,
    "ms": 10**15,
    "us": 10**12,
    "ns": 10**9,
    "ps": 10**6,
    "fs": 10**3,
    "as": 1,
}

# Limits on a decimal. It is converted to an integer, which takes quadratic time.
MAX_EXPONENT = MAX_DIGITS = 10_000


class Uuid:
    """A UUID's 16 bytes, kept apart from the string of those bytes."""

    def __init__(self, data: bytes) -> None:
        self.data = data


class Decimal:
    """`digits / 10**places` with the fewest places, where that is no integer and no float."""

    def __init__(self, digits: int, places: int) -> None:
        self.digits, self.places = digits, places


class Temporal:
    """A duration, a time since midnight, or a time since 1970-01-01. Its tag says which."""

    def __init__(self, tag: int, attoseconds: int) -> None:
        self.tag, self.attoseconds = tag, attoseconds

    def __setstate__(self, state: dict[str, int]) -> None:
        """By position, since older pickles have another name for the tag."""
        self.tag, self.attoseconds = state.values()

    def __repr__(self) -> str:
        return f"<time of {self.attoseconds:,} attoseconds>"


Number: TypeAlias = int | float | Decimal


def of_float(value: float) -> Number | None:
    if math.isnan(value):
        return None
    return int(value) if value.is_integer() else value


def of_decimal(digits: int, exponent: int) -> Number:
    """`digits * 10**exponent`, as an integer or else a float if it is exactly one."""
    if digits == 0:
        return 0
    if exponent > MAX_EXPONENT:
        raise ValueError(
            f"a decimal key may have an exponent of at most {MAX_EXPONENT:,}, not {exponent:,}"
        )
    while exponent < 0 and digits % 10 == 0:
        digits, exponent = digits // 10, exponent + 1
    if exponent >= 0:
        return int(digits * 10**exponent)
    places = -exponent
    if places <= 1074 and digits % 5**places == 0:  # then it is an odd number over 2**places
        odd: int = digits // 5**places
        if abs(odd) < 2**53:
            return math.ldexp(odd, -places)
    return Decimal(digits, places)
