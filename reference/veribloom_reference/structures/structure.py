"""What every structure has: a header, a payload, lookups, copies and storage."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ..format import container
from ..format.compression import Codec
from ..model import keys
from ..model.parameters import Header, Shape, whole
from ..runtime.columns import batches
from ..runtime.columns.batches import Keys
from ..runtime.system.saving import Path, write_atomically
from . import memory
from .thread_lock import Lock

if TYPE_CHECKING:
    from ..runtime.columns.batches import Answers

MAX_THREADS = 1024


class Structure(ABC):
    """The base of all structures.

    Public methods check their arguments and take the lock. The private ones that they call
    assume both, and the hot ones among those are all that the fast path replaces.
    """

    _KIND: ClassVar[int]  # its number in a file
    _SHAPE: ClassVar[tuple[str, ...]]  # the names of the numbers in its shape
    _CODEC: ClassVar[Codec] = Codec()

    _shape: Shape
    _payload: memoryview

    # -- What each structure defines

    @classmethod
    @abstractmethod
    def _payload_size(cls, shape: Shape) -> int:
        """The bytes of cells that `shape` needs. Raises `ValueError` if it is impossible."""

    @classmethod
    @abstractmethod
    def _check_target(cls, capacity: int | None, error_rate: float | None) -> None:
        """Raise `ValueError` or `TypeError` unless a file of this kind may state these."""

    @abstractmethod
    def _has(self, digest: int) -> bool: ...

    @abstractmethod
    def _check_cells(self) -> None:
        """Raise `AssertionError` if no history could have led to these cells."""

    def _salts(self, shape: Shape) -> tuple[int, int]:
        """Further working seeds, for a structure whose hash functions depend on its shape."""
        return 0, 0

    # -- Construction

    def _create(
        self, shape: Shape, seed: int, capacity: int | None = None, error_rate: float | None = None
    ) -> None:
        header = Header(self._KIND, shape, seed, capacity, error_rate, {})
        self._setup(header, memory.allocate(self._payload_size(shape)))

    @classmethod
    def _restore(cls, header: Header, payload: memoryview) -> Self:
        self = cls.__new__(cls)
        self._setup(header, payload)
        return self

    def _setup(self, header: Header, payload: memoryview) -> None:
        self._seed, self._capacity = header.seed, header.capacity
        self._error_rate, self._metadata = header.error_rate, dict(header.metadata)
        self._make_lock()
        self._install(header.shape, payload)

    def _make_lock(self) -> None:
        self._lock: AbstractContextManager[object] = Lock()

    def _install(self, shape: Shape, payload: memoryview) -> None:
        """Switch to other cells, in one step."""
        self._shape, self._payload = shape, payload

    def _header(self) -> Header:
        return Header(
            self._KIND, self._shape, self._seed, self._capacity, self._error_rate, self._metadata
        )

    def _blank(self, shape: Shape) -> Self:
        """A structure with this one's parameters, the given shape, and all cells zero."""
        payload = memory.allocate(self._payload_size(shape))
        return self._restore(self._header()._replace(shape=shape), payload)

    # -- Lookups

    def _digest(self, key: object) -> int:
        return keys.digest(key, keys.Seeds.derive(self._seed))

    def __contains__(self, key: object) -> bool:
        """True for every key that was added and not removed; in a filter, for a few others."""
        digest = self._digest(key)
        with self._lock:
            return self._has(digest)

    def contains_many(self, keys: Keys, *, threads: int = 1) -> Answers:
        """`key in self` for each key, as a NumPy bool array.

        The fast path spreads a large array over `threads`, with the same result.
        """
        return self._contains_all(keys, whole("threads", threads, 1, MAX_THREADS))

    def _contains_all(self, keys: Keys, threads: int) -> Answers:
        return batches.answers(key in self for key in batches.values(keys))

    # -- Properties

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def nbytes(self) -> int:
        """The size of the cells, in memory and in a file."""
        return len(self._payload)

    @property
    def metadata(self) -> dict[str, str]:
        """Text that is stored and copied with the structure, up to 64 KiB. `==` ignores it."""
        return self._metadata

    @metadata.setter
    def metadata(self, metadata: Mapping[str, str]) -> None:
        metadata = dict(metadata)
        container.pack_metadata(metadata)
        self._metadata = metadata

    def _parameters(self) -> dict[str, object]:
        """What decides where a key goes."""
        return {**dict(zip(self._SHAPE, self._shape, strict=True)), "seed": self._seed}

    def check_invariants(self) -> None:
        """Raise `AssertionError`, naming the invariant, if the state is one that cannot arise."""
        with self._lock:
            self._check_cells()

    def __bool__(self) -> bool:
        with self._lock:
            return not memory.is_zero(self._payload)

    def __eq__(self, other: object) -> bool:
        """Whether kind, shape, seed and cells are the same, on whichever backends."""
        if not isinstance(other, Structure) or other._KIND != self._KIND:
            return NotImplemented
        first, second = self._locks_with(other)
        with first, second:
            alike = (self._shape, self._seed) == (other._shape, other._seed)
            return alike and memory.equal(self._payload, other._payload)

    __hash__: ClassVar[None] = None  # type: ignore[assignment]

    def _locks_with(self, other: Structure) -> list[AbstractContextManager[object]]:
        """Always in one order, so that `a |= b` and `b |= a` can race."""
        return sorted((self._lock, other._lock), key=id)

    # -- Copies and storage

    def copy(self) -> Self:
        """An equal structure that shares nothing with this one, and is never read-only."""
        with self._lock:
            return self._restore(self._header(), memory.duplicate(self._payload))

    def __copy__(self) -> Self:
        return self.copy()

    def __deepcopy__(self, memo: object) -> Self:
        return self.copy()

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[bytes]]:
        import veribloom  # the front door, so that a pickle loads on its receiver's backend

        return veribloom.from_bytes, (self.to_bytes(),)

    def to_bytes(self, *, compress: bool = False) -> bytes:
        """What `save` writes and `from_bytes` reads.

        `compress=True` shrinks cells that are mostly 0, as in a sparse Bloom filter, and stores
        any others as they are.
        """
        with self._lock:
            return b"".join(self._parts(compress))

    def save(self, path: Path, *, compress: bool = False) -> None:
        """Write to `path` atomically: a crash or a full disk leaves an existing file whole.

        `compress` is as in `to_bytes`. A file that it shrinks cannot be opened with `mmap=True`.
        """
        with self._lock:
            write_atomically(path, self._parts(compress))

    def _parts(self, compress: bool) -> Iterator[bytes | memoryview]:
        if compress and (stored := self._CODEC.compress(self._payload)):
            return container.parts(self._header(), stored, container.COMPRESSED, self.nbytes)
        return container.parts(self._header(), self._payload, container.RAW, self.nbytes)


def parameters(structure: Structure) -> dict[str, object]:
    """The named numbers of a structure's shape, and its seed."""
    return structure._parameters()
