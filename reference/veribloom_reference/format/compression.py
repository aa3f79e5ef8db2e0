"""The compressed form of a payload (spec/compression.md)."""

from collections.abc import Iterator

from ..errors import FormatError
from ..model.cells import Bits, Words
from ..model.kernels import rice
from ..structures import memory

LOW_BITS = range(1, 57)  # with more, C would need two loads for one gap


class Codec:
    """Writes the gaps between set bits in the Rice code. The fast path replaces the loops."""

    def compress(self, payload: memoryview) -> memoryview | None:
        """The stored form of `payload`, or None if it would be no shorter."""
        low_bits = _best_low_bits(self.count_ones(payload) + 1, 8 * len(payload))
        if low_bits not in LOW_BITS:
            return None
        stored = memory.allocate(len(payload) - 1)
        stored[0] = low_bits
        size = self._encode(payload, low_bits, stored[1:])
        return stored[: 1 + size] if size else None

    def expand(self, stored: memoryview, size: int) -> memoryview:
        """The payload of `size` bytes that `stored` stands for, or `FormatError`."""
        if stored and stored[0] in LOW_BITS:
            payload = memory.allocate(size)
            if self._decode(stored[1:], stored[0], payload):
                return payload
        raise FormatError("the file is damaged: its compressed cells cannot be decoded")

    def count_ones(self, payload: memoryview) -> int:
        return memory.count_ones(payload)

    def _encode(self, payload: memoryview, low_bits: int, code: memoryview) -> int:
        """Write over the zeros of `code`. Returns the bytes used, or 0 if it is too short."""
        bits, at, start = Bits(code), 0, 0
        for mark in _marks(payload):
            end = at + rice.length(mark - start, low_bits)
            if end > 8 * len(code):
                return 0
            rice.put(bits, at, mark - start, low_bits)
            at, start = end, mark + 1
        return (at + 7) // 8

    def _decode(self, code: memoryview, low_bits: int, payload: memoryview) -> bool:
        """Write over the zeros of `payload`. False if the code is malformed."""
        source, bits, at, start = Bits(code), Bits(payload), 0, 0
        while (gap := rice.get(source, at, 8 * len(code), low_bits)) >= 0:
            mark, at = start + gap, at + rice.length(gap, low_bits)
            if mark >= 8 * len(payload):
                ends_here = (at + 7) // 8 == len(code) and memory.is_zero_from(code, at)
                return mark == 8 * len(payload) and ends_here
            bits[mark], start = 1, mark + 1
        return False


def _best_low_bits(marks: int, num_bits: int) -> int:
    """One more low bit pays while a gap reaches 2^r with a chance above 0.618, or e^(-13/27)."""
    enough = (r for r in range(LOW_BITS[-1]) if 54 * marks << r >= 13 * (2 * num_bits - marks))
    return next(enough, LOW_BITS[-1])


def _marks(payload: memoryview) -> Iterator[int]:
    words = Words(payload)
    for index in range(len(payload) // 8):
        word = words[index]
        while word:
            yield 64 * index + (word & -word).bit_length() - 1
            word &= word - 1
    yield 8 * len(payload)
