import os
from collections.abc import Iterable
from typing import Any

import veribloom_reference as reference
from veribloom_reference.model.parameters import Shape
from veribloom_reference.runtime.columns.batches import Keys
from veribloom_reference.structures import fuse, memory

from .batches import Part
from .extension import bind, ffi, lib, pointer
from .structure import FastMutable, FastStructure


@bind
class DigestList(FastMutable):
    """Keeps the digest of each key added, so that every kind of batch takes its usual way to C."""

    _KIND = 0  # it is never stored
    _OPS = lib.vb_digest_list_ops

    def __init__(self, seed: int) -> None:
        self._create((1024, 0), seed)

    @property
    def digests(self) -> memoryview:
        words = self._payload.cast("Q")
        return words[: words[-1]]

    @classmethod
    def _payload_size(cls, shape: Shape) -> int:
        return 8 * (shape[0] + 1)

    def _add_part(self, part: Part, threads: int) -> None:
        self._reserve(len(part))
        super()._add_part(part, threads)

    def _overflow(self, digest: int) -> None:
        self._reserve(1)
        self._try_add(digest)

    def _reserve(self, more: int) -> None:
        digests, room = self.digests, self._shape[0]
        if len(digests) + more > room:
            shape = (max(len(digests) + more, 2 * room), 0)
            payload = memory.allocate(self._payload_size(shape))
            words = payload.cast("Q")
            words[: len(digests)], words[-1] = digests, len(digests)
            self._install(shape, payload)

    # Nothing looks a key up in it, or loads it.

    def _has(self, digest: int) -> bool:
        raise NotImplementedError

    def _check_cells(self) -> None:
        raise NotImplementedError

    @classmethod
    def _check_target(cls, capacity: int | None, error_rate: float | None) -> None:
        raise NotImplementedError


class FastBuilder(fuse.Builder):
    digests: memoryview
    _scratch: memoryview  # all zero, left by `_sort` for `fill`

    def __init__(self, key_batches: Iterable[Keys], seed: int) -> None:
        collected = DigestList(seed)
        for batch in key_batches:
            collected._add_all(batch, 1)
        self.digests = collected.digests
        self._sort(0)

    def fill(self, shape: Shape, payload: memoryview) -> bool:
        if attempt := shape[-1]:
            self._sort(attempt)
        num_cells = fuse.num_cells(shape)
        loads, scratch_size = memory.allocate(num_cells), 8 * (2 * num_cells + 1)
        if len(self._scratch) < scratch_size:
            self._scratch = memory.allocate(scratch_size)
        return not _run(lib.vb_fuse_fill, shape, self.digests, loads, self._scratch, payload).failed

    def _sort(self, draw: int) -> None:
        """Drop repeats. The order that this leaves makes the attempt `draw` fast, and no more."""
        given = len(self.digests)
        while True:
            # 16 bytes each would do. The slack lets a large filter's `fill` reuse these pages.
            self._scratch = memory.allocate(20 * given)
            job = _run(lib.vb_fuse_distinct, self.digests, given, draw, self._scratch)
            if not job.failed:
                break
            draw = int.from_bytes(os.urandom(8))  # keys were chosen against that draw
        self.digests = self.digests[: job.count]


@bind
class FuseFilter(FastStructure, reference.FuseFilter):
    __doc__ = reference.FuseFilter.__doc__
    _OPS = lib.vb_fuse_ops
    _BUILDER = FastBuilder


def _run(step: Any, *arguments: object) -> Any:
    """A `vb_fuse_job`, to its end."""
    job = ffi.new("vb_fuse_job *")
    # No buffer is kept: Python 3.11 can crash as it collects a cycle that holds an exported view,
    # which the frames of a KeyboardInterrupt would be.
    while not step(job, *(_memory(a) if isinstance(a, memoryview) else a for a in arguments)):
        pass
    return job


def _memory(buffer: memoryview) -> Any:
    return ffi.cast("void *", pointer(buffer))
