"""The scalable Bloom filter (spec/scalable.md)."""

from collections.abc import Iterator
from typing import NamedTuple

from ..errors import FilterFullError, require
from ..model import hashing
from ..model.cells import Bits, Words
from ..model.kernels import scalable as kernel
from ..model.parameters import Shape, whole
from .filters import MAX_HASHES, SizedFilter

MAX_STAGES = 64
STAGE = 3  # words of the shape


class Stage(NamedTuple):
    bits: memoryview
    num_hashes: int
    num_keys: int


class ScalableBloomFilter(SizedFilter):
    """A Bloom filter that grows, and keeps `error_rate` however many keys it is given.

    >>> seen = ScalableBloomFilter(10, 0.001)
    >>> seen.update(range(1000))
    >>> 999 in seen, seen.current_error_rate < 0.001
    (True, True)

    `capacity` is that of the first stage. Each further one holds twice as many keys, and repeats
    take no room. `add` and `in` look at every stage, so a good first guess makes them faster.
    `FilterFullError` comes only near `error_rate * 2**64` keys, where digests collide too often.
    """

    _KIND = 6
    _SHAPE = ("num_bits", "num_hashes", "room")  # for each stage

    @classmethod
    def _shape_for(cls, capacity: int, error_rate: float) -> Shape:
        from ..model.sizing import next_stage

        return next_stage(capacity, error_rate) or ()

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        whole("the number of stages", len(shape) / STAGE, 1, MAX_STAGES)
        for num_bits, num_hashes, room in _triples(shape):
            if whole("num_bits", num_bits, 64) % 64:
                raise ValueError(f"num_bits must be a multiple of 64, not {num_bits}")
            whole("num_hashes", num_hashes, 1, MAX_HASHES)
            whole("room", room, 1, num_bits)  # so a small file cannot ask for a huge next stage
        return sum(shape[::STAGE]) // 8 + 8

    @classmethod
    def _check_target(cls, capacity: int | None, error_rate: float | None) -> None:
        super()._check_target(capacity, error_rate)
        if capacity and error_rate and error_rate * 2**64 <= capacity:
            raise ValueError(f"error_rate {error_rate} is out of reach for capacity {capacity:,}")

    def _parameters(self) -> dict[str, object]:
        sizes = self._shape[::STAGE]
        return {"num_stages": len(sizes), "num_bits": sum(sizes), "seed": self._seed}

    def _empty_shape(self) -> Shape:
        return self._shape[:STAGE]

    @property
    def _count(self) -> int:
        """The keys in the last stage."""
        return Words(self._payload[-8:])[0]

    def _stages(self) -> list[Stage]:
        stages, start = [], 0
        for num_bits, num_hashes, room in _triples(self._shape):
            stages.append(Stage(self._payload[start : start + num_bits // 8], num_hashes, room))
            start += num_bits // 8
        return [*stages[:-1], stages[-1]._replace(num_keys=self._count)]

    def _probes(self, digest: int) -> list[kernel.Probe]:
        return [
            (Bits(bits), hashing.positions(hashing.draw(digest, index), 8 * len(bits), num_hashes))
            for index, (bits, num_hashes, _) in enumerate(self._stages())
        ]

    def _has(self, digest: int) -> bool:
        return kernel.contains(self._probes(digest))

    def _try_add(self, digest: int) -> bool:
        probes = self._probes(digest)
        if kernel.contains(probes):
            return True
        if self._count >= self._shape[-1]:
            return False
        Words(self._payload[-8:])[0] += 1  # first, so that an interrupt leaves no bit uncounted
        kernel.add(probes)
        return True

    def _overflow(self, digest: int) -> None:
        """Grow. The old cells stay until the new ones hold the key, so a failure loses nothing."""
        from ..model.sizing import next_stage

        rooms = self._shape[STAGE - 1 :: STAGE]
        stage = len(rooms) < MAX_STAGES and next_stage(self._capacity, self._error_rate, rooms)
        if not stage:
            raise FilterFullError(
                f"no room for the key: beyond {sum(rooms):,} keys, 64-bit digests collide too "
                f"often for error_rate {self._error_rate}"
            )
        grown = self._blank(self._shape + stage)
        grown._payload[: self.nbytes - 8] = self._payload[:-8]
        grown._try_add(digest)
        self._install(grown._shape, grown._payload)

    def _check_cells(self) -> None:
        require(self._count <= self._shape[-1], "the last stage has room for its keys")
        for bits, num_hashes, num_keys in self._stages():
            explained = self._count_ones(bits) <= num_hashes * num_keys
            require(explained, "a stage has no more bits set than its keys can set")

    def _current_error_rate(self) -> float:
        rate = 0.0
        for bits, num_hashes, _ in self._stages():
            fill = self._count_ones(bits) / (8 * len(bits))
            rate += (1 - rate) * fill**num_hashes
        return rate

    def _approx_items(self) -> float:
        return float(sum(stage.num_keys for stage in self._stages()))


def _triples(shape: Shape) -> Iterator[Shape]:
    return (shape[start : start + STAGE] for start in range(0, len(shape), STAGE))
