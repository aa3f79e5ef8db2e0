"""Bloom filters whose bits are those of a file, which processes share (spec/shared.md)."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self
from weakref import ref

from ..model.cells import Bits
from ..model.kernels import bloom
from ..model.parameters import Header
from ..structures import memory
from ..structures.bit_filter import BitFilter
from ..structures.blocked import BlockedBloomFilter
from ..structures.bloom import BloomFilter
from ..structures.protocols import Keys, Path
from .backend import Backend
from .shared_file import SharedFile
from .system import host, locks

if TYPE_CHECKING:
    from ..structures.protocols import Answers

_in_use: dict[int, ref[Shared]] = {}


class Shared(BitFilter):
    """Wraps the methods of a filter whose cells are a file's pages.

    A lookup reads the pages as they are. Each change is made with the file's write lock held.
    """

    _runtime: ClassVar[Backend]

    def __init__(self, file: SharedFile) -> None:
        self._file = file
        self._setup(file.layout.header, self._payload)
        self._is_stale = lambda: not file.is_at(file.path)
        _in_use[id(self)] = ref(self)

    @classmethod
    def _restore(cls, header: Header, payload: memoryview) -> Any:
        """Copies and the results of operators are ordinary filters in memory."""
        return cls._runtime._classes[cls._KIND]._restore(header, payload)

    @property
    def _payload(self) -> memoryview:
        """Raises after `close`, and so does whatever needs the bits."""
        return self._file.views()[0]

    @_payload.setter
    def _payload(self, payload: memoryview) -> None:
        assert payload is self._payload, "a shared filter keeps its cells"

    @property
    def metadata(self) -> dict[str, str]:
        """Read-only, since the file's header cannot grow."""
        return MappingProxyType(self._metadata)  # type: ignore[return-value]

    @metadata.setter
    def metadata(self, metadata: Mapping[str, str]) -> None:
        raise TypeError("a shared filter's metadata is read-only: set it before saving the file")

    def _ask_each(self, method: str, keys: Keys, threads: int = 1) -> Answers:
        self._require_writable()  # raises if the filter is closed, even for no keys
        return super()._ask_each(method, keys, threads)

    # -- Changes

    def _add(self, digest: int) -> None:
        self._add_absent(digest)

    def _add_absent(self, digest: int) -> bool:
        """Of all processes, at most one gets True for a key."""

        def add() -> bool:
            absent = not self._has(digest)
            bloom.add(Bits(self._payload), self._positions(digest))
            return absent

        return not self._has(digest) and self._file.write(add)

    def _merge(self, other: Self) -> None:
        self._file.write(partial(super()._merge, other))

    def _intersect(self, other: Self) -> None:
        self._take_away("an intersection", partial(super()._intersect, other))

    def _clear_cells(self) -> None:
        self._take_away("clear()", partial(memory.wipe, self._payload))

    def _take_away(self, action: str, work: Callable[[], None]) -> None:
        """Call `work`, which clears bits. Raises `OSError` if the file is open elsewhere too."""

        def alone() -> None:
            self._file.require_alone(action)
            work()

        self._file.write(alone)

    # -- The file

    def flush(self) -> None:
        """Put on the disk every key whose `add` has returned, in any process."""
        with self._lock:
            self._file.flush()

    def close(self) -> None:
        """Flush and close. The last user to close makes it an ordinary file, with a checksum."""
        if not locks.postpone(self.close):
            with self._lock:
                self._close()

    def _close(self) -> None:
        _in_use.pop(id(self), None)
        self._file.close()

    def __enter__(self) -> Self:
        self._require_writable()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        if id(self) in _in_use:
            self.close()

    def save(self, path: Path, *, compress: bool = False) -> None:
        """Write a copy to `path`. For the filter's own file, that is `flush`."""
        self._require_writable()
        if self._file.is_at(path) and not compress:
            self.flush()
        else:
            super().save(path, compress=compress)

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any]]:
        """As its path. A worker would add to a copy of the bits, and those keys would be lost."""
        self._require_writable()
        if not self._file.is_at(self._file.path):
            raise TypeError("a shared filter is pickled as its path, and its file has moved")
        return self._runtime.unpickler("open", self._header()), (self._file.path,)


class SharedBloomFilter(Shared, BloomFilter):
    """A `BloomFilter` whose bits are those of a file."""


class SharedBlockedBloomFilter(Shared, BlockedBloomFilter):
    """A `BlockedBloomFilter` whose bits are those of a file."""


CLASSES = {cls._KIND: cls for cls in (SharedBloomFilter, SharedBlockedBloomFilter)}


def _open_filters() -> list[Shared]:
    return [each for weak in list(_in_use.values()) if (each := weak()) is not None]


def close_all() -> None:
    with ExitStack() as closing:  # an error in one spares no other
        for each in _open_filters():
            if each._file.slot[0]:
                closing.callback(each.close)


def _give_up_slots() -> None:
    """After a fork the slots are the parent's. A child takes its own when it first writes."""
    for each in _open_filters():
        each._file.slot[0] = 0


if host.HAS_RANGE_LOCKS:
    os.register_at_fork(after_in_child=_give_up_slots)
