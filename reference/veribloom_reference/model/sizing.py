"""The smallest shape of each layout that meets an error rate (spec/sizing.md).

Floats only say where a search starts and which candidates are far off. Exact rates decide.
"""

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial

from . import rates
from .kernels.blocked import WORDS
from .kernels.cuckoo_filter import LANES
from .kernels.fuse import OFFSET_BITS, WIDTHS
from .kernels.rotating import GENERATIONS, room_for
from .parameters import Shape

Rate = Callable[[int], Decimal | Fraction]  # of a size; it falls as the size grows

CUCKOO_LOAD = Fraction(96, 100)
FUSE_LOAD = Fraction(9, 10)  # of the inner segments; peeling stalls at 91.8%

# A scalable filter's next stage has GROWTH times the keys, at TIGHTENING times its rate.
GROWTH = 2
TIGHTENING = Fraction(9, 10)
# The stages leave the floor enough for more keys than memory holds, or else nearly everything.
RESERVED_KEYS = 2**36
LEAST_SHARE = Fraction(1, 64)


def budget(capacity: int, error_rate: float) -> Fraction:
    """What the digest floor leaves of `error_rate` for the layout."""
    floor = rates.digest_floor(capacity)
    if Fraction(error_rate) <= floor:
        raise ValueError(
            f"error_rate {error_rate} is out of reach for capacity {capacity:,}: "
            f"64-bit digests alone collide at a rate of {float(floor):.3g}"
        )
    return Fraction(error_rate) - floor


@lru_cache(maxsize=1024)
def bloom_shape(capacity: int, error_rate: float) -> tuple[int, int]:
    """(cells, hashes) of a Bloom or counting filter."""
    num_cells, num_hashes = smallest_bloom(capacity, budget(capacity, error_rate))
    return (num_cells + 63) // 64 * 64, num_hashes


def smallest_bloom(num_keys: int, target: Fraction) -> tuple[int, int]:
    """The least m for which some k meets `target`, and the least such k."""
    bits = math.log2(target.denominator) - math.log2(target.numerator)
    # The best k is near log2(1 / target), and lower in small filters.
    candidates = sorted((_bits_at_least(num_keys, k, bits), k) for k in range(1, int(bits) + 3))
    best: tuple[int, int] | None = None
    for bound, k in candidates:
        rate = partial(_bloom_rate_beside, target, k, num_keys)
        if best is None:
            best = smallest(rate, target, bound), k
        elif bound <= best[0] and rate(best[0]) <= target:
            best = min(best, (smallest(rate, target, best[0]), k))
    assert best is not None
    return best


