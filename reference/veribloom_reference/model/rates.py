"""False-positive rates under an ideal hash (spec/sizing.md).

A rate is first written down as a `PowerSum`. `exact` evaluates it for small filters, `bounds`
encloses it at any size, and `meets` compares it with a target. They use integers alone, so every
platform gets the same answer. `make prove-rate` translates them to Coq (docs/rate-proof.md).
"""

from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import cache
from itertools import pairwise
from math import comb
from typing import NamedTuple

from .kernels.blocked import WORDS

DIGITS = 40  # significant digits to which a rounded rate is right
FRACTION_BITS = 2**20  # reducing a longer fraction takes many seconds


class PowerSum(NamedTuple):
    """The sum of `weight * (top / bottom) ** exponent` over the terms, divided by `scale`."""

    terms: list[tuple[int, int]]  # (weight, top), with 0 <= top <= bottom
    bottom: int
    exponent: int
    scale: int


def bloom(m: int, k: int, n: int) -> PowerSum:
    """The rate of m bits and k hashes with n keys. Term i is for "i given bits are all clear".

    The query's positions are taken one at a time. With i bits clear, the next can only match at
    one of the other m - i, and does so unless that one is clear too, which makes i + 1.
    """
    weights = [1]
    for _ in range(k):
        ways = [(m - i) * weight for i, weight in enumerate(weights)]
        weights = [same - fewer for fewer, same in pairwise([0, *ways, 0])]
    terms = [(weight, max(m - i, 0) ** k) for i, weight in enumerate(weights)]
    return PowerSum(terms, m**k, n, m**k)


def split(rate: PowerSum, parts: int) -> PowerSum:
    """The rate when each key, and the query, goes to a random one of `parts` equal filters."""
    terms, bottom, n, scale = rate
    elsewhere = (parts - 1) * bottom
    return PowerSum([(weight, elsewhere + top) for weight, top in terms], parts * bottom, n, scale)


def blocked(num_blocks: int, k: int, n: int) -> PowerSum:
    """The rate of a blocked filter, in which k is 8 or 16."""
    return split(PowerSum(_block_terms(k), 64**k, n, 64**WORDS), num_blocks)


@cache
def _block_terms(k: int) -> list[tuple[int, int]]:
    """One word matches with chance (64 - u a^n + v b^n) / 64. This expands its eighth power."""
    per_word = k // WORDS
    v = 63 * (per_word - 1)  # in 64ths, the chance that the query has two bits in the word
    u = 64 + v
    return [
        (
            comb(WORDS, i) * comb(WORDS - i, j) * (-u) ** i * v**j * 64 ** (WORDS - i - j),
            (63**i * 62**j * 64 ** (WORDS - i - j)) ** per_word,
        )
        for i in range(WORDS + 1)
        for j in range(WORDS + 1 - i if v > 0 else 1)
    ]


def cuckoo_rate(num_buckets: int, fingerprint_bits: int, num_keys: int) -> Fraction:
    """An upper bound, tight when small: each entry matches one fingerprint in two buckets."""
    return min(Fraction(1), Fraction(2 * num_keys, num_buckets * (2**fingerprint_bits - 1)))


def digest_floor(num_keys: int) -> Fraction:
    """An upper bound on the chance that a query has the very digest of a stored key."""
    return Fraction(num_keys, 2**64)


def exact(rate: PowerSum) -> Fraction:
    terms, bottom, n, scale = rate
    return Fraction(sum(weight * top**n for weight, top in terms), scale * bottom**n)


def bounds(rate: PowerSum, bits: int) -> tuple[Fraction, Fraction]:
    """(low, high) with the rate between them, from powers that keep `bits` binary places."""
    terms, bottom, n, scale = rate
    total = sum(weight * _power(top, bottom, n, bits) for weight, top in terms)
    error = 6 * n * sum(abs(weight) for weight, _ in terms)
    return Fraction(total - error, scale << bits), Fraction(total + error, scale << bits)


def _power(top: int, bottom: int, n: int, bits: int) -> int:
    """(top / bottom)^n in units of 2^-bits. It rounds down, by at most 6 n units in all."""
    base = (top << bits) // bottom
    power = 1 << bits
    for place in reversed(range(n.bit_length())):
        power = power * power >> bits
        if (n >> place) % 2 == 1:
            power = power * base >> bits
    return power


def meets(rate: PowerSum, target: Fraction) -> bool:
    """Whether the rate is at most `target`. Rounding never decides: a tie is computed exactly."""
    for bits in [192, 768, 3072]:  # the last is enough for the least positive float
        low, high = bounds(rate, bits)
        if high <= target:
            return True
        if low > target:
            return False
    return exact(rate) <= target


def rounded(rate: PowerSum) -> Decimal:
    """The rate to DIGITS digits. The precision doubles until the bounds agree on five more."""
    bits = 256
    low, high = bounds(rate, bits)
    while (high - low) * 10 ** (DIGITS + 5) > low:
        bits *= 2
        low, high = bounds(rate, bits)
    return _context(DIGITS).divide(high.numerator, high.denominator)


def bloom_rate(num_bits: int, num_hashes: int, num_keys: int) -> Decimal:
    return rounded(bloom(num_bits, num_hashes, num_keys))


def sharded_bloom_rate(num_shards: int, num_bits: int, num_hashes: int, num_keys: int) -> Decimal:
    return rounded(split(bloom(num_bits, num_hashes, num_keys), num_shards))


def blocked_rate(num_blocks: int, num_hashes: int, num_keys: int) -> Decimal:
    return rounded(blocked(num_blocks, num_hashes, num_keys))


def bloom_fraction(num_bits: int, num_hashes: int, num_keys: int) -> Fraction | None:
    """`bloom_rate` without rounding, or None if its denominator would pass FRACTION_BITS."""
    if num_hashes * (num_keys + 1) * num_bits.bit_length() > FRACTION_BITS:
        return None
    return exact(bloom(num_bits, num_hashes, num_keys))


def precision(guard: int) -> AbstractContextManager[Context]:
    """Decimal arithmetic that can lose `guard` digits and still have DIGITS right."""
    return localcontext(_context(DIGITS + 5 + guard))


def _context(digits: int) -> Context:
    # Every field is given, since a program can change the defaults.
    return Context(digits, "ROUND_HALF_EVEN", -(10**17), 10**17, 1, 0, [], [])
