import veribloom_reference as reference

from .extension import bind, lib
from .structure import FastStructure


@bind
class CuckooFilter(FastStructure, reference.CuckooFilter):
    __doc__ = reference.CuckooFilter.__doc__
    _OPS = lib.vb_cuckoo_filter_ops

    def _occupied(self) -> int:
        return int(lib.vb_cuckoo_filter_occupied(self._table))
