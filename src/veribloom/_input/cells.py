"""What the formats share: the text that they find, and how a column is named."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

SHOWN = 50  # column names in one message


class Cells(NamedTuple):
    """A run of records, and the text that each has in the chosen column."""

    texts: list[str]  # "" for an empty cell
    records: list[bytes]  # as they were written, less the line end
    numbers: Sequence[int]  # the line or row of each
    header: bytes = b""


def matches(names: Sequence[str], column: str) -> list[int]:
    """The places of the column. Case and surrounding spaces count only to break a tie."""
    wanted = _fold(column)
    alike = [index for index, name in enumerate(names) if _fold(name) == wanted]
    return [index for index in alike if names[index].strip() == column.strip()] or alike


def place(names: Sequence[str], column: str | None, where: str) -> int:
    """The one place of the column, or an error that lists the names."""
    found = [] if column is None else matches(names, column)
    if len(found) > 1:
        raise ValueError(f"{where} has {len(found)} columns named {column!r}: rename one")
    if not found:
        raise missing(names, column, where)
    return found[0]


def missing(names: Sequence[str], column: str | None, where: str) -> ValueError:
    listed = ", ".join(repr(name.strip()[:60]) for name in names[:SHOWN]) or "none"
    problem = "is a table, so it needs --column" if column is None else f"has no column {column!r}"
    more = " and more" if len(names) > SHOWN else ""
    return ValueError(f"{where} {problem}. Its columns are {listed}{more}")


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()).casefold())
