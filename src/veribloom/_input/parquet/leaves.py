"""The values of a Parquet file's leaf columns, as pyarrow reads them. `formats` shares this."""

from collections.abc import Iterator
from typing import Any

from veribloom._extras import require
from veribloom_reference.runtime.columns.batches import SLICE

MAX_MILLISECONDS = 2**63 // 10**6  # that nanoseconds can hold


def open_file(source: object, **options: Any) -> Any:
    parquet = require("pyarrow.parquet", "parquet")
    return parquet.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False, **options)


def slices(file: Any, row_group: int, number: int) -> Iterator[Any]:
    """A column chunk's values, less nulls. By number, since two columns can have one path."""
    for batch in file.reader.iter_batches(SLICE, [row_group], [number], use_threads=False):
        batch.validate()
        if len(values := flattened(batch.column(0))):
            yield values


def int96_slices(
    source: object, metadata: Any, row_group: int, number: int
) -> Iterator[tuple[Any, Any]]:
    """Each slice twice: in nanoseconds, which wrap outside 1677 to 2262, and in milliseconds."""
    fine, rough = (
        open_file(source, metadata=metadata, coerce_int96_timestamp_unit=unit)
        for unit in ("ns", "ms")
    )
    return zip(slices(fine, row_group, number), slices(rough, row_group, number), strict=True)


def ticks(timestamps: Any) -> Any:
    """As a NumPy array. `to_numpy` would import pandas."""
    import numpy as np

    return np.frombuffer(timestamps.buffers()[1], np.int64, len(timestamps), 8 * timestamps.offset)


def wraps(milliseconds: Any) -> Any:
    """For each timestamp, whether nanoseconds cannot hold it."""
    return abs(ticks(milliseconds)) >= MAX_MILLISECONDS


def flattened(array: Any) -> Any:
    """The values, less nulls, of an array that has one leaf."""
    pa = require("pyarrow", "parquet")
    while True:
        array = decoded(array)
        if pa.types.is_struct(array.type):
            (array,) = array.flatten()
        elif pa.types.is_nested(array.type):
            array = array.flatten()
        elif pa.types.is_string_view(array.type):  # few of pyarrow's functions take views
            array = array.cast(pa.large_string())
        elif pa.types.is_binary_view(array.type):
            array = array.cast(pa.large_binary())
        else:
            return array.drop_null()


def decoded(array: Any) -> Any:
    """The same rows, in no dictionary, runs or extension type."""
    pa = require("pyarrow", "parquet")
    if isinstance(array, pa.ExtensionArray):
        return decoded(array.storage)
    if pa.types.is_dictionary(array.type):
        return decoded(array.dictionary_decode())
    if pa.types.is_run_end_encoded(array.type):
        return decoded(require("pyarrow.compute", "parquet").run_end_decode(array))
    return array
