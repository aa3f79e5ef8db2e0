"""The classic Bloom filter: n keys each set k independent positions among m bits."""

import math
from bisect import bisect_left
from fractions import Fraction
from functools import cache, partial
from typing import Literal, overload

from veribloom_reference.model import rates, sizing
from veribloom_reference.model.parameters import check_capacity, check_error_rate, whole
from veribloom_reference.structures.filters import MAX_HASHES

STRICTEST = 1e-75  # a stricter target can need more than MAX_HASHES


@overload
def false_positive_rate(
    num_bits: float, num_hashes: int, num_keys: float, *, as_fraction: Literal[False] = False
) -> float: ...


@overload
def false_positive_rate(
    num_bits: float, num_hashes: int, num_keys: float, *, as_fraction: Literal[True]
) -> Fraction: ...


def false_positive_rate(
    num_bits: float, num_hashes: int, num_keys: float, *, as_fraction: bool = False
) -> float | Fraction:
    """The exact chance that a new key is reported present. It takes O(k^2) steps at any size.

    >>> false_positive_rate(2, 2, 1), false_positive_rate(4, 2, 2, as_fraction=True)
    (0.625, Fraction(505, 1024))

    The fraction has about `k n log2(m)` bits, and past 2**20 of them it is a `ValueError`.
    """
    m, k, n = checked(num_bits, num_hashes, num_keys)
    if not as_fraction:
        return float(rates.bloom_rate(m, k, n))
    fraction = rates.bloom_fraction(m, k, n)
    if fraction is None:
        raise ValueError(
            f"this fraction would be over {rates.FRACTION_BITS:,} bits long: ask for a float"
        )
    return fraction


def approximate_rate(
    num_bits: float, num_hashes: int, num_keys: float, *, limit: bool = False
) -> float:
    """The usual `(1 - (1 - 1/m)^(kn))^k`, or with `limit=True`, `(1 - e^(-kn/m))^k`.

    Both treat the bits as independent, and neither is ever above the exact rate.

    >>> approximate_rate(2, 2, 1)
    0.5625
    """
    m, k, n = checked(num_bits, num_hashes, num_keys)
    return (-math.expm1(-k * n / m) if limit and n else expected_fill(m, k, n)) ** k


def rate_bound(num_bits: float, num_hashes: int, num_keys: float) -> float:
    """`(kn/m)^k`, or 1 if that is less: a bound for every filter, since at most kn bits are set.

    It is `n/m` with one hash, and `2^-k` with `m = 2kn`.

    >>> rate_bound(1000, 1, 10), rate_bound(2 * 3 * 10, 3, 10)
    (0.01, 0.125)
    """
    m, k, n = checked(num_bits, num_hashes, num_keys)
    return float(Fraction(min(k * n, m), m) ** k)


def expected_fill(num_bits: float, num_hashes: int, num_keys: float) -> float:
    """The mean share of bits that are set, `1 - (1 - 1/m)^(kn)`."""
    m, k, n = checked(num_bits, num_hashes, num_keys)
    return -math.expm1(_log_clear(m, k * n)) if n else 0.0


def entropy(num_bits: float, num_hashes: int, num_keys: float) -> float:
    """`m H(fill)`: the bits that an ideal coder needs, coding each bit of the filter on its own.

    >>> round(entropy(48e6, 3, 1e6) / 1e6, 2)
    15.83
    """
    m, k, n = checked(num_bits, num_hashes, num_keys)
    fill, log_clear = expected_fill(m, k, n), _log_clear(m, k * n)
    if n == 0 or m == 1:
        return 0.0
    clear = math.exp(log_clear)
    log_fill = math.log(fill) if fill < clear else math.log1p(-clear)
    return abs(m * (fill * log_fill + clear * log_clear)) / math.log(2)


def best_num_hashes(num_bits: float, num_keys: float) -> int:
    """The k from 1 to 255 with the lowest exact rate: near `(m/n) ln 2`, or less if n is small.

    >>> best_num_hashes(8e9, 1e9)
    6
    """
    m, n = whole("num_bits", num_bits, 1), whole("num_keys", num_keys, 1)
    rate = cache(partial(rates.bloom_rate, m, num_keys=n))
    most = min(MAX_HASHES, m // n + 1)
    # The rate falls up to the best k, and rises from there.
    return 1 + bisect_left(range(1, most), True, key=lambda k: rate(k) <= rate(k + 1))


def optimal_shape(capacity: float, error_rate: float) -> tuple[int, int]:
    """The least `num_bits` whose exact rate meets `error_rate`, and the least `num_hashes` for it.

    `BloomFilter` also allows for its 64-bit digests, and rounds up to whole words. The search
    takes milliseconds at usual rates, and seconds near the strictest, 1e-75.

    >>> optimal_shape(1000, 0.01)
    (9595, 7)
    """
    n, p = check_capacity(capacity), check_error_rate(error_rate)
    if p < STRICTEST:
        raise ValueError(f"error_rate must be at least {STRICTEST}, not {p}")
    return sizing.smallest_bloom(n, Fraction(p))


def approximate_shape(capacity: float, error_rate: float) -> tuple[int, int]:
    """The usual `m = ceil(-n ln p / (ln 2)^2)` and `k = round((m/n) ln 2)`, which can miss p.

    >>> approximate_shape(1000, 0.01)
    (9586, 7)
    """
    n, p = check_capacity(capacity), check_error_rate(error_rate)
    m = math.ceil(-n * math.log(p) / math.log(2) ** 2)
    return m, max(1, round(m / n * math.log(2)))


def checked(
    num_cells: float, num_hashes: int, num_keys: float, cells: str = "num_bits"
) -> tuple[int, int, int]:
    return (
        whole(cells, num_cells, 1),
        whole("num_hashes", num_hashes, 1, MAX_HASHES),
        whole("num_keys", num_keys, 0),
    )


def _log_clear(m: int, throws: int) -> float:
    """The logarithm of the chance that a given bit is clear."""
    return throws * math.log1p(-1 / m) if m > 1 else -math.inf
