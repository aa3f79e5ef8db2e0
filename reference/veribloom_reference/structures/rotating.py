"""The rotating Bloom filter (spec/rotating.md)."""

import operator
from functools import reduce
from itertools import combinations

from ..errors import require
from ..model import hashing
from ..model.cells import Bits, Words
from ..model.kernels import rotating as kernel
from ..model.kernels.rotating import GENERATIONS
from ..model.parameters import Shape, whole
from . import memory
from .filters import MAX_HASHES, SizedFilter, throws


class RotatingBloomFilter(SizedFilter):
    """A filter for a stream with no end: it forgets old keys, and keeps its size and `error_rate`.

    >>> recent = RotatingBloomFilter(100, 0.001)
    >>> recent.update(range(1000))
    >>> 900 in recent, 800 in recent
    (True, False)

    A key is present for at least `capacity` further adds after its latest one, and for at most
    about 1.5 times as many. Every add counts and refreshes its key, also that of a repeat.
    """

    _KIND = 8
    _SHAPE = ("num_bits", "num_hashes", "room")  # of each generation

    @classmethod
    def _shape_for(cls, capacity: int, error_rate: float) -> Shape:
        from ..model.sizing import rotating_shape

        return rotating_shape(capacity, error_rate)

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        num_bits, num_hashes, room = shape
        if whole("num_bits", num_bits, 64) % 64:
            raise ValueError(f"num_bits must be a multiple of 64, not {num_bits}")
        whole("num_hashes", num_hashes, 1, MAX_HASHES)
        whole("room", room, 1, num_bits)
        return GENERATIONS * num_bits // 8 + 8

    def rotate(self) -> None:
        """Forget the oldest of three generations now, to age keys by the clock.

        A key outlasts two rotations, and not a third. The filter also rotates by itself, when
        half of `capacity` adds have followed the last rotation.
        """
        self._change(lambda: kernel.rotate(self._cursor(), self._wipe))

    def __bool__(self) -> bool:
        with self._lock:
            return not memory.is_zero(self._payload[:-8])

    def _cursor(self) -> Words:
        return Words(self._payload[-8:])

    def _generations(self) -> list[memoryview]:
        size = self._shape[0] // 8
        return [self._payload[number * size :][:size] for number in range(GENERATIONS)]

    def _wipe(self, number: int) -> None:
        memory.wipe(self._generations()[number])

    def _positions(self, digest: int) -> list[int]:
        return hashing.positions(digest, *self._shape[:2])

    def _has(self, digest: int) -> bool:
        return kernel.contains([*map(Bits, self._generations())], self._positions(digest))

    def _try_add(self, digest: int) -> bool:
        generations, room = [*map(Bits, self._generations())], self._shape[2]
        kernel.add(generations, self._cursor(), room, self._wipe, self._positions(digest))
        return True

    def _add_absent(self, digest: int) -> bool:
        """A key that is present is added too, which refreshes it."""
        absent = not self._has(digest)
        self._add(digest)
        return absent

    def _fills(self) -> list[tuple[int, int]]:
        """For each generation: its bits that are set, and the most adds that it can have taken."""
        adds, newest = divmod(self._cursor()[0], GENERATIONS)
        return [
            (self._count_ones(bits), adds if number == newest else self._shape[2])
            for number, bits in enumerate(self._generations())
        ]

    def _check_cells(self) -> None:
        _, num_hashes, room = self._shape
        least_room = kernel.room_for(self._capacity or 0)
        require(room >= least_room, "the generations have room for the capacity")
        for ones, adds in self._fills():
            require(adds <= room, "the newest generation has room for its adds")
            require(ones <= num_hashes * adds, "a generation has no more bits than its adds set")

    def _current_error_rate(self) -> float:
        """By inclusion and exclusion, since generations share positions and may share keys."""
        num_bits, num_hashes, _ = self._shape
        rate = 0.0
        for size in range(1, GENERATIONS + 1):
            for some in combinations(self._generations(), size):
                rate -= (-1) ** size * (_ones_in_all(some) / num_bits) ** num_hashes
        return rate

    def _approx_items(self) -> float:
        """A key counts once for each generation that has it."""
        num_bits, num_hashes, _ = self._shape
        fills = self._fills()
        return float(sum(min(throws(ones, num_bits, 1) / num_hashes, n) for ones, n in fills))


def _ones_in_all(generations: tuple[memoryview, ...]) -> int:
    return sum(
        int(reduce(operator.and_, map(int.from_bytes, chunks))).bit_count()
        for chunks in zip(*map(memory.chunks, generations), strict=True)
    )
