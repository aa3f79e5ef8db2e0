from typing import Self

import veribloom_reference as reference

from .bloom import BloomFilter
from .extension import bind, lib, pointer
from .structure import FastStructure


@bind
class CountingBloomFilter(FastStructure, reference.CountingBloomFilter):
    __doc__ = reference.CountingBloomFilter.__doc__
    _OPS = lib.vb_counting_ops
    _BLOOM = BloomFilter

    def _count(self, digest: int) -> int:
        return int(lib.vb_counting_copies(self._table, digest))

    def _merge(self, other: Self) -> None:
        lib.vb_counting_merge(pointer(self._payload), pointer(other._payload), self.nbytes)

    def _project(self, bits: memoryview) -> None:
        lib.vb_counting_project(self._table, pointer(bits))

    def _counters_at(self, value: int) -> int:
        return int(lib.vb_counting_counters_at(self._table, value))
