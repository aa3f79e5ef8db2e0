"""The shape of a binary fuse filter (spec/fuse.md), in exact arithmetic."""

from fractions import Fraction
from math import ceil

from .container import Shape
from .kernels.fuse import OFFSET_BITS, WIDTHS
from .rates import digest_floor

MAX_LOAD = Fraction(9, 10)  # of the inner segments; peeling stalls at 91.8%


def fingerprint_bits(num_keys: int, error_rate: float) -> int:
    """The narrowest fingerprint that meets the rate, with the digest floor counted."""
    for width in WIDTHS:
        rate = Fraction(1, 2**width) + digest_floor(max(num_keys, 1))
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
        ceil(num_keys * max(factor, Fraction(9, 8)) / length) - 2,
        ceil(num_keys / (MAX_LOAD * length)),
    )
    segments += attempt // 4 * ceil(Fraction(segments, 16))
    return num_keys, fingerprint_bits(num_keys, error_rate), length, segments, attempt


def _segment_length(num_keys: int) -> int:
    """2^floor(log(n) / log(3.33) + 2.25)."""
    base = Fraction(333, 100)
    return max(1 << e for e in range(2, OFFSET_BITS + 1) if base ** (4 * e - 9) <= num_keys**4)
