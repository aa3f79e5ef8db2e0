"""Every audit tries each class of key, each container and each size of batch, and says so."""

import math
import re
import unicodedata

import lossy_filters as lossy
import pytest
import sound_filters as sound
from auditing import pipe, quick, quick_program, run_script, speaker

from veribloom.audit.impl.histories import plans
from veribloom.audit.impl.rate import measure
from veribloom.audit.impl.shrinking import transcript
from veribloom.audit.impl.subject.keys import CLASSES, TEXT


def shown(report, law):
    """The script of a law's first violation, once it has been seen to fail without veribloom."""
    assert report[law].status == "violated", str(report)
    script = report[law].findings[0].script
    assert "veribloom" not in script
    assert "AssertionError" in run_script(script).stderr
    return script


@pytest.fixture
def no_luck(monkeypatch):
    monkeypatch.setattr(plans, "HISTORIES", 0)


@pytest.mark.usefixtures("no_luck")
@pytest.mark.parametrize("name", lossy.TIDYING)
def test_a_filter_that_tidies_a_key_on_one_side_only(name, monkeypatch):
    monkeypatch.setenv("TIDYING", name)
    script = shown(quick(lossy.Tidies, "no-false-negatives"), "no-false-negatives")
    added, asked = re.fullmatch(r"(?s).*f\.add\((.*)\)\nassert (.*) in f\n", script).groups()
    assert added == asked


def test_a_program_gets_the_same_keys(monkeypatch):
    monkeypatch.setenv("TIDYING", "lower case in add")
    command = speaker(lossy.Tidies)
    (finding,) = quick_program(command, "no-false-negatives")["no-false-negatives"].findings
    ada = b"Ada".hex()
    assert pipe(finding.script, command)[1:] == [(f"add 1 {ada}", "ok"), (f"has 1 {ada}", "0")]


def test_no_key_can_stand_in_for_another_of_its_class():
    for name, sources in CLASSES.items():
        keys = list(map(eval, sources))
        assert len(set(keys)) == len(keys), name
        if name in TEXT:
            assert max(len(key.encode()) for key in keys) <= 10_000  # as the protocol promises
            tidied = {unicodedata.normalize("NFKC", key).casefold().strip() for key in keys}
            assert len(tidied) == len(keys), name


@pytest.mark.parametrize(
    ("target", "effort", "line"),
    [
        (lossy.TakesTheFirst99, 0.01, "f.update([key(i) for i in range(100)])"),
        (lossy.UsesUpAnIterator, 0.01, "f.update((each for each in [key(0)]))"),
        (lossy.DropsEvery1000th, 0.08, "f.update([key(i) for i in range(333, 1333)])"),
        (lossy.LosesAWholeLastChunk, 0.13, "f.update([key(i) for i in range(1365, 5461)])"),
        (lossy.TakesATupleForAKey, 0.01, "f.update(tuple([key(0)]))"),
        (lossy.SortsItsAnswers, 0.01, "f.contains_many("),
        (lossy.AsksAnEmptyIterator, 0.01, "f.contains_many((each for each in"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_batch_that_loses_keys(target, effort, line):
    script = shown(quick(target, "batch-is-loop", effort=effort), "batch-is-loop")
    sizes = [
        [
            int(stop) - int(start or 0)
            for start, stop in re.findall(r"range\((?:(\d+), )?(\d+)", text)
        ]
        for text in (script, line)
    ]
    assert line.partition("range(")[0] in script
    assert sizes[1] in ([], sizes[0])


def test_the_default_effort_goes_to_a_million(monkeypatch):
    for name in ("SMALL_SIZES", "LARGE_SIZES"):
        monkeypatch.setattr(plans, name, [])
    monkeypatch.setattr(plans, "MIDDLE_SIZES", [5])
    monkeypatch.setattr(plans, "HUGE_SIZES", plans.HUGE_SIZES[-1:])
    monkeypatch.setattr(plans, "HISTORIES", 0)
    monkeypatch.setattr(plans, "directed", lambda effort: ())
    notes = quick(lossy.Whole, "batch-is-loop", effort=1)["batch-is-loop"].notes
    assert "Largest batch: 1,000,000 keys" in notes[-1]


def test_an_adapter_is_given_only_the_lists_that_it_was_promised():
    assert quick(lossy.TwoPasses, "batch-is-loop", strict=True).passed


def test_a_pass_says_what_was_tried_and_that_it_is_no_proof(tmp_path, monkeypatch):
    """The filter keeps its own count."""
    monkeypatch.setenv("LOG", str(tmp_path / "log"))
    report = quick(lossy.Logs, "no-false-negatives", "batch-is-loop")
    log = [line.split() for line in (tmp_path / "log").read_text().splitlines()]
    most = {what: max(int(n) for name, n in log if name == what) for what in ("batch", "text")}
    note = report["batch-is-loop"].notes[-1]
    assert f"Largest batch: {most['batch']} keys" in note
    assert all(name in note for name in ("generator", "set", "tuple", "NumPy array"))
    note = report["no-false-negatives"].notes[-1]
    assert all(name in note for name in ("letter case", "with NUL", "block lengths", "regular"))
    assert "integer edges" not in note  # which it refuses
    tried = int(re.match(r"Tried (\d+) keys", note)[1])
    assert tried <= most["text"]
    assert math.isclose(tried, most["text"], rel_tol=0.15)  # the rest came only in batches
    assert "Largest filter: for 700 keys" in note
    assert str(report).splitlines()[-1] == "PASS: 2 passed. A PASS is evidence, not proof."
    assert "evidence, not proof" in report.to_html()


def test_a_key_of_another_type_that_crashes_it_is_only_a_warning():
    result = quick(lossy.CrashesOnFloats, "no-false-negatives")["no-false-negatives"]
    assert result.status == "warning"


def test_a_static_program(monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", measure.SETTINGS[7:8])
    monkeypatch.setattr(transcript, "MOST_RUNS", 5)  # each run starts a Python
    laws = "no-false-negatives", "rate-kept"
    report = quick_program(speaker(sound.Static), *laws, strict=True)
    assert [result.status for result in report.results] == ["passed", "passed"], str(report)
    command = speaker(lossy.StaticDropsThe100th)
    (finding,) = quick_program(command, laws[0])[laws[0]].findings
    verbs = [request.split()[0] for request, _ in pipe(finding.script, command)]
    assert verbs == ["begin", *["add"] * 100, "build", "has"]
    assert pipe(finding.script, command)[-1][1] == "0"


def test_a_static_filter_that_cannot_be_empty_is_still_audited():
    report = quick(lossy.NeverEmpty, "no-false-negatives")
    assert [finding.warning for finding in report.results[0].findings] == [False, True]
