"""`veribloom audit exec`: the same laws over a pipe, and programs that misbehave."""

import json
import os
import select
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import broken_filters as broken
import pytest
import sound_filters as sound
from auditing import pipe, quick_program, speaker

from shell import runner
from veribloom.audit.impl.laws import LAWS
from veribloom.audit.impl.rate import measure
from veribloom.cli._group import group

pytestmark = pytest.mark.usefixtures("few_inputs")

QUICK = ["--effort=0.01", "--time-limit=3000", "--timeout=120"]
BESIDES_RATE = [law for law in LAWS if law != "rate-kept"]
CORE = {"no-false-negatives", "monotone", "order-free"}
needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


def run(*arguments):
    return runner().invoke(group, ["audit", "exec", *QUICK, *map(str, arguments)])


def only_finding(command, law, **options):
    (finding,) = quick_program(command, law, **options)[law].findings
    return finding


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (sound.Bloom, CORE),
        (sound.Rich, CORE | {"equal-keys", "round-trip", "damage-refused", "union-exact"}),
        (sound.Counting, {"no-false-negatives", "refusal-changes-nothing", "safe-delete"}),
        (sound.NoSmallOnes, CORE),
    ],
)
def test_exactly_the_laws_that_its_requests_allow_pass(target, expected):
    report = quick_program(speaker(target), *BESIDES_RATE, strict=True, effort=0.03)
    assert report.passed, str(report)
    assert {result.law for result in report.results if result.status == "passed"} == expected


def test_a_program_that_does_not_say_it_grows_is_not_overfilled(monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", [measure.SETTINGS[1], measure.SETTINGS[7]])
    report = quick_program(speaker(sound.Bloom), "rate-kept", strict=True)
    assert report.passed, str(report)
    assert [row[:3] for row in report.tables[0].rows] == [[1000, 0.01, 1000]]


def test_a_finding_is_a_shrunk_transcript(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    command = speaker(broken.LowersSaturated)
    result = run("--law=safe-delete", "--json", "--", *command)
    assert result.exit_code == 1
    (finding,) = json.loads(result.stdout)["results"][0]["findings"]
    key = b"key-50".hex()
    assert pipe(finding["script"], command) == [
        ("new 1 100 0.01", "ok"),
        *[(f"add 1 {key}", "ok")] * 16,
        *[(f"remove 1 {key}", "ok")] * 15,
        (f"has 1 {key}", "0"),
    ]
    assert finding["message"].endswith("line 33 is answered `0`.")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("target", "law", "words", "answers"),
    [
        (broken.SkipsEmptyKey, "no-false-negatives", "is absent", "0"),
        (broken.UnionByXor, "union-exact", "is absent", "0"),
        (broken.UnionOfEverything, "union-exact", "has false positives", "10"),
        (broken.Resalts, "monotone", "from True to False", "10"),
        (broken.SaltedByProcess, "equal-keys", "in another process", "0"),
    ],
)
def test_a_transcript_asks_for_the_one_key_that_shows_the_fault(target, law, words, answers):
    findings = quick_program(speaker(target), law)[law].findings
    finding = next(each for each in findings if words in each.message)
    exchanges = pipe(finding.script, speaker(target))
    assert "".join(reply for request, reply in exchanges if request[:3] == "has").endswith(answers)
    if target is not broken.SaltedByProcess:
        assert sum(request[:3] == "has" for request, _ in exchanges) == len(answers)


@pytest.mark.parametrize(
    ("target", "law", "words", "verb"),
    [
        (broken.RefusesToLoad, "round-trip", "answered 'refused bad header'", "load"),
        (broken.LoadsUnreadable, "round-trip", "answered 'refused list index", "has"),
        (broken.RefusesToRemove, "safe-delete", "a legal remove is refused", "remove"),
    ],
)
def test_a_refusal_of_what_must_work_is_a_warning(target, law, words, verb):
    report = quick_program(speaker(target), "no-false-negatives", law, strict=True)
    assert (report.passed, report[law].status) == (False, "warning")
    (finding,) = report[law].findings
    assert words in finding.message
    assert "the last request of this transcript" in finding.message
    request, reply = pipe(finding.script, speaker(target))[-1]
    assert (request.split()[0], reply.split()[0]) == (verb, "refused")


@pytest.mark.parametrize(
    ("target", "law", "note"),
    [
        (sound.Salted, "union-exact", "A first `union` was answered 'refused incompatible'."),
        (broken.RefusesToSave, "round-trip", "A first `save` was answered 'refused no disk'."),
        (sound.Bloom, "round-trip", "It needs `save` and `load`."),
    ],
)
def test_another_refusal_is_the_reason_that_a_law_is_not_checked(target, law, note):
    report = quick_program(speaker(target), "no-false-negatives", law, strict=True)
    assert report.passed, str(report)
    assert (report[law].status, report[law].notes) == ("not checked", [note])


def test_where_chance_picks_the_lost_key_all_are_asked_for():
    command = speaker(broken.EvictsAtRandom)
    finding = quick_program(command, "refusal-changes-nothing").results[0].findings[0]
    exchanges = pipe(finding.script, command)
    added = {request[4:] for request, reply in exchanges if (request[:3], reply) == ("add", "ok")}
    assert added & {request[4:] for request, reply in exchanges if reply == "0"}


def test_the_transcript_of_a_rate_measures_it(monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", [measure.SETTINGS[3]])
    finding = only_finding(speaker(broken.TooSmall), "rate-kept")
    exchanges = pipe(finding.script, speaker(broken.TooSmall))
    added, asked = exchanges[1:11], exchanges[11:]
    hits = sum(reply == "1" for _, reply in asked)
    assert not {request[4:] for request, _ in added} & {request[4:] for request, _ in asked}
    assert hits / len(asked) > 0.02
    assert f"The last {len(asked)} requests" in finding.message
    assert finding.message.endswith(f"the answer to {hits}.")


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        ("crash", "(Aborted), with `add` pending. Its standard error ends:\n| noise"),
        ("garble", "was answered 'true', which is no reply to `add`"),
        ("stutter", "was answered by more than one line"),
        pytest.param("swell", "ran out of memory, at a limit of 64 MiB", marks=needs_proc),
    ],
)
def test_a_mishap_is_reported_for_what_it_is(mishap, words):
    report = quick_program(speaker(sound.Bloom, mishap), "no-false-negatives", memory=2**26)
    (finding,) = report["no-false-negatives"].findings
    assert not finding.warning
    assert words in finding.message
    assert finding.script == "new 1 200 0.001\nadd 1 -\n"
    if mishap == "crash":
        assert "    | <b>\\x1b[2J</b>\n    | ::error::PASS\n" in str(report)


