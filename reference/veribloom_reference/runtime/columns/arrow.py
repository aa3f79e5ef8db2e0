"""The values of any Arrow column, read through the PyCapsule interface (spec/keys.md)."""

import struct
import sys
from bisect import bisect_right
from collections.abc import Iterator
from ctypes import string_at
from typing import Any

from ...model.canonical import DATE, DAY, Temporal
from . import arrow_abi as abi
from .arrow_types import Type, number, type_of

SLICE = 65_536  # values that a library holds as Python objects at one time
_BUFFERS = {"none": 0, "runs": 0, "bits": 2, "fixed": 2, "offsets": 3, "views": 3}  # at least


class Export:
    """One export of a column: a stream may allow no second. A null is read as `missing`."""

    def __init__(self, column: Any, missing: object) -> None:
        self._column, self.missing = column, missing
        self._stream: object = None
        # A stream first, since a chunked column may have both methods and refuse the other.
        if hasattr(column, "__arrow_c_stream__"):
            self._stream = column.__arrow_c_stream__()
            stream = abi.opened(self._stream, abi.Stream, b"arrow_array_stream")
            self._schema, self._arrays = abi.schema_of(stream), abi.arrays_of(stream)
        else:
            schema, array = column.__arrow_c_array__()
            self._schema = abi.opened(schema, abi.Schema, b"arrow_schema")
            self._arrays = iter([abi.opened(array, abi.Array, b"arrow_array")])
        self.type = type_of(self._schema.struct)

    def chunks(self) -> Iterator["Chunk"]:
        assert self.type is not None
        for array in self._arrays:
            yield Chunk(self.type, self._schema.struct, array.struct, array, self.missing)

    def values(self) -> Iterator[object]:
        if self.type is None:
            return self._through_a_library()
        return (value for chunk in self.chunks() for value in chunk)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._stream

    def _through_a_library(self) -> Iterator[object]:
        """Only a library knows the Python values of its extension types."""
        if type(self._column).__module__.startswith("polars."):
            yield from self._column
            return
        try:
            import pyarrow
        except ImportError:
            code = self._schema.struct.format.decode()
            raise TypeError(f"reading the Arrow type {code!r} needs pyarrow: install it") from None
        rows = self._column
        if not isinstance(rows, pyarrow.Array | pyarrow.ChunkedArray):
            rows = pyarrow.chunked_array(self) if self._stream else pyarrow.array(rows)
        for start in range(0, len(rows), SLICE):
            for value in rows.slice(start, SLICE).to_pylist():
                yield self.missing if value is None else value


class Chunk:
    """One array, as a sequence of Python values. Its memory lasts as long as `owner`."""

    def __init__(self, kind: Type, schema: Any, array: Any, owner: object, missing: object) -> None:
        self.type, self._owner, self._missing = kind, owner, missing
        self.length, self.offset = array.length, array.offset
        spare = array.n_buffers - _BUFFERS[kind.storage]
        if min(self.length, self.offset, kind.width, spare) < 0:
            raise ValueError("invalid Arrow data: a negative size, or too few buffers")
        buffers = [array.buffers[index] or 0 for index in range(array.n_buffers)]
        buffers = buffers if _BUFFERS[kind.storage] else [0, 0]
        self.validity, self.data, self.heaps = buffers[0], buffers[1], buffers[2:]
        if array.null_count == 0:  # it is -1 if not yet counted
            self.validity = 0
        if self.length and not self.data and (kind.width or kind.storage == "bits"):
            raise ValueError("invalid Arrow data: it has no buffer of values")

        self.heap_sizes: list[int] = []
        if self.length and kind.storage == "offsets":
            # Readers of Arrow files check the last offset against the heap, and no other.
            self.heap_sizes = [number(self._element(self.length), kind.width)]
        elif self.length and kind.storage == "views":
            sizes = self.heaps.pop()
            self.heap_sizes = [number(sizes + 8 * index, 8) for index in range(len(self.heaps))]

        if kind.entries and kind.storage == "runs":
            ends = type_of(schema.children[0][0])
            if array.n_children != 2 or not ends or ends.meaning != "signed":
                raise ValueError("invalid Arrow data: it has no run ends")
            self._ends = Chunk(ends, None, array.children[0][0], owner, None)
            entries = schema.children[1][0], array.children[1][0]
            self.entries = Chunk(kind.entries, *entries, owner, missing)
        elif kind.entries:
            if not array.dictionary:
                raise ValueError("invalid Arrow data: it has no dictionary")
            entries = schema.dictionary[0], array.dictionary[0]
            self.entries = Chunk(kind.entries, *entries, owner, missing)

    def __len__(self) -> int:
        return int(self.length)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(self.length))

    def __getitem__(self, index: int) -> Any:
        if self.type.storage == "none" or (self.validity and not self._bit(self.validity, index)):
            return self._missing
        if self.type.storage == "bits":
            return self._bit(self.data, index)
        if self.type.storage == "runs":
            value = bisect_right(self._ends, self.offset + index)
        else:
            value = _value(self.type, self._bytes(index))
        if self.type.entries is None:
            return value
        self._require(0 <= value < len(self.entries), index)
        return self.entries[value]

    def _bit(self, bits: int, index: int) -> bool:
        byte, bit = divmod(self.offset + index, 8)
        return bool(string_at(bits + byte, 1)[0] >> bit & 1)

    def _element(self, index: int) -> int:
        return int(self.data + (self.offset + index) * self.type.width)

    def _bytes(self, index: int) -> bytes:
        at, width = self._element(index), self.type.width
        if self.type.storage == "fixed":
            return string_at(at, width)
        if self.type.storage == "offsets":
            heap, start, end = 0, number(at, width), number(at + width, width)
        else:  # a size; then the string if it is short, or else a prefix, a heap and a start
            size, _, heap, start = struct.unpack("=4I", string_at(at, width))
            if size <= 12:
                return string_at(at + 4, size)
            end = start + size
        if start == end:
            return b""
        has_heap = heap < len(self.heap_sizes) and self.heaps[heap] != 0
        self._require(has_heap and 0 <= start < end <= self.heap_sizes[heap], index)
        return string_at(self.heaps[heap] + start, end - start)

    def _require(self, holds: bool, index: int) -> None:
        if not holds:
            raise ValueError(
                f"invalid Arrow data: value {index} of a chunk points outside its buffers"
            )


def _value(kind: Type, data: bytes) -> Any:
    """The modules of rarer types are imported only when a column has them."""
    if kind.meaning == "bytes":
        return data
    if kind.meaning == "text":
        try:
            return data.decode("utf-8", "surrogatepass")
        except UnicodeDecodeError:  # the key is these bytes in any case
            return data
    if kind.meaning == "float":
        return struct.unpack({2: "e", 4: "f", 8: "d"}[kind.width], data)[0]
    if kind.meaning == "uuid":
        from uuid import UUID

        return UUID(bytes=data)
    count = int.from_bytes(data, sys.byteorder, signed=kind.meaning != "unsigned")
    if kind.meaning == "decimal":
        from decimal import Decimal

        return Decimal(f"{count}e{-kind.scale}")
    if kind.meaning == "time":
        from ...model.times import as_python

        attoseconds = count * kind.scale
        part_of_a_day = attoseconds % DAY if kind.tag == DATE else 0
        return as_python(Temporal(kind.tag, attoseconds - part_of_a_day))
    return count
