"""The counting Bloom filter (spec/counting.md)."""

from typing import ClassVar, Self

from ..errors import require
from ..model import hashing
from ..model.cells import Bits, Nibbles, Transaction
from ..model.kernels import bloom, counting
from ..model.parameters import Shape
from . import memory
from .bloom import BloomFilter
from .filters import Filter, MergeableFilter
from .mutable import Removable
from .protocols import Key


class CountingBloomFilter(MergeableFilter, Removable):
    """A Bloom filter with 4-bit counters for bits, so that keys can be removed.

    >>> visits = CountingBloomFilter(1000, 0.01)
    >>> visits.update(["alice", "alice"])
    >>> visits.remove("alice")
    >>> visits.count("alice")
    1

    As with `collections.Counter`, `a + b`, `a += b` and `a.update(b)` add two filters' counts.
    """

    _KIND = 3
    _SHAPE = ("num_counters", "num_hashes")
    _BLOOM: ClassVar[type[BloomFilter]] = BloomFilter

    @classmethod
    def from_shape(
        cls,
        num_counters: int,
        num_hashes: int,
        *,
        seed: int = 0,
        secret: bytes | None = None,
        key_rule: str | None = None,
    ) -> Self:
        """An empty filter of exactly this shape, with `num_hashes` from 1 to 255."""
        return cls._from_shape((num_counters, num_hashes), seed, secret, key_rule)

    @property
    def num_counters(self) -> int:
        return self._shape[0]

    @property
    def num_saturated(self) -> int:
        """How many counters have reached 15. They stay there, so no key is lost by overflow."""
        with self._lock:
            return self._counters_at(counting.SATURATED)

    def count(self, key: Key, /) -> int:
        """No less than the number of live copies of the key, except that 15 means "unknown".

        15 is the answer when all of the key's counters are saturated.
        """
        digest = self._digest(key)
        with self._lock:
            return self._count(digest)

    def to_bloom(self) -> BloomFilter:
        """A Bloom filter with the same answers, in a quarter of the memory.

        While no counter is saturated, it equals the one built from the live keys.
        """
        bits = memory.allocate(self._BLOOM._payload_size(self._shape))
        with self._lock:
            self._project(bits)
            return self._BLOOM._restore(self._header(), bits)

    def __add__(self, other: Self) -> Self:
        return self.copy().__iadd__(other) if isinstance(other, Filter) else NotImplemented

    def __iadd__(self, other: Self) -> Self:
        if not isinstance(other, Filter):
            return NotImplemented
        self.update(other)
        return self

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        num_counters, _ = cls._checked(shape)
        return memory.bytes_for(4 * num_counters)

    def _positions(self, digest: int) -> list[int]:
        return hashing.positions(digest, self.num_counters, self.num_hashes)

    def _has(self, digest: int) -> bool:
        return bloom.contains(Nibbles(self._payload), self._positions(digest))

    def _count(self, digest: int) -> int:
        return counting.count(Nibbles(self._payload), self._positions(digest))

    def _try_add(self, digest: int) -> bool:
        with Transaction(self._payload) as data:
            counting.add(Nibbles(data), self._positions(digest))
        return True

    def _try_remove(self, digest: int) -> bool:
        with Transaction(self._payload) as data:
            return counting.remove(Nibbles(data), self._positions(digest))

    def _merge(self, other: Self) -> None:
        counting.merge(Nibbles(self._payload), Nibbles(other._payload), range(self.num_counters))

    def _project(self, bits: memoryview) -> None:
        counting.project(Nibbles(self._payload), Bits(bits), range(self.num_counters))

    def _counters_at(self, value: int) -> int:
        counters = Nibbles(self._payload)
        return sum(counters[index] == value for index in range(self.num_counters))

    def _cells_in_use(self) -> int:
        return self.num_counters - self._counters_at(0)

    def _check_cells(self) -> None:
        padded = memory.is_zero_from(self._payload, 4 * self.num_counters)
        require(padded, "counters past the end are 0")
