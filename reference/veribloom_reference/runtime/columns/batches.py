"""What a batch call loops over: the Python values of any collection of keys (spec/keys.md)."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any, NoReturn, cast

from ...model.keys import is_byte_view
from ...structures.protocols import Keys as Keys
from .tables import Table, is_a, of_library, with_duckdb_types

if TYPE_CHECKING:
    from ...structures.protocols import Answers as Answers
    from .arrow import Export, Piece

SLICE = 65_536  # Arrow values held as Python objects at one time


def check_batch(keys: Any, *, tables: bool = False) -> None:
    """Refuse what can be looped over, but not as its owner means."""
    if isinstance(keys, str | bytes | bytearray) or is_byte_view(keys):
        raise TypeError(f"a {type(keys).__name__} is one key, not many: put it in a list")
    if not hasattr(type(keys), "columns"):
        if getattr(keys, "ndim", 1) != 1:
            raise TypeError(f"an array of keys has 1 dimension, not {keys.ndim}: use .ravel()")
    elif not tables:
        raise TypeError(f"a {type(keys).__name__} is a table: pass one of its columns")


def values(keys: Any, *, tables: bool = False) -> Iterator[object]:
    """The keys of a batch, one by one, in bounded memory.

    A table is refused without `tables`, since other libraries' filters have no key for a row.
    """
    check_batch(keys, tables=tables)
    return _values(keys, row_keys if tables else refuse_table)


def _values(keys: Any, read_table: Callable[[Table], Iterable[object]]) -> Iterator[object]:
    if (found := pieces(keys)) is not None:
        return chain.from_iterable(read_table(p) if isinstance(p, Table) else p for p in found)
    try:
        return iter(keys)  # type: ignore[no-any-return]
    except TypeError:
        raise TypeError(f"expected an iterable of keys, not {type(keys).__name__}") from None


def refuse_table(table: Table) -> NoReturn:
    raise TypeError(f"a batch with the columns {table.names} is a table: pass one of its columns")


def row_keys(table: Table) -> Iterator[object]:
    """A struct is a tuple within a row. As the only column, it is read as a table itself."""
    return map(table.key, _rows(table, row_keys if len(table.columns) == 1 else _rows))


def _rows(
    table: Table, read_struct: Callable[[Table], Iterable[object]] | None = None
) -> Iterator[tuple[object, ...] | None]:
    rows = zip(*(_values(column, read_struct or _rows) for column in table.columns), strict=True)
    if table.present is None:
        return rows
    return (row if here else None for row, here in zip(rows, values(table.present), strict=True))


def pieces(keys: Any) -> Iterable[Piece] | None:
    """A table or Arrow data, as tables and sequences of values. None for any other batch."""
    if isinstance(keys, Table) or is_a(keys, f"{__package__}.arrow", "Chunk"):
        return [keys]  # a column of an Arrow table is a piece already
    if (found := of_library(keys)) is not None:
        return found
    if (export := arrow_column(keys)) is None:
        if hasattr(type(keys), "columns"):
            raise TypeError(
                f"a {type(keys).__name__} is a table that exports no Arrow data: "
                "convert it to an Arrow table, or to a pandas or Polars frame"
            )
        return None
    if is_a(keys, "duckdb", "DuckDBPyRelation"):
        return (with_duckdb_types(cast(Table, piece), keys.types) for piece in export.pieces())
    return export.pieces()


def arrow_column(keys: Any) -> Export | None:
    """The batch, exported through the Arrow PyCapsule interface, if that is how to read it."""
    missing, pandas = None, sys.modules.get("pandas")
    if pandas and isinstance(keys, pandas.Series | pandas.Index):
        keys = None if isinstance(keys, pandas.MultiIndex) else keys.array
    if pandas and isinstance(keys, pandas.Categorical):
        if not isinstance(keys.categories.dtype, pandas.ArrowDtype):
            return None
        # Looping goes through NumPy, which makes integers of times and bytes of UUIDs.
        entries = keys.categories.array.__arrow_array__().combine_chunks()
        encoded = sys.modules["pyarrow"].DictionaryArray.from_arrays
        keys, missing = encoded(keys.codes, entries, mask=keys.codes < 0), float("nan")
    if pandas and isinstance(keys, pandas.api.extensions.ExtensionArray):
        # pandas exports its other types by converting them, which can change a value.
        if getattr(keys.dtype, "storage", None) not in ("pyarrow", "pyarrow_numpy"):
            return None
        keys, missing = keys.__arrow_array__(), keys.dtype.na_value
    exports = hasattr(keys, "__arrow_c_stream__") or hasattr(keys, "__arrow_c_array__")
    # Polars exports a column of Python objects as their addresses, and does not say so.
    if not exports or (is_a(keys, "polars", "Series") and str(keys.dtype) == "Object"):
        return None
    from .arrow import Export

    return Export(keys, missing)


def answers(results: Iterable[bool]) -> Answers:
    import numpy as np

    return np.fromiter(results, dtype=np.bool_)
