"""Bloom filters whose bits are those of a file, which processes share (spec/shared.md)."""

from __future__ import annotations

import atexit
import os
from _weakref import ref  # what weakref.ref is, without the import of weakref
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from io import BufferedIOBase
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ..format import container
from ..format.container import Layout
from ..model.parameters import Header, check_capacity, check_error_rate, check_seed
from ..structures import memory
from ..structures.bit_filter import BitFilter
from ..structures.structure import Structure
from . import shared_file
from .columns.batches import Keys
from .loading import MAX_BYTES, Loader
from .shared_file import SharedFile
from .system import locks
from .system.saving import Path

if TYPE_CHECKING:
    from .columns.batches import Answers

_in_use: dict[int, ref[Shared]] = {}


class Shareable(BitFilter):
    """A filter that has a shared twin."""

    _SHARED: ClassVar[type[Shared]]

    @classmethod
    def create(cls, path: Path, capacity: float, error_rate: float = 0.01, *, seed: int = 0) -> Any:
        """Make an empty filter in a new file, and return it as `veribloom.open` does.

        It is never held in memory. Raises `FileExistsError` if `path` is taken, and `OSError` if
        the disk has no room for all of it.
        """
        capacity, error_rate = check_capacity(capacity), check_error_rate(error_rate)
        seed, shape = check_seed(seed), cls._shape_for(capacity, error_rate)
        header = Header(cls._KIND, shape, seed, capacity, error_rate, {})
        shared_file.create(path, header, cls._payload_size(shape))
        return open_with(Loader([cls._SHARED._PRIVATE]), path)


class Shared(BitFilter):
    """Lookups read the file's pages as they are. Every change is made in a turn."""

    _PRIVATE: ClassVar[type[Shareable]]  # its twin in memory, which copies and results are

    def __init_subclass__(cls, twin_of: type[Shareable] | None = None) -> None:
        super().__init_subclass__()
        if twin_of:
            cls._PRIVATE, twin_of._SHARED = twin_of, cls

    def __init__(self, file: SharedFile) -> None:
        self._file = file
        self._setup(file.layout.header, self._payload)
        _in_use[id(self)] = ref(self)

    @classmethod
    def _restore(cls, header: Header, payload: memoryview) -> Any:
        return cls._PRIVATE._restore(header, payload)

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

    def contains_many(self, keys: Keys, *, threads: int = 1) -> Answers:
        """`key in self` for each key, as a NumPy bool array."""
        self._require_writable()  # which is to be open, even for no keys
        return super().contains_many(keys, threads=threads)

    # -- Changes

    def _add(self, digest: int) -> None:
        self._add_absent(digest)

    def add_if_absent(self, key: object, /) -> bool:
        """Add the key unless it is present. Of all processes, at most one gets True for a key."""
        digest = self._digest(key)
        with self._lock:
            return self._add_absent(digest)

    def _add_absent(self, digest: int) -> bool:
        def add() -> bool:
            return not self._has(digest) and BitFilter._try_add(self, digest)

        return not self._has(digest) and self._file.write(add)

    def _absorb(self, other: Structure) -> None:
        compatible = self._compatible(other)
        first, second = self._locks_with(other)
        with first, second:
            self._file.write(partial(self._merge, compatible))

    def intersection_update(self, *others: Self | Keys) -> None:
        """Become the `intersection`. Raises `OSError` if the file is open elsewhere too."""
        self._require_writable()
        for other in map(self._as_filter, others):
            first, second = self._locks_with(other)
            with first, second:
                self._take_away("an intersection", partial(self._intersect, other))

    def clear(self) -> None:
        """Remove every key. Raises `OSError` if the file is open elsewhere too."""
        with self._lock:
            self._take_away("clear()", partial(memory.wipe, self._payload))

    def _take_away(self, action: str, work: Callable[[], None]) -> None:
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
        """Flush and let go. The last to close makes it an ordinary file again, with a checksum."""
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
        import veribloom

        self._require_writable()
        if not self._file.is_at(self._file.path):
            raise TypeError("a shared filter is pickled as its path, and its file has moved")
        return veribloom.open, (self._file.path,)


def open_with(loader: Loader, path: Path) -> Any:
    """`veribloom.open`, with the classes of one backend."""

    def check(file: BufferedIOBase, size: int) -> Layout:
        layout = container.read_layout(file.read, size)
        cls = loader._class_for(layout)
        if not issubclass(cls, Shareable):
            raise ValueError(f"only Bloom and blocked filters can be shared, not a {cls.__name__}")
        if layout.encoding == container.COMPRESSED:
            raise ValueError("a compressed file cannot be shared: save it without compression")
        file.seek(0)
        loader._read(file, size, True, True, MAX_BYTES)
        return layout

    file = SharedFile(path, check)
    cls: Any = loader._class_for(file.layout)
    return cls._SHARED(file)


def _open_filters() -> list[Shared]:
    return [each for weak in list(_in_use.values()) if (each := weak()) is not None]


@atexit.register
def _close_all() -> None:
    with ExitStack() as closing:  # an error in one spares no other
        for each in _open_filters():
            if each._file.seat[0]:
                closing.callback(each.close)


def _give_up_seats() -> None:
    """The seats are the parent's. A child takes one of its own when it first writes."""
    for each in _open_filters():
        each._file.seat[0] = 0


if locks.HAS_RANGES:
    os.register_at_fork(after_in_child=_give_up_seats)
