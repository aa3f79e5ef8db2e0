"""Building a ribbon filter in place and on all cores. Each call of C is short, for Ctrl-C."""

import os
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, TypeVar

import veribloom_reference as reference
from veribloom_reference.model.kernels.ribbon import BLOCK, Layer, num_starts
from veribloom_reference.structures import memory, ribbon

from . import parallel
from .extension import bind, ffi, lib
from .fuse import raw_pointer
from .structure import FastStructure

SEGMENT = lib.VB_RIBBON_SEGMENT
SORTED_AT_ONCE = 1 << 17  # words
SPLIT_AT_ONCE = 1 << 22
KEYS_PER_THREAD = 1 << 19  # so that scratch, of 2 MiB at most, takes few bytes for each key

Task = TypeVar("Task")


class Unsorted(NamedTuple):
    """Words `start` to `stop`, which differ only in their lowest `bits`."""

    start: int
    stop: int
    bits: int
    low: int = 0  # with `at`, how far a split by the highest of those bits has come
    at: int = 0


class FastBuilder(ribbon.Builder):
    words: memoryview

    def __init__(self, digests: memoryview) -> None:
        self.words = digests
        self._sort()

    def fill(self, layer: Layer, payload: memoryview) -> None:
        words, starts = self.words, num_starts(layer.num_blocks)
        least_words = (-(-start * 2**64 // starts) for start in range(0, starts, SEGMENT))
        cuts = [*(bisect_left(words, least) for least in least_words), len(words)]
        bumped = {}

        def fill_segment(segment: int, scratch: memoryview) -> None:
            own, where = words[cuts[segment] : cuts[segment + 1]], ffi.new("vb_layer *", layer)
            work = raw_pointer(own), len(own), raw_pointer(scratch)
            bumped[segment] = own[: lib.vb_ribbon_fill(raw_pointer(payload), where, segment, *work)]

        num_slots = min(BLOCK * layer.num_blocks, SEGMENT + BLOCK)
        self._each(fill_segment, range(len(cuts) - 1), 2 * num_slots)
        self._keep(bumped)
        self._sort()

    def _sort(self) -> None:
        """Split the words by their highest bits until the parts are small, and sort each part."""
        pending, done = [Unsorted(0, len(self.words), 64)], {}

        def advance(part: Unsorted, scratch: memoryview) -> None:
            start, stop, bits, low, at = part
            own = self.words[start:stop]
            if len(own) <= SORTED_AT_ONCE:
                count = lib.vb_ribbon_sort(raw_pointer(own), len(own), bits, raw_pointer(scratch))
                done[start, stop] = own[:count]
            elif bits == 0:  # all are one word
                done[start, stop] = own[:1]
            else:
                end = min(at + SPLIT_AT_ONCE, len(own))
                low = lib.vb_ribbon_split(raw_pointer(own), low, at, end, bits - 1)
                halves = [
                    Unsorted(*ends, bits - 1) for ends in pairwise((start, start + low, stop))
                ]
                pending.extend(halves if end == len(own) else [part._replace(low=low, at=end)])

        while pending:
            parts, pending = pending, []
            self._each(advance, parts, min(len(self.words), SORTED_AT_ONCE))
        self._keep(done)

    def _keep(self, parts: Mapping[Task, memoryview]) -> None:
        """Move these parts of the words together, in the order of their keys. Drop all others."""
        end = 0
        for _, part in sorted(parts.items()):
            self.words[end : end + len(part)] = part
            end += len(part)
        self.words = self.words[:end]

    def _each(
        self, work: Callable[[Task, memoryview], None], tasks: Sequence[Task], scratch_words: int
    ) -> None:
        """Share the tasks among threads, each of which has a scratch of its own."""

        def run(scratch: memoryview, index: int, _: int) -> None:
            work(tasks[index], scratch)

        threads = min(cores(), len(tasks), 1 + len(self.words) // KEYS_PER_THREAD)
        runs = [partial(run, memory.allocate(8 * scratch_words)) for _ in range(threads)]
        parallel.spread(runs, len(tasks), step=1)


def cores() -> int:
    """How many this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@bind
class RibbonFilter(FastStructure, reference.RibbonFilter):
    __doc__ = reference.RibbonFilter.__doc__
    _OPS = lib.vb_ribbon_ops
    _BUILDER = FastBuilder
