"""Two-table cuckoo hashing over any slots and any two hash functions (spec/cuckoo_set.md).

`home(side, key)` is the key's slot in table `side`, 0 or 1; the tables share no slot. `empty` is
a value that is no key.

Invariant: each stored key sits in exactly one slot, which is one of its two homes.
"""

from collections.abc import Callable, Iterable
from typing import Protocol, TypeVar

Key = TypeVar("Key")
Home = Callable[[int, Key], int]


class Slots(Protocol[Key]):
    def __getitem__(self, index: int, /) -> Key: ...

    def __setitem__(self, index: int, key: Key, /) -> None: ...


def contains(slots: Slots[Key], home: Home[Key], key: Key) -> bool:
    """Reads the key's two homes at most."""
    return slots[home(0, key)] == key or slots[home(1, key)] == key


def remove(slots: Slots[Key], home: Home[Key], empty: Key, key: Key) -> bool:
    """Empties the slot that holds `key`, if one does, and touches no other."""
    for side in (0, 1):
        if slots[home(side, key)] == key:
            slots[home(side, key)] = empty
            return True
    return False


def kick(slots: Slots[Key], home: Home[Key], side: int, key: Key) -> Key:
    """Put `key` in its home on `side` and return what was there.

    Kicking the evicted key on the same side undoes this, since the slot is its home too.
    """
    slot = home(side, key)
    evicted = slots[slot]
    slots[slot] = key
    return evicted


def insert(slots: Slots[Key], home: Home[Key], empty: Key, max_kicks: int, key: Key) -> bool:
    """Store a key that is absent. Returns False, with every slot as it was, if kicks run out."""
    for step in range(max_kicks):
        key = kick(slots, home, step % 2, key)
        if key == empty:
            return True
    for step in reversed(range(max_kicks)):
        key = kick(slots, home, step % 2, key)
    return False


def move(slots: Slots[Key], indices: Iterable[int], empty: Key, add: Callable[[Key], bool]) -> bool:
    """Rehash: `add` each stored key to new tables. Returns False as soon as one is refused."""
    for index in indices:
        if slots[index] != empty and not add(slots[index]):
            return False
    return True
