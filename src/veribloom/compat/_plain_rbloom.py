"""rbloom's filter in plain Python (spec/compat.md). fastpath/slots/compat/rbloom.c mirrors it."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NoReturn, Self, SupportsIndex, TypeAlias, final

from veribloom_reference import FormatError
from veribloom_reference.model.cells import Bits
from veribloom_reference.model.kernels import Cells, bloom
from veribloom_reference.runtime.columns import batches
from veribloom_reference.runtime.system.saving import Path
from veribloom_reference.structures import memory

from ._batches import joined, lists

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

HashFunc: TypeAlias = Callable[[Any], SupportsIndex]
Shape: TypeAlias = tuple[int, int, HashFunc]  # hashes, bytes of bits, hash function
Merge: TypeAlias = Callable[[Cells, Cells, Iterable[int]], None]

MULTIPLIER = 0x2360ED051FC65DA44385DF649FCB5CED
HEADER = 8
BINARY = getattr(os, "O_BINARY", 0)
MAX_HASHES = 1074  # at the least positive rate
# The methods that the class in C takes from this one.
SHARED = (
    *("save", "load", "contains_many", "__reduce__"),
    *("_new_shape", "_header", "_load_bytes", "_add_array"),
)


class CutError(FormatError, OSError):
    """A file ends within its header, for which rbloom raises `OSError`."""


def positions(digest: int, hashes: int, size_in_bits: int) -> Iterator[int]:
    state = digest
    for _ in range(hashes):
        state = (state * MULTIPLIER + 1) % 2**128
        yield (state >> 32) % 2**64 % size_in_bits


@final
class Bloom:
    """rbloom's filter: a set of any hashable keys, which may err towards yes."""

    __slots__ = ("_bits", "_hash_func", "_hashes")
    __module__ = "veribloom.compat.rbloom"
    _bits: memoryview
    _hash_func: HashFunc
    _hashes: int

    def __new__(
        cls, expected_items: int, false_positive_rate: float, hash_func: HashFunc | None = None
    ) -> Self:
        return cls._blank(cls._new_shape(expected_items, false_positive_rate, hash_func))

    def __init_subclass__(cls) -> None:
        raise TypeError("type 'veribloom.compat.rbloom.Bloom' is not an acceptable base type")

    def __reduce__(self) -> NoReturn:
        raise TypeError("cannot pickle a Bloom: use save_bytes, or copy")

    @staticmethod
    def _new_shape(
        expected_items: int, false_positive_rate: float, hash_func: HashFunc | None = None
    ) -> Shape:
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
        return int(bits / items * ln2), (int(bits) + 7) // 8, hash_func

    _new_shape.__func__.__qualname__ = "Bloom.__new__"  # type: ignore[attr-defined]  # in errors

    @classmethod
    def _blank(cls, shape: Shape) -> Self:
        self = object.__new__(cls)
        self._hashes, size, self._hash_func = shape
        self._bits = memory.allocate(size)
        return self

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
        bits, ones = self.size_in_bits, memory.count_ones(self._bits)
        if self._hashes == 0:
            return math.inf if ones else math.nan
        return abs(bits / self._hashes * math.log(1 - ones / bits)) if ones < bits else math.inf

    def __repr__(self) -> str:
        items = f"{self.approx_items:.1f}".replace("nan", "NaN")
        return f"<Bloom size_in_bits={self.size_in_bits} approx_items={items}>"

    # -- Keys

    def _positions(self, key: object) -> Iterator[int]:
        digest = operator.index(self._hash_func(key))
        if not -(2**127) <= digest < 2**127:
            raise OverflowError("hash_func must return from -2**127 to 2**127 - 1")
        return positions(digest, self._hashes, self.size_in_bits)

    def add(self, o: Any, /) -> None:
        """Add a key."""
        bloom.add(Bits(self._bits), self._positions(o))

    def __contains__(self, key: Any, /) -> bool:
        return bloom.contains(Bits(self._bits), self._positions(key))

    def contains_many(self, keys: Iterable[Any]) -> Answers:
        """`[key in self for key in keys]`, as a NumPy array."""
        if type(keys) is list:
            return joined([self._find(keys)])
        batches.check_batch(keys)
        if (parts := lists(keys, convert=self.hash_func is hash)) is None:
            return batches.answers(key in self for key in keys)
        return joined(map(self._find, parts))

    def _find(self, keys: list[Any]) -> bytearray:
        return bytearray(key in self for key in keys)

    def _add_array(self, keys: Any) -> None:
        for part in lists(keys, convert=self.hash_func is hash) or [iter(keys)]:
            self.update(part)

    # -- Set operations

    def _as_filter(self, other: Bloom | Iterable[Any]) -> Bloom:
        """`other` if it is a filter like this one, or else such a filter of its keys."""
        if not isinstance(other, Bloom):
            made = self._blank((self._hashes, len(self._bits), self._hash_func))
            made.update(other)
            return made
        if (self._hashes, len(self._bits)) != (other._hashes, len(other._bits)):
            raise ValueError("size and max false positive rate must be the same for both filters")
        if self._hash_func is not other._hash_func:
            raise ValueError("Bloom filters must have the same hash function")
        return other

    def _merge(self, kernel: Merge, other: Bloom | Iterable[Any]) -> Self:
        # By bytes: the interpreter updates one without a thread switch, so no lock is needed.
        kernel(self._bits, self._as_filter(other)._bits, range(len(self._bits)))
        return self

    def update(self, *others: Bloom | Iterable[Any]) -> None:
        """Add the keys of filters and of iterables."""
        for other in others:
            if isinstance(other, Bloom):
                self._merge(bloom.union, other)
            else:
                for key in other:
                    self.add(key)

    def intersection_update(self, *others: Bloom | Iterable[Any]) -> None:
        """Keep only the bits that each filter or iterable sets too."""
        for other in others:
            self._merge(bloom.intersection, other)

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
        return bloom.is_subset(self._bits, self._as_filter(other)._bits, range(len(self._bits)))

    def issuperset(self, other: Bloom | Iterable[Any], /) -> bool:
        """Whether every bit that a filter or an iterable sets is set here."""
        return self._as_filter(other).issubset(self)

    def clear(self) -> None:
        """Remove every key."""
        self._bits[:] = bytes(len(self._bits))

    def copy(self) -> Bloom:
        """An equal filter with bits of its own."""
        result = self._blank((self._hashes, len(self._bits), self._hash_func))
        result._bits[:] = self._bits
        return result

    def __bool__(self) -> bool:
        return not memory.is_zero(self._bits)

    def __or__(self, other: Bloom, /) -> Bloom:
        return self.union(other) if isinstance(other, Bloom) else NotImplemented

    def __and__(self, other: Bloom, /) -> Bloom:
        return self.intersection(other) if isinstance(other, Bloom) else NotImplemented

    def __ior__(self, other: Bloom, /) -> Self:
        return self._merge(bloom.union, other) if isinstance(other, Bloom) else NotImplemented

    def __iand__(self, other: Bloom, /) -> Self:
        if not isinstance(other, Bloom):
            return NotImplemented
        return self._merge(bloom.intersection, other)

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
        """Write over the old bytes. An error leaves no cut file, which would load and miss keys."""
        parts: list[bytes | memoryview] = [self._header(), self._bits]
        size = HEADER + len(parts[1])
        file = os.open(filepath, os.O_WRONLY | os.O_CREAT | BINARY, 0o666)
        try:
            for part in parts:
                while part:
                    part = part[os.write(file, part) :]
            if os.fstat(file).st_size > size:
                os.ftruncate(file, size)
        except BaseException:
            if 0 < os.fstat(file).st_size != size:
                os.ftruncate(file, 0)
            raise
        finally:
            os.close(file)

    @classmethod
    def load_bytes(cls, bytes: bytes, hash_func: HashFunc) -> Self:
        """Read what `save_bytes` gave, with the same hash function."""
        data = memoryview(bytes).cast("B")
        self = cls._blank(_stored_shape(data[:HEADER], len(data), _storable(hash_func)))
        self._bits[:] = data[HEADER:]
        return self

    _load_bytes = load_bytes

    @classmethod
    def load(cls, filepath: Path, hash_func: HashFunc) -> Self:
        """Read what `save` wrote, with the same hash function."""
        _storable(hash_func)
        file = os.open(filepath, os.O_RDONLY | BINARY)  # `open` takes longer than a small file does
        try:
            size = os.fstat(file).st_size
            if size >= memory.CHUNK:
                self = cls._blank(_stored_shape(os.read(file, HEADER), size, hash_func))
                with open(file, "rb", closefd=False) as rest:
                    if rest.readinto(self._bits) != size - HEADER or rest.read(1):
                        raise CutError(f"{os.fsdecode(filepath)} changed while it was being read")
                return self
            parts = []
            while part := os.read(file, memory.CHUNK):  # a pipe has no size
                parts.append(part)
            return cls.load_bytes(b"".join(parts), hash_func)
        finally:
            os.close(file)


def _callable(hash_func: HashFunc) -> HashFunc:
    if not callable(hash_func):
        raise TypeError("hash_func must be callable")
    return hash_func


def _storable(hash_func: HashFunc) -> HashFunc:
    if _callable(hash_func) is hash:
        raise ValueError("Cannot load a bloom filter that uses the built-in hash function")
    return hash_func


def _stored_shape(header: bytes | memoryview, size: int, hash_func: HashFunc) -> Shape:
    if len(header) < HEADER:
        raise CutError(f"an rbloom filter has at least {HEADER} bytes, not {len(header)}")
    hashes, bits = int.from_bytes(header, "little"), 8 * (size - HEADER)
    if hashes > min(MAX_HASHES, bits):
        raise FormatError(f"no rbloom filter has {hashes:,} hashes and {bits:,} bits")
    return hashes, size - HEADER, hash_func
