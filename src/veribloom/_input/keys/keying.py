"""From cells to keys, under a rule."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import compress
from typing import Any, NamedTuple

from veribloom._backend import Lines
from veribloom_reference.runtime.columns.batches import values

from ..key_rule import KeyRule
from ..stream import native


class KeyColumn(NamedTuple):
    """The keys of a run of records, some of which may have none."""

    keys: Any  # one batch
    flags: bytes | bytearray  # for each record, whether it has a key
    padded: bool = False  # some key kept a space or a tab at its edge


class BadCellError(Exception):
    """Some cells are not of their type. `problems` has the index of each, and the cause."""

    def __init__(self, problems: dict[int, str]) -> None:
        self.problems = problems


def of_column(cells: Lines, rule: KeyRule, *, raw: bool) -> KeyColumn:
    """A `raw` cell is any bytes, and only an empty one has no key, unless the rule trims it."""
    errors = "surrogateescape" if raw else "surrogatepass"

    def text_key(cell: bytes) -> bytes:
        key: str = rule.apply(cell.decode("utf-8", errors))
        return key.encode("utf-8", errors)

    # A subclass may have a rule of its own.
    if native.FAST and type(rule) is KeyRule and rule.key_type in native.scan.CELL_TYPES:
        fast_cells: Any = cells
        with suppress(ValueError):  # from `text_key`; the loop below finds which cell it was
            if made := native.scan.make_keys(
                fast_cells, rule.key_type, rule.steps, not raw, text_key
            ):
                return KeyColumn(*made)
    return _one_by_one(cells, rule, errors, "" if raw else " \t")


def _one_by_one(cells: Lines, rule: KeyRule, errors: str, blanks: str) -> KeyColumn:
    texts = [cell.decode("utf-8", errors) for cell in cells]
    bare = [text.strip(None if rule.trims else blanks) for text in texts]
    flags = bytes(map(bool, bare))
    try:
        keys = list(map(rule.apply, compress(texts, flags)))
    except ValueError:
        problems = {}
        for index, text in compress(enumerate(texts), flags):
            try:
                rule.apply(text)
            except ValueError as error:
                problems[index] = str(error)
        raise BadCellError(problems) from None
    if rule.key_type != "text":
        return KeyColumn(keys, flags)
    padded = not rule.trims and [*filter(None, bare)] != [*compress(texts, flags)]
    return KeyColumn(Lines.of(key.encode("utf-8", errors) for key in keys), flags, padded)


def together(columns: Sequence[KeyColumn], rule: KeyRule) -> KeyColumn:
    """Tuples, from several columns. A record has no key only if none of its cells has."""
    if len(columns) == 1:
        return columns[0]
    rows = zip(*map(_with_gaps, columns, rule.parts), strict=True)
    union = 0
    for column in columns:
        union |= int.from_bytes(column.flags)
    flags = union.to_bytes(len(columns[0].flags))
    return KeyColumn(list(compress(rows, flags)), flags, any(column.padded for column in columns))


def _with_gaps(column: KeyColumn, rule: KeyRule) -> Iterator[object]:
    keys = values(column.keys.tolist() if hasattr(column.keys, "dtype") else column.keys)
    if 0 not in column.flags:
        return keys
    return (next(keys) if flag else rule.gap for flag in column.flags)
