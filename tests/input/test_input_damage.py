"""Rows that do not fit the plan are reported or rejected, and `sniff` prints the plan."""

import json
import os
import signal
from pathlib import Path

import pytest

from systems import posix
from veribloom._input.stream import source

ROWS = [f"{n},Mon,K{n},1.50" for n in range(20)]
CODES = [f"K{n}" for n in range(20)]


def rejects():
    return [json.loads(line) for line in Path("bad").read_text().splitlines()]


def test_a_slow_pipe_gives_what_a_file_does(shell, monkeypatch):
    pieces = [b"email\nExported by the CRM\n", b"id,email\n1,a@x.org\n"]
    from_file = shell.error("dedupe --column email", b"".join(pieces))
    assert "line 3: this line and line 1 may each be the header" in from_file
    monkeypatch.setattr(source, "_read", lambda file, advance: iter(pieces))
    assert shell.error("dedupe --column email") == from_file
    shell.holds("- --column email --delimiter , --capacity 9", ["a@x.org"])


def test_a_narrow_row_is_located(shell):
    shell.file("a.csv", ["id,day,code,fee", *ROWS[:7], "7Mon,K7,1.50", *ROWS[8:]])
    notes = shell.holds("a.csv --column code", [*CODES[:7], "1.50", *CODES[8:]])
    assert "1 row narrower than the header" in notes
    assert notes.endswith(": line 9\n")
    notes = shell.holds("a.csv --column fee", ["1.50"] * 19)
    assert ("line 9" in notes, "empty" in notes) == (True, False)


def test_a_header_that_lost_its_other_names_is_located(shell):
    shell.file("a.csv", ["id", '1,"x\ny"', '2,"x\ny"'])
    assert "line 1 names one column" in shell("dedupe a.csv --column id").stderr


def test_every_row_of_another_width_is_counted(shell):
    rows = ["1,Mon,K,1.50,"] * 1000 + ["1,Mon,K"] * 500
    shell.file("a.csv", ["idday,code,fee,note", *rows])
    wide, narrow = shell.holds("a.csv --column code", ["Mon"] * 1500).splitlines()
    assert "1,000 rows wider than the header" in wide
    assert wide.endswith("line 2, line 3, line 4, line 5, line 6 and more")
    assert "500 rows narrower" in narrow
    assert "line 1002," in narrow


@pytest.mark.parametrize("later", ["plain", '"quoted"'])
def test_one_stray_quote_costs_one_row(shell, later):
    rows = [f"k{n},{later}" for n in range(1000)]
    rows[500] = 'k500,"oops'
    shell.file("a.csv", ["id,note", *rows])
    message = shell.error("build a.csv --column id -o x")
    assert ("line 502: a quote" in message, " or " in message) == (True, False)
    keys = [f"k{n}" for n in range(1000) if n != 500]
    assert "1 row in the file of rejects: line 502" in shell.holds(
        "a.csv --column id --rejects bad", keys
    )
    (entry,) = rejects()
    assert entry == {"input": "a.csv", "line": 502, "cause": entry["cause"], "record": rows[500]}
    assert entry["cause"] in message


@pytest.mark.parametrize(
    ("options", "good", "bad"),
    [
        ("", b"%d", [b"x", b"\xff", b"1\0"]),
        ("--no-header --column 1", b"%d,a", [b"x,a", b"1,\xff", b"1,a,b", b'"1"x,a']),
        ("--column n", b'{"n": %d}', [b'{"n": "x"}', b'{"n": "\xff"}', b'{"n": [1]}', b"{", b"7"]),
    ],
)
def test_any_bad_record_can_be_rejected(shell, options, good, bad):
    lines = [good % 0] + [line for n, each in enumerate(bad, 1) for line in (each, good % n)]
    shell.file("a", b"\n".join(lines))
    result = shell(f"dedupe a {options} --key-type int --rejects bad")
    assert result.stdout_bytes.splitlines() == lines[::2]
    found = [(e["line"], e["record"].encode(errors="surrogateescape")) for e in rejects()]
    assert found == [(2 * n, line) for n, line in enumerate(bad, 1)]
    stopped = shell(f"dedupe a {options} --key-type int", status=2)
    assert (stopped.stdout_bytes, "line 2: " in stopped.stderr) == (lines[0] + b"\n", True)


@pytest.mark.parametrize("name", ["a", "out.vbf", "-", "link"])
def test_the_rejects_replace_no_other_file(shell, name):
    shell.file("a", "key\n")
    os.link("a", "link")
    assert "--rejects" in shell.error(f"build a -o out.vbf --rejects {name}")
    assert Path("a").read_text() == "key\n"


