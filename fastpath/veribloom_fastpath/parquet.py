"""The cells of Parquet's split-block filter in C, for `veribloom.formats`."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, TypeAlias

from veribloom_reference.runtime.columns.batches import SLICE, Keys

from . import batches
from .column import Column, of_array
from .extension import ffi, lib, pointer
from .structure import COLUMN_CHUNK

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

# The kind of value, its width, and its least and greatest value or length.
Plain: TypeAlias = tuple[str, int, int, int]
Rule: TypeAlias = tuple[str, int, int, int, bool]  # and whether a null fits: a `vb_parquet_type`

_KINDS = {
    "integers": lib.VB_PARQUET_INTEGERS,
    "floats": lib.VB_PARQUET_FLOATS,
    "strings": lib.VB_PARQUET_STRINGS,
}


class Blocks:
    """Over a view of a whole buffer. `add` and `contains` assume the lock; `batch` takes it."""

    def __init__(self, cells: memoryview, lock: AbstractContextManager[object]) -> None:
        # Not the view itself: Python 3.11 crashes on collecting a cycle with an exported view.
        self._cells, self._count, self._lock = pointer(cells.obj), len(cells) // 32, lock

    def add(self, data: bytes) -> None:
        lib.vb_parquet_add(self._cells, self._count, data, len(data))

    def contains(self, data: bytes) -> bool:
        return bool(lib.vb_parquet_contains(self._cells, self._count, data, len(data)))

    def batch(
        self, keys: Keys, single: Callable[[object], object], rule: Rule, adding: bool
    ) -> Answers | None:
        """Call `single`, which adds or looks up, on each key; or do the same faster in C.

        Returns the lookups' answers, or None if the caller has to loop over the keys itself.
        """
        import numpy as np

        if (parts := batches.parts(keys)) is None:
            return None
        results = [
            self._run(part, single, rule, adding)
            for whole in parts
            for part in ([whole] if isinstance(whole, Column) else _packed_slices(whole))
        ]
        return results[0] if len(results) == 1 else np.concatenate([np.empty(0, bool), *results])

    def _run(
        self, part: batches.Part, single: Callable[[object], object], rule: Rule, adding: bool
    ) -> Answers:
        import numpy as np

        # C cannot tell text from bytes, or a bool from an int. But a column's values are all of
        # one type, so C takes only nulls until `single` has accepted a value.
        kind = ffi.new("vb_parquet_type *", (lib.VB_PARQUET_NOTHING, *rule[1:]))
        answers = np.empty(0 if adding else len(part), np.bool_)
        out = ffi.NULL if adding else pointer(answers)
        start = 0
        while start < len(part):
            if isinstance(part, Column):
                stop = min(start + COLUMN_CHUNK, len(part))
                with self._lock:
                    start = lib.vb_parquet_column(
                        self._cells, self._count, kind, part.struct, start, stop, out
                    )
                if start == stop:
                    continue
            answer = single(part[start])
            if not adding:
                answers[start] = answer
            kind.kind = _KINDS[rule[0]]
            start += 1
        return answers


def _packed_slices(keys: Sequence[object]) -> Iterator[batches.Part]:
    for start in range(0, len(keys), SLICE):
        part = list(keys[start : start + SLICE])
        try:
            yield _packed(part) or part
        except (OverflowError, UnicodeEncodeError):  # the loop raises it at the right key
            yield part


def _packed(keys: list[Any]) -> Column | None:
    """Python values of one plain type, copied into a column."""
    import numpy as np

    types = set(map(type, keys))
    if types in ({int}, {float}):
        return of_array(np.array(keys, np.int64 if types == {int} else float), keys.__getitem__)
    if types not in ({str}, {bytes}):
        return None
    strings = list(map(str.encode, keys)) if types == {str} else keys
    offsets = pointer(np.cumsum([0, *map(len, strings)], dtype=np.int64))
    heap = pointer(b"".join(strings))
    fields = {"layout": lib.VB_OFFSETS, "length": len(keys), "width": 8, "stride": 8}
    return Column(
        (offsets, heap), keys.__getitem__, data=offsets, heap=heap, heap_size=len(heap), **fields
    )
