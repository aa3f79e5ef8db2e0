"""What the fuse and ribbon filters share: each is built once, from the digests of all its keys."""

from __future__ import annotations

import struct
from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Self

from ..errors import require
from ..model.cells import Words
from ..model.parameters import Shape, check_error_rate
from . import memory
from .filters import Filter
from .protocols import Keys


class StaticFilter(Filter):
    """A filter that cannot be changed. The first number of its shape counts its keys."""

    def __init__(
        self,
        keys: Keys,
        error_rate: float = 0.01,
        *,
        seed: int = 0,
        secret: bytes | None = None,
        key_rule: str | None = None,
    ) -> None:
        self._build([keys], error_rate, seed, secret, key_rule)

    @classmethod
    def from_batches(
        cls,
        key_batches: Iterable[Keys],
        /,
        error_rate: float = 0.01,
        *,
        seed: int = 0,
        secret: bytes | None = None,
        key_rule: str | None = None,
    ) -> Self:
        """The filter of the keys of all batches. Only their digests are kept meanwhile."""
        self = cls.__new__(cls)
        self._build(key_batches, error_rate, seed, secret, key_rule)
        return self

    def _build(
        self,
        key_batches: Iterable[Keys],
        error_rate: float,
        seed: int,
        secret: bytes | None,
        key_rule: str | None,
    ) -> None:
        error_rate = check_error_rate(error_rate)
        # Start as the filter of no keys. That refuses a rate out of reach before a stream is read.
        empty = self._shape_for(0, error_rate)
        self._create(self._new_header(empty, seed, secret, None, error_rate, key_rule))
        self._install(*self._place(self._digests(key_batches), error_rate))

    @classmethod
    @abstractmethod
    def _shape_for(cls, num_keys: int, error_rate: float) -> Shape:
        """The shape that building starts from. Import sizing here, as it would slow start-up."""

    @classmethod
    @abstractmethod
    def _place(cls, digests: memoryview, error_rate: float) -> tuple[Shape, memoryview]:
        """The shape and payload for `digests`, which may repeat, and may be overwritten."""

    @classmethod
    def _check_target(cls, capacity: int | None, error_rate: float | None) -> None:
        if capacity is not None:
            raise ValueError("a static filter states no capacity")
        check_error_rate(error_rate)

    @property
    def capacity(self) -> int:
        """The number of distinct keys that it was built from."""
        return self._shape[0]

    def __bool__(self) -> bool:
        return self.capacity > 0

    def _approx_items(self) -> float:
        return float(self.capacity)


# What a filter cannot place goes into a list of rising 64-bit words, so building never fails.


def make_list(rising: Sequence[int]) -> memoryview:
    payload = memory.allocate(8 * len(rising))
    for index, word in enumerate(rising):
        Words(payload)[index] = word
    return payload


def is_listed(payload: memoryview, word: int) -> bool:
    listed, count = Words(payload), len(payload) // 8
    index = bisect_left(range(count), word, key=listed.__getitem__)
    return index < count and listed[index] == word


def check_list(payload: memoryview) -> None:
    pairs = pairwise(struct.iter_unpack("<Q", payload))
    require(all(low < high for low, high in pairs), "the listed digests rise")
