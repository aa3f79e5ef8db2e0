from typing import Self

from veribloom_reference.structures.bit_filter import BitFilter

from .extension import lib, pointer
from .structure import FastStructure


class FastBitFilter(FastStructure, BitFilter):
    def _merge(self, other: Self) -> None:
        lib.vb_bits_union(pointer(self._payload), pointer(other._payload), self.nbytes)

    def _intersect(self, other: Self) -> None:
        lib.vb_bits_intersection(pointer(self._payload), pointer(other._payload), self.nbytes)

    def _is_subset(self, other: Self) -> bool:
        return bool(
            lib.vb_bits_subset(pointer(self._payload), pointer(other._payload), self.nbytes)
        )
