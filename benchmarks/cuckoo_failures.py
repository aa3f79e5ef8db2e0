"""How often a `CuckooFilter` refuses one of `capacity` distinct keys (spec/cuckoo_filter.md).

    python benchmarks/cuckoo_failures.py [--scale 10]

It counts and does not time, so every machine prints the same figures.
"""

import argparse
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from veribloom_fastpath import BloomFilter, CuckooFilter, FilterFullError
from veribloom_reference.model.hashing import mix, reduce
from veribloom_reference.model.kernels.cuckoo_filter import LANES

LOOSE, STRICT = 0.5, 1e-4  # a loose rate has the narrowest fingerprints, and so the fewest pairs
BOUNDED = 3000  # beyond this capacity the load is too high for a union bound to say anything
# Capacities and how many filters to fill. Four keys always fit.
TRIALS = {5: 50_000, 20: 50_000, 50: 100_000, 168: 300_000, 1000: 30_000, 10**4: 2000, 10**5: 200}
FILLS = {1000: 2000, 3000: 1000, 10**4: 500, 10**5: 50, 10**6: 10, 10**7: 2}
OVERFULL, OVERFULL_TRIALS = 20, 50_000


def log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


def log_tail(trials: int, chance: float, least: int) -> float:
    """The logarithm of a bound on P(binomial >= least): its terms fall at least geometrically."""
    ratio = (trials - least) / (least + 1) * chance / (1 - chance)
    if least > trials or chance == 0:
        return -math.inf
    if ratio >= 1:
        return 0.0
    first = least * math.log(chance) + (trials - least) * math.log1p(-chance)
    return log_choose(trials, least) + first - math.log1p(-ratio)


def union_bound(capacity: int, num_buckets: int, width: int) -> float:
    """A bound on the chance that no placement exists: that s buckets confine over 4 s keys.

    One bucket is by far the likeliest, so that term uses the filter's real offsets, which are
    uneven. Larger sets take the second bucket as uniform.
    """
    offsets = [reduce(mix(fingerprint), num_buckets) for fingerprint in range(1, 2**width)]
    shares = np.bincount(offsets, minlength=num_buckets) / len(offsets)
    terms = [
        log_tail(capacity, shares[2 * bucket % num_buckets] / num_buckets, LANES + 1)
        for bucket in range(num_buckets)
    ]
    terms += [
        log_choose(num_buckets, s) + log_tail(capacity, (s / num_buckets) ** 2, LANES * s + 1)
        for s in range(2, (capacity - 1) // LANES + 1)
    ]
    return sum(map(math.exp, terms))


def bounds(limit: int, width: int) -> Iterator[tuple[float, int]]:
    """(bound, capacity) for the largest capacity that gets each number of buckets."""
    fullest = {CuckooFilter(n, LOOSE)._shape[0]: n for n in range(1, limit + 1)}
    return ((union_bound(n, num_buckets, width), n) for num_buckets, n in fullest.items())


def keys_taken(capacity: int, error_rate: float, offered: int, trials: int) -> NDArray[np.int64]:
    """In each trial, how many of `offered` fresh keys went in before the first refusal."""
    structure = CuckooFilter(capacity, error_rate, seed=capacity)
    taken = np.empty(trials, np.int64)
    for trial in range(trials):
        with suppress(FilterFullError):
            structure.update(np.arange(trial * offered, (trial + 1) * offered))
        taken[trial] = len(structure)
        structure.clear()
    return taken


def worst_size_ratio(capacity: int) -> tuple[float, float]:
    """The most memory beside a Bloom filter's, and its rate, from 0.1% to near the digest floor."""

    def size(cls: type[BloomFilter | CuckooFilter], rate: float) -> int:
        return cls._payload_size(cls._shape_for(capacity, rate))

    rates = np.geomspace(1e-3, capacity / 2**64 + 2e-16, 200).tolist()
    return max((size(CuckooFilter, rate) / size(BloomFilter, rate), rate) for rate in rates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of trials")
    scale = parser.parse_args().scale

    print(f"Union bound, at its worst over capacities 1 to {BOUNDED:,}")
    for width in range(8, 11):
        bound, capacity = max(bounds(BOUNDED, width))
        print(f"  {width:2} bits: {bound:.1e}, at capacity {capacity}")

    print(f"Filters that refused one of `capacity` keys, at an error rate of {LOOSE}")
    for capacity, trials in TRIALS.items():
        trials = math.ceil(trials * scale)
        refused = np.sum(keys_taken(capacity, LOOSE, capacity, trials) < capacity)
        print(f"  capacity {capacity:>10,}: {refused} of {trials:,}", flush=True)

    num_buckets, width = CuckooFilter(OVERFULL, LOOSE)._shape
    print(f"The bound where refusals can be seen: {num_buckets} buckets, past capacity")
    taken = keys_taken(OVERFULL, LOOSE, LANES * num_buckets, math.ceil(OVERFULL_TRIALS * scale))
    for keys in range(3 * num_buckets, LANES * num_buckets - 8, 4):
        bound = union_bound(keys, num_buckets, width)
        print(f"  {keys} keys: {np.sum(taken < keys)} refused; bound {bound * len(taken):.1f}")

    print("Load at capacity; and at the first refusal: mean, standard deviation, least")
    for error_rate in (LOOSE, STRICT):
        for capacity, trials in FILLS.items():
            trials = max(2, math.ceil(trials * scale))
            slots = LANES * CuckooFilter(capacity, error_rate)._shape[0]
            loads = keys_taken(capacity, error_rate, slots + 1, trials) / slots
            print(
                f"  rate {error_rate:<6} capacity {capacity:>10,}: {capacity / slots:.2%}; "
                f"{loads.mean():.2%}, {loads.std(ddof=1):.2%}, {loads.min():.2%} of {trials:,}",
                flush=True,
            )

    print("Memory beside a Bloom filter's, at its worst over rates of 0.1% and below")
    for capacity in (10**4, 10**6, 10**9):
        ratio, rate = worst_size_ratio(capacity)
        print(f"  capacity {capacity:>13,}: {ratio:.1%}, at {rate:.2g}")


if __name__ == "__main__":
    main()
