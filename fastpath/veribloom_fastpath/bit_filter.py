from typing import Self

from veribloom_reference.structures.bit_filter import BitFilter

from .extension import lib, pointer
from .filters import FastMergeable


class FastBitFilter(FastMergeable, BitFilter):
    def __or__(self, other: Self) -> Self:
        if type(other) is not type(self):
            return super().__or__(other)
        result = self.copy()
        result.update(other)
        return result

    def __and__(self, other: Self) -> Self:
        result = self._copy_small()
        return (
            result
            if result is not None and result._intersect_small(other)
            else super().__and__(other)
        )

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
