"""What stands where pybloom-live has a `bitarray`. Pickles name this module and class."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from itertools import chain, compress, islice
from typing import Any, Self, SupportsIndex, overload

from veribloom_reference.model.kernels import packing
from veribloom_reference.structures import memory

from .._core import atomic, merge_bits

_DIGITS = [f"{byte:08b}"[::-1] for byte in range(256)]
_INVERSES = bytes(range(255, -1, -1))
_set_bit = atomic(packing.set_bit)


class Bits:
    """A little-endian array of bits, with the methods of `bitarray` that keep its length."""

    __slots__ = ("_length", "cells")
    endian = "little"

    def __init__(self, length: int, data: bytes | memoryview = b"") -> None:
        self._length = length
        self.cells = memory.allocate(memory.bytes_for(length))  # whole words, for C
        self.cells[: len(data)] = data

    @classmethod
    def adopt(cls, data: bytearray) -> Self:
        """All the bits of `data`, with no copy."""
        self = cls(0)
        self._length = 8 * len(data)
        data += bytes(-len(data) % 8)
        self.cells = memoryview(data)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Bits, (self._length, self.tobytes())

    def __len__(self) -> int:
        return self._length

    @property
    def nbytes(self) -> int:
        return (self._length + 7) // 8

    @property
    def padbits(self) -> int:
        return -self._length % 8

    def __repr__(self) -> str:
        return f"bitarray('{self.to01()}')" if self._length else "bitarray()"

    # -- Single bits, and selections of them

    def _index(self, index: SupportsIndex) -> int:
        if not -self._length <= (number := operator.index(index)) < self._length:
            raise IndexError("bitarray index out of range")
        return number % self._length

    def _indices(self, index: slice | Sequence[int] | Bits) -> Sequence[int]:
        """The bits that a slice, a list of indices or a mask selects."""
        if isinstance(index, slice):
            return range(self._length)[index]
        if not _is_bits(index):
            return [self._index(each) for each in index]
        if len(index) != self._length:
            raise IndexError(f"a mask of {len(index):,} bits cannot select from {self._length:,}")
        return list(compress(range(self._length), index))

    @overload
    def __getitem__(self, index: SupportsIndex) -> int: ...
    @overload
    def __getitem__(self, index: slice | Sequence[int] | Bits) -> Bits: ...
    def __getitem__(self, index: Any) -> int | Bits:
        if _is_single(index):
            return packing.get_bit(self.cells, self._index(index))
        if isinstance(wanted := self._indices(index), range):  # the same, a byte at a time
            ends = sorted([*wanted[:1], *wanted[-1:]]) or [0, -1]
            digits = self._digits(ends[0], ends[1] + 1)[:: wanted.step]
        else:
            digits = "".join(str(self[each]) for each in wanted)
        data = int(digits[::-1] or "0", 2).to_bytes((len(digits) + 7) // 8, "little")
        return Bits(len(digits), data)

    def __setitem__(self, index: Any, value: Any) -> None:
        if _is_single(index):
            _set_bit(self.cells, self._index(index), _bit(value))
            return
        indices = self._indices(index)
        values = list(value) if hasattr(value, "__len__") else [value] * len(indices)
        if len(values) != len(indices):
            raise ValueError(f"cannot put {len(values):,} bits into {len(indices):,} places")
        for each, bit in zip(indices, values, strict=True):
            self[each] = bit

    def __iter__(self) -> Iterator[int]:
        digits = chain.from_iterable(map(_DIGITS.__getitem__, self.cells))
        return map(int, islice(digits, self._length))

    # -- The whole

    def count(self, value: int = 1, start: int = 0, stop: int | None = None, step: int = 1) -> int:
        wanted = range(self._length)[start:stop:step]
        if step != 1 or not wanted:
            return self[start:stop:step].to01().count(str(_bit(value)))
        start, stop = wanted.start, wanted.stop
        ones = memory.count_ones(memory.part(self.cells, start // 8, stop // 8))
        ones += self._digits(stop // 8 * 8, stop).count("1")
        ones -= self._digits(start // 8 * 8, start).count("1")
        return ones if _bit(value) else len(wanted) - ones

    def any(self) -> bool:
        return not memory.is_zero(self.cells)

    def all(self) -> bool:
        return self.count() == self._length

    def setall(self, value: int) -> None:
        self._fill(bytes([255 * _bit(value)]) * self.nbytes)

    def invert(self, index: SupportsIndex | slice | None = None, /) -> None:
        if index is None:
            self._fill(self.tobytes().translate(_INVERSES))
        else:
            self[index] = ~self[index] if isinstance(index, slice) else 1 - self[self._index(index)]

    def _fill(self, data: bytes) -> None:
        self.cells[: self.nbytes] = data
        if self.padbits:
            self.cells[self.nbytes - 1] &= 255 >> self.padbits

    def copy(self) -> Bits:
        return Bits(self._length, self.cells)

    def tobytes(self) -> bytes:
        return memory.part(self.cells, 0, self.nbytes).tobytes()

    __bytes__ = tobytes

    def __buffer__(self, flags: int) -> memoryview:
        return memory.part(self.cells, 0, self.nbytes)

    def tofile(self, f: Any) -> None:
        for chunk in memory.chunks(memory.part(self.cells, 0, self.nbytes)):
            f.write(chunk)

    def to01(self, group: int = 0, sep: str = " ") -> str:
        if group < 0:
            raise ValueError(f"group must be at least 0, not {group}")
        size = group or self._length or 1
        digits = self._digits(0, self._length)
        return str.join(sep, (digits[at : at + size] for at in range(0, self._length, size)))

    def _digits(self, start: int, stop: int) -> str:
        data = memory.part(self.cells, start // 8, (stop + 7) // 8)
        return "".join(map(_DIGITS.__getitem__, data))[start % 8 :][: stop - start]

    def tolist(self) -> list[int]:
        return list(self)

    # -- With another, or with a real bitarray

    def __eq__(self, other: object) -> bool:
        if not _is_bits(other):
            return NotImplemented
        theirs = as_bits(other)
        return self._length == len(theirs) and memory.equal(self.cells, theirs.cells)

    def _alike(self, other: Any) -> Bits:
        """Loading rounds a length up to whole bytes, so only the bytes have to match."""
        if not _is_bits(other):
            raise TypeError(f"expected a bitarray, not {type(other).__name__}")
        if (theirs := as_bits(other)).nbytes != self.nbytes:
            raise ValueError("bitarrays of equal length expected")
        return theirs

    def __ior__(self, other: Any) -> Self:
        merge_bits(self.cells, self._alike(other).cells, True)
        self._length = max(self._length, len(other))
        return self

    def __iand__(self, other: Any) -> Self:
        merge_bits(self.cells, self._alike(other).cells, False)
        return self

    def __or__(self, other: Any) -> Bits:
        return self.copy().__ior__(other)

    def __and__(self, other: Any) -> Bits:
        return self.copy().__iand__(other)

    def __ixor__(self, other: Any) -> Self:
        common = self & other
        return self.__ior__(other).__iand__(~common)

    def __xor__(self, other: Any) -> Bits:
        return self.copy().__ixor__(other)

    def __invert__(self) -> Bits:
        result = self.copy()
        result.invert()
        return result


def _bit(value: SupportsIndex) -> int:
    if (bit := operator.index(value)) not in (0, 1):
        raise ValueError(f"bit must be 0 or 1, got {bit}")
    return bit


def _is_single(index: object) -> bool:
    """Whether `index` stands for one bit. bitarray takes no tuple, so `_index` refuses one."""
    return isinstance(index, int | tuple) or not (
        isinstance(index, slice | Sequence) or _is_bits(index)
    )


def _is_bits(other: object) -> bool:
    return hasattr(other, "to01") and hasattr(other, "endian")


def as_bits(other: Any) -> Bits:
    if isinstance(other, Bits):
        return other
    little: Any = type(other)(other.to01(), endian="little") if _is_big(other) else other
    return Bits(len(little), little.tobytes())


def _is_big(other: Any) -> bool:
    endian = other.endian  # a method before bitarray 3.4
    return bool((endian() if callable(endian) else endian) == "big")
