"""From cells to keys, under a rule."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import compress
from typing import Any, NamedTuple

from veribloom._backend import Lines
from veribloom._extras import require
from veribloom_reference.runtime.columns.tables import Table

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

    def key_of(cell: bytes) -> object:
        key = rule.apply(cell.decode("utf-8", errors))
        return key.encode("utf-8", errors) if isinstance(key, str) else key

    if native.FAST and type(rule) is KeyRule:  # a subclass may have a rule of its own
        fast_cells: Any = cells
        with suppress(ValueError):  # from `key_of`; the loop below finds which cell it was
            if made := native.scan.make_keys(fast_cells, rule, not raw, key_of):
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
    """A table, from several columns. A record has no key only if none of its cells has."""
    if len(columns) == 1:
        return columns[0]
    union = 0
    for column in columns:
        union |= int.from_bytes(column.flags)
    flags = union.to_bytes(len(columns[0].flags))
    cells = [_with_gaps(*pair, flags) for pair in zip(columns, rule.parts, strict=True)]
    rows = Table(range(1, len(cells) + 1), cells, flags.count(1))
    return KeyColumn(rows, flags, any(column.padded for column in columns))


def _with_gaps(column: KeyColumn, rule: KeyRule, records: bytes) -> Any:
    """A cell for each record that has a key: this column's key, or else the rule's gap."""
    if column.flags == records:
        return column.keys
    import numpy as np

    keys, places = column.keys, np.frombuffer(column.flags, bool)[np.frombuffer(records, bool)]
    if hasattr(keys, "spread") and rule.key_type != "hex":  # whose gap is not the empty string
        return keys.spread(places)
    if hasattr(keys, "fill_null"):  # an Arrow array
        spread = keys.take(require("pyarrow", "parquet").array(places.cumsum() - 1, mask=~places))
        return spread.fill_null(b"") if rule.gap == "" else spread
    cells = np.full(len(places), rule.gap, object)
    cells[places] = keys if isinstance(keys, np.ndarray) else np.fromiter(keys, object)
    return cells
