"""What the classic and the blocked Bloom filter share: bits, and set algebra (spec/bloom.md)."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, Self

from ..errors import require
from ..model.cells import Words
from ..model.kernels import bloom
from . import memory
from .filters import Filter, MergeableFilter
from .protocols import Keys, Path


class BitFilter(MergeableFilter):
    """As with `set`, the named methods take filters or keys, and the operators only filters.

    Filters of another kind, shape, seed, secret or key rule raise `IncompatibleError`.
    """

    @classmethod
    def create(
        cls,
        path: Path,
        capacity: float,
        error_rate: float = 0.01,
        *,
        seed: int = 0,
        secret: bytes | None = None,
        key_rule: str | None = None,
    ) -> Any:
        """Make an empty filter in a new file, and return it as `veribloom.open` does.

        It is never held in memory. Raises `FileExistsError` if `path` is taken, and `OSError` if
        the disk has no room for all of it.
        """
        return cls._runtime.create(
            path, cls._header_for(capacity, error_rate, seed, secret, key_rule)
        )

    @property
    def num_bits(self) -> int:
        return self._shape[0]

    @abstractmethod
    def _positions(self, digest: int) -> list[int]:
        """The bits of a key."""

    def _merge(self, other: Self) -> None:
        bloom.union(Words(self._payload), Words(other._payload), range(self.nbytes // 8))

    def _intersect(self, other: Self) -> None:
        bloom.intersection(Words(self._payload), Words(other._payload), range(self.nbytes // 8))

    def _is_subset(self, other: Self) -> bool:
        return bloom.is_subset(Words(self._payload), Words(other._payload), range(self.nbytes // 8))

    def _cells_in_use(self) -> int:
        return self._count_ones(self._payload)

    def _check_cells(self) -> None:
        require(memory.is_zero_from(self._payload, self.num_bits), "bits past the end are 0")

    def union(self, *others: Self | Keys) -> Self:
        """The filter that adding the keys of all would give. It keeps this one's parameters."""
        result = self.copy()
        result.update(*others)
        return result

    def intersection(self, *others: Self | Keys) -> Self:
        """A filter that holds every common key, and more false positives than one built anew."""
        result = self.copy()
        result.intersection_update(*others)
        return result

    def intersection_update(self, *others: Self | Keys) -> None:
        """Become the `intersection`."""
        self._require_writable()
        for other in map(self._as_filter, others):
            first, second = self._locks_with(other)
            with first, second:
                self._change(self._intersect, other)

    def issubset(self, other: Self | Keys) -> bool:
        """Whether all bits set here are set in `other`. False means that some key is not there."""
        other = self._as_filter(other)
        first, second = self._locks_with(other)
        with first, second:
            return self._is_subset(other)

    def issuperset(self, other: Self | Keys) -> bool:
        """Whether all bits set in `other` are set here. False means that some key is not here."""
        return self._as_filter(other).issubset(self)

    def _as_filter(self, other: Self | Keys) -> Self:
        if isinstance(other, Filter):
            return self._compatible(other)
        result = self._blank(self._shape)
        result.update(other)
        return result

    def __or__(self, other: Self) -> Self:
        return self.union(other) if isinstance(other, Filter) else NotImplemented

    def __and__(self, other: Self) -> Self:
        return self.intersection(other) if isinstance(other, Filter) else NotImplemented

    def __ior__(self, other: Self) -> Self:
        if not isinstance(other, Filter):
            return NotImplemented
        self.update(other)
        return self

    def __iand__(self, other: Self) -> Self:
        if not isinstance(other, Filter):
            return NotImplemented
        self.intersection_update(other)
        return self

    def __le__(self, other: Self) -> bool:
        return self.issubset(other) if isinstance(other, Filter) else NotImplemented

    def __ge__(self, other: Self) -> bool:
        return self.issuperset(other) if isinstance(other, Filter) else NotImplemented

    def __lt__(self, other: Self) -> bool:
        return self <= other and self != other if isinstance(other, Filter) else NotImplemented

    def __gt__(self, other: Self) -> bool:
        return self >= other and self != other if isinstance(other, Filter) else NotImplemented
