"""What the four filters share: bits under the Bloom kernel, at positions that each defines."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias

from veribloom_reference import FormatError
from veribloom_reference.model.cells import Bits
from veribloom_reference.model.kernels import bloom
from veribloom_reference.model.parameters import whole
from veribloom_reference.runtime.columns import batches
from veribloom_reference.runtime.columns.batches import Keys
from veribloom_reference.structures import memory
from veribloom_reference.structures.thread_lock import Lock

from ._keys import KeyType

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

Data: TypeAlias = bytes | bytearray | memoryview
ByteOrder: TypeAlias = Literal["big", "little"]


class ForeignFilter(ABC):
    """A Bloom filter in another system's format.

    A format states its limits, options, positions and stored bytes. In memory, bit b is bit b % 8
    of byte b // 8 of the cells, whatever order the format stores.
    """

    _UNIT: ClassVar[int]  # the number of bits is a multiple of this
    _MAX_UNITS: ClassVar[int]
    _MAX_HASHES: ClassVar[int]
    _OPTIONS: ClassVar[tuple[str, ...]]  # the properties that are keyword arguments too
    _configure: Callable[..., None]  # checks and keeps the options, given in that order
    _keys: KeyType

    @abstractmethod
    def _positions(self, data: bytes) -> Iterable[int]:
        """The bits of an encoded key."""

    @abstractmethod
    def _stored(self) -> bytes:
        """The header and the cells, under the lock."""

    # -- Making one: `cls._configured(*options)`, and then `_create` or `_install`

    @classmethod
    def _configured(cls, *options: object) -> Self:
        self = cls.__new__(cls)
        self._configure(*options)
        return self

    def _create(self, num_bits: int, num_hashes: int) -> Self:
        """Check a shape against the format's limits, and take empty cells of that shape."""
        num_bits = whole("num_bits", num_bits, self._UNIT, self._MAX_UNITS * self._UNIT)
        if num_bits % self._UNIT:
            raise ValueError(f"num_bits must be a multiple of {self._UNIT}, not {num_bits}")
        num_hashes = whole("num_hashes", num_hashes, 1, self._max_hashes(num_bits))
        return self._install(memory.allocate(num_bits // 8), num_hashes)

    def _max_hashes(self, num_bits: int) -> int:
        return self._MAX_HASHES

    def _install(self, cells: memoryview, num_hashes: int) -> Self:
        self._cells, self._num_hashes, self._lock = cells, num_hashes, Lock()
        return self

    # -- Keys

    def add(self, key: object, /) -> None:
        """Add a key. One of the wrong type raises `TypeError`, and changes nothing."""
        data = self._keys.encode(key)
        with self._lock:
            self._set(data)

    def __contains__(self, key: object) -> bool:
        """False only if the key was never added. One of the wrong type raises `TypeError`."""
        spellings = self._keys.spellings(key)
        with self._lock:
            return spellings is None or any(map(self._has, spellings))

    def update(self, *iterables: Keys) -> None:
        """Add each key of each iterable, array or column. If one raises, those before it stay."""
        for keys in iterables:
            self._add_all(keys)

    def contains_many(self, keys: Keys) -> Answers:
        """`key in self` for each key, as a NumPy bool array."""
        return batches.answers(key in self for key in batches.values(keys))

    def _add_all(self, keys: Keys) -> None:
        for key in batches.values(keys):
            self.add(key)

    def _set(self, data: bytes) -> None:
        bloom.add(Bits(self._cells), self._positions(data))

    def _has(self, data: bytes) -> bool:
        return bloom.contains(Bits(self._cells), self._positions(data))

    # -- Properties

    @property
    def num_bits(self) -> int:
        return 8 * len(self._cells)

    @property
    def num_hashes(self) -> int:
        """The number of positions that a key has."""
        return self._num_hashes

    @property
    def nbytes(self) -> int:
        """The size of the bits, without the format's header."""
        return len(self._cells)

    @property
    def current_error_rate(self) -> float:
        """The chance that a new key is a false positive, if its positions were independent."""
        return self._fill() ** self._num_hashes

    def _fill(self) -> float:
        """The share of bits that are set. A filter of no bits matches every key."""
        with self._lock:
            return memory.count_ones(self._cells) / self.num_bits if self._cells else 1.0

    def _parameters(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in ("num_bits", "num_hashes", *self._OPTIONS)}

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self._parameters().items())
        return f"<{type(self).__name__} {' '.join(shown)}>"

    def __bool__(self) -> bool:
        with self._lock:
            return not memory.is_zero(self._cells)

    def __eq__(self, other: object) -> bool:
        """Whether the format, the parameters and the bits are the same."""
        if not isinstance(other, type(self)):
            return NotImplemented
        return self._parameters() == other._parameters() and self.to_bytes() == other.to_bytes()

    __hash__: ClassVar[None] = None  # type: ignore[assignment]

    # -- Copies and storage

    def to_bytes(self) -> bytes:
        """What the other system writes for this shape and these keys."""
        with self._lock:
            return self._stored()

    def copy(self) -> Self:
        """An equal filter that shares nothing with this one."""
        return copy.copy(self)

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            return {**vars(self), "_cells": bytes(self._cells), "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._install(memory.duplicate(memoryview(state["_cells"])), self._num_hashes)


class ByteReader:
    """Stored bytes, taken from the front. Nothing is copied, so a claimed size costs nothing."""

    def __init__(self, data: Data, what: str) -> None:
        try:
            view = memoryview(data)
        except TypeError:
            raise TypeError(f"from_bytes takes bytes, not {type(data).__name__}") from None
        self.rest = view.cast("B") if view.c_contiguous and view else memoryview(view.tobytes())
        self._what = what

    def error(self, cause: str) -> FormatError:
        return FormatError(f"cannot read this as {self._what}: {cause}")

    def take(self, size: int, part: str) -> memoryview:
        if size > len(self.rest):
            raise self.error(
                f"it is cut short in its {part} ({size:,} bytes needed, {len(self.rest):,} left)"
            )
        taken, self.rest = self.rest[:size], self.rest[size:]
        return taken

    def number(
        self, size: int, part: str, order: ByteOrder = "big", *, signed: bool = False
    ) -> int:
        return int.from_bytes(self.take(size, part), order, signed=signed)

    def check(self, part: str, value: int, low: int, high: int) -> int:
        if not low <= value <= high:
            raise self.error(f"its {part} is {value:,}, and must be from {low} to {high:,}")
        return value

    def finish(self) -> None:
        if self.rest:
            raise self.error(f"it is too long, with {len(self.rest):,} trailing bytes")
