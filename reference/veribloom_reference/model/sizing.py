"""The smallest shape of each layout that meets an error rate (spec/sizing.md).

A search proposes a shape, and `_check` confirms its rate before it is returned. So the Coq proof
that a shape keeps its rate (docs/rate-proof.md) holds whatever the search does. Floats only say
where a search starts and which candidates are far off.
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
    target = budget(capacity, error_rate)
    return _bloom_in_words(capacity, target)


def _bloom_in_words(num_keys: int, target: Fraction) -> tuple[int, int]:
    m, k = smallest_bloom(num_keys, target)
    m += -m % 64
    _check(m > 0 and k > 0 and rates.meets(rates.bloom(m, k, num_keys), target))
    return m, k


@lru_cache(maxsize=1024)
def blocked_shape(capacity: int, error_rate: float) -> tuple[int, int]:
    """(blocks, hashes) of a blocked Bloom filter."""
    target = budget(capacity, error_rate)
    b, k = _smallest_blocked(capacity, target)
    _check(b > 0 and k in [WORDS, 2 * WORDS] and rates.meets(rates.blocked(b, k, capacity), target))
    return b, k


def _check(rate_is_met: bool) -> None:
    if not rate_is_met:
        raise AssertionError("a bug in veribloom: the search for a shape missed the error rate")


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
    room = min(GROWTH * rooms[-1], most_keys - sum(rooms)) if len(rooms) > 0 else capacity
    if room < 1:
        return None
    num_bits, num_hashes = _bloom_in_words(room, target)
    return num_bits, num_hashes, room


@lru_cache(maxsize=1024)
def rotating_shape(capacity: int, error_rate: float) -> tuple[int, int, int]:
    """(bits, hashes, room) of each generation. Full ones together meet `error_rate`."""
    room = room_for(capacity)
    share = (Fraction(error_rate) - rates.digest_floor(GENERATIONS * room)) / GENERATIONS
    if share <= 0:
        raise ValueError(
            f"error_rate {error_rate} is out of reach for capacity {capacity:,}: the filter holds "
            f"up to {GENERATIONS * room:,} keys, whose 64-bit digests alone collide more often"
        )
    num_bits, num_hashes = _bloom_in_words(room, share)
    return num_bits, num_hashes, room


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
    even, spare = -(-capacity // num_shards), 0
    while not _shards_meet(blocked, capacity, error_rate, num_shards, even + spare):
        spare = 2 * spare + 1
    return even + spare


def _shards_meet(blocked: bool, capacity: int, error_rate: float, shards: int, room: int) -> bool:
    """Whether shards that are each sized for `room` keys meet the rate with `capacity` in all."""
    target = budget(capacity, error_rate)
    if blocked:
        b, k = blocked_shape(room, error_rate)
        return rates.meets(rates.split(rates.blocked(b, k, capacity), shards), target)
    m, k = bloom_shape(room, error_rate)
    return rates.meets(rates.split(rates.bloom(m, k, capacity), shards), target)


def smallest_bloom(num_keys: int, target: Fraction) -> tuple[int, int]:
    """The least m for which some k meets `target`, and the least such k."""

    def meets(k: int, m: int) -> bool:
        return rates.meets(rates.bloom(m, k, num_keys), target)

    bits = math.log2(target.denominator) - math.log2(target.numerator)
    # The best k is near log2(1 / target), and lower in small filters.
    (bound, k), *others = sorted(
        (_bits_at_least(num_keys, k, bits), k) for k in range(1, int(bits) + 3)
    )
    best = _least(partial(meets, k), bound + (k - 1) // 4), k  # the bound is about k / 4 short
    for bound, k in others:
        to_win = best[0] if k < best[1] else best[0] - 1
        if bound <= to_win and meets(k, to_win):
            best = _least(partial(meets, k), to_win), k
    return best


def _smallest_blocked(num_keys: int, target: Fraction) -> tuple[int, int]:
    """The fewest blocks with which 8 or 16 hashes meet `target`, and 8 if both do."""

    def fewest(k: int, start: int) -> int:
        rate = partial(rates.blocked, k=k, n=num_keys)
        return _least(lambda b: rates.meets(rate(b), target), _near(rate, target, start))

    b = fewest(WORDS, num_keys // 32 + 1)
    if b > 1 and rates.meets(rates.blocked(b - 1, 2 * WORDS, num_keys), target):
        return fewest(2 * WORDS, num_keys // 16 + 1), 2 * WORDS
    return b, WORDS


def smallest(rate: Callable[[int], Decimal | Fraction], target: Fraction, start: int) -> int:
    """The least size whose rate meets `target`, for a rate that falls as the size grows."""
    return _least(lambda size: Fraction(rate(size)) <= target, start)


def _least(meets: Callable[[int], bool], start: int) -> int:
    """The least positive size that `meets`: take doubling steps away from `start`, then bisect."""
    low, high, step = start - 1, start, 1
    if meets(start):
        while low > 0 and meets(low):
            low, high, step = max(low - step, 0), low, 2 * step
    else:
        low, high = start, start + 1
        while not meets(high):
            low, high, step = high, high + step, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if meets(middle) else (middle, high)
    return high


def _bits_at_least(n: int, k: int, bits: float) -> int:
    """Solve (1 - (1 - 1/m)^(kn))^k = 2^-bits for m. That formula never exceeds the exact rate."""
    fill = 2 ** max(-bits / k, -900)
    if fill > 1 - 1e-6:  # too near 1 for floats to tell
        return 1
    m = -1 / math.expm1(math.log1p(-fill) / (k * n))
    return max(1, int(m * (1 - 1e-9)))


def _near(rate: Callable[[int], rates.PowerSum], target: Fraction, size: int) -> int:
    """A size near the one that meets `target`, by a few secant steps on logarithmic axes."""

    def excess(size: int) -> float:
        return math.log(rates.bounds(rate(size), 192)[1] / target)

    last, last_excess, size = size, excess(size), 2 * size
    for _ in range(12):
        if abs(size - last) <= 1 or (now := excess(size)) == last_excess:
            break
        step = now * math.log(size / last) / (last_excess - now)
        last, last_excess, size = size, now, math.ceil(size * math.exp(max(-1, min(step, 4))))
    return size
