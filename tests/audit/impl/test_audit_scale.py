"""Faults of scale are found and placed, and a want of memory accuses nobody."""

import random
import re

import large_filters as large
import pytest
import sound_filters as sound
from auditing import pipe, quick, quick_program, run_script, speaker

from veribloom.audit.impl.histories.search import Search
from veribloom.audit.impl.rate import measure, scale
from veribloom.audit.impl.rate.large import FALSE_ALARM, SIMILAR_KEYS, TESTS
from veribloom.audit.impl.rate.statistics import Tally
from veribloom.audit.impl.shrinking import transcript

pytestmark = pytest.mark.usefixtures("few_inputs")

WRAPS, DIGEST, SMALL_FILL, PAST_31 = "size past", "digest", "capacity 100,", "capacity 2,"


@pytest.fixture
def only(monkeypatch):
    """Keeps the stages with any of these words in their names, and none of the usual settings."""
    stages = scale.ScaleTest.stages
    monkeypatch.setattr(measure, "SETTINGS", [])

    def keep(*words):
        def some(test):
            return (each for each in stages(test) if any(word in each[0] for word in words))

        monkeypatch.setattr(scale.ScaleTest, "stages", some)

    return keep


def rate_of(target, **options):
    return quick(target, "rate-kept", effort=1, **options)["rate-kept"]


def capacity_at_one_percent(finding):
    return int(re.search(r"and of ([\d,]+) at 0\.01", finding.message)[1].replace(",", ""))


# At 1%, a key takes 9.585 bits.
@pytest.mark.parametrize(
    ("target", "capacity"), [(large.WrapsAt31, 220_000_000), (large.WrapsAt32, 450_000_000)]
)
def test_a_size_that_wraps_is_measured(target, capacity, only):
    only(WRAPS, PAST_31)
    (finding,) = rate_of(target).findings
    assert not finding.warning
    assert f"wrap at 2^{target.__name__[-2:]} bits" in finding.message
    assert capacity_at_one_percent(finding) == capacity
    assert "AssertionError" in run_script(finding.script).stderr


def test_a_digest_of_32_bits_is_measured(only):
    only(DIGEST)
    (finding,) = rate_of(large.Digests32).findings
    assert not finding.warning
    assert "a digest of 32 bits" in finding.message
    assert capacity_at_one_percent(finding) == 43_000_000


def test_a_collision_of_digests_is_shrunk_to_two_keys(only, monkeypatch):
    only(DIGEST)
    monkeypatch.setattr(scale, "DIGEST_KEYS", scale.DIGEST_KEYS // 2**4)  # as many collisions
    monkeypatch.setattr(transcript, "MOST_RUNS", 40)  # two for each halving
    command = speaker(large.Digests24)
    (finding,) = quick_program(command, "rate-kept", effort=1)["rate-kept"].findings
    assert "a digest of 24 bits" in finding.message
    _, (added, _), (asked, reply) = pipe(finding.script, command)
    assert (added[:3], asked[:3], reply) == ("add", "has", "1")
    assert added[3:] != asked[3:]


@pytest.mark.parametrize("target", [large.Reaches16, large.RoundsHashesDown])
def test_a_short_reach_that_can_be_filled_is_measured(target, only):
    only(SMALL_FILL)
    (finding,) = rate_of(target).findings
    assert not finding.warning
    assert "extrapolated" not in finding.message
    assert capacity_at_one_percent(finding) == pytest.approx(2**16 / 9.585, rel=0.3)


@pytest.mark.parametrize(
    ("target", "words", "bits"),
    [(large.Reaches28, "it uses about 2^2", 2**28), (large.RoomyAndWraps, "wrap at 2^31", 2**31)],
)
def test_what_is_only_extrapolated_is_a_warning(target, words, bits, only):
    only(WRAPS, PAST_31)
    (finding,) = rate_of(target).findings
    assert finding.warning
    assert finding.message.startswith("extrapolated from a lightly filled filter")
    assert words in finding.message
    assert capacity_at_one_percent(finding) == pytest.approx(bits / 9.585, rel=0.3)


@pytest.mark.parametrize(
    ("target", "verdict"),
    [
        (large.Sparse, "ok"),
        (sound.SetWrapper, "no hits"),
        (large.Noisy, "levels off"),
        (large.StartsSmall, "levels off"),
    ],
)
def test_a_sound_filter_is_not_warned_of(target, verdict, only):
    only(SMALL_FILL)
    report = quick(target, "rate-kept", effort=1, strict=True)
    assert report.passed, str(report)
    assert {row[-1] for row in report.tables[-1].rows} == {verdict}


@pytest.mark.parametrize(
    ("target", "program", "words"),
    [
        (large.Greedy, False, "ran out of memory, at a limit of 128 MiB"),
        (large.Greedy, True, "ran out of memory, at a limit of 128 MiB"),
        (large.AbortsWhenLarge, True, "ended the process (Abort"),
    ],
)
def test_a_filter_that_cannot_be_made_is_not_checked(target, program, words, only):
    only(WRAPS)
    measure.SETTINGS.append(measure.Setting(200, 0.01, "key", 2, 100))
    run, subject = (quick_program, speaker(target)) if program else (quick, target)
    report = run(subject, "rate-kept", effort=1, strict=True, memory=2**27)
    assert report.passed, str(report)
    assert [row[-1] for row in report.tables[0].rows] == ["ok", "not checked", "not checked"]
    assert any(words in note for note in report["rate-kept"].notes)


def test_a_large_filter_that_crashes_or_forgets(only, monkeypatch):
    only(WRAPS)
    crash = rate_of(large.CrashesWhenLarge).findings[0]
    assert crash.warning
    assert "ended the process" in crash.message
    monkeypatch.setattr(Search, "large", lambda search: None)
    report = quick(large.ForgetsPast31, "rate-kept", "no-false-negatives", effort=0.5)
    assert report["no-false-negatives"].status == "violated"


def test_a_low_effort_says_what_it_leaves_out():
    notes = quick(sound.SetWrapper, "rate-kept")["rate-kept"].notes
    assert notes[-2] == "Faults of scale need an effort of 0.5."


def test_the_false_alarm_chances_add_up():
    assert TESTS == len(scale.WIDTHS) + 1 + 2 * len(scale.CAPACITIES)
    total = measure.EACH * len(measure.SETTINGS) + FALSE_ALARM * TESTS + SIMILAR_KEYS
    assert total == pytest.approx(1e-6)


def test_a_tally_is_seldom_won_at_the_allowed_rate():
    """At a chance that can be measured, and with a look after every few probes."""
    draw, alarms = random.Random(3), 0
    for _ in range(1000):
        tally = Tally()
        for _ in range(20):
            tally.observe(sum(draw.random() < 0.05 for _ in range(10)), 0.5)
            if tally.is_won(0.1):
                alarms += 1
                break
    assert 0 < alarms <= 100
