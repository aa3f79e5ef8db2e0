"""The exact set of 64-bit integers, by cuckoo hashing (spec/cuckoo_set.md)."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, MutableSet, Set
from itertools import islice
from typing import Any, Self

from ..errors import require
from ..model.cells import Transaction, Words
from ..model.hashing import MASK, mix, reduce, working_seed
from ..model.kernels import Cells
from ..model.kernels import cuckoo_set as kernel
from ..model.keys import canonical
from ..model.parameters import Shape, whole
from . import memory
from .mutable import Removable
from .protocols import Keys

EMPTY = 2**64  # no 64-bit word
MAX_KICKS = 128
FIRST_SHAPE = (8, 0)
COUNT, ZERO_AT, CURSOR = range(3)  # the words after the slots


class Slots:
    """Slots that can hold every word. A stored 0 means EMPTY, except in the slot ZERO_AT - 1."""

    def __init__(self, words: Cells, num_slots: int) -> None:
        self._words, self._zero_at = words, num_slots + ZERO_AT

    def __getitem__(self, index: int) -> int:
        word = self._words[index]
        return EMPTY if word == 0 and self._words[self._zero_at] != index + 1 else word

    def __setitem__(self, index: int, word: int) -> None:
        if word == 0:
            self._words[self._zero_at] = index + 1
        elif self._words[self._zero_at] == index + 1:
            self._words[self._zero_at] = 0
        self._words[index] = 0 if word == EMPTY else word


class CuckooIntSet(Removable, MutableSet[int]):
    """An exact set of signed 64-bit integers. `in` and `remove` read two slots at most.

    >>> ids = CuckooIntSet([3, -1])
    >>> ids.add(0)
    >>> sorted(ids), 2 in ids, "a" in ids
    ([-1, 0, 3], False, False)

    `add` takes constant time on average, and grows the tables as needed.
    """

    _KIND = 5
    _SHAPE = ("table_size", "generation")
    _KEY_TYPE = "int"

    _changes = 0  # lets an iterator notice that keys may have moved

    def __init__(self, keys: Keys = (), *, seed: int = 0) -> None:
        self._create(self._new_header(FIRST_SHAPE, seed))
        self.update(keys)

    # -- The set

    def __contains__(self, key: object) -> bool:
        return self._could_hold(key) and super().__contains__(key)

    def _remove(self, key: object) -> bool:
        self._require_writable()
        return self._could_hold(key) and super()._remove(key)

    def _could_hold(self, key: object) -> bool:
        value = _integer(self._after_rule(key))
        return value is not None and -(2**63) <= value < 2**63

    def __len__(self) -> int:
        with self._lock:
            return Words(self._payload)[self._num_slots + COUNT]

    def __bool__(self) -> bool:
        return len(self) > 0

    def __iter__(self) -> Iterator[int]:
        return self._iterate(self._version())

    def _iterate(self, version: int) -> Iterator[int]:
        stop = 0
        while stop < self._num_slots:
            with self._lock:
                self._require_version(version)
                start = self._next_used(stop)
                stop = min(start + 1 + min(stop, 1024), self._num_slots)  # one key first
                keys = self._keys_in(range(start, stop))
            for key in keys:
                yield key
                self._require_version(version)
        self._require_version(version)

    def pop(self) -> int:
        """Remove and return some key, or raise `KeyError`. Each call goes on from the last."""
        return self._change(self._pop_key)

    def _pop_key(self) -> int:
        if not self:
            raise KeyError("pop from an empty set")
        words, num_slots = Words(self._payload), self._num_slots
        if (index := self._next_used(words[num_slots + CURSOR])) == num_slots:
            index = self._next_used(0)
        self._try_remove(word := words[index])
        words[num_slots + CURSOR] = index
        return _signed(word)

    def __eq__(self, other: object) -> bool:
        """Whether `other` is a set with the same elements."""
        return Set.__eq__(self, other)

    def __repr__(self) -> str:
        with self._lock:
            shown = [*map(str, islice(self, 10)), *(["..."] if len(self) > 10 else [])]
        return f"{type(self).__name__}([{', '.join(shown)}])"

    def _from_iterable(self, keys: Iterable[object]) -> Self:  # type: ignore[override]
        """How `Set` makes the result of an operator."""
        result = self._blank(FIRST_SHAPE)
        result.update(keys)
        return result

    # -- The tables

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        table_size, _ = shape
        return 8 * (2 * whole("table_size", table_size, 1) + 3)

    @classmethod
    def _check_target(cls, capacity: int | None, error_rate: float | None) -> None:
        if (capacity, error_rate) != (None, None):
            raise ValueError("an exact set has no capacity or error_rate")

    def _empty_shape(self) -> Shape:
        return FIRST_SHAPE

    def _install(self, shape: Shape, payload: memoryview) -> None:
        self._changes += 1
        super()._install(shape, payload)

    @property
    def _num_slots(self) -> int:
        return 2 * self._shape[0]

    def _salts(self, shape: Shape) -> tuple[int, int]:
        """Each generation has its own two hash functions."""
        _, generation = shape
        first = 3 + 2 * generation
        return working_seed(self._seed, first), working_seed(self._seed, first + 1)

    def _home(self) -> kernel.Home[int]:
        table_size, salts = self._shape[0], self._salts(self._shape)
        return lambda side, word: side * table_size + reduce(mix(word ^ salts[side]), table_size)

    def _digest(self, key: object) -> int:
        """The key itself, as an unsigned word."""
        value = _integer(self._after_rule(key))
        if value is None:
            raise TypeError(f"a CuckooIntSet holds integers, not this {type(key).__name__}")
        if not -(2**63) <= value < 2**63:
            raise OverflowError("a CuckooIntSet holds integers from -2**63 to 2**63 - 1")
        return value & MASK

    def _has(self, digest: int) -> bool:
        return kernel.contains(Slots(Words(self._payload), self._num_slots), self._home(), digest)

    def _try_add(self, digest: int) -> bool:
        if self._has(digest):
            return True
        if self._is_crowded():
            return False
        with Transaction(Words(self._payload)) as words:
            slots = Slots(words, self._num_slots)
            added = kernel.insert(slots, self._home(), EMPTY, MAX_KICKS, digest)
            words[self._num_slots + COUNT] += added
            self._changes += added
            return added

    def _try_remove(self, digest: int) -> bool:
        with Transaction(Words(self._payload)) as words:
            removed = kernel.remove(Slots(words, self._num_slots), self._home(), EMPTY, digest)
            words[self._num_slots + COUNT] -= removed
            self._changes += removed
            return removed

    def _is_crowded(self) -> bool:
        """Whether one more key would fill over 40% of the slots. At 50%, kicks never end."""
        return 5 * (len(self) + 1) > 2 * self._num_slots

    def _overflow(self, digest: int) -> None:
        """Rehash. The old tables stay until new ones hold every key, so a failure loses nothing."""
        table_size, generation = self._shape
        if self._is_crowded():
            table_size *= 2
        while True:
            generation = (generation + 1) & MASK
            fresh = self._blank((table_size, generation))
            if self._move_to(fresh) and fresh._try_add(digest):
                return self._install(fresh._shape, fresh._payload)
            if fresh._is_crowded():
                table_size *= 2

    def _move_to(self, fresh: Self) -> bool:
        slots = Slots(Words(self._payload), self._num_slots)
        return kernel.move(slots, range(self._num_slots), EMPTY, fresh._try_add)

    def _stored(self, indices: range) -> Iterator[tuple[int, int]]:
        slots = Slots(Words(self._payload), self._num_slots)
        return ((index, slots[index]) for index in indices if slots[index] != EMPTY)

    def _next_used(self, index: int) -> int:
        """The first slot from `index` on that holds a key, or else the number of slots."""
        zero_at = Words(self._payload)[self._num_slots + ZERO_AT] - 1
        end = zero_at if zero_at >= index else self._num_slots
        return index + memory.leading_zeros(self._payload[8 * index : 8 * end]) // 8

    def _keys_in(self, slots: range) -> list[int]:
        return [_signed(word) for _, word in self._stored(slots)]

    def _version(self) -> int:
        return self._changes

    def _require_version(self, version: int) -> None:
        if self._version() != version:
            raise RuntimeError("CuckooIntSet changed during iteration")

    def _census(self) -> tuple[int, int]:
        """How many slots hold a key, and how many of those keys are at home and only there."""
        slots, home = Slots(Words(self._payload), self._num_slots), self._home()
        occupied = placed = 0
        for index, word in self._stored(range(self._num_slots)):
            occupied += 1
            placed += [home(s, word) for s in (0, 1) if slots[home(s, word)] == word] == [index]
        return occupied, placed

    def _check_cells(self) -> None:
        words, num_slots = Words(self._payload), self._num_slots
        zero_at = words[num_slots + ZERO_AT]
        require(zero_at <= num_slots, "the key 0 is in a slot, or absent")
        require(zero_at == 0 or words[zero_at - 1] == 0, "the slot of the key 0 holds 0")
        require(words[num_slots + CURSOR] < num_slots, "the cursor is at a slot")
        occupied, placed = self._census()
        require(placed == occupied, "each key sits in one of its two homes, and only there")
        require(words[num_slots + COUNT] == occupied, "the count is the number of occupied slots")


def _integer(key: Any) -> int | None:
    """The integer that `key` equals, if any. As in a `set`, 1.0 and `Fraction(1)` are 1."""
    try:
        value = canonical(key)
    except ValueError:  # a decimal too large to write out
        return 2**64
    except TypeError:
        numbers = sys.modules.get("numbers")
        is_number = isinstance(key, complex) or (numbers and isinstance(key, numbers.Number))
        if not is_number or hasattr(key, "dtype"):  # NumPy counts its durations as numbers
            return None
        try:
            return int(key.real) if key == int(key.real) else None
        except (ArithmeticError, ValueError):  # an infinity or a NaN
            return None
    return value if isinstance(value, int) else None


def _signed(word: int) -> int:
    return word - 2**64 if word >= 2**63 else word
