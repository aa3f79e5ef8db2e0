"""Rates against enumeration, and against values that were worked out independently."""

import decimal
import math
from collections import Counter
from fractions import Fraction
from itertools import pairwise, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from veribloom import analysis
from veribloom.analysis import approximate_rate, false_positive_rate, rate_bound
from veribloom_reference.model import rates

shapes = st.tuples(st.integers(1, 300), st.integers(1, 12), st.integers(0, 40))


def close(value, rel=1e-9):
    """`approx` without its absolute tolerance, which would pass any tiny rate."""
    return pytest.approx(value, rel=rel, abs=0)


def occupancy(m, throws):
    """How many sequences of throws set 0, 1, ... m bits, counted a throw at a time."""
    ways = [1] + [0] * m
    for _ in range(throws):
        ways = [0] + [ways[s] * s + ways[s - 1] * (m - s + 1) for s in range(1, m + 1)]
    return ways


def rate_by_occupancy(m, k, n):
    matches = sum(ways * ones**k for ones, ways in enumerate(occupancy(m, k * n)))
    return Fraction(matches, m ** (k * n + k))


@pytest.mark.parametrize(
    ("m", "k", "n"),
    [s for s in product(range(1, 9), range(1, 5), range(4)) if s[0] ** (s[1] * s[2] + s[1]) < 3e5],
)
def test_the_exact_rate_is_the_share_of_all_outcomes_that_match(m, k, n):
    filters = Counter(frozenset(positions) for positions in product(range(m), repeat=k * n))
    queries = list(product(range(m), repeat=k))
    matches = sum(ways * sum(map(bits.issuperset, queries)) for bits, ways in filters.items())
    expected = Fraction(matches, m ** (k * n + k))
    assert false_positive_rate(m, k, n, as_fraction=True) == expected
    assert false_positive_rate(m, k, n) == float(expected)


@given(shapes)
def test_the_exact_rate_agrees_with_the_distribution_of_set_bits(shape):
    expected = rate_by_occupancy(*shape)
    assert false_positive_rate(*shape, as_fraction=True) == expected
    assert false_positive_rate(*shape) == float(expected)


@pytest.mark.parametrize(
    ("m", "k", "n"),
    [
        *product([1, 2, 255, 10**4 - 1, 10**9 + 7, 2**64 - 1], [1, 2, 40], [1, 3]),
        *[(10**4 - 1, 100, 10), (1000, 100, 1), (999, 255, 1), (3, 255, 40), (2**40, 255, 1)],
        *[(100, 7, 1000), (10**4, 10, 100), (10**4 - 1, 10, 100), (2**64 - 1, 3, 1000)],
    ],
)
def test_all_forty_digits_are_right_at_extreme_shapes(m, k, n):
    exact = rates.bloom_fraction(m, k, n)
    assert abs(Fraction(rates.bloom_rate(m, k, n)) / exact - 1) < Fraction(6, 10**40)


@pytest.mark.parametrize(("k", "n"), [(1, 2**64 - 1), (7, 2**60), (44, 2**57), (30, 2**50)])
def test_the_largest_filters_have_the_limiting_rate(k, n):
    m = 2**64 - 1
    assert false_positive_rate(m, k, n) == close((-math.expm1(-k * n / m)) ** k, 1e-12)


def test_a_flooded_filter_always_errs():
    assert false_positive_rate(2, 255, 2**64 - 1) == 1
    assert analysis.blocked_rate(512, 16, 2**64 - 1) == 1


def test_the_callers_decimal_context_changes_nothing():
    def results():
        return (
            false_positive_rate(96, 7, 10),
            analysis.blocked_rate(1024, 16, 50),
            analysis.saturation_chance(96, 7, 10),
            analysis.optimal_shape(10, 1e-6),
        )

    expected = results()
    with decimal.localcontext(prec=2, rounding=decimal.ROUND_UP, traps=[decimal.Inexact]):
        assert results() == expected


@pytest.mark.parametrize(
    ("m", "n", "k", "exact", "usual"),
    [
        (2, 1, 2, Fraction(5, 8), 9 / 16),
        (3, 1, 2, Fraction(1, 3), 0.30864),
        (4, 2, 2, Fraction(505, 1024), 0.46730),
        (8, 2, 3, Fraction(3096717, 16777216), 0.16747),
    ],
)
def test_known_fractions(m, n, k, exact, usual):
    assert false_positive_rate(m, k, n, as_fraction=True) == exact
    assert approximate_rate(m, k, n) == pytest.approx(usual, abs=5e-6)


@pytest.mark.parametrize(
    ("m", "n", "k", "exact", "limit"),
    [
        (96, 10, 7, 0.01088808117, close(0.009965, 1e-4)),
        (288, 10, 20, 1.221142154e-6, close(9.787e-7, 1e-4)),
        (8e9, 1e9, 6, 0.02157714148, close(0.02157714148, 2e-9)),
        (65536, 256, 177, 4.12782481e-54, close(3.834e-54, 2e-4)),
    ],
)
def test_known_rates(m, n, k, exact, limit):
    assert false_positive_rate(m, k, n) == close(exact, 2e-9)
    assert approximate_rate(m, k, n, limit=True) == limit


@given(shapes)
def test_the_exact_rate_lies_between_the_approximations_and_the_bound(shape):
    rising = [
        approximate_rate(*shape, limit=True),
        approximate_rate(*shape),
        false_positive_rate(*shape),
        rate_bound(*shape),
    ]
    assert all(low <= high * (1 + 1e-12) for low, high in pairwise(rising))


