"""Keys that C reads in place."""

from collections.abc import Callable
from typing import Any

from .extension import ffi, lib


class Column:
    """A `vb_column`, with whatever owns the memory that it points into.

    `value(index)` is the Python value of a key, for the few that C hands back.
    """

    def __init__(self, owners: object, value: Callable[[int], object], **fields: Any) -> None:
        self.struct = ffi.new("vb_column *", fields)
        self.value, self._owners = value, owners

    def __len__(self) -> int:
        length: int = self.struct.length
        return length

    def __getitem__(self, index: int) -> object:
        return self.value(index)


def of_array(array: Any, value: Callable[[int], object]) -> Column | None:
    """A one-dimensional NumPy array, unless C cannot read its dtype."""
    dtype = array.dtype
    layout = {
        "i": lib.VB_SIGNED,
        "u": lib.VB_UNSIGNED,
        "f": lib.VB_FLOATS,
        "b": lib.VB_FLAGS,
        "S": lib.VB_PADDED,
        "U": lib.VB_UCS4,
    }.get(dtype.kind)
    if layout is None or dtype.char == "g" or dtype.isbuiltin == 2:  # 2: a user-defined type
        return None
    return Column(
        array,
        value,
        layout=layout,
        length=len(array),
        width=dtype.itemsize,
        stride=array.strides[0],
        big_endian=dtype.byteorder == ">",
        data=ffi.cast("uint8_t *", array.__array_interface__["data"][0]),
    )
