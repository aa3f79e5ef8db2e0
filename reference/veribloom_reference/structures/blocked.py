"""The blocked Bloom filter (spec/blocked.md)."""

import math
import struct

from ..model.cells import Bits
from ..model.hashing import draw, reduce
from ..model.kernels import blocked, bloom
from ..model.kernels.blocked import BLOCK_BITS, WORDS
from ..model.parameters import Shape, check_capacity, check_error_rate, whole
from .bit_filter import BitFilter
from .filters import throws


class BlockedBloomFilter(BitFilter):
    """A Bloom filter that keeps each key in one cache line: faster, for somewhat more memory.

    >>> seen = BlockedBloomFilter(1000, 0.01)
    >>> seen.update(["alice", "bob"])
    >>> seen.contains_many(["alice", "carol"]).tolist()
    [True, False]
    """

    _KIND = 2
    _SHAPE = ("num_bits", "num_hashes")  # 8 or 16 hashes: one or two bits in each word of a block

    @classmethod
    def _shape_for(cls, capacity: int, error_rate: float) -> Shape:
        from ..model.sizing import blocked_shape

        num_blocks, num_hashes = blocked_shape(capacity, error_rate)
        return num_blocks * BLOCK_BITS, num_hashes

    @classmethod
    def _check_target(cls, capacity: int | None, error_rate: float | None) -> None:
        check_capacity(capacity)
        check_error_rate(error_rate)

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        num_bits, num_hashes = shape
        if num_bits % BLOCK_BITS or num_hashes not in (WORDS, 2 * WORDS):
            raise ValueError(f"it needs whole blocks and 8 or 16 hashes, not the shape {shape}")
        return whole("num_bits", num_bits, 1) // 8

    def _positions(self, digest: int) -> list[int]:
        block = reduce(digest, self.num_bits // BLOCK_BITS)
        return blocked.positions(block, [draw(digest, i) for i in range(self.num_hashes // WORDS)])

    def _try_add(self, digest: int) -> bool:
        bloom.add(Bits(self._payload), self._positions(digest))
        return True

    def _has(self, digest: int) -> bool:
        return bloom.contains(Bits(self._payload), self._positions(digest))

    def _matching_choices(self) -> int:
        """How many choices of a block, and of `num_hashes` bits in it, find them all set."""
        return sum(
            math.prod(map(int.bit_count, block)) ** (self.num_hashes // WORDS)
            for block in struct.iter_unpack(f"<{WORDS}Q", self._payload)
        )

    def _current_error_rate(self) -> float:
        choices: int = self.num_bits // BLOCK_BITS * 64**self.num_hashes
        return self._matching_choices() / choices

    def _approx_items(self) -> float:
        # The two draws of a key share a block, which moves this estimate by under 1%.
        return throws(self._cells_in_use(), self.num_bits, WORDS) / (self.num_hashes // WORDS)
