"""Scheduled jobs: run again, killed part-way, past their rate, or set up wrongly."""

import csv
import io
import json
import os
import select
import signal
from pathlib import Path

import pytest

import veribloom
from systems import SIGKILL, linux, posix
from veribloom.cli import _filters, _state

JOB = "dedupe in --state s -o out"


def keys(*span):
    return [f"key{number}" for number in range(*span)]


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def lines(name):
    return Path(name).read_text().splitlines()


def report(shell, command, stdin=b""):
    shell(f"{command} --report r.json", stdin)
    return json.loads(Path("r.json").read_text())


def counts(found):
    return [found[name] for name in ("read", "kept", "dropped", "skipped", "rejected")]


# -- Retries

TABLE = 'n,id\n1,a\n2,"b\nb"\n3,\n4,é\n5,a\n'
INPUTS = {  # the input, a late record, the options and the output
    "lines": ("a\nb\na\n", "z\n", "", "out"),
    "lines, named as a table": ("a,1\nb\n", "z\n", "", "out.csv"),
    "compressed": ("a\nb\n", "z\n", "--normalize casefold", "out.gz"),
    "ended by NUL": ("a\nb\0c\0", "z\0", "-z", "out"),
    "a table with an empty cell": (TABLE, "6,z\n", "--column id", "out.csv"),
    "two columns": (TABLE, "6,z\n", "--column id --column n", "out.csv.zip"),
    "no header": ("1;a\n2;b\n", "3;z\n", "--no-header --column 2", "out"),
    "another encoding": (TABLE, "6,z\n", "--column id --encoding cp1252", "out"),
    "JSON": ('{"id": 1}\n{"id": 2}\n', '{"id": 3}\n', "--column id --key-type int", "out.jsonl"),
}


@pytest.mark.parametrize(("text", "late", "options", "output"), INPUTS.values(), ids=INPUTS)
def test_a_retry_keeps_the_output_with_or_without_late_records(shell, text, late, options, output):
    job = f"dedupe in --state s -o {output} {options}"
    encoding = "cp1252" if "cp1252" in options else "utf-8"
    shell.file("in", text.encode(encoding))
    shell(job)
    before = files()
    assert f"already seen every key of this input, so {output} is kept" in shell(job).stderr
    assert files() == before
    shell.file("in", longer := (text + late).encode(encoding))
    assert "only the 1 new" in shell.error(job)
    assert files() == before | {"in": longer}


@pytest.mark.parametrize("output", ["out.parquet", "out.txt"])
def test_a_retry_from_parquet(shell, output):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    job = f"dedupe in --column id --state s -o {output}"
    parquet.write_table(arrow.table({"id": [1, 2, 3], "x": list("abc")}), "in")
    shell(job)
    first = Path(output).read_bytes()
    assert "is kept" in shell(job).stderr
    parquet.write_table(arrow.table({"id": [1, 2, 3, 4], "x": list("abcd")}), "in")
    assert "has 3 records of this input" in shell.error(job)
    assert Path(output).read_bytes() == first


@pytest.mark.parametrize("options", ["", "--window 70", "--window 999"])
def test_no_retry_leaves_fewer_records(shell, options):
    shell(f"dedupe --state s -o out {options}", text := "\n".join(keys(100)))
    shell(f"dedupe --state s -o out {options}", text, status=2 if "70" in options else 0)
    assert lines("out") == keys(100)


def test_an_earlier_day_can_be_retried(shell):
    for day in (0, 1, 0):
        shell.file("in", keys(50 * day, 50 * day + 80))
        shell(f"{JOB}{day}")
    assert (lines("out0"), lines("out1")) == (keys(80), keys(80, 130))


@pytest.mark.parametrize("day", [keys(50, 110), [*keys(80), "new"], ["new"], []])
def test_another_day_replaces_the_output_in_silence(shell, day):
    shell.file("in", keys(100))
    shell(JOB)
    shell.file("in", day)
    assert shell(f"{JOB} --strict").stderr == ""
    assert lines("out") == [key for key in day if key not in keys(100)]


def test_an_input_that_more_than_doubled_is_a_warning_or_with_strict_an_error(shell):
    shell.file("in", keys(10))
    shell(JOB)
    shell.file("in", keys(30))
    assert "has 10 records of this input" in shell.error(f"{JOB} --strict")
    assert "warning: out has 10 records of this input" in shell(JOB).stderr
    assert lines("out") == keys(10, 30)