@lru_cache(maxsize=1024)
def blocked_shape(capacity: int, error_rate: float) -> tuple[int, int]:
    """(blocks, hashes) of a blocked Bloom filter."""
    target = budget(capacity, error_rate)
    shapes = []
    for k in (WORDS, 2 * WORDS):
        rate = partial(rates.blocked_rate, num_hashes=k, num_keys=capacity)
        shapes.append((smallest(rate, target, _near(rate, target, capacity // 32 + 1)), k))
    return min(shapes)


@lru_cache(maxsize=1024)
def cuckoo_shape(capacity: int, error_rate: float, widths: range) -> tuple[int, int]:
    """(buckets, fingerprint bits): the fewest bits that both hold the keys and meet the rate."""
    target = budget(capacity, error_rate)
    # The slack keeps small tables, whose loads vary most, from refusing a key.
    to_hold = math.ceil((capacity + 3 * math.isqrt(capacity)) / (LANES * CUCKOO_LOAD)) + 16
    cells = math.ceil(2 * capacity / target)  # buckets times fingerprints, to meet the rate
    shapes = [(max(to_hold, -(-cells // (2**width - 1))), width) for width in widths]
    return min(shapes, key=math.prod)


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


@lru_cache(maxsize=1024)
def rotating_shape(capacity: int, error_rate: float) -> tuple[int, int, int]:
    """(bits, hashes, room) of each generation. Full ones together meet `error_rate`."""
    room = room_for(capacity)
    try:
        share = budget(GENERATIONS * room, error_rate) / GENERATIONS
    except ValueError:
        raise ValueError(
            f"error_rate {error_rate} is out of reach for capacity {capacity:,}: the filter holds "
            f"up to {GENERATIONS * room:,} keys, whose 64-bit digests alone collide more often"
        ) from None
    num_bits, num_hashes = smallest_bloom(room, share)
    return num_bits + -num_bits % 64, num_hashes, room


def fingerprint_bits(num_keys: int, error_rate: float) -> int:
    """The narrowest fingerprint that meets the rate, with the digest floor counted."""
    for width in WIDTHS:
        rate = Fraction(1, 2**width) + rates.digest_floor(max(num_keys, 1))
        if rate <= Fraction(error_rate):
            return width
    raise ValueError(
        f"error_rate {error_rate} is out of reach for a FuseFilter: its widest fingerprints, "
        f"of {width} bits, give {float(rate):.4g}; a BloomFilter or CuckooFilter can go lower"
    )


def fuse_shape(num_keys: int, error_rate: float, attempt: int = 0) -> Shape:
    """The shape that an attempt tries for one or more keys. Every fourth adds a sixteenth."""
    length = _segment_length(num_keys)
    # 7/8 + log(10^6) / (4 log n), with logarithms in 64ths of a bit.
    factor = Fraction(7, 8) + Fraction(319, (max(num_keys, 2) ** 64).bit_length())
    segments = max(
        math.ceil(num_keys * max(factor, Fraction(9, 8)) / length) - 2,
        math.ceil(num_keys / (FUSE_LOAD * length)),
    )
    segments += attempt // 4 * math.ceil(Fraction(segments, 16))
    return num_keys, fingerprint_bits(num_keys, error_rate), length, segments, attempt


def _segment_length(num_keys: int) -> int:
    """2^floor(log(n) / log(3.33) + 2.25)."""
    base = Fraction(333, 100)
    return max(1 << e for e in range(2, OFFSET_BITS + 1) if base ** (4 * e - 9) <= num_keys**4)


def shard_capacity(blocked: bool, capacity: int, error_rate: float, num_shards: int) -> int:
    """An even part of `capacity`, and enough more to make up for shards that get more than it."""
    target = budget(capacity, error_rate)
    even, spare = -(-capacity // num_shards), 0
    while True:
        if blocked:  # a key picks one of all the shards' blocks
            num_blocks, num_hashes = blocked_shape(even + spare, error_rate)
            rate = rates.blocked_rate(num_shards * num_blocks, num_hashes, capacity)
        else:
            num_cells, num_hashes = bloom_shape(even + spare, error_rate)
            rate = rates.sharded_bloom_rate(num_shards, num_cells, num_hashes, capacity)
        if Fraction(rate) <= target:
            return even + spare
        spare = 2 * spare + 1


def smallest(rate: Rate, target: Fraction, start: int) -> int:
    """The least size whose rate meets `target`: gallop away from `start`, then bisect."""

    def meets(size: int) -> bool:
        return size > 0 and Fraction(rate(size)) <= target

    low, high, step = start - 1, start, 1
    while not meets(high):
        low, high, step = high, high + step, 2 * step
    while meets(low):
        low, high, step = low - step, low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if meets(middle) else (middle, high)
    return high


def _bloom_rate_beside(target: Fraction, k: int, n: int, m: int) -> Fraction:
    """The rate, unrounded where rounding could put it on the wrong side of `target`."""
    rate = Fraction(rates.bloom_rate(m, k, n))
    if abs(rate - target) * 10 ** (rates.DIGITS - 1) > target:
        return rate
    return rates.bloom_fraction(m, k, n) or rate


def _bits_at_least(n: int, k: int, bits: float) -> int:
    """Solve (1 - (1 - 1/m)^(kn))^k = 2^-bits for m. That formula never exceeds the exact rate."""
    fill = 2 ** max(-bits / k, -900)
    if fill > 1 - 1e-6:  # too near 1 for floats to tell
        return 1
    m = -1 / math.expm1(math.log1p(-fill) / (k * n))
    return max(1, int(m * (1 - 1e-9)))


def _near(rate: Rate, target: Fraction, size: int) -> int:
    """A size near the answer, by a few secant steps on logarithmic axes."""

    def excess(size: int) -> float:
        return math.log(Fraction(rate(size)) / target)

    last, last_excess, size = size, excess(size), 2 * size
    for _ in range(12):
        now = excess(size)
        if now == last_excess:
            break
        step = now * math.log(size / last) / (last_excess - now)
        last, last_excess, size = size, now, math.ceil(size * math.exp(max(-1, min(step, 4))))
    return size
