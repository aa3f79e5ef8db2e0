"""The structs of Arrow's C data and stream interfaces, and the capsules that carry them."""

import ctypes
from collections.abc import Iterator
from ctypes import CFUNCTYPE, POINTER, PYFUNCTYPE, c_char_p, c_int, c_int64, c_void_p, py_object
from typing import Any

_RELEASE = ("release", CFUNCTYPE(None, c_void_p))
_GET = CFUNCTYPE(c_int, c_void_p, c_void_p)
_capsule_pointer = PYFUNCTYPE(c_void_p, py_object, c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class Schema(ctypes.Structure):
    pass


class Array(ctypes.Structure):
    pass


class Stream(ctypes.Structure):
    _fields_ = (
        ("get_schema", _GET),
        ("get_next", _GET),
        ("get_last_error", CFUNCTYPE(c_char_p, c_void_p)),
        _RELEASE,
        ("private_data", c_void_p),
    )


def _define(struct: Any, *first: tuple[str, Any]) -> None:
    nested = ("children", POINTER(POINTER(struct))), ("dictionary", POINTER(struct))
    struct._fields_ = (*first, *nested, _RELEASE, ("private_data", c_void_p))


_define(
    Schema,
    ("format", c_char_p),
    ("name", c_char_p),
    ("metadata", c_void_p),
    ("flags", c_int64),
    ("n_children", c_int64),
)
_define(
    Array,
    *((name, c_int64) for name in ("length", "null_count", "offset", "n_buffers", "n_children")),
    ("buffers", POINTER(c_void_p)),
)


class Received:
    """A struct that a stream has filled, or that a capsule holds. It is valid while this lives."""

    def __init__(self, struct: Any, capsule: object = None) -> None:
        self.struct, self._capsule = struct, capsule

    def __del__(self) -> None:
        if self._capsule is None and self.struct.release:  # a capsule releases its own
            self.struct.release(ctypes.byref(self.struct))


def opened(capsule: object, struct: Any, name: bytes) -> Received:
    inside = struct.from_address(_capsule_pointer(capsule, name))
    if not inside.release:
        raise ValueError("this Arrow data has already been consumed")
    return Received(inside, capsule)


def schema_of(stream: Received) -> Received:
    return _fill(stream.struct, stream.struct.get_schema, Schema())


def arrays_of(stream: Received) -> Iterator[Received]:
    while (array := _fill(stream.struct, stream.struct.get_next, Array())).struct.release:
        yield array


def _fill(stream: Any, get: Any, struct: Any) -> Received:
    received = Received(struct)
    if code := get(ctypes.byref(stream), ctypes.byref(struct)):
        cause = stream.get_last_error(ctypes.byref(stream)) or b"error %d" % code
        raise OSError(f"the Arrow stream failed: {cause.decode(errors='replace')}")
    return received
