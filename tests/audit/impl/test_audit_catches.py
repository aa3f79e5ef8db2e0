"""Each law can fail, and each finding's script shows the fault on its own."""

import broken_filters as broken
import pytest
import sound_filters as sound
from auditing import quick, run_script

from veribloom.audit.impl.laws import LAWS
from veribloom.audit.impl.rate import measure, scale

pytestmark = pytest.mark.usefixtures("few_inputs")

VIOLATIONS = [
    (broken.ForgetsWhenOverfull, "no-false-negatives", "is absent"),
    (broken.SkipsEmptyKey, "no-false-negatives", "is absent"),
    (broken.WrapsAt256, "no-false-negatives", "is absent"),
    (broken.IgnoresAddsAfterClear, "no-false-negatives", "is absent"),
    (broken.DropsLastKey, "no-false-negatives", "is absent"),
    (broken.UsesHash, "equal-keys", "another hash seed"),
    (broken.BatchDropsTail, "batch-is-loop", "absent after a batch"),
    (broken.BatchAnswersTrue, "batch-is-loop", "answers otherwise"),
    (broken.DropsAVictim, "refusal-changes-nothing", "lost another key"),
    (broken.StoresCollisionsOnce, "safe-delete", "is absent"),
    (broken.LowersSaturated, "safe-delete", "is absent"),
    (broken.CountsDistinct, "counters-count", "below its load"),
    (broken.InventsEntries, "kick-conserves", "lost or invented"),
    (broken.NeverForgets, "exact", "should not"),
    (broken.BreaksInvariant, "invariants", "too many"),
    (broken.SharesCells, "round-trip", "when its original changes"),
    (broken.LoadsWrongHashCount, "round-trip", "a loaded filter"),
    (broken.UnionByXor, "union-exact", "is absent"),
    (broken.IntersectsInPlace, "union-exact", "is absent"),
    (broken.WrongAtLooseRates, "no-false-negatives", "is absent"),
    (broken.UnionOfEverything, "union-exact", "has false positives"),
]
WARNINGS = [
    (broken.UsesRepr, "equal-keys", "equal numbers"),
    (broken.Unchecked, "damage-refused", "last byte cut"),
    (broken.Races, "threads-lose-nothing", "lose keys"),
    (broken.Resalts, "monotone", "from True to False"),
    (broken.Resalts, "order-free", "order of adds"),
    (broken.UnionOfAnySize, "union-exact", "different sizes"),
]
RATES = [  # with the capacity, rate and keys of the setting that shows the fault
    (broken.DoubleHashing, (10, 1e-6, "key"), False),
    (broken.TooSmall, (10, 0.01, "random_key"), False),
    (broken.HashesAPrefix, (200, 0.01, "long_key"), False),
    (broken.SkipsFirstCharacter, (200, 0.01, "short_key"), True),
    (broken.ShortDigest, (100_000, 1e-6, "key"), False),
    (broken.GrowsLoosely, (10, 0.01, "key"), False),
    (broken.GrowsLoosely.make, (10, 0.01, "key"), True),  # without its adapter's promise
    (sound.Bloom, (10, 0.01, "key"), True),  # silently overfilled
    (sound.Textbook, (1, 0.01, "key"), True),  # 1.75 times the target, as the usual formula gives
]
PORTS = [
    (broken.PortWithOtherHash, "answer differently"),
    (broken.PortThatRefuses, "only one of the two refuses"),
    (broken.SkipsEmptyKey, "in the second only"),
]


def name(value):
    return getattr(value, "__name__", "")


def reproducible(result, words):
    """The finding with these words, once its script has been seen to fail by an assertion."""
    finding = next(each for each in result.findings if words in each.message)
    assert "veribloom" not in finding.script
    assert len(finding.script.splitlines()) <= 20
    outcome = run_script(finding.script)
    assert "AssertionError" in outcome.stderr.splitlines()[-1]
    return finding


def test_every_law_that_can_be_checked_has_a_broken_filter():
    covered = {law for _, law, _ in VIOLATIONS + WARNINGS}
    covered |= {"rate-kept", "backends-agree"}  # by RATES and PORTS
    assert set(LAWS) - covered == {"two-locations"}  # which is never checked


@pytest.mark.parametrize(("target", "law", "words"), VIOLATIONS, ids=name)
def test_a_broken_law_is_a_violation(target, law, words):
    report = quick(target, law)
    assert not report.passed
    assert not reproducible(report[law], words).warning


@pytest.mark.parametrize(("target", "law", "words"), WARNINGS, ids=name)
def test_what_was_never_promised_is_a_warning(target, law, words):
    report = quick(target, law)
    assert report.passed
    assert reproducible(report[law], words).warning


