"""What `veribloom.compat` runs in C (slots/compat), as `veribloom.compat._core` describes it."""

from importlib import import_module

from .extension import lib, pointer

__all__ = ["PybloomCore", "RbloomCore", "ScalablePybloomCore"]
__all__ += ["count_ones", "is_subset", "merge_bits"]

_slots = import_module("veribloom_fastpath._slots")

PybloomCore = _slots.PybloomCore
RbloomCore = _slots.RbloomCore
ScalablePybloomCore = _slots.ScalablePybloomCore
merge_bits = _slots.merge_bits


def is_subset(cells: memoryview, others: memoryview) -> bool:
    return bool(lib.vb_bits_subset(pointer(cells), pointer(others), min(len(cells), len(others))))


def count_ones(cells: memoryview) -> int:
    return int(lib.vb_bits_count(pointer(cells), len(cells)))
