"""Keys that C reads in place."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from veribloom_reference.model.canonical import SECOND, UNITS
from veribloom_reference.model.keys import is_raw

from .extension import ffi, lib

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.arrow import Chunk

_BY_STORAGE = {
    "none": lib.VB_NULLS,
    "bits": lib.VB_BITS,
    "offsets": lib.VB_OFFSETS,
    "views": lib.VB_VIEWS,
}
_BY_MEANING = {
    "signed": lib.VB_SIGNED,
    "unsigned": lib.VB_UNSIGNED,
    "decimal": lib.VB_SIGNED,
    "float": lib.VB_FLOATS,
    "bytes": lib.VB_FIXED,
    "uuid": lib.VB_UUIDS,
    "time": lib.VB_TICKS,
}


class Column:
    """A `vb_column`, with whatever owns the memory that it points into.

    `value(index)` is the Python value of a key, for the few that C hands back.
    """

    def __init__(self, owners: object, value: Callable[[int], object], **fields: Any) -> None:
        self.value, self._owners = value, (owners, fields)
        dictionary = fields.get("dictionary")
        inner = ffi.NULL if dictionary is None else dictionary.struct
        self.struct: Any = ffi.new("vb_column *", {**fields, "dictionary": inner})

    def __len__(self) -> int:
        length: int = self.struct.length
        return length

    def __getitem__(self, index: int) -> object:
        return self.value(index)


def of_array(array: Any, value: Callable[[int], object], **fields: Any) -> Column | None:
    """A one-dimensional NumPy array, unless C cannot read its dtype."""
    dtype = array.dtype
    layout = {
        "i": lib.VB_SIGNED,
        "u": lib.VB_UNSIGNED,
        "f": lib.VB_FLOATS,
        "b": lib.VB_FLAGS,
        "S": lib.VB_PADDED,
        "U": lib.VB_UCS4,
        "V": lib.VB_FIXED if is_raw(dtype) else None,
        "M": lib.VB_TICKS,
        "m": lib.VB_TICKS,
    }.get(dtype.kind)
    if layout is None or dtype.char == "g" or dtype.isbuiltin == 2:  # 2: a user-defined type
        return None
    if layout == lib.VB_TICKS:
        from veribloom_reference.model.times import numpy_tag

        unit, multiple = sys.modules["numpy"].datetime_data(dtype)
        if unit not in UNITS or multiple != 1:
            return None
        fields["clock"] = _clock(numpy_tag(dtype.kind, unit), UNITS[unit], has_nat=True)
    return Column(
        array,
        value,
        **fields,
        layout=layout,
        length=len(array),
        width=dtype.itemsize,
        stride=array.strides[0],
        text=dtype.kind == "U",
        big_endian=dtype.byteorder == ">",
        data=_address(array.__array_interface__["data"][0]),
    )


def of_chunk(chunk: Chunk) -> Column | None:
    """An Arrow array, unless C cannot read its type."""
    kind = chunk.type
    places = kind.scale if kind.meaning == "decimal" else 0
    if kind.storage == "runs" or not 0 <= places < 256 or kind[1:3] == (32, "decimal"):
        return None
    dictionary = of_chunk(chunk.entries) if kind.entries else None
    if kind.entries and dictionary is None:
        return None
    fields: dict[str, Any] = {}
    if kind.storage == "offsets" and chunk.length:
        fields = {"heap": _address(chunk.heaps[0]), "heap_size": chunk.heap_sizes[0]}
    elif kind.storage == "views" and chunk.length:
        heaps = ffi.new("uint8_t *[]", [*map(_address, chunk.heaps)])
        sizes = ffi.new("int64_t[]", chunk.heap_sizes)
        fields = {"heaps": heaps, "heap_sizes": sizes, "num_heaps": len(heaps)}
    elif kind.meaning == "time":
        fields = {"clock": _clock(kind.tag, kind.scale, has_nat=False)}
    return Column(
        chunk,
        chunk.__getitem__,
        **fields,
        layout=_BY_MEANING[kind.meaning] if kind.storage == "fixed" else _BY_STORAGE[kind.storage],
        length=chunk.length,
        offset=chunk.offset,
        width=kind.width,
        stride=kind.width,
        places=places,
        text=kind.meaning == "text",
        data=_address(chunk.data),
        validity=_address(chunk.validity),
        dictionary=dictionary,
    )


def _clock(tag: int, unit: int, *, has_nat: bool) -> tuple[int, int, int, bool]:
    return tag, max(1, unit // SECOND), max(1, SECOND // unit), has_nat


def _address(number: int) -> Any:
    return ffi.cast("uint8_t *", number)
