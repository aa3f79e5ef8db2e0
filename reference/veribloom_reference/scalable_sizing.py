"""The stages of a scalable Bloom filter (spec/scalable.md)."""

import math
from fractions import Fraction
from functools import lru_cache

from . import rates
from .sizing import budget, smallest_bloom

GROWTH = 2
TIGHTENING = Fraction(9, 10)
# The stages leave the floor enough for more keys than memory holds, or else nearly everything.
RESERVED_KEYS = 2**36
LEAST_SHARE = Fraction(1, 64)


@lru_cache(maxsize=1024)
def next_stage(
    capacity: int, error_rate: float, rooms: tuple[int, ...] = ()
) -> tuple[int, int, int] | None:
    """(bits, hashes, room) of the stage after those with `rooms`; None if the floor leaves none."""
    total = budget(capacity, error_rate)
    shared = max(total * LEAST_SHARE, total - rates.digest_floor(RESERVED_KEYS))
    unspent = shared * TIGHTENING ** len(rooms)
    target = unspent * (1 - TIGHTENING)
    left_for_floor = Fraction(error_rate) - (shared - unspent + target)
    most_keys = math.floor(left_for_floor / rates.digest_floor(1))
    room = min(GROWTH * rooms[-1], most_keys - sum(rooms)) if rooms else capacity
    if room < 1:
        return None
    num_bits, num_hashes = smallest_bloom(room, target)
    return num_bits + -num_bits % 64, num_hashes, room
