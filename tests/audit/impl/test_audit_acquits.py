"""Correct filters are never accused, and what was not checked is never called passed."""

import random
import statistics

import pytest
import sound_filters as sound
from auditing import quick
from inheriting_adapter import Renamed

from veribloom.audit.impl.laws import LAWS
from veribloom.audit.impl.rate.large import SIMILAR_KEYS
from veribloom.audit.impl.rate.measure import EACH, FALSE_ALARM, SETTINGS
from veribloom.audit.impl.rate.statistics import Bet, interval
from veribloom.audit.impl.subject.keys import KEY_TYPES

BASIC = {"no-false-negatives", "equal-keys", "refusal-changes-nothing", "round-trip"}
ADDING = BASIC | {"threads-lose-nothing"}
STORED = ADDING | {"batch-is-loop", "damage-refused", "monotone"}
BESIDES_RATE = [law for law in LAWS if law != "rate-kept"]


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (sound.Noisy, ADDING | {"safe-delete"}),
        (sound.SetSubclass, ADDING - {"round-trip"} | {"safe-delete", "batch-is-loop"}),
        (sound.Bloom, ADDING | {"monotone", "order-free"}),
        (sound.Choosy, ADDING | {"monotone", "order-free"}),
        (sound.OnDisk, STORED | {"order-free", "union-exact"}),
        (sound.Salted, STORED),
        (sound.OnlyUnites, STORED | {"order-free", "union-exact"}),
        (sound.Counting, ADDING | {"safe-delete"}),
        (sound.Trusting, ADDING | {"safe-delete"}),
        (sound.Bounded, ADDING | {"safe-delete"}),
        (Renamed, ADDING | {"safe-delete", "exact", "kick-conserves"}),
        (sound.Frozen, BASIC - {"refusal-changes-nothing"} | {"exact"}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_exactly_the_laws_that_apply_pass(target, expected):
    report = quick(target, *BESIDES_RATE, strict=True, effort=0.05)
    assert report.passed, str(report)
    assert {result.law for result in report.results if result.status == "passed"} == expected
    assert all(result.notes for result in report.results if result.law not in expected)


def test_a_plain_set_passes_even_a_strict_audit():
    assert quick(sound.plain_set, strict=True).passed


@pytest.mark.parametrize("key_type", ["bytes", "int", "float", "tuple"])
def test_every_type_of_key_is_distinct_to_a_set(key_type):
    report = quick(sound.SetWrapper, "safe-delete", "rate-kept", key_type=key_type, strict=True)
    assert report.passed, str(report)
    assert {row[6] for row in report.tables[0].rows} == {0}


@pytest.mark.parametrize("target", [sound.Textbook, sound.Bounded])
def test_a_kept_rate_is_no_violation(target):
    report = quick(target, "rate-kept", effort=0.05)
    assert report.passed, str(report)
    assert "at most 1e-06" in report["rate-kept"].notes[0]


def test_equal_implementations_agree():
    report = quick(sound.Rich, "backends-agree", against=sound.OnDisk, strict=True)
    assert report["backends-agree"].status == "passed"


def test_filters_with_seeds_of_their_own_are_not_compared():
    report = quick(sound.Salted, "backends-agree", "monotone", against=sound.Salted)
    assert report["backends-agree"].status == "not checked"


def test_the_false_alarm_chances_add_up():
    pairs = max(len(key_type.near) for key_type in KEY_TYPES.values())
    assert pairs * 1e-9 <= SIMILAR_KEYS
    assert EACH * len(SETTINGS) + SIMILAR_KEYS <= FALSE_ALARM == 1e-6


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: 0.5 * (rng.random() < 0.02),  # one filter in 50 is dreadful
        lambda rng: 0.02 * (rng.random() < 0.5),
        lambda rng: rng.expovariate(100),
    ],
)
def test_the_bet_is_seldom_won_at_the_target_however_filters_vary(draw):
    """At a chance that can be measured, and with a look after every filter."""
    rng, alarms = random.Random(1), 0
    for _ in range(400):
        bet = Bet(0.01)
        for _ in range(60):
            bet.observe(draw(rng))
            if bet.is_won(0.05):
                alarms += 1
                break
    assert 0 < alarms <= 0.05 * 400 + 3 * (0.05 * 400) ** 0.5


def test_the_interval_is_wilsons_where_filters_do_not_vary():
    # For 0 of n, the corrected upper end is (z^2 + 1 + z sqrt(z^2 + 2 - 1/n)) / (2 (n + z^2)).
    assert interval([0, 0], 10) == (0, pytest.approx(0.2005, abs=1e-4))


def test_the_interval_covers_the_mean_where_filters_vary():
    rng = random.Random(2)
    samples = [[rng.gammavariate(4, 0.01 / 4) for _ in range(15)] for _ in range(500)]
    ends = [interval(rates, 100_000) for rates in samples]
    assert 0.91 < statistics.fmean(low <= 0.01 <= high for low, high in ends) < 0.99


def test_the_loader_of_a_class_that_cannot_be_imported_is_found():
    report = quick("sound_filters:Homeless", "equal-keys", "damage-refused", strict=True)
    assert [result.status for result in report.results] == ["passed", "passed"], str(report)
