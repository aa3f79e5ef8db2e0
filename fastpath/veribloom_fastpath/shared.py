"""Shared filters, whose writers take turns in C without a system call (spec/shared.md)."""

from typing import Any

from veribloom_reference.model.parameters import Shape
from veribloom_reference.runtime.shared import Shared
from veribloom_reference.runtime.shared_file import OWNER

from .bit_filter import FastBitFilter
from .extension import address, ffi, lib, pointer


class FastShared(FastBitFilter, Shared):
    __init__ = Shared.__init__
    _payload = Shared._payload

    def _salts(self, shape: Shape) -> tuple[int, int]:
        turn, seat = self._file.views()[1][OWNER:], self._file.seat
        return address(pointer(turn)), address(pointer(seat))

    @property
    def _table(self) -> Any:
        table = self._own_table
        self._file.views()
        return table

    def _install(self, shape: Shape, payload: memoryview) -> None:
        """`_table` is a copy that keeps its memory alive, for a call that `close` overtakes."""
        super()._install(shape, payload)
        kept = self._file.views(), self._file.seat, ffi.new("uint64_t[]", shape)
        table = ffi.new("vb_table *", super()._table[0])
        table.shape = kept[-1]
        self._own_table = ffi.gc(table, lambda _: kept)

    def _add_absent(self, digest: int) -> bool:
        added = ffi.new("bool *")
        if lib.vb_add_absent(self._table, digest, added):
            return bool(added[0])
        return super()._add_absent(digest)

    def _close(self) -> None:
        # A table with no operations sends every call from the slots to the reference, which raises.
        self._attach(0, self._shape, memoryview(b""), (0, 0))
        try:
            super()._close()
        finally:
            self._own_table = None
