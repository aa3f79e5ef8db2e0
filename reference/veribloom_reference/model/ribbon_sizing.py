"""The fingerprints and layers of a ribbon filter (spec/ribbon.md#sizing), in exact arithmetic."""

import math

from .hashing import reduce
from .kernels.ribbon import BLOCK, MAX_BITS, num_starts
from .parameters import Shape
from .sizing import budget


def first_layer(num_keys: int, error_rate: float) -> Shape:
    """(keys, bits, narrow blocks, listed words, blocks), as if the first layer bumped no key.

    A narrow block errs at 2^-bits and any other at half of that, so a mix meets any rate.
    """
    target = budget(max(num_keys, 1), error_rate)
    bits = min(math.floor(1 / target).bit_length() - 1, MAX_BITS)
    if not (num_blocks := blocks_for(num_keys, bits)):
        return num_keys, bits, 0, num_keys
    narrow_words = math.floor((target * 2 ** (bits + 1) - 1) * 2**64)  # of all 2^64
    return num_keys, bits, reduce(narrow_words, num_starts(num_blocks)) // BLOCK, 0, num_blocks


def likely_shape(num_keys: int, error_rate: float) -> Shape:
    """For planning. The later layers depend on the keys, and are seldom larger than these."""
    _, bits, narrow = first_layer(num_keys, error_rate)[:3]
    left, sizes = num_keys, []
    while num_blocks := blocks_for(left, bits):
        sizes.append(num_blocks)
        slots = BLOCK * num_blocks
        left = max(0, left - slots + math.isqrt(slots) + slots // 1000)
    return num_keys, bits, narrow, left, *sizes


def blocks_for(num_keys: int, bits: int) -> int:
    """The size of a layer for these keys, or 0 if a list of them is no larger than one block.

    A large layer is 4% too small, so that hardly a slot stays empty. A small one has some to spare.
    """
    if num_keys <= bits + 2 or bits == MAX_BITS:
        return 0
    return (24 * num_keys // 25 + 80) // BLOCK
