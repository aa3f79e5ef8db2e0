"""A batch as pyarrow arrays, where looping over it would lose a part of its values."""

import sys
from collections.abc import Iterator
from typing import Any

from veribloom._extras import require
from veribloom_reference.runtime.columns.batches import SLICE, check_batch

from .logical import NANOSECONDS, Exact, temporal_kind


def arrow_slices(keys: Any) -> Iterator[Any] | None:
    """The batch in arrays of bounded size, or None if it is not to be read through Arrow."""
    check_batch(keys)
    if (column := _in_arrow(keys)) is None:
        return None
    return (
        getattr(chunk, "storage", chunk).slice(start, SLICE)  # an extension's is what files hold
        for chunk in getattr(column, "chunks", [column])
        for start in range(0, len(chunk), SLICE)
    )


def _in_arrow(keys: Any) -> Any:
    pa = require("pyarrow", "parquet")
    pandas, polars = sys.modules.get("pandas"), sys.modules.get("polars")
    if isinstance(keys, pa.Array | pa.ChunkedArray):
        return keys
    if pandas and isinstance(
        keys, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray
    ):
        # pandas converts its other types to export them, which can change a value or drop a zone.
        held = keys.dtype.categories.dtype if keys.dtype == "category" else keys.dtype
        is_timed = keys.dtype.kind in "mM" and not isinstance(keys.dtype, pandas.SparseDtype)
        is_exact = getattr(held, "storage", None) == "pyarrow" or is_timed
        return pa.array(getattr(keys, "array", keys)) if is_exact else None
    if polars and isinstance(keys, polars.Series):
        is_exact = keys.dtype.is_temporal() or keys.dtype.is_decimal()
        return keys.to_arrow() if is_exact else None
    if hasattr(keys, "__arrow_c_stream__"):
        return pa.chunked_array(keys)
    return pa.array(keys) if hasattr(keys, "__arrow_c_array__") else None


def exact_values(array: Any) -> list[Any]:
    """The Python values of a `decoded` array, but `Exact` ones for dates, times and durations."""
    types, arrow = require("pyarrow.types", "parquet"), array.type
    if (kind := temporal_kind(arrow)) is None:
        return array.to_pylist()  # type: ignore[no-any-return]
    counts = array.view(f"int{arrow.bit_width}").to_pylist()
    if types.is_date64(arrow):  # milliseconds, of which only the day counts
        counts = [count and count // 86_400_000 for count in counts]
    tick, zoned = NANOSECONDS[getattr(arrow, "unit", "D")], getattr(arrow, "tz", None) is not None
    return [None if count is None else Exact(kind, count * tick, zoned) for count in counts]


def of_scalar(key: Any) -> Any:
    """The value of a pyarrow scalar. Any other key is its own."""
    pa = sys.modules.get("pyarrow")
    if pa is None or not isinstance(key, pa.Scalar):
        return key
    while isinstance(key, pa.DictionaryScalar | pa.ExtensionScalar | pa.RunEndEncodedScalar):
        key = key.value
    return exact_values(pa.repeat(key, 1))[0] if key is not None and key.is_valid else None
