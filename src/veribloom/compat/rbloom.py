"""rbloom 1.5, with the same bits and files: docs/migrating.md and spec/compat.md.

>>> from veribloom.compat.rbloom import Bloom
>>> seen = Bloom(200, 0.01)
>>> seen.update([1, (2, 3)])
>>> seen.contains_many([1, (2, 3), 4]).tolist()
[True, True, False]
"""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NoReturn, Self, final

from veribloom_reference import FormatError
from veribloom_reference.runtime.columns import batches
from veribloom_reference.runtime.system.saving import Path, write_atomically
from veribloom_reference.structures import memory

from ._batches import find_each, unboxed
from ._core import HashFunc, RbloomCore, count_ones, is_subset, merge_bits

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

__all__ = ["Bloom"]

HEADER = 8  # bytes
MAX_HASHES = 1074  # at the least positive rate


class CutError(FormatError, OSError):
    """A file ends within its header, for which rbloom raises `OSError`."""


@final
class Bloom(RbloomCore):
    """rbloom's filter: a set of any hashable keys, which may err towards yes."""

    __slots__ = ("_bits", "_cells", "_hash_func", "_hashes")
    _bits: memoryview  # the bytes that are stored
    _cells: memoryview  # the same memory, padded to whole words
    _hash_func: HashFunc
    _hashes: int

    def __new__(
        cls, expected_items: int, false_positive_rate: float, hash_func: HashFunc | None = None
    ) -> Self:
        items = operator.index(expected_items)
        if not 0 <= items < 2**64:
            raise OverflowError("expected_items must be from 1 to 2**64 - 1")
        rate = math.ldexp(false_positive_rate, 0)  # as `float`, but it refuses text
        if rate <= 0 or rate >= 1:
            raise ValueError("false_positive_rate must be between 0 and 1")
        if items == 0:
            raise ValueError("expected_items must be greater than 0")
        hash_func = hash if hash_func is None else _callable(hash_func)
        ln2 = math.log(2)
        bits = 0.0 if math.isnan(rate) else -float(items) * math.log(rate) / (ln2 * ln2)
        if bits >= 2**63:
            raise MemoryError(f"cannot allocate {bits / 8:,.0f} bytes")
        return cls._empty(int(bits / items * ln2), (int(bits) + 7) // 8, hash_func)

    @classmethod
    def _empty(cls, hashes: int, nbytes: int, hash_func: HashFunc) -> Self:
        return cls._over(memory.allocate(memory.bytes_for(8 * nbytes)), hashes, nbytes, hash_func)

    @classmethod
    def _over(cls, cells: memoryview, hashes: int, nbytes: int, hash_func: HashFunc) -> Self:
        # C gets the view's owner: Python 3.11 crashes on collecting a cycle with an exported view.
        function = None if hash_func is hash else hash_func
        self = super().__new__(cls, cells.obj, 8 * nbytes, hashes, function)
        self._cells, self._bits = cells, cells[:nbytes]
        self._hashes, self._hash_func = hashes, hash_func
        return self

    def __init_subclass__(cls) -> None:
        raise TypeError("type 'veribloom.compat.rbloom.Bloom' is not an acceptable base type")

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot pickle a Bloom: use save_bytes, or copy")

    @property
    def size_in_bits(self) -> int:
        """The number of bits."""
        return 8 * len(self._bits)

    @property
    def hash_func(self) -> Callable[[Any], int]:
        """The function that hashes keys."""
        return self._hash_func  # type: ignore[return-value]

    @property
    def approx_items(self) -> float:
        """The keys, estimated from the set bits."""
        bits, ones = self.size_in_bits, count_ones(self._cells)
        if self._hashes == 0:
            return math.inf if ones else math.nan
        return abs(bits / self._hashes * math.log(1 - ones / bits)) if ones < bits else math.inf

    def __repr__(self) -> str:
        items = f"{self.approx_items:.1f}".replace("nan", "NaN")
        return f"<Bloom size_in_bits={self.size_in_bits} approx_items={items}>"

    def contains_many(self, keys: Iterable[Any]) -> Answers:
        """`[key in self for key in keys]`, as a NumPy array."""
        batches.check_batch(keys)
        return find_each(self, self._items(keys))

    def _items(self, keys: Iterable[Any]) -> Iterable[Any]:
        return unboxed(keys) if self._hash_func is hash else keys

    # -- Set operations

    def _as_filter(self, other: Bloom | Iterable[Any]) -> Bloom:
        """`other` if it is a filter like this one, or else such a filter of its keys."""
        if not isinstance(other, Bloom):
            made = self._empty(self._hashes, len(self._bits), self._hash_func)
            made.update(other)
            return made
        if (self._hashes, len(self._bits)) != (other._hashes, len(other._bits)):
            raise ValueError("size and max false positive rate must be the same for both filters")
        if self._hash_func is not other._hash_func:
            raise ValueError("Bloom filters must have the same hash function")
        return other

    def update(self, *others: Bloom | Iterable[Any]) -> None:
        """Add the keys of filters and of iterables."""
        for other in others:
            if isinstance(other, Bloom):
                merge_bits(self._cells, self._as_filter(other)._cells, True)
            else:
                self._add_all(self._items(other))

    def intersection_update(self, *others: Bloom | Iterable[Any]) -> None:
        """Keep only the bits that each filter or iterable sets too."""
        for other in others:
            merge_bits(self._cells, self._as_filter(other)._cells, False)

    def union(self, *others: Bloom | Iterable[Any]) -> Bloom:
        """A copy, after `update`."""
        result = self.copy()
        result.update(*others)
        return result

    def intersection(self, *others: Bloom | Iterable[Any]) -> Bloom:
        """A copy, after `intersection_update`."""
        result = self.copy()
        result.intersection_update(*others)
        return result

    def issubset(self, other: Bloom | Iterable[Any], /) -> bool:
        """Whether a filter or an iterable sets every bit that is set here."""
        return is_subset(self._cells, self._as_filter(other)._cells)

    def issuperset(self, other: Bloom | Iterable[Any], /) -> bool:
        """Whether every bit that a filter or an iterable sets is set here."""
        return self._as_filter(other).issubset(self)

    def clear(self) -> None:
        """Remove every key."""
        memory.wipe(self._cells)

    def copy(self) -> Bloom:
        """An equal filter with bits of its own."""
        cells = memoryview(bytearray(self._cells))
        return self._over(cells, self._hashes, len(self._bits), self._hash_func)

    def __bool__(self) -> bool:
        return not memory.is_zero(self._bits)

    def __or__(self, other: Bloom, /) -> Bloom:
        return self.union(other) if isinstance(other, Bloom) else NotImplemented

    def __and__(self, other: Bloom, /) -> Bloom:
        return self.intersection(other) if isinstance(other, Bloom) else NotImplemented

    def __ior__(self, other: Bloom, /) -> Self:
        if not isinstance(other, Bloom):
            return NotImplemented
        self.update(other)
        return self

    def __iand__(self, other: Bloom, /) -> Self:
        if not isinstance(other, Bloom):
            return NotImplemented
        self.intersection_update(other)
        return self

    def __eq__(self, other: object, /) -> bool:
        if not isinstance(other, Bloom):
            return NotImplemented
        return memory.equal(self._bits, self._as_filter(other)._bits)

    def __le__(self, other: Bloom, /) -> bool:
        return self.issubset(other) if isinstance(other, Bloom) else NotImplemented

    def __ge__(self, other: Bloom, /) -> bool:
        return self.issuperset(other) if isinstance(other, Bloom) else NotImplemented

    def __lt__(self, other: Bloom, /) -> bool:
        return self <= other and self != other if isinstance(other, Bloom) else NotImplemented

    def __gt__(self, other: Bloom, /) -> bool:
        return self >= other and self != other if isinstance(other, Bloom) else NotImplemented

    # -- Files

    def _header(self) -> bytes:
        if self.hash_func is hash:
            raise ValueError("Cannot save a bloom filter that uses the built-in hash function")
        return self._hashes.to_bytes(HEADER, "little")

    def save_bytes(self) -> bytes:
        """The bytes that `save` writes."""
        return self._header() + self._bits

    def save(self, filepath: Path) -> None:
        """Write the filter to a file. If that fails, the old file stays whole."""
        write_atomically(filepath, [self._header(), self._bits])

    @classmethod
    def load_bytes(cls, bytes: bytes, hash_func: HashFunc) -> Self:
        """Read what `save_bytes` gave, with the same hash function."""
        data = memoryview(bytes).cast("B")
        return cls._loaded(data[:HEADER].tobytes(), bytearray(data[HEADER:]), _storable(hash_func))

    @classmethod
    def load(cls, filepath: Path, hash_func: HashFunc) -> Self:
        """Read what `save` wrote, with the same hash function."""
        _storable(hash_func)
        with open(os.fspath(filepath), "rb") as file:
            header = file.read(HEADER)
            bits = bytearray(max(0, os.fstat(file.fileno()).st_size - HEADER))
            if file.readinto(bits) < len(bits):
                raise CutError(f"{os.fsdecode(filepath)} changed while it was being read")
            bits += file.read()  # a pipe has no size
        return cls._loaded(header, bits, hash_func)

    @classmethod
    def _loaded(cls, header: bytes, bits: bytearray, hash_func: HashFunc) -> Self:
        if len(header) < HEADER:
            raise CutError(f"an rbloom filter has at least {HEADER} bytes, not {len(header)}")
        hashes, nbytes = int.from_bytes(header, "little"), len(bits)
        if hashes > min(MAX_HASHES, 8 * nbytes):
            raise FormatError(f"no rbloom filter has {hashes:,} hashes and {8 * nbytes:,} bits")
        bits += bytes(-nbytes % 8)
        return cls._over(memoryview(bits), hashes, nbytes, hash_func)


def _callable(hash_func: HashFunc) -> HashFunc:
    if not callable(hash_func):
        raise TypeError("hash_func must be callable")
    return hash_func


def _storable(hash_func: HashFunc) -> HashFunc:
    if _callable(hash_func) is hash:
        raise ValueError("Cannot load a bloom filter that uses the built-in hash function")
    return hash_func
