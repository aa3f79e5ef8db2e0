"""From any two of keys, error rate and memory to the third, by the constructors' own sizing."""

import math
from bisect import bisect_left
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import veribloom_reference as reference
from veribloom_reference.model import rates
from veribloom_reference.model.kernels.blocked import BLOCK_BITS
from veribloom_reference.model.parameters import Shape
from veribloom_reference.model.ribbon_sizing import likely_shape
from veribloom_reference.model.sizing import fuse_shape
from veribloom_reference.structures.filters import Filter, SizedFilter

MANTISSAS = 900_000  # rates are searched to six digits, from 1e-20 up
RATES = range(20 * MANTISSAS)
MOST_KEYS_PER_BYTE = 512  # past this, the rate of any filter is 1 as a float


class FilterKind(NamedTuple):
    """What planning needs to know of one class of filter."""

    cls: type[Filter]
    shape_for: Callable[[int, float], Shape]
    rate: Callable[[Shape, int], Fraction] | None  # None if it has just the rate asked
    allows: str


class Plan(NamedTuple):
    """Constructor arguments, and what they lead to. `error_rate` is the lowest that it keeps."""

    capacity: int
    error_rate: float
    nbytes: int
    shape: dict[str, int]


def _sized(
    cls: type[SizedFilter], rate: Callable[[Shape, int], Fraction] | None, allows: str
) -> FilterKind:
    return FilterKind(cls, cls._shape_for, rate, allows)


def _classic_rate(shape: Shape, n: int) -> Fraction:
    return Fraction(rates.bloom_rate(shape[0], shape[1], n))


def _blocked_rate(shape: Shape, n: int) -> Fraction:
    return Fraction(rates.blocked_rate(shape[0] // BLOCK_BITS, shape[1], n))


def _cuckoo_rate(shape: Shape, n: int) -> Fraction:
    return rates.cuckoo_rate(shape[0], shape[1], n)


def _fuse_rate(shape: Shape, n: int) -> Fraction:
    return Fraction(1, 2 ** shape[1])


KINDS = {
    "bloom": _sized(reference.BloomFilter, _classic_rate, "add, merge"),
    "blocked": _sized(reference.BlockedBloomFilter, _blocked_rate, "add, merge"),
    "counting": _sized(reference.CountingBloomFilter, _classic_rate, "add, merge, remove"),
    "cuckoo": _sized(reference.CuckooFilter, _cuckoo_rate, "add, remove"),
    "scalable": _sized(reference.ScalableBloomFilter, None, "add without limit"),
    "fuse": FilterKind(reference.FuseFilter, fuse_shape, _fuse_rate, "no change"),
    "ribbon": FilterKind(reference.RibbonFilter, likely_shape, None, "no change"),
}


def least_memory(kind: FilterKind, keys: int, error_rate: float) -> Plan:
    """Raises `ValueError` if the kind cannot meet the rate."""
    shape = kind.shape_for(keys, error_rate)
    nbytes = kind.cls._payload_size(shape)
    if kind.rate:
        kept = float(kind.rate(shape, keys) + rates.digest_floor(keys))
        error_rate = min(error_rate, math.nextafter(kept, 1))
    return Plan(keys, error_rate, nbytes, dict(zip(kind.cls._SHAPE, shape, strict=False)))


def lowest_rate(kind: FilterKind, keys: int, memory: int) -> Plan:
    """Raises `ValueError` if the keys do not fit at any rate."""

    def fits(index: int) -> bool:
        return _fits(kind, keys, _rate_at(index), memory)

    # Below twice the digest floor, any amount of memory could at best halve the rate.
    floor = float(rates.digest_floor(keys))
    strictest = bisect_left(RATES, 2 * floor, hi=RATES[-1], key=_rate_at)
    if not fits(RATES[-1]):
        needed = least_memory(kind, keys, _rate_at(RATES[-1])).nbytes
        raise ValueError(f"needs at least {needed:,} bytes")
    index = strictest if fits(strictest) else bisect_left(RATES, True, strictest, key=fits)
    return least_memory(kind, keys, _rate_at(index))


def most_keys(kind: FilterKind, error_rate: float, memory: int) -> Plan:
    """Raises `ValueError` if not even one key fits."""
    if (needed := least_memory(kind, 1, error_rate).nbytes) > memory:
        raise ValueError(f"needs at least {needed:,} bytes")
    counts = range(1, min(MOST_KEYS_PER_BYTE * memory, 2**63))
    keys = bisect_left(counts, True, 1, key=lambda n: not _fits(kind, n, error_rate, memory))
    return least_memory(kind, keys, error_rate)


def best(plans: dict[str, Plan], by_rate: bool) -> str:
    """The kind with the most keys, then the lowest rate if `by_rate`, then the least memory."""

    def cost(name: str) -> tuple[float, ...]:
        plan = plans[name]
        return -plan.capacity, plan.error_rate if by_rate else 0, plan.nbytes

    return min(plans, key=cost)


def _fits(kind: FilterKind, keys: int, error_rate: float, memory: int) -> bool:
    try:
        return kind.cls._payload_size(kind.shape_for(keys, error_rate)) <= memory
    except ValueError:  # the rate is out of reach, or the shape too large for a file
        return False


def _rate_at(index: int) -> float:
    decade, mantissa = divmod(index, MANTISSAS)
    return float(f"{100_000 + mantissa}e{decade - 25}")
