"""Cutting a batch into parts that C can take whole."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias

from veribloom_reference.runtime.columns import batches as reference
from veribloom_reference.runtime.columns.tables import Table, is_a

from . import rows
from .column import Column, of_array, of_chunk
from .extension import lib, pointer
from .lines import Lines

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.arrow import Piece

Part: TypeAlias = Column | Sequence[object]  # the latter a list, a tuple or an object array
TableReader: TypeAlias = Callable[[Table], Iterable[Part]]

OBJECTS = 4096  # Python values that are read ahead at one time

# Looping over these runs no Python code, so reading ahead cannot be noticed.
_VIEWS: list[object] = [{}.keys(), {}.values(), {}.items()]
_INERT = (range, set, frozenset, dict, *map(type, _VIEWS))
_MASKED = ("IntegerArray", "FloatingArray", "BooleanArray")  # of pandas


def parts(keys: Any, *, tables: bool = False) -> Iterable[Part] | None:
    """The batch in parts, or None if it must be taken one key at a time.

    A generator must: it may look at the structure, and has to see each earlier key in it.
    A table is refused without `tables`.
    """
    reference.check_batch(keys, tables=tables)
    return _parts(keys, _table_parts if tables else reference.refuse_table)


def _parts(keys: Any, read_table: TableReader) -> Iterable[Part] | None:
    if type(keys) in (list, tuple):
        return [keys]
    if type(keys) in _INERT:
        return _slices(iter(keys))
    if isinstance(keys, Lines):
        return [keys.column]
    numpy = sys.modules.get("numpy")
    if numpy and type(keys) in (numpy.ndarray, numpy.memmap) and keys.dtype.names is None:
        view = keys.view()  # its shape and dtype are ours alone
        return _array_parts(view, view.__getitem__) if view.ndim == 1 else None
    if (pieces := reference.pieces(keys)) is not None:
        return (part for piece in pieces for part in _piece_parts(piece, read_table))
    if is_a(keys, "pandas", "Series", "Index"):
        return _pandas_parts(keys)
    return None


def _piece_parts(piece: Piece, read_table: TableReader) -> Iterable[Part]:
    from veribloom_reference.runtime.columns.arrow import Chunk

    if isinstance(piece, Table):
        return read_table(piece)
    column = of_chunk(piece) if isinstance(piece, Chunk) else None
    return _slices(iter(piece)) if column is None else [column]


def _table_parts(table: Table) -> Iterable[Part]:
    """As `row_keys` of the reference."""
    if len(table.columns) != 1:
        return _row_parts(table, table.key)
    if table.present is not None:
        return _slices(reference.row_keys(table))
    only = _column_parts(table.columns[0], _table_parts)
    return (rows.named(part, lambda cell: table.key((cell,))) for part in only)


def _row_parts(table: Table, finish: rows.Finish = lambda row: row) -> Iterator[Column]:
    present = None if table.present is None else _column_parts(table.present, _row_parts)
    return rows.zipped([_column_parts(each, _row_parts) for each in table.columns], present, finish)


def _column_parts(column: Any, read_struct: TableReader) -> Iterator[rows.Cells]:
    return shortened(_parts(column, read_struct) or _slices(iter(column)))


def shortened(found: Iterable[Part]) -> Iterator[rows.Cells]:
    """The same keys, with those that are Python objects in short lists."""
    for part in found:
        if isinstance(part, Column | rows.NamedList):  # the latter is short already
            yield part
        else:
            yield from (list(part[at : at + OBJECTS]) for at in range(0, len(part), OBJECTS))


def _slices(keys: Iterator[object]) -> Iterator[Part]:
    """If reading a key fails, those before it still come first."""
    while True:
        part: list[object] = []
        try:
            part.extend(islice(keys, OBJECTS))
        except Exception:
            yield part
            raise
        if not part:
            return
        yield part


def _array_parts(array: Any, value: Any) -> Iterable[Part] | None:
    if array.dtype.kind == "O":
        return [array]
    column = of_array(array, value)
    return None if column is None else [column]


def _pandas_parts(keys: Any) -> Iterable[Part] | None:
    """Data that does not lie in Arrow, from the NumPy arrays in which it does."""
    numpy, pandas = sys.modules["numpy"], sys.modules["pandas"]
    dtype = keys.dtype

    def value(index: int) -> object:  # as looping gives it, which for a missing one is not None
        return next(iter(keys.take([index])))

    def with_gaps(array: Any, present: Any, **fields: Any) -> Column | None:
        validity = pointer(numpy.packbits(present, bitorder="little"))
        return of_array(array, value, validity=validity, **fields)

    column = None
    if isinstance(dtype, numpy.dtype):
        return _array_parts(keys.to_numpy().view(), value)
    if getattr(dtype, "storage", None) == "python":
        return [keys.to_numpy(dtype=object)]
    if isinstance(dtype, pandas.DatetimeTZDtype):
        if (column := of_array(keys.to_numpy(f"datetime64[{dtype.unit}]"), value)) is not None:
            column.struct.clock.tag = lib.VB_INSTANT
    elif isinstance(dtype, pandas.CategoricalDtype):
        entries, codes = list(parts(dtype.categories) or ()), keys.array.codes
        if len(entries) == 1 and isinstance(entries[0], Column):
            column = with_gaps(codes, codes >= 0, dictionary=entries[0])
    elif isinstance(keys.array, tuple(getattr(pandas.arrays, name) for name in _MASKED)):
        column = with_gaps(
            keys.to_numpy(dtype.numpy_dtype, na_value=0), ~numpy.asarray(keys.isna())
        )
    return _slices(iter(keys)) if column is None else [column]