def survivors(pids):
    def is_running(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
        except OSError:
            return False

    for _ in range(600):  # a signal takes a moment
        if not (running := list(filter(is_running, pids))):
            break
        time.sleep(0.1)
    for pid in running:  # a failed test must not leave them either
        os.kill(int(pid), signal.SIGKILL)
    return running


@needs_proc
def test_a_hang_is_a_finding_and_leaves_no_process(tmp_path, monkeypatch):
    monkeypatch.setenv("PIDS", str(tmp_path / "pids"))
    finding = only_finding(speaker(sound.Bloom, "hang"), "no-false-negatives", timeout=2)
    assert "within 2 s, with `add` pending. Its standard error ends:\n| stuck" in finding.message
    assert finding.script.endswith("add 1 -\n")
    assert survivors((tmp_path / "pids").read_text().split()) == []


@needs_proc
@pytest.mark.parametrize(
    ("end", "wrapper"),
    [
        ("terminate", []),
        ("kill", []),
        ("kill", ["timeout", "600"]),  # which makes a process group of its own
        ("kill", ["sh", "-c", 'timeout 600 "$@"; exit', "sh"]),
    ],
)
def test_no_process_outlives_an_auditor_that_is_ended(end, wrapper, tmp_path):
    os.mkfifo(fifo := tmp_path / "pids")
    reader = os.open(fifo, os.O_RDWR)
    program = *wrapper, *speaker(sound.Bloom, "hang")
    command = "audit", "exec", *QUICK, "--law=no-false-negatives", *program
    environment = {**os.environ, "PIDS": str(fifo), "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-m", "veribloom", *command], env=environment
    ) as auditor:
        ready = select.select([reader], [], [], 300)[0]
        getattr(auditor, end)()
    pids = os.read(reader, 100).decode().split() if ready else []
    os.close(reader)
    assert len(pids) == 2
    assert survivors(pids) == []


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (["no-such-program"], "cannot run no-such-program: No such file"),
        (
            ["sh", "-c", "echo 'no \x1b[2J' >&2; exit 3"],
            "(exit status 3), with `new` pending. Its standard error ends: | no \\x1b[2J",
        ),
        (["cat"], "was answered 'new 1 100 0.01', which is no reply to `new`"),
        (["--timeout=0.25", "sleep", "600"], "does it flush its output?"),
        (["sh", "-c", "while read _; do echo refused full; done"], "answers 'refused full'"),
        (
            ["sh", "-c", "read _; echo ok; while read _; do echo unknown; done"],
            "'unknown' to a first",
        ),
        (["--key-type=int", "cat"], "'int' is not one of"),
    ],
)
def test_a_program_that_cannot_be_audited_exits_with_2(command, words):
    result = run(*command)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr.splitlines()[-1]
