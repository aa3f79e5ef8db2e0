"""Adding and removing, for the structures that allow them."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

from ..model.parameters import Shape, whole
from ..runtime.columns import batches
from ..runtime.columns.batches import Keys
from . import memory
from .structure import MAX_THREADS, Structure

if TYPE_CHECKING:
    from ..runtime.columns.batches import Answers


class Mutable(Structure):
    """A structure that takes new keys."""

    @abstractmethod
    def _try_add(self, digest: int) -> bool:
        """Store the digest in the present cells, or return False and change nothing."""

    def _overflow(self, digest: int) -> None:
        """Store a digest that `_try_add` refused, or raise and change nothing."""
        raise AssertionError(f"a {type(self).__name__} never refuses a key")

    def _empty_shape(self) -> Shape:
        """The shape after `clear`."""
        return self._shape

    def add(self, key: object, /) -> None:
        """Add a key. If this raises, nothing has changed."""
        digest = self._digest(key)
        with self._lock:
            self._require_writable()
            self._add(digest)

    def add_if_absent(self, key: object, /) -> bool:
        """Add the key unless it is present, in one step. True if it was added.

        A filter's false positive counts as present, so it is not added.
        """
        digest = self._digest(key)
        with self._lock:
            self._require_writable()
            if self._has(digest):
                return False
            self._add(digest)
            return True

    def add_if_absent_many(self, keys: Keys) -> Answers:
        """`add_if_absent` for each key in turn, as a NumPy bool array. A repeat gives False."""
        self._require_writable()
        return self._add_all_absent(keys)

    def update(self, *iterables: Keys | Structure, threads: int = 1) -> None:
        """Add each key of each iterable, array or column. If one raises, those before it stay.

        The fast path spreads a large array over `threads` where order does not matter: in the
        Bloom, blocked and counting filters. Each further thread holds a copy of the cells.
        """
        threads = whole("threads", threads, 1, MAX_THREADS)
        self._require_writable()
        for keys in iterables:
            if isinstance(keys, Structure) and not hasattr(keys, "__iter__"):
                self._absorb(keys)
            else:
                self._add_all(keys, threads)

    def clear(self) -> None:
        """Remove every key."""
        with self._lock:
            self._require_writable()
            shape = self._empty_shape()
            self._install(shape, memory.allocate(self._payload_size(shape)))

    def _add(self, digest: int) -> None:
        if not self._try_add(digest):
            self._overflow(digest)

    def _add_all(self, keys: Keys, threads: int) -> None:
        for key in batches.values(keys):
            self.add(key)

    def _add_all_absent(self, keys: Keys) -> Answers:
        return batches.answers(self.add_if_absent(key) for key in batches.values(keys))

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

    def remove(self, key: object, /) -> None:
        """Remove one copy of the key, or raise `KeyError` and change nothing.

        Remove from a filter only what was added to it: removing a false positive takes away the
        evidence of other keys, which can then be lost.
        """
        if not self._remove(key):
            raise KeyError(key)

    def discard(self, key: object, /) -> None:
        """As `remove`, with the same warning about false positives, but an absent key is fine."""
        self._remove(key)

    def remove_many(self, keys: Keys) -> None:
        """`remove` each key, with its warning. At a `KeyError`, earlier keys stay removed."""
        self._require_writable()
        self._remove_all(keys)

    def _remove(self, key: object) -> bool:
        digest = self._digest(key)
        with self._lock:
            self._require_writable()
            return self._try_remove(digest)

    def _remove_all(self, keys: Keys) -> None:
        for key in batches.values(keys):
            self.remove(key)
