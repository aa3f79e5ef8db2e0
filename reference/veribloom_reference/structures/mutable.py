"""Adding and removing, for the structures that allow them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from ..model.parameters import Shape, check_threads
from . import memory
from .protocols import Key, Keys
from .structure import Structure

if TYPE_CHECKING:
    from .protocols import Answers

T = TypeVar("T")


class Mutable(Structure):
    """A structure that takes new keys."""

    @abstractmethod
    def _try_add(self, digest: int) -> bool:
        """`add`, for the digest of a key. If there is no room: False, and nothing changes."""

    def _overflow(self, digest: int) -> None:
        """Store a digest that `_try_add` refused, or raise and change nothing."""
        raise AssertionError(f"a {type(self).__name__} never refuses a key")

    def _empty_shape(self) -> Shape:
        """The shape after `clear`."""
        return self._shape

    def add(self, key: Key, /) -> None:
        """Add a key. If this raises, nothing has changed."""
        self._change(self._add, self._digest(key))

    def add_if_absent(self, key: Key, /) -> bool:
        """Add the key unless it is present, in one step. True if it was added.

        A filter's false positive counts as present, so it is not added. A rotating filter
        also refreshes a key that is present.
        """
        return self._change(self._add_absent, self._digest(key))

    def add_if_absent_many(self, keys: Keys) -> Answers:
        """`add_if_absent` for each key in order, as a NumPy bool array. A repeat gives False."""
        self._require_writable()
        return self._ask_each("add_if_absent", keys)

    def update(self, *iterables: Keys | Structure, threads: int = 1) -> None:
        """Add each key of each iterable, array or column. If one raises, those before it stay.

        The fast path spreads a large array over `threads` where order does not matter: in the
        Bloom, blocked and counting filters. Each further thread holds a copy of the cells.
        """
        threads = check_threads(threads)
        self._require_writable()
        for keys in iterables:
            if isinstance(keys, Structure) and not hasattr(keys, "__iter__"):
                self._absorb(keys)
            else:
                self._apply_each("add", keys, threads)

    def clear(self) -> None:
        """Remove every key."""
        self._change(self._clear_cells)

    def _change(self, work: Callable[..., T], *arguments: object) -> T:
        """Call `work` with the lock held. Every change to the cells goes through here."""
        with self._lock:
            self._require_writable()
            try:
                self._lock.changing += 1
                return work(*arguments)
            finally:
                self._lock.changing -= 1

    def _add(self, digest: int) -> None:
        if not self._try_add(digest):
            self._overflow(digest)

    def _add_absent(self, digest: int) -> bool:
        if self._has(digest):
            return False
        self._add(digest)
        return True

    def _clear_cells(self) -> None:
        shape = self._empty_shape()
        self._install(shape, memory.allocate(self._payload_size(shape)))

    def _absorb(self, other: Structure) -> None:
        raise TypeError(
            f"a {type(self).__name__} cannot take the keys of a {type(other).__name__}, "
            "since a filter cannot list them"
        )

    def _require_writable(self) -> None:
        if self._payload.readonly:
            raise TypeError(
                f"a {type(self).__name__} opened with mmap=True is read-only: copy() it"
            )


class Removable(Mutable):
    """A structure that gives keys up again."""

    @abstractmethod
    def _try_remove(self, digest: int) -> bool:
        """Remove one copy of the digest, or return False and change nothing."""

    def remove(self, key: Key, /) -> None:
        """Remove one copy of the key, or raise `KeyError` and change nothing.

        Remove from a filter only what was added to it: removing a false positive takes away the
        evidence of other keys, which can then be lost.
        """
        if not self._remove(key):
            raise KeyError(key)

    def discard(self, key: Key, /) -> None:
        """As `remove`, with the same warning about false positives, but an absent key is fine."""
        self._remove(key)

    def remove_many(self, keys: Keys) -> None:
        """`remove` each key, with its warning. At a `KeyError`, earlier keys stay removed."""
        self._require_writable()
        self._apply_each("remove", keys)

    def _remove(self, key: object) -> bool:
        return self._change(self._try_remove, self._digest(key))
