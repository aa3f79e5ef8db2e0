"""The values of any Arrow column, read through the PyCapsule interface (spec/keys.md)."""

import struct
import sys
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from ctypes import addressof, c_void_p, string_at
from typing import Any, TypeAlias

from ...model.canonical import DATE, DAY, Temporal
from . import arrow_abi as abi
from .arrow_types import Type, fields_of, name_of, number, type_of, unknown_part
from .tables import Table, is_a

Piece: TypeAlias = Table | Iterable[object]

SLICE = 65_536  # values that a library holds as Python objects at one time
_BUFFERS = {"none": 0, "runs": 0, "bits": 2, "fixed": 2, "offsets": 3, "views": 3}  # at least


class Export:
    """One export of a column: a stream may allow no second. A null is read as `missing`."""

    def __init__(self, column: Any, missing: object) -> None:
        self._column, self._missing = column, missing
        self._stream: abi.Received | None = None
        # A stream first, since a chunked column may have both methods and refuse the other.
        if hasattr(column, "__arrow_c_stream__"):
            stream = abi.opened(column.__arrow_c_stream__(), abi.Stream, b"arrow_array_stream")
            self._schema, self._arrays = abi.schema_of(stream), abi.arrays_of(stream)
            self._stream = stream
        else:
            schema, array = column.__arrow_c_array__()
            self._schema = abi.opened(schema, abi.Schema, b"arrow_schema")
            self._arrays = iter([abi.opened(array, abi.Array, b"arrow_array")])

    def pieces(self) -> Iterator[Piece]:
        """Each array in turn: a `Table` if it is a struct, and otherwise its values."""
        schema = self._schema.struct
        if kind := type_of(schema):
            for array in self._arrays:
                yield _piece(kind, schema, array.struct, array, self._missing)
        elif is_a(self._column, "polars", "Series"):
            yield self._column
        elif is_a(self._column, "pyarrow", "Array", "ChunkedArray"):
            yield from map(self._of_pyarrow, getattr(self._column, "chunks", [self._column]))
        else:
            yield from map(self._of_pyarrow, map(self._import, self._arrays))

    def _import(self, received: abi.Received) -> Any:
        try:
            import pyarrow
        except ImportError:
            name = unknown_part(self._schema.struct)
            raise TypeError(f"{name} can be read only with pyarrow: install it") from None
        # pyarrow takes both structs over, so each array of a stream needs a new schema.
        schema = abi.schema_of(self._stream) if self._stream else self._schema
        return pyarrow.Array._import_from_c(addressof(received.struct), addressof(schema.struct))

    def _of_pyarrow(self, array: Any) -> Piece:
        """Only a library knows the Python values of its extension types."""
        if is_a(array, "pyarrow", "StructArray"):
            present = array.is_valid() if array.null_count else None
            fields = map(array.field, range(array.type.num_fields))
            return Table((field.name for field in array.type), fields, len(array), present)
        slices = (array.slice(start, SLICE).to_pylist() for start in range(0, len(array), SLICE))
        return (self._missing if value is None else value for each in slices for value in each)


def _piece(kind: Type, schema: Any, array: Any, owner: object, missing: object) -> Piece:
    if kind.storage != "struct":
        return Chunk(kind, schema, array, owner, missing)
    if array.n_children != len(kind.fields) or array.n_buffers < 1:
        raise ValueError("invalid Arrow data: a struct's children differ from its type's")
    schemas, columns = fields_of(schema), []
    for index, field in enumerate(kind.fields):
        # A struct's offset and length apply to its children, on top of their own.
        child = abi.Array.from_buffer_copy(array.children[index][0])
        if array.offset + array.length > child.length or array.offset < 0:
            raise ValueError("invalid Arrow data: a struct is longer than its children")
        child.offset, child.length = child.offset + array.offset, array.length
        columns.append(_piece(field, schemas[index], child, owner, None))
    present = None
    if array.null_count and array.buffers[0]:  # its validity bits, as a column of booleans
        buffers = (c_void_p * 2)(None, array.buffers[0])
        bits = abi.Array(length=array.length, offset=array.offset, n_buffers=2, buffers=buffers)
        present = Chunk(Type("bits", 0, "bool"), None, bits, owner, None)
    return Table(map(name_of, schemas), columns, array.length, present)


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