@pytest.mark.parametrize(("target", "setting", "warning"), RATES, ids=name)
def test_a_rate_above_its_target(target, setting, warning, monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", [s for s in measure.SETTINGS if s[:3] == setting])
    monkeypatch.setattr(scale.ScaleTest, "stages", lambda test: [])
    report = quick(target, "rate-kept", effort=2 if target is sound.Textbook else 0.01)
    assert reproducible(report["rate-kept"], "times the target").warning is warning


@pytest.mark.parametrize(("port", "words"), PORTS, ids=name)
def test_a_second_implementation_that_differs(port, words):
    report = quick(sound.Rich, "backends-agree", against=port)
    assert not reproducible(report["backends-agree"], words).warning


def test_a_random_history_finds_what_no_directed_one_does():
    report = quick(broken.BadAtSomeSizes, "no-false-negatives", effort=0.4)
    assert not reproducible(report["no-false-negatives"], "is absent").warning


def test_a_finding_is_shrunk_to_the_least_history():
    (finding,) = quick(broken.LowersSaturated, "safe-delete")["safe-delete"].findings
    assert finding.script.splitlines()[2:] == [
        "f = make(100, 0.01)",
        "for i in range(16): f.add(key(50))",
        "for i in range(15): f.remove(key(50))",
        "assert key(50) in f",
    ]


def test_a_batch_is_not_blamed_for_what_single_calls_do():
    report = quick(broken.BatchOfWrapping, "no-false-negatives", "batch-is-loop")
    assert report["no-false-negatives"].status == "violated"
    assert report["batch-is-loop"].status == "passed"


def test_similar_keys_that_become_one(monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", [])
    report = quick(broken.UsesHash, "rate-kept", key_type="int")
    finding = reproducible(report["rate-kept"], "taken for one")
    assert finding.warning
    assert finding.script.endswith("f.add(-1)\nassert not -2 in f\n")


@pytest.mark.parametrize(
    ("target", "law", "error"),
    [
        (broken.UnionRaises, "union-exact", "TypeError"),
        (broken.UnionRaisesWhenHalfFull, "union-exact", "ValueError"),
        (broken.UnionRefusesItsLike, "union-exact", "ValueError"),
        (broken.UnionRefusesTinyOnes, "union-exact", "AssertionError"),
        (broken.UnionChecksTypeBackwards, "union-exact", "TypeError"),
        (broken.UnionRaisesOnceLoaded, "union-exact", "ZeroDivisionError"),
        (broken.DividesByKeyLength, "no-false-negatives", "ZeroDivisionError"),
        (broken.RemoveOverruns, "safe-delete", "IndexError"),
        (broken.RemoveOverrunsSometimes, "safe-delete", "IndexError"),
    ],
    ids=name,
)
def test_a_method_that_raises_on_plain_use_is_not_taken_for_a_missing_one(target, law, error):
    finding, *once_loaded = quick(target, law)[law].findings
    assert len(once_loaded) == (target is broken.UnionRaisesWhenHalfFull)
    assert finding.warning is (target is broken.UnionRaisesOnceLoaded)
    assert run_script(finding.script).stderr.splitlines()[-1].startswith(error)


def test_a_hang_is_a_finding():
    report = quick(broken.Hangs, "no-false-negatives", key_type="int", timeout=2)
    (finding,) = report["no-false-negatives"].findings
    assert finding.message == "a call did not return within 2 s"
    assert finding.script.splitlines()[1:] == ["f = make(200, 0.001)", "f.add(-1)"]


@pytest.mark.parametrize(
    ("target", "words", "last_line"),
    [
        (broken.Crashes, "ended the process (Abort", 'f.add("\\ud800")'),
        (broken.CrashesAtOnce, "ended the process (exit status 7)", "key(0) in f"),
        (broken.EatsMemory, "ran out of memory, at a limit of 2,048 MiB", 'f.add("")'),
    ],
    ids=name,
)
def test_a_crash_is_a_finding(target, words, last_line):
    (finding,) = quick(target, "no-false-negatives")["no-false-negatives"].findings
    assert not finding.warning
    assert words in finding.message
    assert finding.script.splitlines()[-1] == last_line


def test_a_panic_is_a_refusal_with_a_warning():
    report = quick(broken.Panics, "no-false-negatives", "refusal-changes-nothing")
    assert [result.status for result in report.results] == ["passed", "warning"]
    assert "KeyboardInterrupt" in report["refusal-changes-nothing"].findings[0].message
