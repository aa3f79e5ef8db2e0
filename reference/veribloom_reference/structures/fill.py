"""Whether a filter holds more than its capacity, judged from its cells alone.

Nearly half of all full filters are a little above their target rate, so that is no evidence.
The limits here are ones that a filter within its capacity passes with a chance of at most `TAIL`,
if positions are uniform and independent. They come from McDiarmid's inequality: where each of
n independent choices can move a total by at most c, it exceeds its mean by t with a chance of at
most exp(-2 t^2 / (n c^2)). The total is the number of cells in use.
"""

import math
from typing import NamedTuple

from ..model.kernels.blocked import BLOCK_BITS, WORDS
from .blocked import BlockedBloomFilter
from .cuckoo_filter import CuckooFilter
from .filters import MergeableFilter
from .structure import Structure

TAIL = 1e-6


class Fill(NamedTuple):
    in_use: int  # bits set, counters above zero, or a cuckoo filter's entries
    limit: int  # the most that `capacity` keys explain


def is_overfull(structure: Structure) -> bool:
    found = fill(structure)
    return found is not None and found.in_use > found.limit


def fill(structure: Structure) -> Fill | None:
    """None where there is no capacity to exceed: the structure has none, grows, or is frozen."""
    capacity = structure._capacity
    if capacity is None:
        return None
    if isinstance(structure, CuckooFilter):  # it counts exactly
        return Fill(len(structure), capacity)
    if isinstance(structure, MergeableFilter):
        limit = blocked_limit if isinstance(structure, BlockedBloomFilter) else classic_limit
        num_cells, num_hashes = structure._shape
        return Fill(structure._cells_in_use(), limit(num_cells, num_hashes, capacity))
    return None


def classic_limit(num_cells: int, num_hashes: int, num_keys: int) -> int:
    """Each position is a choice of its own, and is worth one cell."""
    return ones_limit(num_cells, num_hashes * num_keys, 1, 1 / num_cells)


def blocked_limit(num_bits: int, num_hashes: int, num_keys: int) -> int:
    """A key's positions share a block, so the whole key is one choice."""
    hit_in_block = 1 - (1 - WORDS / BLOCK_BITS) ** (num_hashes // WORDS)
    return ones_limit(num_bits, num_keys, num_hashes, hit_in_block * BLOCK_BITS / num_bits)


def ones_limit(num_cells: int, choices: int, worth: int, hit: float) -> int:
    """`hit` is the chance that one choice uses a given cell."""
    mean = num_cells * (1 if hit == 1 else -math.expm1(choices * math.log1p(-hit)))
    margin = worth * math.sqrt(choices * -math.log(TAIL) / 2)
    return min(math.ceil(mean + margin), choices * worth, num_cells)
