"""New filters meet their rate, also where the producers' own sizing does not."""

import math
import random

import pytest
from test_foreign_filters import MAKERS, each

from veribloom.formats import Bip37Filter, GuavaFilter, ParquetFilter, SparkFilter


def false_positives(make, capacity, filters, probes):
    draw, hits = random.Random(capacity), 0
    for _ in range(filters):
        full = make()
        full.update([draw.randbytes(9) for _ in range(capacity)])
        hits += int(full.contains_many([draw.randbytes(10) for _ in range(probes)]).sum())
    return hits


def at_most(expected):
    """Far in the tail of a Poisson count, with room for the spread between filters."""
    return 1.1 * expected + 5 * math.sqrt(expected)


@each
@pytest.mark.parametrize(("capacity", "rate"), [(1, 0.02), (10, 0.003), (1000, 0.05)])
def test_a_full_filter_keeps_its_rate(make, capacity, rate):
    filters, probes = (3, 1500) if capacity > 100 else (100, 100)
    hits = false_positives(lambda: make(capacity, rate), capacity, filters, probes)
    assert hits <= at_most(rate * filters * probes)


def test_a_small_strict_filter_keeps_a_rate_that_sparks_own_shape_misses():
    capacity, rate, filters, probes = 10, 1e-4, 30, 1000
    theirs = false_positives(lambda: SparkFilter.from_shape(192, 13), capacity, filters, probes)
    ours = false_positives(lambda: SparkFilter(capacity, rate), capacity, filters, probes)
    assert ours <= at_most(rate * filters * probes) < theirs


@pytest.mark.parametrize("name", sorted(set(MAKERS) - {"parquet"}))
def test_a_filter_of_ordinary_size_wastes_little(name):
    classic = 20_000 * math.log2(100) / math.log(2)
    assert classic <= MAKERS[name](20_000, 0.01).num_bits <= 1.01 * classic


def test_parquet_takes_the_least_power_of_two():
    # The Parquet specification gives 10.5 bits a key for 1%; its writers' formula gives 9.7.
    assert ParquetFilter(2**20 // 10.6, 0.01).num_bits == 2**20
    assert ParquetFilter(2**20 // 10.4, 0.01).num_bits == 2**21


@each
def test_the_current_rate_is_what_probes_measure(make):
    draw, full = random.Random(0), make(500, 0.1)
    assert full.current_error_rate == 0
    full.update([draw.randbytes(9) for _ in range(1000)])
    measured = full.contains_many([draw.randbytes(10) for _ in range(4000)]).mean()
    assert full.current_error_rate == pytest.approx(measured, abs=0.035)
    assert measured > 0.1


@pytest.mark.parametrize(
    "create",
    [
        lambda: Bip37Filter(31_000, 0.01),
        lambda: Bip37Filter(10**18, 1e-300),
        lambda: ParquetFilter(10**9, 0.01),
        lambda: ParquetFilter(1000, 1e-15),
        lambda: SparkFilter(10**9, 0.01, version=1),
        lambda: GuavaFilter(10**9, 0.01, strategy="MURMUR128_MITZ_32"),
        lambda: GuavaFilter(1000, 1e-30),
    ],
)
def test_a_target_beyond_the_format_is_refused(create):
    with pytest.raises(ValueError, match=r"out of reach .* at most [\d,]+ bytes"):
        create()


def test_bip37_stays_within_fifty_hashes():
    assert Bip37Filter(100, 1e-20).num_hashes == 50
