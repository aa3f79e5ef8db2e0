"""Whether one row of a table is like others: what tells a header or a title from data."""

import re
from collections.abc import Sequence

WORD, NUMBER = "word", "number"
UNTYPED = {WORD, "missing"}  # the shapes that say nothing of a column
_SHAPES = {
    "digest": r"(?=.*[0-9])[0-9a-f]{16,}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}",
    NUMBER: r"[-+]?[0-9]+([.,][0-9]+)*(e[-+]?[0-9]+)?",
    "date": r"[0-9]{1,4}[-/][0-9]{1,2}[-/][0-9]{1,4}([ t][0-9].*)?",
    "mail": r"[^\s@]+@[^\s@]+\.[^\s@]+",
    "url": r"[a-z]+://\S+",
    "missing": r"|n/?a|nan|null|none|-|\\n",
}
YEAR = "(19|20)[0-9][0-9]"
_NEVER_NAMES = ("digest", "mail", "url")


def shape(cell: str) -> str:
    """What kind of value a cell holds: one of `_SHAPES`, or else WORD."""
    text = cell.strip()[:300].lower()
    return next((name for name, form in _SHAPES.items() if re.fullmatch(form, text)), WORD)


def shapes(row: Sequence[str]) -> list[str]:
    return list(map(shape, row))


def alike(row: Sequence[str], other: Sequence[str]) -> bool:
    """Rows of words alone say nothing: a title, a header and data all look so."""
    own = shapes(row)
    return own == shapes(other) and not UNTYPED.issuperset(own)


def below(rows: Sequence[Sequence[str]], place: int) -> set[str]:
    """The shapes that one column has in these rows."""
    return {shape(row[place]) for row in rows if place < len(row)} - {"missing"}


def stands_out(header: Sequence[str], rows: Sequence[Sequence[str]], places: Sequence[int]) -> bool:
    """Whether a word heads a column of something else, or a number the chosen column of text."""
    for place, own in enumerate(shapes(header)):
        under = below(rows, place)
        if under and own == WORD and WORD not in under:
            return True
        if under and own == NUMBER and place in places and under.isdisjoint((NUMBER, "digest")):
            return True
    return False


def is_numbering(header: Sequence[str]) -> bool:
    """The 0,1,2 of pandas, with or without an index; or three or more in a row after a label."""
    names = [name.strip() for name in header]
    if names == _run(0, len(names)) or names == ["", *_run(0, len(names) - 1)]:
        return True
    label, *rest = names
    runs = (_run(0, len(rest)), _run(1, len(rest)))
    return (not label or (shape(label) == WORD and len(rest) >= 3)) and rest in runs


def counts_on(rows: Sequence[Sequence[str]], place: int) -> bool:
    """Whether a column is ranks: each is one more than the last."""
    cells = [row[place].strip() for row in rows if place < len(row)]
    return len(cells) > 1 and cells[0].isdecimal() and cells == _run(int(cells[0]), len(cells))


def is_value(name: str, under: set[str]) -> bool:
    """Whether a column's name is one more of the values below it, of a kind that names are not."""
    return shape(name) in _NEVER_NAMES and under <= {shape(name)}


def is_id(cell: str) -> bool:
    """Whether a cell is a value of a kind that a subtitle, such as a date or a year, is not."""
    is_year_or_row = re.fullmatch(f"{YEAR}|.*[,;|].*", cell.strip())
    return shape(cell) in (NUMBER, "digest", "mail") and not is_year_or_row


def _run(first: int, count: int) -> list[str]:
    return [str(first + n) for n in range(count)]
