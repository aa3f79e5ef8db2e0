"""Direct addressing: no hashing, and one bit for each key that could exist."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

from veribloom_reference.model.cells import Bits
from veribloom_reference.model.parameters import whole
from veribloom_reference.structures import memory

from ._base import ExactSet


class BitSet(ExactSet[int]):
    """An exact set of integers from `range(universe_size)`. `add` and `in` touch one bit.

    >>> primes = BitSet(10)
    >>> primes |= {7, 2, 5, 3}
    >>> list(primes), 4 in primes
    ([2, 3, 5, 7], False)

    Invariant: bit x is 1 exactly when x is a member.
    """

    def __init__(self, universe_size: int) -> None:
        self._size = whole("universe_size", universe_size, 1)
        self._bytes = memory.allocate(memory.bytes_for(self._size))
        self._bits = Bits(self._bytes)

    def add(self, key: int) -> None:
        """Add a key, or raise `ValueError` if it is outside the universe."""
        if not self._in_universe(key):
            raise ValueError(f"a key must be an integer from 0 to {self._size - 1}, not {key!r}")
        self._bits[int(key)] = 1

    def discard(self, key: int) -> None:
        if key in self:
            self._bits[int(key)] = 0

    def __contains__(self, key: Any) -> bool:
        return self._in_universe(key) and self._bits[int(key)] == 1

    def __iter__(self) -> Iterator[int]:
        return (key for key in range(self._size) if self._bits[key])

    def __len__(self) -> int:
        return memory.count_ones(self._bytes)

    def _in_universe(self, key: Any) -> bool:
        """As in a `set`, 3.0 is 3."""
        is_real = isinstance(key, Real)
        return is_real and bool(0 <= key < self._size and key % 1 == 0)
