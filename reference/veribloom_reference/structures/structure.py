"""What every structure has: a header, a payload, lookups, copies and storage."""

from __future__ import annotations

from abc import ABC, abstractmethod
from array import array
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ..errors import FormatError
from ..model import keys
from ..model.parameters import Header, Shape, check_metadata, check_seed, check_threads
from ..model.secret import derive
from . import memory
from .protocols import MAX_BYTES, Keys, Path, Runtime
from .thread_lock import Lock

if TYPE_CHECKING:
    from ..model.key_rules import KeyRule
    from .protocols import Answers


class Structure(ABC):
    """The base of all structures.

    Public methods check their arguments and take the lock. The private ones that they call
    assume both, and the hot ones among those are all that the fast path replaces.
    """

    _KIND: ClassVar[int]  # its number in a file
    _SHAPE: ClassVar[tuple[str, ...]]  # the names of the numbers in its shape
    _KEY_TYPE: ClassVar[str] = "text"  # of its key rule, unless the metadata names another
    _runtime: ClassVar[Runtime]

    _shape: Shape
    _payload: memoryview  # the cells
    _applied_rule: KeyRule | None = None
    _is_stale: Callable[[], bool] | None = None  # `load` sets it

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
    def _has(self, digest: int) -> bool:
        """`in`, for the digest of a key."""

    @abstractmethod
    def _check_cells(self) -> None:
        """Raise `AssertionError` if no history could have led to these cells."""

    def _count_ones(self, bits: memoryview) -> int:
        return memory.count_ones(bits)

    def _salts(self, shape: Shape) -> tuple[int, int]:
        """Two more words that C needs, such as the seeds of a cuckoo set's hash functions."""
        return 0, 0

    # -- Construction

    @classmethod
    def _new_header(
        cls,
        shape: Shape,
        seed: int,
        secret: bytes | None = None,
        capacity: int | None = None,
        error_rate: float | None = None,
        key_rule: str | None = None,
    ) -> Header:
        seed = check_seed(seed)
        header = Header(cls._KIND, shape, seed, capacity, error_rate, {}, derive(secret, seed))
        if key_rule is None:
            return header
        from ..model.key_rules import from_words

        rule = from_words(key_rule)
        return header._replace(metadata=rule.metadata(), rule=rule if rule.metadata() else None)

    def _create(self, header: Header) -> None:
        self._setup(header, memory.allocate(self._payload_size(header.shape)))

    @classmethod
    def _restore(cls, header: Header, payload: memoryview) -> Self:
        self = cls.__new__(cls)
        self._setup(header, payload)
        return self

    def _setup(self, header: Header, payload: memoryview) -> None:
        self._seed, self._metadata = header.seed, dict(header.metadata)
        self._capacity, self._error_rate = header.capacity, header.error_rate
        self._digest_secret, self._applied_rule = header.secret, header.rule
        self._make_lock()
        self._install(header.shape, payload)

    def _make_lock(self) -> None:
        self._lock = Lock()

    def _install(self, shape: Shape, payload: memoryview) -> None:
        """Switch to other cells, in one step."""
        self._shape, self._payload = shape, payload

    def _header(self) -> Header:
        target, hashing = (
            (self._capacity, self._error_rate),
            (self._digest_secret, self._applied_rule),
        )
        metadata = self._with_rule(self._metadata)
        return Header(self._KIND, self._shape, self._seed, *target, metadata, *hashing)

    def _blank(self, shape: Shape) -> Self:
        """A structure with this one's parameters, the given shape, and all cells zero."""
        payload = memory.allocate(self._payload_size(shape))
        return self._restore(self._header()._replace(shape=shape), payload)

    # -- Lookups

    def _after_rule(self, key: object) -> object:
        return self._applied_rule.key_of(key) if self._applied_rule else key

    def _digest(self, key: object) -> int:
        key = self._after_rule(key)
        if self._digest_secret:
            return keys.secret_digest(key, self._digest_secret)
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
        return self._ask_each("__contains__", keys, check_threads(threads))

    # -- Batches: each is a loop over a method for one key, also if a subclass overrides that

    def _ask_each(self, method: str, keys: Keys, threads: int = 1) -> Answers:
        ask = getattr(self, method)
        return self._runtime.answers(ask(key) for key in self._runtime.values(keys))

    def _apply_each(self, method: str, keys: Keys, threads: int = 1) -> None:
        apply = getattr(self, method)
        for key in self._runtime.values(keys):
            apply(key)

    def _digests(self, key_batches: Iterable[Keys]) -> memoryview:
        """The digest of each key of each batch, as 64-bit words."""
        every_key = (key for batch in key_batches for key in self._runtime.values(batch))
        return memoryview(array("Q", map(self._digest, every_key)))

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
        self._metadata = check_metadata(self._with_rule(metadata))

    def _with_rule(self, metadata: Mapping[str, str]) -> Mapping[str, str]:
        """A rule that is being applied stays recorded as it is, or a reader would miss keys."""
        if self._applied_rule is None:
            return metadata
        others = {name: value for name, value in metadata.items() if not name.startswith("key.")}
        return others | self._applied_rule.metadata()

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
        """Whether kind, shape, seed, secret and cells are the same, on whichever backends."""
        if not isinstance(other, Structure) or other._KIND != self._KIND:
            return NotImplemented
        first, second = self._locks_with(other)
        with first, second:
            alike = (self._shape, self._seed, self._digest_secret) == (
                other._shape,
                other._seed,
                other._digest_secret,
            )
            return alike and memory.equal(self._payload, other._payload)

    __hash__: ClassVar[None] = None  # type: ignore[assignment]

    def _locks_with(self, other: Structure) -> list[Lock]:
        """Both locks, always in one order, so that `a |= b` and `b |= a` cannot deadlock."""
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

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any]]:
        """A pickle holds the secret too, if there is one, since a worker needs it."""
        return self._runtime.unpickler("from_bytes", self._header()), (self.to_bytes(),)

    def to_bytes(self, *, compress: bool = False) -> bytes:
        """What `save` writes and `from_bytes` reads.

        `compress=True` shrinks cells that are mostly 0, as in a sparse Bloom filter, and stores
        any others as they are.
        """
        with self._lock:
            return b"".join(self._runtime.parts(self._header(), self._payload, compress))

    def save(self, path: Path, *, compress: bool = False) -> None:
        """Write to `path` atomically: a crash or a full disk leaves an existing file whole.

        `compress` is as in `to_bytes`. A file that it shrinks cannot be opened with `mmap=True`.
        """
        with self._lock:
            self._runtime.write(path, self._runtime.parts(self._header(), self._payload, compress))

    @classmethod
    def load(
        cls,
        path: Path,
        *,
        mmap: bool = False,
        verify: bool = True,
        max_bytes: int = MAX_BYTES,
        secret: bytes | None = None,
        apply_key_rule: bool | None = None,
    ) -> Self:
        """As `veribloom.load`, but a file of any other kind is a `FormatError`."""
        return cls._of_this_class(
            cls._runtime.load(
                path,
                mmap=mmap,
                verify=verify,
                max_bytes=max_bytes,
                secret=secret,
                apply_key_rule=apply_key_rule,
            )
        )

    @classmethod
    def from_bytes(
        cls,
        data: bytes | bytearray | memoryview,
        *,
        max_bytes: int = MAX_BYTES,
        secret: bytes | None = None,
        apply_key_rule: bool | None = None,
    ) -> Self:
        """As `veribloom.from_bytes`, but a structure of any other kind is a `FormatError`."""
        return cls._of_this_class(
            cls._runtime.from_bytes(
                data, max_bytes=max_bytes, secret=secret, apply_key_rule=apply_key_rule
            )
        )

    @classmethod
    def _of_this_class(cls, loaded: object) -> Self:
        if not isinstance(loaded, Structure) or loaded._KIND != cls._KIND:
            raise FormatError(f"the file holds a {type(loaded).__name__}, not a {cls.__name__}")
        self = cls._restore(loaded._header(), loaded._payload)
        self._is_stale = loaded._is_stale
        return self

    def is_stale(self) -> bool:
        """Whether the file that this was loaded from has been replaced, changed or removed since.

        It costs one `stat`. A structure that was not loaded from a file is never stale.
        """
        return self._is_stale is not None and self._is_stale()


def parameters(structure: Structure) -> dict[str, object]:
    """The named numbers of a structure's shape, and its seed."""
    return structure._parameters()
