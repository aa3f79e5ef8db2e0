"""The arithmetic that the Coq proofs are about, as Python runs it."""

from fractions import Fraction

import pytest

from proofs.coq import compare
from veribloom_reference.model import rates, sizing


def test_the_bloom_sum_is_the_share_of_the_kernels_outcomes():
    tiny = [each for each in compare.enumerations() if each.model.startswith("bloom")]
    assert tiny
    for model, n, answers in tiny:
        m, k = map(int, model.split()[1:])
        assert rates.exact(rates.bloom(m, k, n)) == Fraction(sum(answers), len(answers))


@pytest.mark.parametrize("bits", [0, 8, 30, 192])
def test_the_bounds_hold_at_any_precision(bits):
    low, high = rates.bounds(rates.bloom(8, 3, 2), bits)
    assert low <= Fraction(3096717, 16777216) <= high < low + Fraction(2**8, 2**bits)


@pytest.mark.parametrize(
    ("rate", "value"),
    [(rates.bloom(3, 2, 1), Fraction(1, 3)), (rates.blocked(3, 8, 1), Fraction(1, 3 * 64**8))],
)
def test_rounding_never_decides(rate, value):
    assert rates.meets(rate, value)
    for places in (100, 500, 2000, 4000):
        assert rates.meets(rate, value + Fraction(1, 2**places))
        assert not rates.meets(rate, value - Fraction(1, 2**places))


@pytest.mark.parametrize(
    ("shape_for", "search", "too_small"),
    [
        (sizing.bloom_shape, "smallest_bloom", (9536, 7)),
        (sizing.next_stage, "smallest_bloom", (9600, 7)),
        (sizing.rotating_shape, "smallest_bloom", (4800, 7)),
        (sizing.blocked_shape, "_smallest_blocked", (19, 8)),
    ],
)
def test_a_search_that_misses_the_rate_gives_no_shape(monkeypatch, shape_for, search, too_small):
    monkeypatch.setattr(sizing, search, lambda num_keys, target: too_small)
    with pytest.raises(AssertionError, match="missed the error rate"):
        shape_for.__wrapped__(1000, 0.01)
