"""What the approximate structures share: a target rate, estimates, and merging."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Self

from ..errors import IncompatibleError
from ..model.parameters import Header, Shape, check_capacity, check_error_rate, whole
from .mutable import Mutable
from .structure import Structure

MAX_HASHES = 255


class Filter(Structure):
    """A structure that may answer True for a key that was never added."""

    @property
    def capacity(self) -> int | None:
        """The number of keys that was asked for; None after `from_shape`."""
        return self._capacity

    @property
    def error_rate(self) -> float | None:
        """The false-positive rate that was asked for at `capacity`; None after `from_shape`."""
        return self._error_rate

    @property
    def current_error_rate(self) -> float:
        """The chance that a new key is a false positive, worked out from the contents."""
        with self._lock:
            return self._current_error_rate()

    @property
    def approx_items(self) -> float:
        """An estimate of the number of keys, from the contents; infinite if every cell is set."""
        with self._lock:
            return self._approx_items()

    @abstractmethod
    def _current_error_rate(self) -> float: ...

    @abstractmethod
    def _approx_items(self) -> float: ...

    @classmethod
    def _check_target(cls, capacity: int | None, error_rate: float | None) -> None:
        check_capacity(capacity)
        check_error_rate(error_rate)

    def __repr__(self) -> str:
        fields = {"capacity": self._capacity, "error_rate": self._error_rate, **self._parameters()}
        shown = (f"{name}={value}" for name, value in fields.items() if value is not None)
        secret = " with a secret" if self._digest_secret else ""
        return f"<{type(self).__name__} {' '.join(shown)}{secret}>"


class SizedFilter(Filter, Mutable):
    """A filter that starts empty, in a shape chosen for a capacity and a rate."""

    def __init__(
        self,
        capacity: float,
        error_rate: float = 0.01,
        *,
        seed: int = 0,
        secret: bytes | None = None,
        key_rule: str | None = None,
    ) -> None:
        self._create(self._header_for(capacity, error_rate, seed, secret, key_rule))

    @classmethod
    def _header_for(
        cls,
        capacity: float,
        error_rate: float,
        seed: int,
        secret: bytes | None,
        key_rule: str | None,
    ) -> Header:
        capacity, error_rate = check_capacity(capacity), check_error_rate(error_rate)
        shape = cls._shape_for(capacity, error_rate)
        return cls._new_header(shape, seed, secret, capacity, error_rate, key_rule)

    @classmethod
    @abstractmethod
    def _shape_for(cls, capacity: int, error_rate: float) -> Shape:
        """The shape that `model.sizing` gives. Import that here, as it would slow start-up."""


class MergeableFilter(SizedFilter):
    """A filter in which a key takes `num_hashes` cells: the Bloom, blocked and counting filters.

    The cells do not depend on the order of adds, so two filters can be merged. Sizing and the
    estimates here are for positions anywhere among the cells; the blocked filter has its own.
    """

    @abstractmethod
    def _cells_in_use(self) -> int: ...

    @abstractmethod
    def _merge(self, other: Self) -> None:
        """Take in the cells of a compatible filter."""

    def _absorb(self, other: Structure) -> None:
        compatible = self._compatible(other)
        first, second = self._locks_with(other)
        with first, second:
            self._change(self._merge, compatible)

    def _compatible(self, other: Structure) -> Self:
        """`other`, if it places keys as this filter does. Otherwise `IncompatibleError`."""
        if other._KIND != self._KIND:
            kinds = f"{type(self).__name__} and {type(other).__name__}"
            raise IncompatibleError(f"the filters differ in kind ({kinds})")
        mine, theirs = _placement(self), _placement(other)
        differences = [
            f"{name} ({mine.get(name)!r} and {theirs.get(name)!r})"
            for name in {**mine, **theirs}
            if mine.get(name) != theirs.get(name)
        ]
        if self._seed == other._seed and self._digest_secret != other._digest_secret:
            differences.append("their secret")
        if differences:
            raise IncompatibleError(f"the filters differ in {', '.join(differences)}")
        return other  # type: ignore[return-value]

    @classmethod
    def _shape_for(cls, capacity: int, error_rate: float) -> Shape:
        from ..model.sizing import bloom_shape

        return bloom_shape(capacity, error_rate)

    @classmethod
    def _from_shape(
        cls, shape: Shape, seed: int, secret: bytes | None, key_rule: str | None
    ) -> Self:
        self = cls.__new__(cls)
        self._create(cls._new_header(cls._checked(shape), seed, secret, key_rule=key_rule))
        return self

    @classmethod
    def _checked(cls, shape: Shape) -> tuple[int, int]:
        num_cells, num_hashes = shape
        return whole(cls._SHAPE[0], num_cells, 1), whole("num_hashes", num_hashes, 1, MAX_HASHES)

    @classmethod
    def _check_target(cls, capacity: int | None, error_rate: float | None) -> None:
        if (capacity, error_rate) != (None, None):
            super()._check_target(capacity, error_rate)

    @property
    def num_hashes(self) -> int:
        """The number of positions that a key has."""
        return self._shape[1]

    def _current_error_rate(self) -> float:
        return (self._cells_in_use() / self._shape[0]) ** self.num_hashes

    def _approx_items(self) -> float:
        return throws(self._cells_in_use(), self._shape[0], 1) / self.num_hashes


def throws(in_use: int, num_cells: int, cells_per_throw: int) -> float:
    """How many random throws at distinct cells are expected to put `in_use` cells to use."""
    if in_use in (0, num_cells):
        return math.inf if in_use else 0.0
    return math.log1p(-in_use / num_cells) / math.log1p(-cells_per_throw / num_cells)


def _placement(structure: Structure) -> dict[str, object]:
    """What decides where a key goes: the shape, the seed and the key rule."""
    rules = {name: value for name, value in structure.metadata.items() if name.startswith("key.")}
    return {**structure._parameters(), **rules}
