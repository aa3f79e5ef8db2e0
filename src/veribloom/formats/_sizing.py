"""Shapes that meet a rate. The producers' own formulas often miss it (docs/formats.md)."""

import math
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial

from veribloom_reference.model import rates, sizing
from veribloom_reference.model.parameters import check_capacity, check_error_rate


def split_block_bits(capacity: float, error_rate: float, most_bits: int) -> int:
    """The least power of two that meets the rate, since some readers take no other size."""
    keys, target = check_capacity(capacity), check_error_rate(error_rate)
    for power in range(8, most_bits.bit_length()):
        if split_block_rate(2**power // 256, keys) <= target:
            return 1 << power
    raise _out_of_reach("Parquet", keys, target, most_bits)


def split_block_rate(num_blocks: int, num_keys: int) -> float:
    """The mean of (1 - (31/32)^L)^8 over a block's binomial load L, expanded into powers.

    The last term is the chance that a key in the query's block shares the 32 bits of its hash that
    choose the bits.
    """
    with rates.precision(len(str(num_keys))):
        mean = sum(
            math.comb(8, i)
            * (-1) ** i
            * (1 - (1 - (Decimal(31) / 32) ** i) / num_blocks) ** num_keys
            for i in range(9)
        )
    return float(mean) + num_keys / (num_blocks * 2**32)


def independent_shape(
    capacity: float, error_rate: float, most_bits: int, most_hashes: int
) -> tuple[int, int]:
    """(bits, hashes) in whole bytes for BIP 37, which hashes anew for each position."""
    keys, target = check_capacity(capacity), check_error_rate(error_rate)
    if keys * -math.log2(target) <= most_bits:  # no filter of any kind is smaller
        num_hashes = min(sizing.smallest_bloom(keys, Fraction(target))[1], most_hashes)
        rate = partial(rates.bloom_rate, num_hashes=num_hashes, num_keys=keys)
        if rate(most_bits) <= target:
            return (sizing.smallest(rate, Fraction(target), keys) + 7) // 8 * 8, num_hashes
    raise _out_of_reach("BIP 37", keys, target, most_bits)


def double_hashing_shape(
    name: str, capacity: float, error_rate: float, width: int, most_words: int
) -> tuple[int, int]:
    """(bits, hashes) in whole words, for positions that are computed in `width` signed bits."""
    keys, target = check_capacity(capacity), check_error_rate(error_rate)
    most_words = min(most_words, 2 ** (width - 1) // 64)
    if shape := _fewest_words(keys, target, width, most_words):
        return 64 * shape[0], shape[1]
    raise _out_of_reach(name, keys, target, 64 * most_words)


@lru_cache(maxsize=1024)
def _fewest_words(keys: int, target: float, width: int, most_words: int) -> tuple[int, int] | None:
    shapes = []
    for num_hashes in range(1, min(int(-math.log2(target)) + 3, 65)):
        rate = partial(_double_hashing_rate, keys, num_hashes, width)
        if rate(most_words) <= target:
            shapes.append((sizing.smallest(rate, Fraction(target), 1), num_hashes))
    return min(shapes, default=None)


def _double_hashing_rate(n: int, k: int, width: int, words: int) -> Fraction:
    """A model that errs high: the rate of independent positions, and what progressions add."""
    m = 64 * words
    # A remainder favours low bits once m nears the range of the sum: in effect there are fewer.
    even = m / (1 + min(1, m / 2 ** (width - 1)) ** 2 / 4)
    fill = -math.expm1(-k * (n + 0.5) / (even - 1))
    # The query's step may come back to its start after t < k steps. At most t steps in m do.
    short_cycles = sum(t * fill**t for t in range(1, k)) / m
    # It may share a key's step, in either direction, and start s steps away from that key.
    overlaps = 2 * n / m**2 * sum(fill ** abs(s) for s in range(2 - k, k - 1))
    # Doubled, for the rarer overlaps of steps in a ratio such as 1:2.
    return Fraction(min(1, fill**k + 2 * (short_cycles + overlaps) + 2 * n / 2**64))


def _out_of_reach(name: str, keys: int, target: float, most_bits: int) -> ValueError:
    return ValueError(
        f"error_rate {target} is out of reach for capacity {keys:,}: "
        f"a {name} filter can use at most {most_bits // 8:,} bytes"
    )
