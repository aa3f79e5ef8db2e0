"""The Bloom filter (spec/bloom.md)."""

from typing import Self

from ..model import hashing
from ..model.parameters import Shape
from ..runtime.shared import Shareable, Shared
from . import memory
from .filters import ClassicFilter


class BloomFilter(Shareable, ClassicFilter):
    """A set that never misses a key, and at `capacity` keys errs on `error_rate` of all others.

    >>> seen = BloomFilter(1000, 0.01)
    >>> seen.add("alice")
    >>> "alice" in seen, "bob" in seen
    (True, False)

    `add` and `in` touch `num_hashes` bits. Keys cannot be removed, listed or counted exactly.
    """

    _KIND = 1
    _SHAPE = ("num_bits", "num_hashes")

    @classmethod
    def from_shape(cls, num_bits: int, num_hashes: int, *, seed: int = 0) -> Self:
        """An empty filter of exactly this shape, with `num_hashes` from 1 to 255."""
        return cls._from_shape(num_bits, num_hashes, seed)

    @property
    def num_bits(self) -> int:
        return self._shape[0]

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        num_bits, _ = cls._checked(shape)
        return memory.bytes_for(num_bits)

    def _positions(self, digest: int) -> list[int]:
        return hashing.positions(digest, self.num_bits, self.num_hashes)


class SharedBloomFilter(Shared, BloomFilter, twin_of=BloomFilter):
    """A `BloomFilter` whose bits are those of a file."""
