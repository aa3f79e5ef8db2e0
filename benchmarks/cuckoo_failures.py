"""How often a `CuckooFilter` refuses one of `capacity` distinct keys (spec/cuckoo_filter.md).

    python benchmarks/cuckoo_failures.py [--scale 0.01]

It counts and does not time, so every machine prints the same figures.
"""

import argparse
import math
from collections.abc import Iterator

import numpy as np

from veribloom_fastpath import CuckooFilter, FilterFullError
from veribloom_reference.hashing import mix, reduce
from veribloom_reference.kernels.cuckoo_filter import LANES

LOOSE, STRICT = 0.5, 1e-4  # a loose rate has the narrowest fingerprints, and so the fewest pairs
BOUNDED = 3000  # beyond this capacity the load is too high for a union bound to say anything
# Capacities and how many filters to fill. Four keys always fit.
TRIALS = {5: 10**6, 20: 10**6, 50: 10**6, 168: 3 * 10**6, 1000: 10**6, 3000: 10**5, 10**4: 10**4}
TRIALS |= {10**5: 1000, 10**6: 100}
FILLS = {100: 10**5, 1000: 10**4, 3000: 10**4, 10**4: 3000, 10**5: 300, 10**6: 30, 10**7: 3}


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


def keys_taken(capacity: int, error_rate: float, offered: int, trials: int) -> Iterator[int]:
    """For each seed, how many of `offered` distinct keys went in before the first refusal."""
    keys = np.arange(offered)
    for seed in range(trials):
        structure = CuckooFilter(capacity, error_rate, seed=seed)
        try:
            structure.update(keys)
        except FilterFullError:
            pass
        yield len(structure)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the numbers of trials")
    scale = parser.parse_args().scale

    print(f"Union bound, at its worst over capacities 1 to {BOUNDED:,}")
    for width in range(8, 12):
        bound, capacity = max(bounds(BOUNDED, width))
        print(f"  {width:2} bits: {bound:.1e}, at capacity {capacity}")

    print(f"Filters that refused one of `capacity` keys, at an error rate of {LOOSE}")
    for capacity, trials in TRIALS.items():
        trials = math.ceil(trials * scale)
        refused = sum(n < capacity for n in keys_taken(capacity, LOOSE, capacity, trials))
        print(f"  capacity {capacity:>10,}: {refused} of {trials:,}", flush=True)

    print("Load at capacity; and at the first refusal: mean, standard deviation, least")
    for error_rate in (LOOSE, STRICT):
        for capacity, trials in FILLS.items():
            trials = max(2, math.ceil(trials * scale))
            slots = LANES * CuckooFilter(capacity, error_rate)._shape[0]
            loads = np.fromiter(keys_taken(capacity, error_rate, slots + 1, trials), float) / slots
            print(
                f"  rate {error_rate:<6} capacity {capacity:>10,}: {capacity / slots:.2%}; "
                f"{loads.mean():.2%}, {loads.std(ddof=1):.2%}, {loads.min():.2%} of {trials:,}",
                flush=True,
            )


if __name__ == "__main__":
    main()
