"""Cutting a batch into parts that C can take whole."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeAlias

from veribloom_reference.runtime.columns import batches as reference

from .column import Column, of_array, of_chunk
from .extension import lib, pointer
from .lines import Lines

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.arrow import Export

Part: TypeAlias = Column | Sequence[object]  # the latter a list, a tuple or an object array

# Looping over these runs no Python code, so reading ahead cannot be noticed.
_VIEWS: list[object] = [{}.keys(), {}.values(), {}.items()]
_INERT = (range, set, frozenset, dict, *map(type, _VIEWS))
_MASKED = ("IntegerArray", "FloatingArray", "BooleanArray")  # of pandas


def parts(keys: Any) -> Iterable[Part] | None:
    """The batch in parts, or None if it must be taken one key at a time.

    A generator must: it may look at the structure, and has to see each earlier key in it.
    """
    if type(keys) in (list, tuple):
        return [keys]
    if type(keys) in _INERT:
        return _slices(iter(keys))
    if isinstance(keys, Lines):
        return [keys.column]
    reference.check_batch(keys)
    numpy = sys.modules.get("numpy")
    if numpy and type(keys) in (numpy.ndarray, numpy.memmap):
        view = keys.view()  # its shape and dtype are ours alone
        return _array_parts(view, view.__getitem__)
    if (export := reference.arrow_column(keys)) is not None:
        return _slices(export.values()) if export.type is None else _arrow_parts(export)
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(keys, pandas.Series | pandas.Index):
        return _pandas_parts(keys)
    return None


def _slices(keys: Iterator[object]) -> Iterator[Part]:
    """If reading a key fails, those before it still come first."""
    while True:
        part: list[object] = []
        try:
            part.extend(islice(keys, 4096))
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


def _arrow_parts(export: Export) -> Iterator[Part]:
    for chunk in export.chunks():
        column = of_chunk(chunk)
        yield from _slices(iter(chunk)) if column is None else [column]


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
