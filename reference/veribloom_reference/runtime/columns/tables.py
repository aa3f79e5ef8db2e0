"""A table as its columns, whichever library holds it. Its keys are its rows (spec/keys.md)."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from ...model.keys import canonical

# DuckDB exports these to Arrow as other values than it gives to Python.
_ALTERED_BY_DUCKDB = {
    "uuid",
    "uhugeint",
    "interval",
    "time with time zone",
    "bit",
    "bignum",
    "variant",
}


class Table:
    """Columns of one length, each a batch. The batch `present`, if any, is false at null rows."""

    def __init__(
        self, names: Iterable[object], columns: Iterable[Any], length: int, present: Any = None
    ) -> None:
        self.names, self.columns, self.present = list(names), list(columns), present
        self._length = length
        if length and not self.columns:
            raise TypeError("a table or struct with no columns has no keys")

    def __len__(self) -> int:
        return self._length

    def key(self, row: tuple[object, ...] | None) -> object:
        """The key of a row: its tuple, or its only cell. An error names the column at fault."""
        if row is None:
            return None
        for name, cell in zip(self.names, row, strict=True):
            try:
                canonical(cell)
            except (TypeError, ValueError) as error:
                raise type(error)(f"column {name!r}: {error}") from None
        return row if len(row) > 1 else row[0]


def of_library(keys: Any) -> Iterable[Table] | None:
    """The tables that are not read as one Arrow stream, since exporting could change a value."""
    if is_a(keys, "pandas", "DataFrame"):
        return [Table(keys.columns, (column for _, column in keys.items()), len(keys))]
    if is_a(keys, "numpy", "ndarray") and (names := keys.dtype.names) is not None:
        return [Table(names, (keys[name] for name in names), len(keys))]
    if is_a(keys, "pyarrow", "Table", "RecordBatch"):
        return [Table(keys.schema.names, keys.columns, len(keys))]
    if is_a(keys, "polars", "DataFrame"):
        return [_of_polars(keys)]
    if is_a(keys, "polars", "LazyFrame") and hasattr(keys, "collect_batches"):
        return map(_of_polars, keys.collect_batches())
    if is_a(keys, "polars", "Series") and keys.dtype == sys.modules["polars"].Struct:
        return [_of_polars(keys.struct.unnest(), keys.is_not_null() if keys.null_count() else None)]
    return None


def _of_polars(frame: Any, present: Any = None) -> Table:
    return Table(frame.columns, frame.get_columns(), len(frame), present)


def with_duckdb_types(table: Table, types: Sequence[Any]) -> Table:
    """Make UUIDs of the text that DuckDB exports for them, and refuse what else it alters."""
    from uuid import UUID

    def as_uuid(cell: object) -> object:
        if isinstance(cell, bytes):  # from a pyarrow that has no UUID type
            return UUID(bytes=cell)
        return UUID(cell) if isinstance(cell, str) else cell

    for index, (name, kind) in enumerate(zip(table.names, types, strict=True)):
        cells = table.columns[index]
        stored = str(getattr(cells, "type", ""))
        # DuckDB's own bytes. A pyarrow that has no opaque type shows them as plain binary.
        is_opaque = "arrow.opaque" in stored or (kind.id == "hugeint" and "binary" in stored)
        if kind.id == "uuid":
            cells = cells.to_pylist() if hasattr(cells, "to_pylist") else cells
            table.columns[index] = map(as_uuid, cells)
        elif is_opaque or _is_altered(kind):
            raise TypeError(f"column {name!r}: DuckDB alters {kind} as it exports it: cast it")
    return table


def _is_altered(kind: Any) -> bool:
    fields = kind.children if kind.id in ("struct", "tuple", "union") else ()
    return kind.id in _ALTERED_BY_DUCKDB or any(_is_altered(field) for _, field in fields)


def is_a(value: object, module: str, *names: str) -> bool:
    """`isinstance`, without importing: a value cannot come from a module that is not loaded."""
    return isinstance(value, tuple(getattr(sys.modules.get(module), name, ()) for name in names))