@pytest.mark.parametrize(("m", "rate"), [(10**8, 0.00995), (10**6, 0.632), (10**5, 0.99995)])
def test_one_hash(m, rate):
    n = 10**6
    assert false_positive_rate(m, 1, n) == close(rate, 2e-4 if m == n else 2e-5)
    assert false_positive_rate(m, 1, n) <= rate_bound(m, 1, n) == min(1, n / m)


@given(st.integers(1, 40), st.integers(1, 10**9))
def test_twice_kn_bits_give_at_most_two_to_the_minus_k(k, n):
    assert false_positive_rate(2 * k * n, k, n) <= rate_bound(2 * k * n, k, n) == 2**-k


@pytest.mark.parametrize("bits_per_key", [10, 13, 16, 23, 49])
def test_at_the_best_k_half_the_bits_are_set(bits_per_key):
    m, n = bits_per_key * 10**6, 10**6
    k = analysis.best_num_hashes(m, n)
    assert k == round(bits_per_key * math.log(2))
    assert analysis.expected_fill(m, k, n) == pytest.approx(0.5, abs=0.005)
    assert false_positive_rate(m, k, n) == close(0.6185**bits_per_key, 0.003)


@given(shapes)
def test_fill_is_the_mean_share_of_set_bits(shape):
    m, k, n = shape
    ones = sum(ones * ways for ones, ways in enumerate(occupancy(m, k * n)))
    assert analysis.expected_fill(*shape) == close(ones / m ** (k * n + 1))


def test_a_sparse_filter_compresses_to_a_better_one():
    assert analysis.entropy(48e9, 3, 1e9) / 1e9 == pytest.approx(15.83, abs=0.005)
    assert false_positive_rate(48e9, 3, 1e9) == close(2.22e-4, 0.003)
    k = analysis.best_num_hashes(16e9, 1e9)
    assert false_positive_rate(16e9, k, 1e9) == close(4.59e-4, 0.002)


def test_entropy_at_the_ends():
    assert analysis.entropy(2, 1, 1) == close(2)
    assert analysis.entropy(100, 3, 0) == analysis.entropy(1, 3, 5) == 0
    assert analysis.entropy(100, 3, 10**9) == 0
    assert analysis.entropy(2**60, 1, 1) == close(60 + 1 / math.log(2))


@pytest.mark.parametrize(("blocks", "k", "n"), list(product([1, 2, 7, 2**54], [8, 16], [0, 1, 40])))
def test_the_blocked_rate_is_the_mean_over_the_loads_of_a_block(blocks, k, n):
    per_word = k // 8
    expected = sum(
        Fraction(math.comb(n, load) * (blocks - 1) ** (n - load), blocks**n)
        * rate_by_occupancy(64, per_word, load) ** 8
        for load in range(n + 1)
    )
    assert analysis.blocked_rate(512 * blocks, k, n) == float(expected)
    assert abs(Fraction(rates.blocked_rate(blocks, k, n)) - expected) <= expected * 6 / 10**40


@pytest.mark.parametrize(("m", "k", "n"), [(1, 3, 5), (2, 3, 5), (96, 7, 10), (2**64 - 1, 5, 4)])
def test_saturation_is_a_binomial_tail(m, k, n):
    ways = sum(math.comb(k * n, i) * (m - 1) ** (k * n - i) for i in range(15, k * n + 1))
    assert analysis.saturation_chance(m, k, n) == close(ways / m ** (k * n))


def test_saturation_needs_fifteen_hits_and_tends_to_a_poisson_tail():
    assert analysis.saturation_chance(1, 7, 2) == 0
    mean = 0.7
    tail = math.exp(-mean) * sum(mean**i / math.factorial(i) for i in range(15, 40))
    assert analysis.saturation_chance(10**18, 7, 10**17) == close(tail)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: false_positive_rate(0, 1, 1), ValueError, "num_bits"),
        (lambda: false_positive_rate(8, 256, 1), ValueError, "num_hashes"),
        (lambda: false_positive_rate(8, 1, -1), ValueError, "num_keys"),
        (lambda: false_positive_rate(8.5, 1, 1), ValueError, "whole number"),
        (lambda: false_positive_rate("8", 1, 1), TypeError, "num_bits"),
        (lambda: false_positive_rate(8e9, 6, 1e9, as_fraction=True), ValueError, "for a float"),
        (lambda: analysis.optimal_shape(10, 1), ValueError, "error_rate"),
        (lambda: analysis.optimal_shape(10, 1e-76), ValueError, "at least 1e-75"),
        (lambda: analysis.best_num_hashes(10, 0), ValueError, "num_keys"),
        (lambda: analysis.blocked_rate(500, 8, 1), ValueError, "whole blocks"),
        (lambda: analysis.blocked_rate(512, 7, 1), ValueError, "8 or 16"),
        (lambda: analysis.saturation_chance(0, 7, 1), ValueError, "num_counters"),
        (lambda: analysis.fuse_rate(0), ValueError, "fingerprint_bits"),
        (lambda: analysis.load_tail_bound(10, math.nan), ValueError, "load"),
        (lambda: analysis.load_shares(0), ValueError, "choices"),
        (lambda: analysis.asymptotic_largest_load(2), ValueError, "num_bins"),
        (lambda: analysis.cuckoo_failure_chance(10**6, 5), ValueError, "table_size"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
