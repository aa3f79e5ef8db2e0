"""Balls into bins, and cuckoo hashing."""

import math
from fractions import Fraction
from functools import cache
from itertools import pairwise

from veribloom_reference.model.parameters import whole

MAX_CHOICES = 64
MAX_TABLE_SIZE = 1000  # the exact sum has O(n^2) terms of O(n log n) digits
LOADS = 32  # with one ball a bin, a greater load has a chance below 1e-35
STEPS = 256


def load_tail_bound(num_bins: float, load: float) -> float:
    """`n (e/t)^t`: a bound on the chance that n random balls leave t or more in one of n bins.

    Above 1 it says nothing, and is returned as it is.

    >>> round(load_tail_bound(1e6, 12), 4)
    0.0183
    """
    n = whole("num_bins", num_bins, 1)
    if not 1 <= load < math.inf:
        raise ValueError(f"load must be finite and at least 1, not {load}")
    return math.exp(math.log(n) + load * (1 - math.log(load)))


def asymptotic_largest_load(num_bins: float, choices: int = 1) -> float:
    """How the largest load grows: `ln n / ln ln n`, or `ln ln n / ln d` with d > 1 choices.

    These leading terms are too low at any real size, where `expected_largest_load` is close.
    """
    log_n, d = math.log(whole("num_bins", num_bins, 3)), whole("choices", choices, 1, MAX_CHOICES)
    return log_n / math.log(log_n) if d == 1 else math.log(log_n) / math.log(d)


def load_shares(choices: int = 1) -> list[float]:
    """The shares of bins with load 0, 1, ... 31, in the limit of many bins and as many balls.

    Each ball takes the lightest of `choices` random bins. With one, loads are Poisson.

    >>> [round(share, 3) for share in load_shares(2)[:4]]
    [0.238, 0.532, 0.221, 0.009]
    """
    tails = _tails(whole("choices", choices, 1, MAX_CHOICES))
    return [at_least - more for at_least, more in pairwise(tails)]


def expected_largest_load(num_bins: float, choices: int = 1) -> float:
    """An estimate of the mean largest load, from independent bins that follow `load_shares`.

    >>> round(expected_largest_load(1e6), 1), round(expected_largest_load(1e6, 2), 1)
    (8.8, 4.0)
    """
    n, d = whole("num_bins", num_bins, 1), whole("choices", choices, 1, MAX_CHOICES)
    return 1 - sum(math.expm1(n * math.log1p(-tail)) for tail in _tails(d)[2:])


def cuckoo_failure_chance(table_size: int, num_keys: int) -> float:
    """The exact chance that keys cannot all be placed in two tables of up to 1,000 slots each.

    >>> cuckoo_failure_chance(2, 3)
    0.0625
    """
    m, n = whole("table_size", table_size, 1, MAX_TABLE_SIZE), whole("num_keys", num_keys, 0)
    if n > 2 * m:
        return 1.0
    # Keys fit if their graph is 2m - n trees, and components with one cycle. Lagrange inversion
    # turns the count of such graphs into the coefficient of (uv)^m in
    # (u + v - uv)^trees sqrt(1 - uv) e^(m (u + v)). Each term takes j factors uv from the power
    # and i from the root; all are scaled by 4^m n! to stay whole.
    trees = 2 * m - n
    root = [math.comb(2 * i, i) * 4 ** (m - i) // (1 - 2 * i) for i in range(m + 1)]
    middle = [math.comb(2 * a, a) for a in range(m + 1)]
    series = [m ** (n - taken) * math.perm(n, taken) for taken in range(n + 1)]
    total = 0
    for j in range(min(trees, n) + 1):
        terms = (root[i] * middle[m - j - i] * series[j + 2 * i] for i in range((n - j) // 2 + 1))
        total += (-1) ** j * math.comb(trees, j) * sum(terms)
    fits = Fraction(total * math.factorial(m) ** 2, 4**m * math.factorial(trees) * m ** (2 * n))
    return float(1 - fits)


@cache
def _tails(choices: int) -> list[float]:
    """s[i], the share of bins with load i or more, by the Runge-Kutta method.

    A ball raises a bin to load i if all its choices have i - 1 or more, and not all have i.
    So s[i] grows at the rate s[i-1]^d - s[i]^d, from 0 to 1 ball a bin.
    """

    def slope(s: list[float]) -> list[float]:
        return [0.0, *(lower**choices - this**choices for lower, this in pairwise(s))]

    def moved(s: list[float], along: list[float], share: float) -> list[float]:
        return [value + share / STEPS * rate for value, rate in zip(s, along, strict=True)]

    s = [1.0] + [0.0] * LOADS
    for _ in range(STEPS):
        first = slope(s)
        second = slope(moved(s, first, 1 / 2))
        third = slope(moved(s, second, 1 / 2))
        fourth = slope(moved(s, third, 1))
        for along, share in ((first, 1 / 6), (second, 1 / 3), (third, 1 / 3), (fourth, 1 / 6)):
            s = moved(s, along, share)
    return s
