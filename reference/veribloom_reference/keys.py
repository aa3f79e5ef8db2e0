"""From a Python value to its 64-bit digest (spec/keys.md)."""

import math
import struct
import sys
from typing import Any, NamedTuple, TypeAlias

from xxhash import xxh3_64_intdigest

from .hashing import MASK, mix, working_seed

MISSING, NATURAL, NEGATIVE, FRACTIONAL, STRING, UUID, TUPLE = (bytes([tag]) for tag in range(7))
BYTE_FORMATS = ("B", "b", "c", "<B", "<b", "<c")


class Seeds(NamedTuple):
    """One working seed for each way of hashing, so that the three never meet."""

    string: int
    integer: int
    tagged: int

    @classmethod
    def derive(cls, seed: int) -> "Seeds":
        return cls(working_seed(seed, 0), working_seed(seed, 1), working_seed(seed, 2))


class Uuid:
    """A UUID's 16 bytes, kept apart from the string of those bytes."""

    def __init__(self, data: bytes) -> None:
        self.data = data


Canonical: TypeAlias = "bytes | int | float | Uuid | tuple[Canonical, ...] | None"


def digest(key: object, seeds: Seeds) -> int:
    """The digest of a key. Raises `TypeError` for a value that is not a key."""
    value = canonical(key)
    if isinstance(value, bytes):
        return xxh3_64_intdigest(value, seeds.string)
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return mix((value & MASK) ^ seeds.integer)
    return xxh3_64_intdigest(encode(value), seeds.tagged)


def canonical(key: Any) -> Canonical:
    """The one value that stands for all keys equal to `key`.

    Methods are taken from the built-in types, so that a subclass cannot change its key.
    """
    if isinstance(key, str):
        return str.encode(key, "utf-8", "surrogatepass")
    if isinstance(key, int):
        return int.__index__(key)
    if isinstance(key, float):
        return _number(float.__float__(key))
    if isinstance(key, bytes | bytearray) or is_byte_view(key):
        return memoryview(key).tobytes()
    if isinstance(key, tuple):
        return tuple(canonical(item) for item in tuple.__iter__(key))
    if key is None or key is _loaded("pandas", "NA") or key is _loaded("numpy.ma", "masked"):
        return None
    if isinstance(key, _loaded("uuid", "UUID", ())):
        return Uuid(key.bytes)
    if isinstance(key, _loaded("numpy", "generic", ())) and key.dtype.char != "g":
        if key.dtype.kind in "biu":
            return int(key)
        if key.dtype.kind == "f":
            return _number(float(key))
    raise TypeError(f"a key cannot be of type {type(key).__name__}: {_advice(key)}")


def encode(value: Canonical) -> bytes:
    """The tagged encoding. No encoding is a prefix of another, so tuples cannot collide."""
    if value is None:
        return MISSING
    if isinstance(value, int):
        magnitude = abs(value).to_bytes((value.bit_length() + 7) // 8, "little")
        return (NEGATIVE if value < 0 else NATURAL) + _length(magnitude) + magnitude
    if isinstance(value, float):
        return FRACTIONAL + struct.pack("<d", value)
    if isinstance(value, bytes):
        return STRING + _length(value) + value
    if isinstance(value, Uuid):
        return UUID + value.data
    return TUPLE + _length(value) + b"".join(encode(item) for item in value)


def is_byte_view(value: object) -> bool:
    return isinstance(value, memoryview) and value.format in BYTE_FORMATS


def _number(value: float) -> int | float | None:
    if math.isnan(value):
        return None
    return int(value) if value.is_integer() else value


def _length(value: bytes | tuple[Canonical, ...]) -> bytes:
    return struct.pack("<Q", len(value))


def _loaded(module: str, name: str, default: object = None) -> Any:
    """`module.name`, without importing: a value cannot come from a module that is not loaded."""
    return getattr(sys.modules.get(module), name, default)


def _advice(key: object) -> str:
    name = type(key).__name__.lower()
    if any(word in name for word in ("date", "time", "nattype")):
        return "convert it to ISO text, or to an integer in a fixed unit"
    if isinstance(key, memoryview):
        return "its items are not bytes; convert it with .tobytes()"
    if name in ("list", "ndarray", "set", "frozenset"):
        return "convert it to a tuple for one key, or use update() or contains_many() for many"
    return "convert it to str, bytes, int, float, None, a UUID or a tuple of these"
