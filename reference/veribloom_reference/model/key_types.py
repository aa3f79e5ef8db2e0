"""The types of key that text can spell (spec/key_rules.md)."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, datetime, time
from functools import partial
from typing import Literal

from .canonical import DURATION, SECOND, Temporal
from .times import as_python, of_python

EXACT = 2**53  # from here on, a double does not tell whole numbers apart
# Past these, making a key takes time that grows with the square of its length.
MAX_DIGITS = 4300  # as Python's `int` has it
MAX_MARKS = 1000  # combining characters in a row

_DATE = "[0-9]{4}-[0-9]{2}-[0-9]{2}"
_FRACTION = r"(?:\.(?P<fraction>[0-9]{1,18}))?"
_CLOCK = f"(?:[01][0-9]|2[0-3]):[0-5][0-9](?::[0-5][0-9]{_FRACTION})?"
_ZONE = " ?(?:[Zz]|UTC|[-+](?:[01][0-9]|2[0-3])(?::?[0-5][0-9])?)"
_TIMES: dict[str, tuple[type[date] | type[time] | None, str, str]] = {  # the spelling, an example
    "date": (date, _DATE, "a date, such as 2024-02-29"),
    "time": (time, _CLOCK, "a time, such as 23:59:59.5"),
    "datetime": (
        datetime,
        f"{_DATE}(?:[Tt ]{_CLOCK})?",
        "a datetime with no zone, such as 2024-02-29 23:59:59",
    ),
    "instant": (
        datetime,
        f"{_DATE}[Tt ]{_CLOCK}{_ZONE}",
        "an instant with its zone, such as 2024-02-29T23:59:59Z",
    ),
    "duration": (None, f"-?[0-9]{{1,30}}{_FRACTION}", "a duration in seconds, such as 90.5"),
}


def normalize(form: Literal["NFC", "NFD"], text: str) -> str:
    """`unicodedata.normalize`, within the limit."""
    if len(text) > MAX_MARKS:
        parts = re.sub("[\u0f73\u0f75\u0f81]", "\u0f71", text)  # these decompose into marks
        if b"\1" * (MAX_MARKS + 1) in bytes(map(bool, map(unicodedata.combining, parts))):
            raise ValueError(
                f"a key has more combining marks in a row than the limit of {MAX_MARKS:,}"
            )
    return unicodedata.normalize(form, text)


def _integer(text: str) -> int:
    """Decimal digits. A table that once held a missing value often writes 12 as 12.0."""
    whole, _, fraction = text.partition(".")
    digits = whole[1:] if whole.startswith(("+", "-")) else whole
    if not (digits.isascii() and digits.isdigit()) or fraction.strip("0"):
        raise ValueError(f"{text[:60]!r} is not an integer")
    number = int(whole)
    if fraction == "0" and EXACT <= abs(number) < 10**16 and number % 2 == 0:
        raise ValueError(rounded(text))
    return number


def rounded(text: str) -> str:
    return f"{text} is a float too large to tell ids apart: save the column as integers"


def _hex(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise ValueError(f"{text[:60]!r} is not a hex key, of two digits for each byte") from None


def _uuid(text: str) -> object:
    from uuid import UUID

    # UUID itself reads the digits with int(), which skips a space or an underscore among them.
    digits = text.replace("urn:", "").replace("uuid:", "").strip("{}").replace("-", "")
    if not re.fullmatch("[0-9a-fA-F]{32}", digits):
        raise ValueError(f"{text[:60]!r} is not a UUID")
    return UUID(digits)


def _decimal(text: str) -> object:
    from decimal import Decimal

    if not re.fullmatch(r"[-+]?([0-9]++\.?[0-9]*+|\.[0-9]+)([eE][-+]?[0-9]{1,3})?", text):
        raise ValueError(f"{text[:60]!r} is not a decimal number")
    if len(text.lower().partition("e")[0].replace(".", "").lstrip("+-0")) > MAX_DIGITS:
        raise ValueError(f"{text[:20]!r}... has more digits than the limit of {MAX_DIGITS:,}")
    return Decimal(text)


def _time(key_type: str, text: str) -> object:
    """Python reads the whole seconds, and the reference's model of times takes every decimal."""
    kind, spelling, example = _TIMES[key_type]
    try:
        if (found := re.fullmatch(spelling, text)) is None:
            raise ValueError
        fraction = int((found.groupdict().get("fraction") or "").ljust(18, "0"))
        whole = re.sub(r"\.[0-9]+| (?=[-+Z])", "", text.upper().replace("UTC", "Z"))
        value = (
            of_python(kind.fromisoformat(whole))
            if kind
            else Temporal(DURATION, int(whole) * SECOND)
        )
    except ValueError:
        raise ValueError(f"{text[:60]!r} is not {example}") from None
    assert value is not None
    fraction = -fraction if text.startswith("-") else fraction
    return as_python(Temporal(value.tag, value.attoseconds + fraction))


# Each takes text with no white space round it.
PARSERS: dict[str, Callable[[str], object]] = {
    "int": _integer,
    "hex": _hex,
    "uuid": _uuid,
    "decimal": _decimal,
    **{name: partial(_time, name) for name in _TIMES},
}
KEY_TYPES = ("text", *PARSERS)