def test_an_input_is_shortened_in_place_and_never_emptied(shell):
    shell("dedupe --state s", "a\nb\n")
    shell.file("in", ["a", "b", "c"])
    for _ in range(2):
        shell("dedupe in --state s -o in")
        assert lines("in") == ["c"]


def test_records_with_no_key_are_not_lost_to_a_kept_output(shell):
    job = "dedupe --column id --state s -o out"
    shell(job, "n,id\n1,a\n")
    assert "use another -o" in shell.error(job, "n,id\n1,a\n2,\n")


# Stops at the nth call that changes the disk, before or after it is made.
KILL = """
import os
left = {step}
def count():
    global left
    if not (left := left - 1):
        os.kill(os.getpid(), {number})
def counted(call):
    def wrapper(*args, **options):
        count()
        call(*args, **options)
        count()
    return wrapper
os.replace, os.link = counted(os.replace), counted(os.link)
"""


@pytest.mark.parametrize(
    ("step", "number", "reached"),
    [
        (0, SIGKILL, (False, False, False)),  # while it reads
        (1, SIGKILL, (False, False, False)),  # the output is written under another name
        (2, SIGKILL, (True, False, False)),
        (2, signal.SIGTERM, (True, False, False)),
        (3, SIGKILL, (True, False, False)),  # so is the state
        (4, SIGKILL, (True, True, False)),
        (6, SIGKILL, (True, True, True)),
    ],
)
@posix
def test_a_job_killed_at_any_step_is_whole_after_a_retry(shell, spawn, step, number, reached):
    shell("dedupe --state s -o out", "\n".join(keys(100)))
    job, before = "dedupe --state s -o out --report r.json", files()
    today = "".join(f"{key}\n" for key in keys(50, 120)).encode()
    process = spawn(job, KILL.format(step=step, number=int(number)))
    if step == 0:
        process.stdin.write(today * 2000)  # returns once most has been read
        process.kill()
    process.communicate(today)
    assert process.returncode in (-number, 128 + number)
    after = files()
    assert tuple(after.get(name) != before.get(name) for name in ("out", "s", "r.json")) == reached
    shell(job, today)
    assert lines("out") == keys(100, 120)
    assert veribloom.load("s").contains_many(keys(120)).all()


# -- --strict


@pytest.mark.parametrize("kind", ["bloom", "blocked", "counting"])
@pytest.mark.parametrize(
    "command", [JOB, "add s in", "build in --capacity 1000 -o s", "merge s full -o s"]
)
def test_strict_stops_a_run_that_would_pass_the_rate(shell, kind, command):
    shell.file("in", keys(1000))
    shell(f"build --capacity 1000 --error-rate 1e-6 --kind {kind} -o s")
    shell(f"{JOB} --strict")  # exactly full is within the rate
    shell.file("in", keys(1000, 3000))
    shell(f"build in --capacity 1000 --error-rate 1e-6 --kind {kind} -o full")
    before = files()
    assert "s is over capacity after this run" in shell.error(f"{command} --strict")
    assert files() == before
    assert "warning: s is over capacity" in shell(command).stderr


@linux
def test_strict_adds_nothing_to_a_shared_filter(shell):
    shell("build --capacity 10 -o s")
    with veribloom.open("s") as shared:
        assert "over capacity" in shell.error("add s --strict", "\n".join(keys(99)))
        assert not shared


@pytest.mark.parametrize("kind", _filters.KINDS)
@pytest.mark.parametrize(
    ("feed", "options"), [("", ""), ("\n\n", ""), ("n,id\n1,\n", "--column id")]
)
def test_strict_keeps_a_live_list_from_an_empty_feed(shell, kind, feed, options):
    shell.file("in", ["a"])
    shell(f"build in --kind {kind} -o live --strict")
    shell.file("in", feed)
    result = shell(f"build in --kind {kind} -o live --strict {options}", status=2)
    assert "no keys" in result.stderr
    assert "a" in veribloom.load("live")


