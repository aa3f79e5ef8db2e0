"""A transcript shows its finding in a new process, or the report says that it does not."""

import subprocess

import broken_filters as broken
import pytest
from auditing import pipe, quick_program, speaker

from veribloom.audit.impl.rate import measure

pytestmark = pytest.mark.usefixtures("few_inputs")

LAW = "no-false-negatives"


def first_finding(target, law, **options):
    return quick_program(speaker(target), law, **options)[law].findings[0]


@pytest.mark.parametrize(
    ("target", "verb", "lines"),
    [(broken.CrashesAtDrop, "drop", 2), (broken.HasEightSlots, "new", None)],
)
def test_a_crash_that_needs_earlier_filters_is_replayed(target, verb, lines):
    finding = first_finding(target, LAW)
    assert f"with `{verb}` pending" in finding.message
    requests = finding.script.splitlines()
    assert requests[-1].startswith(verb)
    assert lines in (None, len(requests))
    run = subprocess.run(
        speaker(target), input=finding.script.encode(), capture_output=True, check=False
    )
    assert run.returncode < 0


def test_a_hang_at_a_drop_is_a_finding():
    finding = first_finding(broken.HangsAtDrop, LAW, timeout=1)
    assert finding.script == "new 1 100 0.01\ndrop 1\n"


def test_a_key_that_is_lost_after_a_drop_is_replayed():
    finding = first_finding(broken.ForgetsAfterADrop, LAW)
    exchanges = pipe(finding.script, speaker(broken.ForgetsAfterADrop))
    assert exchanges[-1][1] == "0"
    assert finding.message.endswith(f"line {len(exchanges)} is answered `0`.")


def test_a_rate_that_needs_earlier_filters_is_replayed(monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", [measure.Setting(200, 0.01, "key", 1000, 500)])
    finding = first_finding(broken.ReusesCells, "rate-kept")
    exchanges = pipe(finding.script, speaker(broken.ReusesCells))
    last_add = max(n for n, (request, _) in enumerate(exchanges) if request[:3] == "add")
    replies = [reply for _, reply in exchanges[last_add + 1 :]]
    assert replies.count("1") / len(replies) > 0.05
    assert f"The last {len(replies)} requests" in finding.message
    assert finding.message.endswith(f"the answer to {replies.count('1')}.")


@pytest.mark.parametrize(
    ("target", "law"), [(broken.CrashesOnce, LAW), (broken.TooSmallOnce, "rate-kept")]
)
def test_a_transcript_that_shows_nothing_says_so(target, law, tmp_path, monkeypatch):
    monkeypatch.setenv("MARK", str(tmp_path / "mark"))
    monkeypatch.setattr(measure, "SETTINGS", [measure.SETTINGS[3]])
    assert "This transcript does not reproduce it" in first_finding(target, law).message
