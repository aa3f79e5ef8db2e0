"""A baseline accepts the findings that it lists, and no others."""

import json
from xml.etree import ElementTree

import broken_filters as broken
import pytest
from auditing import quick, quick_program, speaker

from veribloom.audit.impl.rate import measure
from veribloom.audit.report import baselines

IMPL = "audit impl --effort=0.01 --time-limit=3000 --timeout=120"
ABSENT = "a key that was added and not removed is absent"
ENTRY = {"law": "safe-delete", "severity": "violation", "finding": ABSENT}


def written(path, *entries):
    path.write_text(json.dumps({"accepted": entries}))
    return path


def test_a_known_fault_passes_and_a_new_one_fails(shell, tmp_path):
    laws = "--law=safe-delete --law=no-false-negatives"
    shell(f"{IMPL} broken_filters:LowersSaturated {laws} --write-baseline known.json")
    (entry,) = json.loads((tmp_path / "known.json").read_text())["accepted"]
    assert entry.items() > ENTRY.items()
    assert "one key 16 times" in entry["cases"]
    options = f"{laws} --baseline known.json --seed 9 --strict --junit junit.xml"
    text = shell(f"{IMPL} broken_filters:LowersSaturated {options}").stdout
    assert f"ACCEPTED     safe-delete\n    Accepted violation: {ABSENT}" in text
    assert text.endswith("PASS (strict): 1 accepted, 1 passed. A PASS is evidence, not proof.\n")
    assert "It has another seed" in text
    assert ElementTree.parse("junit.xml").find(".//failure") is None
    text = shell(f"{IMPL} broken_filters:SkipsEmptyKey {options}", status=1).stdout
    assert "VIOLATED     no-false-negatives" in text


def test_a_rate_is_accepted_at_its_setting_whatever_the_figures(shell, monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", measure.SETTINGS[3:4])
    command = f"{IMPL} broken_filters:TooSmall --law=rate-kept --json"
    shell(f"{command} --write-baseline known.json")
    shell(f"{command} --baseline known.json --seed 1")
    monkeypatch.setattr(
        measure, "SETTINGS", [*measure.SETTINGS, measure.Setting(50, 0.01, "key", 5, 400)]
    )
    (result,) = json.loads(shell(f"{command} --baseline known.json", status=1).stdout)["results"]
    assert [finding.get("accepted") for finding in result["findings"]] == [True, None]


def baseline_of(target, path, *laws, **options):
    path.write_text(baselines.as_json(baselines.entries(quick(target, *laws, **options))))
    return path


@pytest.mark.parametrize(
    ("known", "with_another", "effort", "words"),
    [
        (broken.SkipsEmptyKey, broken.AlsoSkipsATab, 0.01, 'f.add("\\tc")'),
        (broken.SkipsAda, broken.AlsoSkipsBob, 0.01, 'f.add("BOB")'),  # of the same class
        (broken.SkipsEmptyKey, broken.AlsoWraps, 0.01, "range(256)"),
        (broken.SkipsEmptyText, broken.AlsoBadAtSomeSizes, 0.1, "f = make(2, "),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_second_bug_with_the_same_symptom_fails(known, with_another, effort, words, tmp_path):
    law = "no-false-negatives"
    path = baseline_of(known, tmp_path / "known.json", law, effort=effort)
    assert quick(known, law, baseline=path, effort=effort).passed
    report = quick(with_another, law, baseline=path, effort=effort)
    old, new = (finding for finding in report[law].findings if not finding.warning)
    assert (report.passed, old.accepted, new.accepted) == (False, True, False)
    assert old.message == new.message
    assert words in new.script


def test_a_rate_that_gets_worse_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", measure.SETTINGS[3:4])
    path = baseline_of(broken.TooSmall, tmp_path / "known.json", "rate-kept")
    assert not quick(broken.FarTooSmall, "rate-kept", baseline=path).passed


def test_a_known_bug_that_strikes_by_chance_stays_accepted(tmp_path):
    path = baseline_of(broken.LosesByChance, tmp_path / "known.json", "no-false-negatives")
    assert quick(broken.LosesByChance, "no-false-negatives", baseline=path).passed


def test_a_released_baseline_still_accepts_by_symptom_and_says_so(tmp_path):
    path = written(tmp_path / "known.json", ENTRY)
    result = quick(broken.LowersSaturated, "safe-delete", baseline=path)["safe-delete"]
    assert result.status == "accepted"
    assert "write the baseline again" in result.notes[-1]


def test_an_accepted_warning_does_not_accept_a_violation(tmp_path):
    path = written(tmp_path / "known.json", {**ENTRY, "severity": "warning", "why": "a note"})
    result = quick(broken.LowersSaturated, "safe-delete", baseline=path)["safe-delete"]
    assert result.status == "violated"
    assert result.notes == [f"In the baseline, but not found: {ABSENT}"]


def test_a_known_crash_does_not_excuse_a_program_that_crashes_at_once(tmp_path):
    crash = {**ENTRY, "law": "no-false-negatives", "finding": "a request crashes"}
    path = written(tmp_path / "known.json", crash)
    known = quick_program(speaker(broken.Bloom, "crash"), "no-false-negatives", baseline=path)
    assert known.passed, str(known)
    report = quick_program(speaker(broken.CrashesAtOnce), baseline=path)
    assert report["no-false-negatives"].status == "violated"
    assert "no law was checked" in report["no-false-negatives"].notes[-1]


@pytest.mark.parametrize(
    "subject", ["CrashesAtOnce", "CrashesAtRemove --law=safe-delete"], ids=["any", "chosen"]
)
def test_an_audit_that_checked_no_law_fails_with_its_own_baseline(subject, shell):
    shell(f"{IMPL} broken_filters:{subject} --write-baseline known.json", status=1)
    shell(f"{IMPL} broken_filters:{subject} --baseline known.json", status=1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "known.json is no baseline: Expecting value: line 1"),
        ("[]", 'no list "accepted"'),
        ('{"accepted": ["safe-delete"]}', 'entry 1 has no text "law"'),
        (json.dumps({"accepted": [ENTRY, {**ENTRY, "law": "safe"}]}), "entry 2 names 'safe'"),
        (json.dumps({"accepted": [{**ENTRY, "severity": "any"}]}), "the severity of entry 1"),
        (json.dumps({"accepted": [{**ENTRY, "cases": "all"}]}), "the cases of entry 1"),
        (json.dumps({"accepted": [{**ENTRY, "rate": "1%"}]}), "the rate of entry 1"),
    ],
)
def test_a_bad_baseline_is_refused_before_the_audit(content, words, shell):
    shell.file("known.json", content)
    assert words in shell.error(f"{IMPL} sound_filters:Bloom --baseline known.json")
