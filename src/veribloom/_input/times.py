"""Dates, times and durations from text, with every digit of a second (spec/key_rules.md)."""

import re
from datetime import date

from veribloom_reference.model import canonical
from veribloom_reference.model.canonical import DAY, SECOND, Temporal
from veribloom_reference.model.times import EPOCH, as_python

_DATE = r"(?P<date>[0-9]{4}-[0-9]{2}-[0-9]{2})"
_FRACTION = r"(?:\.(?P<fraction>[0-9]{1,18}))?"
_CLOCK = (
    rf"(?P<hour>[01][0-9]|2[0-3]):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9]){_FRACTION})?"
)
_ZONE = r" ?(?:[Zz]|UTC|(?P<sign>[-+])(?P<hours>[01][0-9]|2[0-3])(?::?(?P<minutes>[0-5][0-9]))?)"
_FORMS = {  # the sort, the spelling, and an example
    "date": (canonical.DATE, _DATE, "a date, such as 2024-02-29"),
    "time": (canonical.TIME, _CLOCK, "a time, such as 23:59:59.5"),
    "datetime": (
        canonical.DATETIME,
        f"{_DATE}(?:[Tt ]{_CLOCK})?",
        "a datetime with no zone, such as 2024-02-29 23:59:59",
    ),
    "instant": (
        canonical.INSTANT,
        f"{_DATE}[Tt ]{_CLOCK}{_ZONE}",
        "an instant with its zone, such as 2024-02-29T23:59:59Z",
    ),
    "duration": (
        canonical.DURATION,
        rf"(?P<minus>-)?(?P<second>[0-9]{{1,30}}){_FRACTION}",
        "a duration in seconds, such as 90.5",
    ),
}


def parse(key_type: str, text: str) -> object:
    sort, spelling, example = _FORMS[key_type]
    try:
        if (found := re.fullmatch(spelling, text)) is None:
            raise ValueError
        parts = {name: part for name, part in found.groupdict().items() if part}
        days = (date.fromisoformat(parts["date"]) - EPOCH.date()).days if "date" in parts else 0
    except ValueError:
        raise ValueError(f"{text[:60]!r} is not {example}") from None
    hour, minute, second, hours, minutes = (
        int(parts.get(name, 0)) for name in ("hour", "minute", "second", "hours", "minutes")
    )
    offset = (60 * hours + minutes) * (-1 if parts.get("sign") == "-" else 1)
    seconds = 60 * (60 * hour + minute - offset) + second
    length = days * DAY + seconds * SECOND + int(parts.get("fraction", "").ljust(18, "0"))
    return as_python(Temporal(sort, -length if "minus" in parts else length))