@pytest.mark.parametrize("output", ["", "-o /dev/null"])
def test_strict_is_refused_where_records_cannot_be_taken_back(shell, output):
    assert "needs -o FILE" in shell.error(f"dedupe --state s --strict {output}", "a\n")


# -- --report


def test_each_command_reports_its_counts(shell):
    shell.file("in", "n,id\n1,a\n2,b\n\n3,\n4,a\n5,c\n")
    built = report(shell, "build in --column id --capacity 30 --error-rate 1e-6 -o f")
    assert (counts(built), built["fill"]) == ([5, 4, 0, 1, 0], 0.1)
    assert built["rate"] == veribloom.load("f").current_error_rate
    assert built["filter"] == json.loads(shell("info f --json").stdout)
    added = report(shell, "add f", "d\ne\nf\n")
    assert (counts(added), added["fill"]) == ([3, 3, 0, 0, 0], 0.2)
    table = "n,id\n1,a\n2,\n3,x\n4,y\n"
    assert counts(report(shell, "query f --column id", table)) == [4, 1, 2, 1, 0]
    assert counts(report(shell, "query f --column id -vc", table)) == [4, 2, 1, 1, 0]
    for options in ("", "--state s", "--state t -o out"):
        found = report(shell, f"dedupe in --column id {options}")
        assert (counts(found), found["retry"]) == ([5, 3, 1, 1, 0], False)
    found = report(shell, "dedupe in --column id --state t -o out")
    assert (counts(found), found["retry"]) == ([5, 0, 4, 1, 0], True)
    assert counts(report(shell, "dedupe --state f", "a\nz\n")) == [2, 1, 1, 0, 0]


def test_rejected_records_are_counted_and_survive_a_retry(shell):
    shell.file("in", ["1", "x", "2"])
    job = f"{JOB} --key-type int --rejects bad"
    assert counts(report(shell, job)) == [3, 2, 0, 0, 1]
    rejected = lines("bad")
    assert counts(report(shell, job)) == [3, 0, 2, 0, 1]
    assert (lines("out"), lines("bad"), len(rejected)) == (["1", "2"], rejected, 1)
    assert "a file of its own" in shell.error(f"{job} --report bad")


def test_a_report_on_a_full_filter_a_set_and_a_sharded_filter(shell):
    full = report(shell, "build --bits 8 --hashes 1 -o f", "\n".join(keys(99)))
    assert (full["fill"], full["rate"]) == (None, 1)
    assert report(shell, "dedupe --state f -o out", "x\ny\n")["expected_false_drops"] == 2
    veribloom.CuckooIntSet([1]).save("set")
    assert report(shell, "dedupe --state set", "1\n2\n")["expected_false_drops"] == 0
    folder = Path(__file__).parents[1] / "samples/sharded.v1"
    assert report(shell, f"query {folder}", "key 7\n")["kept"] == 1


@pytest.mark.parametrize(
    ("state", "command"),
    [
        ("--kind bloom --capacity 8000", "dedupe in --state s -o out"),
        ("--kind scalable --capacity 500 --error-rate 20%", "dedupe in --state s -o out"),
        ("--kind counting --capacity 1000", "dedupe in --state s"),
        ("--kind bloom --capacity 1000", "query s in -v"),
        ("", "dedupe in --window 20000 --error-rate 30%"),
    ],
)
def test_the_expected_false_drops_are_near_the_true_number(shell, state, command):
    shell.file("old", old := keys(20_000, 22_000))
    shell(f"build old -o s {state}")
    repeats = 2000 if state else 0  # which are rightly dropped, and must not be counted
    shell.file("in", keys(15_000) + (old if state else keys(2000)))
    found = report(shell, command)
    lost = 15_000 - found["kept"]
    assert (lost > 300, found["dropped"] >= lost + repeats) == (True, True)
    assert found["expected_false_drops"] == pytest.approx(lost, abs=4 * lost**0.5)


def test_a_report_changes_no_result_and_replaces_no_other_file(shell):
    shell.file("in", keys(3000))
    job = "dedupe in --capacity 99 --error-rate 10%"
    shell(f"{job} --state s -o out")
    found = json.loads(shell(f"{job} --state s2 -o out2 --report -").stdout)
    before = files()
    assert (before["s2"], before["out2"]) == (before["s"], before["out"])
    assert found["kept"] == len(lines("out")) < 3000
    for name in ("in", "./s", "out"):
        assert "also a file of this run" in shell.error(f"{JOB} --report {name}")
    assert "No such file" in shell.error("add s in --report absent/r.json")
    assert "output is in use" in shell.error("query s in --report -")
    assert files() == before


