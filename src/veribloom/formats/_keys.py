"""From a key to the bytes that another system hashes for it."""

from __future__ import annotations

import math
import operator
import struct
import sys
from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from veribloom_reference.model.keys import is_byte_view

if TYPE_CHECKING:
    from veribloom_fastpath.parquet import Plain

ANY_LENGTH = 2**64 - 1


class UnstorableError(ValueError):
    """A key of the right type has a value that the filter's type cannot hold."""


@dataclass(frozen=True)
class KeyType(ABC):
    name: str

    @abstractmethod
    def encode(self, key: Any) -> bytes:
        """What a writer hashes. Raises `TypeError`, `OverflowError` or `ValueError`."""

    def spellings(self, key: Any) -> list[bytes] | None:
        """All that a writer may have hashed for a value equal to `key`; None if too many."""
        return [self.encode(key)]

    @property
    def plain(self) -> Plain | None:
        """The same rule for C, if it is simple enough."""
        return None

    def refusal(self, key: object, expected: str) -> TypeError:
        got = "None" if key is None else type(key).__name__
        advice = ": drop the nulls" if key is None else ""
        return TypeError(f"this filter's keys are {self.name}, so {expected}, not {got}{advice}")


@dataclass(frozen=True)
class Text(KeyType):
    def encode(self, key: Any) -> bytes:
        if not isinstance(key, str):
            raise self.refusal(key, "it takes a str")
        return str.encode(key)

    @property
    def plain(self) -> Plain:
        return "strings", 0, 0, ANY_LENGTH


@dataclass(frozen=True)
class Binary(KeyType):
    length: int | None = None

    def encode(self, key: Any) -> bytes:
        if not is_bytes(key):
            raise self.refusal(key, "it takes bytes")
        data = memoryview(key).tobytes()
        if self.length not in (None, len(data)):
            raise UnstorableError(f"this filter's keys have {self.length} bytes, not {len(data)}")
        return data

    @property
    def plain(self) -> Plain:
        return "strings", 0, self.length or 0, ANY_LENGTH if self.length is None else self.length


@dataclass(frozen=True)
class Integer(KeyType):
    """`bits` bits, extended to `width` bytes, little-endian."""

    width: int
    bits: int
    signed: bool = True

    def encode(self, key: Any) -> bytes:
        if not is_integer(key):
            raise self.refusal(key, "it takes an int")
        _, _, low, high = self.plain
        if not low <= (number := operator.index(key)) <= high:
            raise OverflowError(f"this filter's keys are {self.name}, from {low} to {high}")
        return number.to_bytes(self.width, "little", signed=self.signed)

    @property
    def plain(self) -> Plain:
        low = -(1 << self.bits - 1) if self.signed else 0
        return "integers", self.width, low, low + (1 << self.bits) - 1


@dataclass(frozen=True)
class Float(KeyType):
    """The nearest IEEE 754 number of `width` bytes. Writers hash its bits as they are."""

    width: int

    @property
    def _format(self) -> str:
        return {2: "<e", 4: "<f", 8: "<d"}[self.width]

    def encode(self, key: Any) -> bytes:
        if not (isinstance(key, float) or is_numpy(key, "f") or is_integer(key)):
            raise self.refusal(key, "it takes a float")
        try:
            return struct.pack(self._format, float(key))
        except OverflowError:
            raise OverflowError(f"this filter's keys are {self.name}: one is too large") from None

    def spellings(self, key: Any) -> list[bytes] | None:
        data = self.encode(key)
        (number,) = struct.unpack(self._format, data)
        if math.isnan(number):
            return None
        return [data, self.encode(-number)] if number == 0 else [data]

    @property
    def plain(self) -> Plain | None:
        return None if self.width == 2 else ("floats", self.width, 0, 0)


KEY_TYPES = {
    each.name: each
    for each in (
        Text("string"),
        Binary("bytes"),
        Integer("int32", 4, 32),
        Integer("int64", 8, 64),
        Float("float", 4),
        Float("double", 8),
    )
}


def named(key_type: str, choices: Collection[str]) -> KeyType:
    return KEY_TYPES[one_of("key_type", key_type, choices)]


def one_of(name: str, value: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def is_bytes(key: Any) -> bool:
    is_raw = is_numpy(key, "V") and key.dtype.names is None
    return isinstance(key, bytes | bytearray) or is_byte_view(key) or is_raw


def is_integer(key: object) -> bool:
    return (isinstance(key, int) and not isinstance(key, bool)) or is_numpy(key, "iu")


def is_numpy(key: Any, kinds: str) -> bool:
    """Whether `key` is a NumPy scalar of one of these dtype kinds."""
    numpy = sys.modules.get("numpy")
    return numpy is not None and isinstance(key, numpy.generic) and key.dtype.kind in kinds
