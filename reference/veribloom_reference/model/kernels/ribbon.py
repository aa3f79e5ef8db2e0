"""The ribbon filter (spec/ribbon.md).

A key is an equation: the slots that its coefficients pick, from its start on, XOR to its
fingerprint. `rows[slot]` and `sums[slot]` are the two sides of the one equation that starts at
that slot after elimination, or both 0. Invariant: slots that satisfy all rows satisfy the equation
of every key that was kept.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from . import Cells
from .packing import WORD

BLOCK = 64  # slots; also the number of coefficients in an equation
GROUP = 2  # starts, whose keys are kept or bumped together
BUCKET = 128  # groups, which share a threshold
SEGMENT = 256  # buckets, which can be built apart from all others
MAX_BITS = 63  # with one more, a slot is as large as a listed word
DEPENDENT = -1  # no slot

Equation = tuple[int, int, int]  # start, coefficients (which are odd), fingerprint


class Layer(NamedTuple):
    """Where a layer lies. Its first `narrow` blocks have `bits` columns, and the rest one more."""

    offset: int  # in words
    num_blocks: int
    bits: int
    narrow: int


def num_starts(num_blocks: int) -> int:
    """How many slots have room for an equation that starts at them."""
    return BLOCK * (num_blocks - 1) + 1


def block_offset(layer: Layer, block: int) -> int:
    """The word at which a block's columns start. Block `num_blocks` gives the layer's end."""
    thresholds = (layer.num_blocks + 31) // 32  # words, at a byte for every four blocks
    return layer.offset + thresholds + block * (layer.bits + 1) - min(block, layer.narrow)


def width(layer: Layer, block: int) -> int:
    return layer.bits if block < layer.narrow else layer.bits + 1


def parity(word: int) -> int:
    return word.bit_count() & 1


# -- Lookup


def is_bumped(payload: Cells, layer: Layer, start: int) -> bool:
    """Whether keys with this start belong to a later layer."""
    group = start // GROUP
    return group % BUCKET < payload[8 * layer.offset + group // BUCKET]


def contains(words: Cells, layer: Layer, equation: Equation) -> bool:
    """Whether the equation holds, in each column of the block in which it starts."""
    start, coefficients, fingerprint = equation
    first = block_offset(layer, start // BLOCK)
    last = block_offset(layer, (start + BLOCK - 1) // BLOCK)
    for column in range(width(layer, start // BLOCK)):
        window = window_of(words[first + column], words[last + column], start % BLOCK)
        if parity(window & coefficients) != (fingerprint >> column) % 2:
            return False
    return True


def window_of(first: int, last: int, shift: int) -> int:
    """One column of 64 slots, from `shift` slots into the block `first` on into the next."""
    return ((first | (last << BLOCK)) >> shift) & WORD


# -- Building


def insert(rows: Cells, sums: Cells, equation: Equation) -> int:
    """Eliminate until the equation starts at an empty row, and return that row's slot.

    No other row changes. If the rows cancel all its coefficients, none does: it is DEPENDENT.
    """
    slot, coefficients, fingerprint = equation
    while True:
        if coefficients & 1:
            if rows[slot] == 0:
                rows[slot], sums[slot] = coefficients, fingerprint
                return slot
            coefficients, fingerprint = rows[slot] ^ coefficients, sums[slot] ^ fingerprint
        if coefficients == 0:
            return DEPENDENT
        slot, coefficients = slot + 1, coefficients >> 1


def insert_group(rows: Cells, sums: Cells, equations: Iterable[Equation]) -> bool:
    """Insert all of the equations or, if one is dependent, none."""
    filled: list[int] = []
    for equation in equations:
        slot = insert(rows, sums, equation)
        if slot == DEPENDENT:
            for undone in filled:
                rows[undone] = sums[undone] = 0
            return False
        filled.append(slot)
    return True


def insert_bucket(
    rows: Cells, sums: Cells, bucket: int, keys_of: Callable[[int], Iterable[Equation]]
) -> int:
    """Insert a bucket's groups, last first, until one fails. Returns how many are left to bump."""
    # A segment leaves its first block to the one before it, so that no equation spans both.
    least = BLOCK // GROUP if bucket > 0 and bucket % SEGMENT == 0 else 0
    for group in reversed(range(least, BUCKET)):
        if not insert_group(rows, sums, keys_of(bucket * BUCKET + group)):
            return group + 1
    return least


def solve(rows: Cells, sums: Cells, num_slots: int, column: int, windows: Cells) -> None:
    """Back-substitution: choose one column of every slot, last first, so that each row holds.

    Bit i of `windows[slot]` is that column of slot `slot + i`. There is a last window, of 0.
    """
    for slot in reversed(range(num_slots)):
        later = (windows[slot + 1] << 1) & WORD
        windows[slot] = later + (parity(rows[slot] & later) + (sums[slot] >> column)) % 2
