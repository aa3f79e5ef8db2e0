"""spec/sizing.md."""

from bisect import bisect_left
from collections import Counter
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from math import ceil, comb, expm1, isqrt, log1p


def share(n, p):
    return Fraction(p) - Fraction(n, 2**64)


def least(holds):
    """The least positive integer for which `holds`, which stays true from there on."""
    limit = 1
    while not holds(limit):
        limit *= 2
    return bisect_left(range(limit), True, lo=max(1, limit // 2), key=holds)


@cache
def onto(k, j):
    """j! S(k, j): the functions from k things onto j."""
    return sum((-1) ** i * comb(j, i) * (j - i) ** k for i in range(j + 1))


def bloom_meets(m, k, n, t):
    if m == 1 or (-expm1(k * n * log1p(-1 / m))) ** k > 1.001 * t:
        return False  # the familiar formula rules it out, with room for the error of floats
    with localcontext(prec=150):
        clear = [(Decimal(m - i) / m) ** (k * n) for i in range(min(k, m) + 1)]
        ways = sum(
            comb(m, j) * onto(k, j) * sum((-1) ** i * comb(j, i) * clear[i] for i in range(j + 1))
            for j in range(1, len(clear))
        )
    return Fraction(ways) / m**k <= t


def bloom(n, t):
    def hashes(m):
        return next((k for k in range(1, 256) if bloom_meets(m, k, n, t)), None)

    m = least(lambda m: hashes(m) is not None)
    return [64 * ceil(Fraction(m, 64)), hashes(m)]


@cache
def block_terms(k):
    """W(L)^8, as a sum of terms c x^L: a mapping from x to c."""
    one_clear, two_clear = Fraction(63, 64) ** (k // 8), Fraction(62, 64) ** (k // 8)
    word = {
        8: {1: 1, one_clear: -1},
        16: {1: 1, one_clear: Fraction(-127, 64), two_clear: Fraction(63, 64)},
    }[k]
    terms = {Fraction(1): Fraction(1)}
    for _ in range(8):
        product = Counter()
        for x, c in terms.items():
            for y, d in word.items():
                product[x * y] += c * d
        terms = product
    return terms


def blocked(n, t):
    def decimal(fraction):
        return Decimal(fraction.numerator) / fraction.denominator

    def meets(b, k):
        with localcontext(prec=150):
            rate = sum(
                decimal(c) * decimal(1 - (1 - x) / b) ** n for x, c in block_terms(k).items()
            )
        return Fraction(rate) <= t

    b = least(lambda b: meets(b, 8) or meets(b, 16))
    return [512 * b, 8 if meets(b, 8) else 16]


def cuckoo_filter(n, t):
    to_hold = ceil(Fraction((n + 3 * isqrt(n)) * 25, 96)) + 16
    buckets = {f: max(to_hold, ceil(2 * n / (t * (2**f - 1)))) for f in range(8, 57)}
    _, f = min((b * f, f) for f, b in buckets.items())
    return [buckets[f], f]


@cache
def shape(kind, n, p):
    rule = {"bloom": bloom, "counting": bloom, "blocked": blocked, "cuckoo_filter": cuckoo_filter}
    return tuple(rule[kind](n, share(n, p)))
