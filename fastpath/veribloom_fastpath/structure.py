"""The hot operations of every structure, in C. All else is inherited from the reference."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, ClassVar

from veribloom_reference.model.keys import Seeds
from veribloom_reference.model.parameters import Shape
from veribloom_reference.structures import memory
from veribloom_reference.structures.filters import MergeableFilter
from veribloom_reference.structures.protocols import Keys
from veribloom_reference.structures.structure import Structure

from . import batches, key_rules, parallel
from .batches import Part
from .column import Column
from .extension import Core, address, ffi, lib, pointer

if TYPE_CHECKING:
    from veribloom_reference.structures.protocols import Answers

# Between chunks a batch gives way to Ctrl-C and to other threads.
COLUMN_CHUNK = 1 << 18
OBJECT_CHUNK = 1 << 16

_OPS = {
    "__contains__": lib.VB_CONTAINS,
    "add": lib.VB_ADD,
    "add_if_absent": lib.VB_ADD_IF_ABSENT,
    "remove": lib.VB_REMOVE,
}


class FastStructure(Core, Structure):
    """Goes first among the bases of a class, before the reference's class of the same name."""

    _OPS: ClassVar[object]  # its `vb_ops`
    _HASHING: ClassVar[int] = lib.VB_SEEDED

    def _make_lock(self) -> None:
        """`Core` has made it. This is the one time to tell C that keys need a rule first."""
        self._has_rule = self._applied_rule is not None

    def _install(self, shape: Shape, payload: memoryview) -> None:
        if len(payload) != self._payload_size(shape):
            raise ValueError(f"{len(payload):,} bytes of cells do not fit the shape {shape}")
        table, numbers = ffi.new("vb_table *"), ffi.new("uint64_t[]", shape)
        table.ops, table.size, table.width = self._OPS, shape[0], shape[1]
        table.shape, table.shape_length = numbers, len(shape)
        table.seeds, table.salts = Seeds.derive(self._seed), self._salts(shape)
        table.hashing = lib.VB_SECRET if self._digest_secret else self._HASHING
        if self._digest_secret:
            ffi.memmove(table.secret, self._digest_secret.key, len(self._digest_secret.key))
        self._attach(address(table), shape, payload, numbers)

    @property
    def _table(self) -> Any:
        return ffi.cast("vb_table *", self._table_address)

    def _has(self, digest: int) -> bool:
        found = self._apply_digest(lib.VB_CONTAINS, digest)
        return super()._has(digest) if found is None else found  # type: ignore[safe-super]

    def _try_add(self, digest: int) -> bool:
        return self._apply_digest(lib.VB_ADD, digest) is not None

    def _try_remove(self, digest: int) -> bool:
        return self._apply_digest(lib.VB_REMOVE, digest) is not None

    def _count_ones(self, bits: memoryview) -> int:
        return int(lib.vb_bits_count(pointer(bits), len(bits)))

    # -- Batches. The reference's loop takes those that C cannot take in parts.

    def _parts(self, op: int, keys: Keys) -> Iterable[Part] | None:
        if self._is_overridden(op) or (self._applied_rule and self._HASHING == lib.VB_EXACT):
            return None
        return (
            key_rules.parts(keys, self._applied_rule)
            if self._applied_rule
            else batches.parts(keys, tables=True)
        )

    def _ask_each(self, method: str, keys: Keys, threads: int = 1) -> Answers:
        import numpy as np

        if (parts := self._parts(op := _OPS[method], keys)) is None:
            return super()._ask_each(method, keys)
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

    def _apply_each(self, method: str, keys: Keys, threads: int = 1) -> None:
        if (parts := self._parts(op := _OPS[method], keys)) is None:
            if self._is_overridden(op):
                return super()._apply_each(method, keys)
            calls = map(getattr(self, method), self._runtime.values(keys))  # that loop, run by C
            while list(islice(calls, OBJECT_CHUNK)):
                pass
        for part in parts or ():
            # Each further thread fills a filter of its own, so that none waits for another.
            worth_merging = 1 + 16 * len(part) // self.nbytes
            shares = min(parallel.shares(part, threads), worth_merging)
            if shares > 1 and isinstance(self, MergeableFilter):
                filters = [self, *(self._blank(self._shape) for _ in range(shares - 1))]
                runs = [partial(each._run, op, part) for each in filters]
                parallel.spread(runs, len(part), [partial(self._absorb, each) for each in filters])
            else:
                self._run(op, part, 0, len(part))

    def _digests(self, key_batches: Iterable[Keys]) -> memoryview:
        words, count = memory.allocate(0).cast("Q"), 0
        for batch in key_batches:
            for part in self._parts(lib.VB_DIGEST, batch) or [super()._digests([batch])]:
                if (end := count + len(part)) > len(words):
                    larger = memory.allocate(8 * max(end, 2 * len(words))).cast("Q")
                    larger[:count] = words[:count]
                    words = larger
                if isinstance(part, memoryview):  # the reference has hashed these
                    words[count:end], count = part, end
                else:
                    count += self._run(lib.VB_DIGEST, part, 0, end - count, words[count:])
        return words[:count]

    def _run(self, op: int, part: Part, start: int, stop: int, answers: object = None) -> int:
        """Apply `op` to keys start..stop. Returns `stop`, unless a list was cut short meanwhile."""
        column = address(part.struct) if isinstance(part, Column) else 0
        while start < stop:
            end = min(start + (COLUMN_CHUNK if column else OBJECT_CHUNK), stop)
            if (start := self._apply(op, part, column, start, end, answers)) < end:
                break
        return start
