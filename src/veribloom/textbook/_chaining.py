"""Hashing with chains, and the power of two choices."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from veribloom_reference.model.parameters import whole

from ._base import ExactSet, Hash, Key, at_least_one


class ChainedHashTable(ExactSet[Key]):
    """An exact set. Each hash function offers a key one chain, and it joins the shortest.

    >>> table = ChainedHashTable(3, [lambda x: x, lambda x: x // 3])
    >>> table |= [0, 3, 6, 9]
    >>> table.loads
    [2, 1, 1]

    Invariant: each key is stored once, in one of the chains that are offered to it.
    """

    def __init__(self, num_chains: int, hashes: Iterable[Hash[Key]]) -> None:
        self._hashes = at_least_one(hashes)
        self._chains: list[list[Key]] = [[] for _ in range(whole("num_chains", num_chains, 1))]

    @property
    def loads(self) -> list[int]:
        """The length of each chain."""
        return [len(keys) for keys in self._chains]

    def add(self, key: Key) -> None:
        """Add a key. Of equally short chains it takes the first that is offered."""
        offered = self._offered(key)
        if not any(key in keys for keys in offered):
            min(offered, key=len).append(key)

    def discard(self, key: Key) -> None:
        for keys in self._offered(key):
            if key in keys:
                keys.remove(key)

    def __contains__(self, key: Any) -> bool:
        return any(key in keys for keys in self._offered(key))

    def __iter__(self) -> Iterator[Key]:
        return chain.from_iterable(self._chains)

    def __len__(self) -> int:
        return sum(self.loads)

    def _offered(self, key: Key) -> list[list[Key]]:
        return [self._chains[function(key) % len(self._chains)] for function in self._hashes]
