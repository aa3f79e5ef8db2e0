"""The other filters, and the space that any filter needs."""

import math
from decimal import Decimal

from veribloom_reference import BlockedBloomFilter
from veribloom_reference.model import rates
from veribloom_reference.model.kernels.blocked import BLOCK_BITS
from veribloom_reference.model.kernels.counting import SATURATED
from veribloom_reference.model.parameters import check_error_rate, whole

from ._bloom import checked


def blocked_rate(num_bits: float, num_hashes: int, num_keys: float) -> float:
    """The exact rate of a `BlockedBloomFilter`, which has 512-bit blocks and 8 or 16 hashes."""
    m, k, n = checked(num_bits, num_hashes, num_keys)
    try:
        BlockedBloomFilter._payload_size((m, k))
    except ValueError as error:
        raise ValueError(f"no blocked filter has this shape: {error}") from None
    return float(rates.blocked_rate(m // BLOCK_BITS, k, n))


def cuckoo_rate(num_buckets: float, fingerprint_bits: int, num_keys: float) -> float:
    """The upper bound that sizes a `CuckooFilter`, `2n / (buckets (2^bits - 1))`. Tight if small.

    >>> round(cuckoo_rate(1000, 8, 3800), 4)
    0.0298
    """
    bits = whole("fingerprint_bits", fingerprint_bits, 1, 64)
    buckets, n = whole("num_buckets", num_buckets, 1), whole("num_keys", num_keys, 0)
    return float(rates.cuckoo_rate(buckets, bits, n))


def fuse_rate(fingerprint_bits: int) -> float:
    """The rate of a `FuseFilter`, `2^-bits`, however many keys it holds."""
    return 2.0 ** -whole("fingerprint_bits", fingerprint_bits, 1, 64)


def saturation_chance(num_counters: float, num_hashes: int, num_keys: float) -> float:
    """The exact chance that a given 4-bit counter has been hit 15 times, and so saturates.

    Times `num_counters`, it is the mean number of such counters, and bounds the chance of any.

    >>> f"{saturation_chance(9_592_960, 7, 1_000_000):.1e}"
    '3.4e-15'
    """
    m, k, n = checked(num_counters, num_hashes, num_keys, "num_counters")
    hits = k * n
    if hits < SATURATED or m == 1:
        return float(hits >= SATURATED)
    # The chance is at least m^-15, and is what is left of 1 after a subtraction.
    with rates.precision(SATURATED * len(str(m)) + len(str(hits))):
        hit = 1 / Decimal(m)
        fewer = (math.comb(hits, i) * hit**i * (1 - hit) ** (hits - i) for i in range(SATURATED))
        return float(1 - sum(fewer))


def space_lower_bound(num_keys: float, error_rate: float) -> float:
    """`n log2(1/p)`: about the fewest bits that any filter of keys from a large universe needs.

    >>> space_lower_bound(1000, 1 / 256)
    8000.0
    """
    return whole("num_keys", num_keys, 0) * -math.log2(check_error_rate(error_rate))
