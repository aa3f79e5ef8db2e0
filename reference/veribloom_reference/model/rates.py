"""Exact false-positive rates under an ideal hash, for each layout.

Decimal arithmetic gives the same digits on every platform, which `math` does not promise.
"""

from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from math import comb
from typing import TypeVar

from .kernels.blocked import WORDS

Weight = TypeVar("Weight", Decimal, int)

DIGITS = 40  # significant digits to which a rate is right
FRACTION_BITS = 2**20  # reducing a longer fraction takes many seconds


def bloom_rate(num_bits: int, num_hashes: int, num_keys: int) -> Decimal:
    if num_keys == 0:
        return Decimal(0)
    # Terms of up to 2^k cancel to no less than 2^-k (k n / m)^k, and powers amplify rounding.
    sparseness = len(str(num_bits // (num_hashes * num_keys)))
    with precision(num_hashes * (1 + sparseness) + len(str(num_hashes * num_keys))):
        m, throws = num_bits, num_hashes * num_keys
        clear = [(1 - Decimal(i) / m) ** throws for i in range(min(num_hashes, m) + 1)]
        return _rounded(_matching_queries(clear, m, num_hashes) / Decimal(m) ** num_hashes)


def sharded_bloom_rate(num_shards: int, num_bits: int, num_hashes: int, num_keys: int) -> Decimal:
    """As `bloom_rate`, but a key can set a query's bits only if it falls into its shard."""
    m, k = num_bits, num_hashes
    sparseness = len(str(num_shards * m // (k * num_keys)))
    with precision(k * (1 + sparseness) + len(str(k * num_keys * num_shards))):
        hit = [(1 - (1 - Decimal(i) / m) ** k) / num_shards for i in range(min(k, m) + 1)]
        clear = [(1 - chance) ** num_keys for chance in hit]
        return _rounded(_matching_queries(clear, m, k) / Decimal(m) ** k)


def bloom_fraction(num_bits: int, num_hashes: int, num_keys: int) -> Fraction | None:
    """`bloom_rate` without rounding, or None if its denominator would pass FRACTION_BITS."""
    m, throws = num_bits, num_hashes * num_keys
    if (throws + num_hashes) * m.bit_length() > FRACTION_BITS:
        return None
    clear = [(m - i) ** throws for i in range(min(num_hashes, m) + 1)]
    return Fraction(_matching_queries(clear, m, num_hashes), m ** (throws + num_hashes))


def _matching_queries(row: list[Weight], m: int, k: int) -> Weight:
    """How many of the m^k queries match on average, summed over their j distinct positions.

    `row[i]` is the chance, in any unit, that i given bits are clear. After step j it is the
    chance that j other given bits are set as well.
    """
    ways, total = 1, row[0] * 0
    for j in range(1, len(row)):
        row = [either - clear for either, clear in pairwise(row)]
        ways *= m - j + 1
        total += ways * _stirling(k)[j] * row[0]
    return total


def blocked_rate(num_blocks: int, num_hashes: int, num_keys: int) -> Decimal:
    """The mean, over the binomial load L of the query's block, of the chance that 8 words match.

    One word matches with chance 1 - u a^L + v b^L. Expand its 8th power, and take each term's
    mean by E[x^L] = (1 - (1 - x) / blocks)^keys.
    """
    if num_keys == 0:
        return Decimal(0)
    with precision(35 + len(str(num_blocks)) + len(str(num_keys))):
        per_word = num_hashes // WORDS
        distinct = Decimal(63) / 64 * (per_word - 1)  # the chance that the query has two bits
        u, a = 1 + distinct, (Decimal(63) / 64) ** per_word
        v, b = distinct, (Decimal(62) / 64) ** per_word
        total = Decimal(0)
        for i in range(WORDS + 1):
            for j in range(WORDS + 1 - i if v else 1):
                weight = comb(WORDS, i) * comb(WORDS - i, j) * (-u) ** i * (v**j if j else 1)
                total += weight * (1 - (1 - a**i * b**j) / num_blocks) ** num_keys
        return _rounded(total)


def cuckoo_rate(num_buckets: int, fingerprint_bits: int, num_keys: int) -> Fraction:
    """An upper bound, tight when small: each entry matches one fingerprint in two buckets."""
    return min(Fraction(1), Fraction(2 * num_keys, num_buckets * (2**fingerprint_bits - 1)))


def digest_floor(num_keys: int) -> Fraction:
    """An upper bound on the chance that a query has the very digest of a stored key."""
    return Fraction(num_keys, 2**64)


@lru_cache(maxsize=256)
def _stirling(k: int) -> list[int]:
    """S(k, j) for j = 0..k: the ways to split k items into j groups."""
    row = [1]
    for _ in range(k):
        row = [0] + [left + j * right for j, (left, right) in enumerate(pairwise([*row, 0]), 1)]
    return row


def precision(guard: int) -> AbstractContextManager[Context]:
    """Decimal arithmetic that can lose `guard` digits and still have DIGITS right."""
    return localcontext(_context(DIGITS + 5 + guard))


def _rounded(rate: Decimal) -> Decimal:
    return _context(DIGITS).plus(rate)


def _context(digits: int) -> Context:
    # Every field is given, since a program can change the defaults.
    return Context(digits, "ROUND_HALF_EVEN", -(10**17), 10**17, 1, 0, [], [])
