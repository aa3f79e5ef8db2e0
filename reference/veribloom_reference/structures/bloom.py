"""The Bloom filter (spec/bloom.md)."""

from typing import Self

from ..model import hashing
from ..model.cells import Bits
from ..model.kernels import bloom
from ..model.parameters import Shape
from . import memory
from .bit_filter import BitFilter


class BloomFilter(BitFilter):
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
    def from_shape(
        cls,
        num_bits: int,
        num_hashes: int,
        *,
        seed: int = 0,
        secret: bytes | None = None,
        key_rule: str | None = None,
    ) -> Self:
        """An empty filter of exactly this shape, with `num_hashes` from 1 to 255."""
        return cls._from_shape((num_bits, num_hashes), seed, secret, key_rule)

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        num_bits, _ = cls._checked(shape)
        return memory.bytes_for(num_bits)

    def _positions(self, digest: int) -> list[int]:
        return hashing.positions(digest, self.num_bits, self.num_hashes)

    def _try_add(self, digest: int) -> bool:
        bloom.add(Bits(self._payload), self._positions(digest))
        return True

    def _has(self, digest: int) -> bool:
        return bloom.contains(Bits(self._payload), self._positions(digest))
