from typing import Self

from veribloom_reference.bit_filter import BitFilter

from .extension import lib, pointer
from .structure import FastMergeable


class FastBitFilter(FastMergeable, BitFilter):
    def _merge(self, other: Self) -> None:
        lib.vb_bits_union(pointer(self._payload), pointer(other._payload), self.nbytes)

    def _intersect(self, other: Self) -> None:
        lib.vb_bits_intersection(pointer(self._payload), pointer(other._payload), self.nbytes)

    def _is_subset(self, other: Self) -> bool:
        return bool(
            lib.vb_bits_subset(pointer(self._payload), pointer(other._payload), self.nbytes)
        )

    def _cells_in_use(self) -> int:
        return int(lib.vb_bits_count(pointer(self._payload), self.nbytes))
