import os
from typing import Any

import veribloom_reference as reference
from veribloom_reference.model.parameters import Shape
from veribloom_reference.structures import fuse, memory

from .extension import bind, ffi, lib, pointer
from .structure import FastStructure


class FastBuilder(fuse.Builder):
    digests: memoryview
    _scratch: memoryview  # all zero, left by `_sort` for `fill`

    def __init__(self, digests: memoryview) -> None:
        self.digests = digests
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
    while not step(job, *(raw_pointer(a) if isinstance(a, memoryview) else a for a in arguments)):
        pass
    return job


def raw_pointer(buffer: memoryview) -> Any:
    """A pointer that does not hold `buffer`, which the caller must.

    Python 3.11 can crash as it collects a cycle that holds an exported view, which the frames of a
    KeyboardInterrupt would be.
    """
    return ffi.cast("void *", pointer(buffer))
