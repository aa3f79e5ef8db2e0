"""The hot operations of every structure, in C. All else is inherited from the reference."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from types import BuiltinMethodType
from typing import TYPE_CHECKING, Any, ClassVar

from veribloom_reference.model.parameters import Shape
from veribloom_reference.runtime.columns.batches import Keys, values
from veribloom_reference.structures.mutable import Mutable, Removable
from veribloom_reference.structures.structure import Structure

from . import batches, parallel
from .batches import Part
from .column import Column
from .compression import FastCodec
from .extension import Core, address, ffi, lib, pointer

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

    from ._slots import Gate

# Between chunks a batch gives way to Ctrl-C and to other threads.
COLUMN_CHUNK = 1 << 18
OBJECT_CHUNK = 1 << 16

_SINGLE = {
    lib.VB_CONTAINS: "__contains__",
    lib.VB_ADD: "add",
    lib.VB_ADD_IF_ABSENT: "add_if_absent",
    lib.VB_REMOVE: "remove",
}


class FastStructure(Core, Structure):
    """Goes first among the bases of a class, before the reference's class of the same name."""

    _OPS: ClassVar[object]  # its `vb_ops`
    _CODEC = FastCodec()
    _lock: Gate

    def _make_lock(self) -> None:
        """`Core` has made it."""

    def _install(self, shape: Shape, payload: memoryview) -> None:
        if len(payload) != self._payload_size(shape):
            raise ValueError(f"{len(payload):,} bytes of cells do not fit the shape {shape}")
        self._attach(address(self._OPS), shape, payload, self._salts(shape))

    @property
    def _table(self) -> Any:
        return ffi.cast("vb_table *", self._table_address)

    def _has(self, digest: int) -> bool:
        return bool(lib.vb_contains(self._table, digest))

    def _contains_all(self, keys: Keys, threads: int) -> Answers:
        answers = self._answer(lib.VB_CONTAINS, keys, threads)
        return super()._contains_all(keys, threads) if answers is None else answers

    def _answer(self, op: int, keys: Keys, threads: int) -> Answers | None:
        import numpy as np

        if (parts := batches.parts(keys)) is None:
            return None
        results = []
        for part in parts:
            answers = np.empty(len(part), np.bool_)
            run = partial(self._run, op, part, answers=answers)
            if (shares := parallel.shares(part, threads)) > 1:
                parallel.spread([run] * shares, len(part))
            elif (done := run(0, len(answers))) < len(answers):
                answers = answers[:done]
            results.append(answers)
        return results[0] if len(results) == 1 else np.concatenate([np.empty(0, bool), *results])

    def _finish(self, op: int, keys: Sequence[object], start: int, answers: Any) -> Any:
        """The rest of a short list, from the key at which the slot layer stopped."""
        stop = len(keys if answers is None else answers)
        done = self._run(op, keys, start, stop, answers)
        return answers if answers is None or done == stop else answers[:done]

    def _run(self, op: int, part: Part, start: int, stop: int, answers: Any = None) -> int:
        """Apply `op` to keys start..stop, one at a time to those that C hands back.

        Returns where it ended, which is earlier only if another thread has cut a list short.
        """
        chunk = COLUMN_CHUNK if isinstance(part, Column) else OBJECT_CHUNK
        while start < min(stop, len(part)):
            end = min(start + chunk, stop)
            start = self._apply(op, part, start, end, answers)
            if start < min(end, len(part)):
                answer = getattr(self, _SINGLE[op])(part[start])
                if answers is not None:
                    answers[start] = answer
                start += 1
        return start

    def _apply(self, op: int, part: Part, start: int, stop: int, answers: Any) -> int:
        if not isinstance(part, Column):
            out = bytearray() if answers is None else answers
            return self._apply_objects(op, part, start, stop, out)
        out = ffi.NULL if answers is None else pointer(answers)
        arguments = (self._table, op, part.struct, start, stop, out)
        if op == lib.VB_CONTAINS:
            return int(self._lock.reading(lib.vb_apply_column, arguments))
        with self._lock:
            return int(lib.vb_apply_column(*arguments))


class FastMutable(FastStructure, Mutable):
    def _try_add(self, digest: int) -> bool:
        return bool(lib.vb_add(self._table, digest))

    def _add_all(self, keys: Keys, threads: int) -> None:
        if (parts := batches.parts(keys)) is not None:
            for part in parts:
                self._add_part(part, threads)
        elif isinstance(self.add, BuiltinMethodType):
            iterator = values(keys)
            while not self._add_next(iterator):
                pass
        else:  # a subclass has its own `add`
            super()._add_all(keys, threads)

    def _add_part(self, part: Part, threads: int) -> None:
        self._run(lib.VB_ADD, part, 0, len(part))

    def _add_all_absent(self, keys: Keys) -> Answers:
        answers = self._answer(lib.VB_ADD_IF_ABSENT, keys, 1)
        return super()._add_all_absent(keys) if answers is None else answers


class FastRemovable(FastMutable, Removable):
    def _try_remove(self, digest: int) -> bool:
        return bool(lib.vb_remove(self._table, digest))

    def _remove_all(self, keys: Keys) -> None:
        if (parts := batches.parts(keys)) is None:
            return super()._remove_all(keys)
        for part in parts:
            self._run(lib.VB_REMOVE, part, 0, len(part))