@pytest.mark.parametrize("second", ["mail,id", "MAIL,ID", '"mail","id",phone'])
@pytest.mark.parametrize("option", ["", "--rejects bad"])
def test_a_second_header_in_another_order_stops_the_run(shell, second, option):
    shell.file("a.csv", ["id,mail", "1,a@x.org", second, "b@x.org,2"])
    assert "line 3: a second header" in shell.error(f"build a.csv --column mail -o x {option}")


@pytest.mark.parametrize("second", ["id,mail", '\ufeff"ID","Mail"'])
def test_a_repeated_header_is_no_key(shell, second):
    shell.file("a.csv", ["id,mail", "1,a@x.org", second, "2,b@x.org", "3,mail"])
    notes = shell.holds("a.csv --column mail", ["a@x.org", "b@x.org", "mail"])
    assert "1 row with the header again: line 3" in notes


@pytest.mark.parametrize("cell", ['="0012"', '"=""0012"""'])
def test_an_id_written_as_a_formula_gets_a_note(shell, cell):
    shell.file("a.csv", ["id,n", "7,1", f"{cell},1"])
    assert 'line 3 has a key of the form ="0012"' in shell.holds(
        "a.csv --column id", ["7", '="0012"']
    )


def test_whitespace_splits_as_awk_does(shell):
    hosts = ["# hosts", "127.0.0.1 a", "0.0.0.0  b ", "", "  ::1\tc alias", '0.0.0.0 \t"d']
    shell.file("hosts", hosts)
    options = "--no-header --delimiter whitespace --column 2 --comment '#'"
    assert "wider than the first row" in shell.holds(f"hosts {options}", ["a", "b", "c", '"d'])
    shell.file("counts", ["      3 x", "     12 y"])
    assert shell.holds(f"counts {options}", ["x", "y"]) == ""
    shell.file("ps", ["  PID CMD", "    7 vi"])
    shell.holds("ps --delimiter whitespace --column pid", ["7"])


@pytest.mark.parametrize(
    ("content", "given", "printed"),
    [
        ("a\n", "", "lines --encoding utf-8"),
        ('[{"k": 1}]', "--column k", "json --encoding utf-8 --column k"),
        (
            "Title\n\nid; the key\n1; a\n".encode("utf-16"),
            "--column 'the key'",
            "csv --encoding utf-16-le --delimiter '; ' --quoting csv "
            "--skip-lines 1 --header --column 'the key'",
        ),
        (
            "1\ta\n",
            "--no-header --column 1 --key-type int",
            "csv --encoding utf-8 --delimiter tab --quoting mixed --skip-lines 0 "
            "--key-type int --no-header --column 1",
        ),
    ],
)
def test_sniff_prints_the_plan(shell, content, given, printed):
    shell.file("a", content)
    assert shell(f"sniff a {given}").stdout == f"--input-format {printed}\n"


@pytest.mark.parametrize("changed", ["id;k\n1;a\n", "Title\nid,k\n1,a\n", "1,a\n", '{"k": 1}\n'])
def test_a_job_with_those_options_fails_when_the_data_changes(shell, changed):
    pinned = shell("sniff - --column k", "id,k\n1,a\n").stdout
    shell.error(f"dedupe {pinned}", changed)


@pytest.mark.parametrize(
    ("options", "top", "line"),
    [
        ("--column k --skip-lines 0", b"k\n", b"word %d\n"),
        ("--no-header --column 2", b"", b"a,%d\n"),
    ],
)
def test_a_live_pipe_is_answered_at_once_if_the_plan_is_certain(spawn, options, top, line):
    process = spawn(f"dedupe {options}")
    for sent in (top + line % 1, line % 2):
        process.stdin.write(sent)
        assert process.stdout.read(99) == sent


@posix
def test_a_stream_that_is_interrupted_still_reports_its_rows(spawn):
    process = spawn("dedupe --column k")
    process.stdin.write(b"k,n\na\n")
    assert process.stdout.read(99) == b"k,n\na\n"
    process.send_signal(signal.SIGINT)
    assert b"narrower" in process.stderr.read()


@pytest.mark.parametrize("named", ["k.txt", "-"])
def test_an_input_may_not_be_the_standard_output(shell, spawn, named):
    shell.file("k.txt", "a\n")
    shell("build k.txt -o k.vbf")
    with open("k.txt", "ab") as out, open("k.txt", "rb") as keys:
        process = spawn(f"query k.vbf {named}", stdin=keys, stdout=out)
    assert b"is also the standard output" in process.stderr.read()
    assert (process.wait(), Path("k.txt").read_text()) == (2, "a\n")


def test_bgzf_is_not_written(shell):
    assert "BGZF" in shell.error("dedupe -o out.bgz", "a\n")
