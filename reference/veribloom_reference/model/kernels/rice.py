"""The Rice code of the gaps between set bits (spec/compression.md).

Invariant: `get` returns the gap that `put` wrote at the same place, and ends where it ended.
"""

from . import Cells


def length(gap: int, low_bits: int) -> int:
    """The bits in the code of a gap."""
    return (gap >> low_bits) + 1 + low_bits


def put(code: Cells, at: int, gap: int, low_bits: int) -> None:
    """Write the gap over the `length` bits from `at`, which are 0. No others change."""
    stop = at + (gap >> low_bits)
    code[stop] = 1
    for index in range(low_bits):
        code[stop + 1 + index] = (gap >> index) & 1


def get(code: Cells, at: int, end: int, low_bits: int) -> int:
    """The gap whose code starts at `at`, or -1 if it would pass `end`, which is never read."""
    for stop in range(at, end - low_bits):
        if code[stop] == 1:
            gap = stop - at
            for index in reversed(range(low_bits)):
                gap = 2 * gap + code[stop + 1 + index]
            return gap
    return -1