# -- A state that is not what the run expects


@pytest.mark.parametrize("output", ["", "-o out"])
def test_a_state_from_another_column_is_named(shell, output):
    def notes(options):
        Path("out").unlink(missing_ok=True)
        return shell(f"dedupe in --state s {output} {options}").stderr

    shell.file("in", "id,u\n1,a\n2,b\n")
    assert notes("--column id") == notes("--column ID") == ""
    for _ in range(2):
        assert "made from --column 'id', and this run reads --column 'u'" in notes("--column u")
    assert "reads whole lines" in notes("--input-format lines")
    assert not [name for name in veribloom.load("s").metadata if name.startswith("key.")]


def test_a_state_from_build_takes_the_first_column_that_adds_a_key(shell):
    shell("build --column id --error-rate 1e-6 -o s", "id,u\n1,a\n")
    assert veribloom.load("s").metadata == {}
    shell.error("dedupe --state s --column typo", "id,u\n2,b\n")
    assert "now has --column 'id'" in shell("dedupe --state s --column id", "id,u\n2,b\n").stderr
    assert "made from --column 'id'" in shell("dedupe --state s --column u", "id,u\n2,b\n").stderr


def test_several_columns_from_build_are_compared(shell):
    shell("build --column a --column b --error-rate 1e-6 -o s", table := "a,b,c\n1,2,3\n")
    notes = shell("dedupe --state s --column a --column c", table).stderr
    assert "--column 'a' --column 'b', and this run reads --column 'a' --column 'c'" in notes


@pytest.mark.parametrize("kind", ["scalable", "bloom", "cuckoo"])
def test_a_loose_state_gives_its_rate_until_that_is_accepted(shell, kind):
    shell(f"build --kind {kind} --capacity 99 -o s", "a\n")
    assert "s has an error rate of 0.01, where" in shell("dedupe --state s", "b\n").stderr
    assert shell("dedupe --state s --error-rate 1%", "c\n").stderr == ""
    assert "keeps its own, 0.01" in shell("dedupe --state s --error-rate 1e-6", "d\n").stderr


def test_a_short_run_judges_its_state_once(shell, monkeypatch):
    calls = []
    monkeypatch.setattr(_state, "check_fill", lambda *args: calls.append(args))
    shell("dedupe --state s", "a\n")
    assert len(calls) == 1


# -- A reader that goes away


@linux
def test_records_with_line_breaks_are_set_aside_whole(shell, spawn):
    shell("build --capacity 999 --error-rate 1e-9 -o s")
    rows = [[str(number) if number % 7 else "", "line\n" * 199] for number in range(300)]
    with open("in.csv", "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([["id", "text"], *rows])
    process = spawn("dedupe in.csv --column id --state s")
    select.select([process.stdout], [], [], 120)
    start = os.read(process.stdout.fileno(), 10)
    process.stdout.close()
    assert (start[:8], process.wait(120)) == (b"id,text\n", 141)
    aside = list(csv.reader(io.StringIO(Path("s.unprinted").read_text())))
    assert 0 < len(aside) < len(rows)
    assert aside == rows[-len(aside) :]


@linux
@pytest.mark.parametrize(("sent", "first"), [(0, 0), (3, 0), (13, 0), (14, 1), (19, 1), (25, 3)])
def test_exactly_the_records_not_written_whole_are_set_aside(shell, monkeypatch, sent, first):
    def cut(data, written):
        written.append(sent)
        raise BrokenPipeError

    shell("build --capacity 99 --error-rate 1e-9 -o s")
    monkeypatch.setattr(_state, "has_reader", lambda file: True)
    monkeypatch.setattr(_state, "write", cut)
    records = ['1,"a\nb"\n', ',"\nc"\n', "2,dd\n"]  # after the header, they end at 14, 20 and 25
    shell("dedupe --column id --state s", "id,xy\n" + "".join(records) + "1,e\n", status=141)
    assert files().get("s.unprinted", b"").decode() == "".join(records[first:])
