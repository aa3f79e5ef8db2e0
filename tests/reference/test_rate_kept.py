"""`rate-kept`, measured. The C does the counting; test_differential.py ties the reference to it.

Seeds are fixed. A rate is judged by the auditor's bet, whose chance of a false alarm does not
depend on how rates vary between seeds. A margin taken from the sample's own spread would grow with
the very fault that it should show.
"""

import math

import numpy as np
import pytest

import veribloom_fastpath as fastpath
from structures import BLOOM, COUNTING, FILTERS, SCALABLE, each
from veribloom.audit.impl.rate.statistics import Bet

pytestmark = pytest.mark.law("rate-kept")

ABSENT = np.arange(2**40, 2**40 + 1_000_000)


FALSE_ALARM = 1e-6  # for each setting


def measure(make, seeds, queries):
    """The false-positive rate under each seed."""
    return [np.count_nonzero(make(s).contains_many(ABSENT[:queries])) / queries for s in seeds]


def is_above(rates, target):
    """Whether the bet that the mean rate is above the target is won at any point."""
    bet = Bet(target)
    for rate in rates:
        bet.observe(rate)
        if bet.is_won(FALSE_ALARM):
            return True
    return False


@each(FILTERS)
@pytest.mark.parametrize("capacity", [1, 2, 3, 6, 10, 33, 100, 1000, 10_000])
def test_a_full_filter_keeps_its_rate(kind, capacity):
    keys = np.arange(capacity)
    for error_rate in (0.7, 0.1, 0.01, 0.001):

        def make(seed, error_rate=error_rate):
            return kind.make(fastpath, keys, capacity=capacity, error_rate=error_rate, seed=seed)

        rates = measure(make, range(150 if capacity < 10_000 else 100), 4000)
        assert not is_above(rates, error_rate), error_rate


@pytest.mark.parametrize("first", [0, 8, 17])
@pytest.mark.parametrize("error_rate", [0.1, 0.01, 0.001])
def test_seeded_bug_filters_that_say_yes_to_everything_under_13_seeds_of_30(error_rate, first):
    def make(seed):
        if first <= seed < first + 13:
            full = fastpath.BloomFilter.from_shape(1, 1, seed=seed)
            full.add(0)
            return full
        return BLOOM.make(
            fastpath, np.arange(1000), capacity=1000, error_rate=error_rate, seed=seed
        )

    rates = measure(make, range(30), 4000)
    assert rates.count(1) == 13
    assert is_above(rates, error_rate)


@pytest.mark.parametrize("error_rate", [0.1, 0.01])
def test_seeded_bug_filters_that_are_a_fifth_too_small(error_rate):
    def make(seed):
        return BLOOM.make(fastpath, np.arange(1000), capacity=800, error_rate=error_rate, seed=seed)

    assert is_above(measure(make, range(100), 4000), error_rate)


@each(FILTERS)
@pytest.mark.parametrize(("capacity", "error_rate"), [(1, 1e-6), (10, 1e-6), (100, 1e-7)])
def test_a_small_strict_filter_keeps_its_rate(kind, capacity, error_rate):
    """Double hashing misses these by hundreds of times, or thousands."""
    keys = [f"key{index}" for index in range(capacity)]

    def make(seed):
        return kind.make(fastpath, keys, capacity=capacity, error_rate=error_rate, seed=seed)

    assert not is_above(measure(make, range(100), 200_000), error_rate)


@each([BLOOM, COUNTING])
@pytest.mark.parametrize(
    ("m", "n", "k", "exact", "familiar"),
    [(2, 1, 2, 5 / 8, 9 / 16), (3, 1, 2, 1 / 3, 0.30864), (96, 10, 7, 0.01088808117, 0.009965)],
)
def test_the_measure_tells_the_exact_rate_from_the_familiar_formula(kind, m, n, k, exact, familiar):
    def make(seed):
        structure = kind.cls(fastpath).from_shape(m, k, seed=seed)
        structure.update(range(n))
        return structure

    rates = measure(make, range(3000), 500)
    rate, margin = np.mean(rates), 5 * np.std(rates, ddof=1) / math.sqrt(len(rates))
    assert familiar + margin < rate
    assert abs(rate - exact) < margin


def test_growth_keeps_the_rate():
    keys = np.arange(50_000)
    rates = measure(lambda s: SCALABLE.make(fastpath, keys, capacity=100, seed=s), range(10), 10**5)
    assert np.mean(rates) <= 0.01


REGULAR = {
    "consecutive": lambda: np.arange(100_000),
    "high bits": lambda: np.arange(100_000) << 46,
    "multiples of the mixer's step": lambda: (
        np.arange(100_000, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    ).view(np.int64),
    "halves": lambda: np.arange(100_000) + 0.5,
    "digits": lambda: [str(index) for index in range(100_000)],
    "one digit apart": lambda: [f"https://example.com/{index:06}/page" for index in range(100_000)],
}


@pytest.mark.parametrize("pattern", REGULAR)
def test_regular_keys_have_the_rate_of_random_ones(pattern):
    keys, random_keys = REGULAR[pattern](), np.random.default_rng(0).integers(0, 2**63, 100_000)
    for kind in FILTERS:
        regular, random = (
            kind.make(fastpath, each[::2], capacity=50_000, error_rate=0.05)
            for each in (keys, random_keys)
        )
        expected = 50_000 * random.current_error_rate
        found = regular.contains_many(keys[1::2]).sum()
        assert abs(found - expected) < 5 * math.sqrt(expected) + 0.02 * expected, kind.name
