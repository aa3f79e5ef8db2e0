"""From a Python value to its 64-bit digest (spec/keys.md)."""

import struct
import sys
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from xxhash import xxh3_64_intdigest

from .canonical import MAX_DIGITS, SECOND, Decimal, Number, Temporal, Uuid, of_decimal, of_float
from .hashing import MASK, mix, working_seed
from .secret import Secret, siphash

TAGS = [bytes([tag]) for tag in range(14)]  # from 8 on, those of `Temporal`
MISSING, NATURAL, NEGATIVE, FRACTIONAL, STRING, UUID, TUPLE, DECIMAL = TAGS[:8]
TIME_TYPES = ("date", "time", "timedelta")
BYTE_FORMATS = ("B", "b", "c", "<B", "<b", "<c")


class Seeds(NamedTuple):
    """A working seed for each way of hashing, so that the three give unrelated digests."""

    string: int
    integer: int
    tagged: int

    @staticmethod
    @lru_cache(maxsize=256)
    def derive(seed: int) -> "Seeds":
        return Seeds(working_seed(seed, 0), working_seed(seed, 1), working_seed(seed, 2))


Canonical: TypeAlias = "bytes | Number | Uuid | Temporal | tuple[Canonical, ...] | None"


def digest(key: object, seeds: Seeds) -> int:
    """The digest of a key. Raises `TypeError` for a value that is not a key."""
    value = canonical(key)
    if isinstance(value, bytes):
        return xxh3_64_intdigest(value, seeds.string)
    if isinstance(value, int) and -(2**63) <= value < 2**63:
        return mix((value & MASK) ^ seeds.integer)
    return xxh3_64_intdigest(encode(value), seeds.tagged)


def secret_digest(key: object, secret: Secret) -> int:
    """The digest of a key in a filter that has a secret."""
    return siphash(secret.key, encode(canonical(key)))


def canonical(key: Any) -> Canonical:
    """The one value that stands for all keys equal to `key`.

    Methods are taken from the built-in types, so that a subclass cannot change its key.
    """
    if isinstance(key, str):
        return str.encode(key, "utf-8", "surrogatepass")
    if isinstance(key, int):
        return int.__index__(key)
    if isinstance(key, float):
        return of_float(float.__float__(key))
    if isinstance(key, bytes | bytearray) or is_byte_view(key):
        return memoryview(key).tobytes()
    if isinstance(key, tuple):
        return tuple(canonical(item) for item in tuple.__iter__(key))
    if key is None or key is _loaded("pandas", "NA") or key is _loaded("numpy.ma", "masked"):
        return None
    if isinstance(key, _loaded("uuid", "UUID", ())):
        return Uuid(key.bytes)
    if isinstance(key, _loaded("decimal", "Decimal", ())):
        return _of_python_decimal(key)
    if isinstance(key, tuple(_loaded("datetime", name, ()) for name in TIME_TYPES)):
        from .times import of_python

        return of_python(key)
    if isinstance(key, _loaded("numpy", "generic", ())) and key.dtype.char != "g":
        if key.dtype.kind in "biu":
            return int(key)
        if key.dtype.kind == "f":
            return of_float(float(key))
        if is_raw(key.dtype):
            return bytes(key.tobytes())
        if key.dtype.kind in "mM":
            from .times import of_numpy

            return of_numpy(key)
    if isinstance(key, Temporal):  # a column's value that no Python type can hold
        return key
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
    if isinstance(value, Decimal):
        return DECIMAL + struct.pack("<Q", value.places) + encode(value.digits)
    if isinstance(value, Temporal):
        seconds, attoseconds = divmod(value.attoseconds, SECOND)
        return TAGS[value.tag] + struct.pack("<Q", attoseconds) + encode(seconds)
    return TUPLE + _length(value) + b"".join(encode(item) for item in value)


def is_byte_view(value: object) -> bool:
    return isinstance(value, memoryview) and value.format in BYTE_FORMATS


def is_raw(dtype: Any) -> bool:
    """Whether a NumPy dtype is plain bytes, such as V20, and not a record."""
    return dtype.char == "V" and dtype.names is None and dtype.isbuiltin != 2  # 2: user-defined


def _of_python_decimal(key: Any) -> Number | None:
    decimal = sys.modules["decimal"].Decimal
    sign, digits, exponent = decimal.as_tuple(key)
    if isinstance(exponent, str):  # "F" for an infinity, and otherwise a NaN
        return float("-inf" if sign else "inf") if exponent == "F" else None
    if len(digits) > MAX_DIGITS:
        raise ValueError(f"a decimal key may have {MAX_DIGITS:,} digits, not {len(digits):,}")
    return of_decimal(int(decimal((sign, digits, 0))), exponent)


def _length(value: bytes | tuple[Canonical, ...]) -> bytes:
    return struct.pack("<Q", len(value))


def _loaded(module: str, name: str, default: object = None) -> Any:
    """`module.name`, without importing: a value cannot come from a module that is not loaded."""
    return getattr(sys.modules.get(module), name, default)


def _advice(key: object) -> str:
    name = type(key).__name__.lower()
    if isinstance(key, memoryview):
        return "its items are not bytes; convert it with .tobytes()"
    if name in ("list", "ndarray", "set", "frozenset"):
        return "convert it to a tuple for one key, or use update() or contains_many() for many"
    return "convert it to str, bytes, a number, None, a UUID, a date or time, or a tuple of these"
