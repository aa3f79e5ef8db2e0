from typing import Self

import veribloom_reference as reference

from .extension import bind, ffi, lib
from .structure import FastStructure


@bind
class CuckooIntSet(FastStructure, reference.CuckooIntSet):
    __doc__ = reference.CuckooIntSet.__doc__
    _OPS = lib.vb_cuckoo_set_ops
    _HASHING = lib.VB_EXACT

    def _move_to(self, fresh: Self) -> bool:
        return bool(lib.vb_cuckoo_set_move(self._table, fresh._table))

    def _keys_in(self, slots: range) -> list[int]:
        words = ffi.new("uint64_t[]", len(slots))
        count = lib.vb_cuckoo_set_keys(self._table, slots.start, slots.stop, words)
        return list(ffi.unpack(ffi.cast("int64_t *", words), count))

    def _version(self) -> int:
        return self._table_changes

    def _census(self) -> tuple[int, int]:
        counts = ffi.new("uint64_t[2]")
        lib.vb_cuckoo_set_census(self._table, counts)
        return counts[0], counts[1]
