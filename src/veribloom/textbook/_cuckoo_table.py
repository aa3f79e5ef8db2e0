"""Cuckoo hashing, on the kernel that `veribloom.CuckooIntSet` uses."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeAlias

from veribloom_reference import FilterFullError
from veribloom_reference.model.kernels import cuckoo_set as kernel
from veribloom_reference.model.parameters import whole

from ._base import ExactSet, Hash, Key

MAX_REHASHES = 32

# A slot holds (key,) or (). So any value can be a key, and a NaN equals itself, as in a `set`.
Entry: TypeAlias = tuple[Key, ...]
EMPTY = ()


@dataclass(frozen=True)
class Kick(Generic[Key]):
    """`key` took slot `index` of `table`, 0 or 1, and `evicted` had to leave."""

    key: Key
    table: int
    index: int
    evicted: Key


@dataclass(frozen=True)
class Rehash(Generic[Key]):
    """`key` found no slot. Its kicks were undone, and empty tables got new hash functions."""

    key: Key


class Tables(Generic[Key]):
    """Two tables end to end, under one pair of hash functions. They note the kernel's writes."""

    def __init__(self, size: int, h1: Hash[Key], h2: Hash[Key]) -> None:
        self.size, self.hashes = size, (h1, h2)
        self.entries: list[Entry[Key]] = [EMPTY] * (2 * size)
        self.kicks: list[Kick[Key]] = []

    def home(self, side: int, entry: Entry[Key]) -> int:
        return side * self.size + int(self.hashes[side](entry[0])) % self.size

    def __getitem__(self, slot: int) -> Entry[Key]:
        return self.entries[slot]

    def __setitem__(self, slot: int, entry: Entry[Key]) -> None:
        if entry and (evicted := self.entries[slot]):
            self.kicks.append(Kick(entry[0], *divmod(slot, self.size), evicted[0]))
        self.entries[slot] = entry


class CuckooTable(ExactSet[Key]):
    """An exact set in two tables. A key takes its slot in the first; one evicted changes table.

    >>> table = CuckooTable(11, lambda x: x, lambda x: x // 11)
    >>> table |= [20, 53]
    >>> table.tables, table.trace
    (({9: 53}, {1: 20}), [Kick(key=53, table=0, index=9, evicted=20)])

    An `add` gives up after writing `max_kicks` slots; by default, only when the keys cannot fit.
    The tables are then rebuilt with the two functions that `rehash()` returns. With no `rehash`,
    or after 32 in vain, it raises `FilterFullError`, and every key is where it was.

    `trace` lists each kick and rehash so far, those of a refused `add` too. Clear it at will.

    Invariant: each key is stored once, at `h1(key)` in the first table or `h2(key)` in the second.
    """

    def __init__(
        self,
        table_size: int,
        h1: Hash[Key],
        h2: Hash[Key],
        *,
        rehash: Callable[[], tuple[Hash[Key], Hash[Key]]] | None = None,
        max_kicks: int | None = None,
    ) -> None:
        self._tables = Tables(whole("table_size", table_size, 1), h1, h2)
        self._rehash = rehash
        self._max_kicks = None if max_kicks is None else whole("max_kicks", max_kicks, 1)
        self._count = 0
        self.trace: list[Kick[Key] | Rehash[Key]] = []

    @property
    def tables(self) -> tuple[dict[int, Key], dict[int, Key]]:
        """The slots in use in each table, as index: key."""
        size, entries = self._tables.size, self._tables.entries
        first, second = (
            {index: entry[0] for index, entry in enumerate(half) if entry}
            for half in (entries[:size], entries[size:])
        )
        return first, second

    def add(self, key: Key) -> None:
        # The lookup calls both functions, so one that refuses the key does so before any kick.
        if key not in self:
            if not self._insert(self._tables, key):
                self._tables = self._rebuilt_with(key)
            self._count += 1

    def discard(self, key: Key) -> None:
        self._count -= kernel.remove(self._tables, self._tables.home, EMPTY, (key,))

    def __contains__(self, key: Any) -> bool:
        return kernel.contains(self._tables, self._tables.home, (key,))

    def __iter__(self) -> Iterator[Key]:
        return (entry[0] for entry in self._tables.entries if entry)

    def __len__(self) -> int:
        return self._count

    def _insert(self, tables: Tables[Key], key: Key) -> bool:
        # A walk that ends moves no key more than twice.
        max_kicks = self._max_kicks or 2 * (self._count + 1)
        tables.kicks.clear()
        placed = kernel.insert(tables, tables.home, EMPTY, max_kicks, (key,))
        self.trace += tables.kicks[:max_kicks]  # any more are the kernel undoing these
        return placed

    def _rebuilt_with(self, key: Key) -> Tables[Key]:
        if self._rehash is None:
            raise FilterFullError(f"no slot for {key!r}: a rehash is needed")
        unplaced = key
        for _ in range(MAX_REHASHES):
            self.trace.append(Rehash(unplaced))
            tables = Tables(self._tables.size, *self._rehash())
            for unplaced in (*self, key):
                if not self._insert(tables, unplaced):
                    break
            else:
                return tables
        raise FilterFullError(f"no slot for {key!r} in {MAX_REHASHES} rehashes: use larger tables")
