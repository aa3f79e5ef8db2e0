"""Bloom's filter, on the kernel that `veribloom.BloomFilter` uses."""

from collections.abc import Iterable
from typing import Generic

from veribloom_reference.model.kernels import bloom as kernel
from veribloom_reference.model.parameters import whole

from ._base import Hash, Key, at_least_one


class BloomFilter(Generic[Key]):
    """A key sets one bit for each hash function, and is reported present if all of them are set.

    >>> seen = BloomFilter(5, [lambda x: x, lambda x: 2 * x + 3])
    >>> seen.add(9)
    >>> seen.bits, 9 in seen, 15 in seen, 14 in seen
    ([0, 1, 0, 0, 1], True, False, True)

    Invariant: a bit is set exactly when it is a position of some key that was added.
    """

    def __init__(self, num_bits: int, hashes: Iterable[Hash[Key]]) -> None:
        self._hashes = at_least_one(hashes)
        self._bits = bytearray(whole("num_bits", num_bits, 1))

    @property
    def bits(self) -> list[int]:
        return list(self._bits)

    def add(self, key: Key) -> None:
        kernel.add(self._bits, self._positions(key))

    def __contains__(self, key: Key) -> bool:
        return kernel.contains(self._bits, self._positions(key))

    def _positions(self, key: Key) -> list[int]:
        return [function(key) % len(self._bits) for function in self._hashes]


def double_hashing(h1: Hash[Key], h2: Hash[Key], num_hashes: int) -> list[Hash[Key]]:
    """The functions `h1(x) + i h2(x)`, for i from 0 to `num_hashes - 1`.

    They do as well as independent ones only in the limit: a small filter errs far more often.

    >>> [function(10) for function in double_hashing(lambda x: x, lambda x: 3, 4)]
    [10, 13, 16, 19]
    """

    def function(i: int) -> Hash[Key]:
        return lambda key: int(h1(key)) + i * int(h2(key))

    return [function(i) for i in range(whole("num_hashes", num_hashes, 1))]
