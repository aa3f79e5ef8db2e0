"""The binary fuse filter (spec/fuse.md)."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Self

from ..errors import require
from ..model.hashing import draw, reduce
from ..model.kernels import fuse as kernel
from ..model.parameters import Shape, whole
from . import memory, static
from .protocols import Keys

ATTEMPTS = 32
MAX_LOAD = 255  # keys in one cell, which C counts in a byte
LISTED = 64  # the fingerprint bits of the list form
SEGMENT_LENGTHS = [2**power for power in range(2, kernel.OFFSET_BITS + 1)]


class Fingerprints:
    """Little-endian cells of `width` bits, a whole number of bytes."""

    def __init__(self, payload: memoryview, width: int) -> None:
        self._payload, self._size = payload, width // 8

    def __getitem__(self, index: int) -> int:
        return int.from_bytes(self._cell(index), "little")

    def __setitem__(self, index: int, value: int) -> None:
        self._cell(index)[:] = value.to_bytes(self._size, "little")

    def _cell(self, index: int) -> memoryview:
        return self._payload[index * self._size : (index + 1) * self._size]


class Builder:
    """The distinct digests of some keys, and attempts to place them. The fast path has its own."""

    def __init__(self, digests: memoryview) -> None:
        self.digests: Collection[int] = set(digests)

    def fill(self, shape: Shape, payload: memoryview) -> bool:
        """Assign the cells of `payload`, which are 0. False if the keys cannot be peeled."""
        _, width, _, _, attempt = shape
        loads, sums = [0] * num_cells(shape), [0] * num_cells(shape)
        for digest in self.digests:
            word = draw(digest, attempt)
            kernel.enter(loads, sums, _triple(shape, word), word)
        if max(loads) > MAX_LOAD:
            return False
        queue = [cell for cell, load in enumerate(loads) if load == 1]
        peeled = kernel.peel(loads, sums, lambda word: _triple(shape, word), queue)
        if len(peeled) < len(self.digests):
            return False
        cells = Fingerprints(payload, width)
        for own, word in reversed(peeled):
            kernel.assign(cells, own, _triple(shape, word), _fingerprint(width, word))
        return True


class FuseFilter(static.StaticFilter):
    """A filter of a fixed set of keys, in about 9 bits for each of many keys at the default rate.

    >>> banned = FuseFilter(["alice", "bob", "alice"])
    >>> "alice" in banned, "carol" in banned, banned.capacity
    (True, False, 2)

    Fingerprints have 8, 16 or 32 bits, the fewest that meet `error_rate`. `in` reads three cells.
    It cannot be changed, and does not depend on the order of the keys or on repeats. Building
    takes linear time and, on the fast path, about 30 bytes for each key given.
    """

    _KIND = 7
    _SHAPE = ("num_keys", "fingerprint_bits", "segment_length", "num_segments", "attempt")
    _BUILDER = Builder

    def __init__(
        self,
        keys: Keys,
        error_rate: float = 0.004,
        *,
        seed: int = 0,
        secret: bytes | None = None,
        key_rule: str | None = None,
    ) -> None:
        super().__init__(keys, error_rate, seed=seed, secret=secret, key_rule=key_rule)

    @classmethod
    def from_batches(
        cls,
        key_batches: Iterable[Keys],
        /,
        error_rate: float = 0.004,
        *,
        seed: int = 0,
        secret: bytes | None = None,
        key_rule: str | None = None,
    ) -> Self:
        """The filter of the keys of all batches. Only their digests are kept meanwhile."""
        return super().from_batches(
            key_batches, error_rate, seed=seed, secret=secret, key_rule=key_rule
        )

    @classmethod
    def _shape_for(cls, num_keys: int, error_rate: float, attempt: int = 0) -> Shape:
        from ..model.sizing import fingerprint_bits, fuse_shape

        fingerprint_bits(num_keys, error_rate)  # it raises if the rate is out of reach
        return fuse_shape(num_keys, error_rate, attempt) if num_keys else (0, LISTED, 0, 0, 0)

    @classmethod
    def _place(cls, digests: memoryview, error_rate: float) -> tuple[Shape, memoryview]:
        builder = cls._BUILDER(digests)
        num_keys = len(builder.digests)
        for attempt in range(ATTEMPTS if num_keys else 0):
            shape = cls._shape_for(num_keys, error_rate, attempt)
            payload = memory.allocate(cls._payload_size(shape))
            if builder.fill(shape, payload):
                return shape, payload
        # Keys can be chosen to defeat any fixed number of attempts, but not a sorted list.
        return (num_keys, LISTED, 0, 0, 0), static.make_list(sorted(builder.digests))

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        num_keys, width, length, num_segments, attempt = shape
        if shape[1:] == (LISTED, 0, 0, 0):
            return 8 * num_keys
        if width not in kernel.WIDTHS:
            raise ValueError(f"fingerprint_bits must be 8, 16 or 32, not {width}")
        if length not in SEGMENT_LENGTHS:
            raise ValueError(f"segment_length must be a power of two from 4 to 2**18, not {length}")
        whole("num_segments", num_segments, 1, 2**64 // length - 3)
        whole("num_keys", num_keys, 1, num_cells(shape))
        whole("attempt", attempt, 0, ATTEMPTS - 1)
        return memory.bytes_for(num_cells(shape) * width)

    def _has(self, digest: int) -> bool:
        _, width, _, _, attempt = self._shape
        if width == LISTED:
            return static.is_listed(self._payload, digest)
        cells, word = Fingerprints(self._payload, width), draw(digest, attempt)
        return kernel.contains(cells, _triple(self._shape, word), _fingerprint(width, word))

    def _check_cells(self) -> None:
        width = self._shape[1]
        if width == LISTED:
            static.check_list(self._payload)
        else:
            padded = memory.is_zero_from(self._payload, num_cells(self._shape) * width)
            require(padded, "bits past the last cell are 0")

    def _current_error_rate(self) -> float:
        num_keys, width = self._shape[:2]
        return num_keys / 2**64 + (0 if width == LISTED else 2.0**-width)


def num_cells(shape: Shape) -> int:
    _, _, length, num_segments, _ = shape
    return (num_segments + 2) * length


def _triple(shape: Shape, word: int) -> kernel.Triple:
    _, _, length, num_segments, _ = shape
    return kernel.cells_of(reduce(word, num_segments * length), word, length)


def _fingerprint(width: int, word: int) -> int:
    return draw(word, 0) & ((1 << width) - 1)
