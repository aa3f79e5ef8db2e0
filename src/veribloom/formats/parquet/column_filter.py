"""A Parquet filter that knows its column."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from veribloom._extras import require
from veribloom._input.parquet.leaves import decoded
from veribloom_reference.runtime.columns.batches import Keys, check_batch

from .._keys import KEY_TYPES, Float, KeyType, UnstorableError
from . import columns, containers
from .columns import Leaf
from .filter import ParquetFilter
from .logical import Decimals, Ticks, Uuids, is_null, temporal_kind

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers


class ColumnFilter(ParquetFilter):
    """The filter of a column chunk. It takes the Python values of the column.

    Filters do not record nulls, so one is never added and never ruled out. A value that the
    column's type cannot hold, such as 300 in 8 bits, is absent.
    """

    _NULLABLE = True
    _leaf: Leaf

    @classmethod
    def _of(cls, leaf: Leaf, cells: memoryview, keys: KeyType) -> Self:
        self = cls._over(cells, keys)
        self._leaf = leaf
        return self

    def add(self, key: object, /) -> None:
        key = containers.of_scalar(key)
        # Writers hash the NaNs of a float column. In any other, a NaN is pandas's null.
        if not is_null(key) or (
            isinstance(self._keys, Float) and isinstance(key, float | np.floating)
        ):
            super().add(key)

    def __contains__(self, key: object) -> bool:
        key = containers.of_scalar(key)
        try:
            return is_null(key) or super().__contains__(key)
        except (OverflowError, UnstorableError):
            return False

    _IN_C = (add, __contains__)

    def _physical(self) -> ParquetFilter:
        """The same cells, taking stored bytes. Its callers hold this filter's lock."""
        return ParquetFilter._over(self._cells, KEY_TYPES["bytes"])

    def _add_all(self, keys: Keys) -> None:
        if (slices := containers.arrow_slices(keys)) is None:
            return super()._add_all(self._padded(keys))
        for part in slices:
            if self._is_plain:
                super()._add_all(part)
            elif (stored := self._stored_at_once(part := decoded(part))) is None:
                super()._add_all(containers.exact_values(part))
            else:
                with self._lock:
                    self._physical().update(stored)

    def contains_many(self, keys: Keys) -> Answers:
        if (slices := containers.arrow_slices(keys)) is not None:
            return np.concatenate([np.empty(0, np.bool_), *map(self._contains_slice, slices)])
        answers = super().contains_many(self._padded(keys))
        if self._keys == KEY_TYPES["bytes"] and _drops_nuls(keys):  # they may be of full width
            answers |= super().contains_many(_raw(keys))
        return answers

    def _contains_slice(self, part: Any) -> Answers:
        if self._is_plain:
            return super().contains_many(part)
        if (stored := self._stored_at_once(part := decoded(part))) is None:
            return super().contains_many(containers.exact_values(part))
        answers = np.array(part.is_null())
        with self._lock:
            answers[~answers] = self._physical().contains_many(stored)
        return answers

    @property
    def _is_plain(self) -> bool:
        """Numbers, text and bytes are exact in Python, and C reads their columns in place."""
        return not isinstance(self._keys, Decimals | Ticks | Uuids)

    def _stored_at_once(self, part: Any) -> Any:
        """The bytes of its values, less nulls, if each has one spelling and pyarrow can give it."""
        pa, leaf, keys = require("pyarrow", "parquet"), self._leaf, self._keys
        own = pa.binary(16) if isinstance(keys, Uuids) else leaf.arrow
        if isinstance(keys, Ticks):
            if keys.old_calendar or leaf.physical == "INT96" or pa.types.is_date64(part.type):
                return None
            zoned = getattr(part.type, "tz", None) is not None
            if (temporal_kind(part.type), zoned) == ("timestamp", keys.zoned):
                with suppress(pa.ArrowInvalid):  # a value that the column's unit cannot hold
                    part = part.cast(own)
        if part.type != own or not leaf.has_known_bytes:
            return None
        return columns.stored(part.drop_null(), leaf)

    def _padded(self, keys: Any) -> Any:
        """Give back to values of a fixed width the trailing NULs that NumPy has dropped."""
        width = 16 if isinstance(self._keys, Uuids) else getattr(self._keys, "length", None)
        if not (width and _drops_nuls(keys)):
            return keys
        check_batch(keys)
        return [key.ljust(width, b"\0") if isinstance(key, bytes) else key for key in keys]


def _drops_nuls(keys: Any) -> bool:
    return isinstance(dtype := getattr(keys, "dtype", None), np.dtype) and dtype.kind == "S"


def _raw(keys: Any) -> list[bytes]:
    return np.asarray(keys).view(f"V{keys.dtype.itemsize}").tolist()  # type: ignore[no-any-return]
