"""`veribloom dedupe`."""

import os
import select
import signal
from pathlib import Path

import pytest

import veribloom
from shell import ON_SYNC
from systems import posix
from veribloom._input.stream import source
from veribloom.cli import _state


@pytest.mark.parametrize("state", ["", "--state seen.vbf"])
@pytest.mark.parametrize("chunk", [50, source.CHUNK])
def test_each_line_passes_once_in_order(shell, monkeypatch, state, chunk):
    monkeypatch.setattr(source, "CHUNK", chunk)
    lines = [f"{number * number % 499}\n" for number in range(600)]
    result = shell(f"dedupe --capacity 10 {state}", "".join(lines))
    assert (result.stdout, result.stderr) == ("".join(dict.fromkeys(lines)), "")


def test_the_help_admits_that_lines_can_be_dropped(shell):
    assert "false positive drops a line" in " ".join(shell("dedupe --help").stdout.split())


def test_records_are_compared_by_key_and_printed_as_written(shell):
    table = "id,mail\n1,A@x\n2, a@X\n3,b@x\n"
    result = shell("dedupe --column mail --normalize casefold,strip", table)
    assert result.stdout == "id,mail\n1,A@x\n3,b@x\n"


def test_the_state_keeps_keys_and_rule_between_runs(shell):
    assert shell("dedupe --state s --normalize casefold", "a\nA\nb\n").stdout == "a\nb\n"
    result = shell("dedupe --state s --seed 4", "B\nc\n")
    assert result.stdout == "c\n"
    assert "--seed is ignored" in result.stderr
    assert shell("query s", "A\nC\nD\n").stdout == "A\nC\n"


def test_a_state_that_cannot_serve_is_refused(shell):
    shell("dedupe --state plain", "A\n")
    assert "made without" in shell.error("dedupe --state plain --normalize casefold", "a\n")
    shell("build -o frozen --kind fuse", "a\n")
    assert "cannot take new keys" in shell.error("dedupe --state frozen", "b\n")
    assert "No such file" in shell.error("dedupe --state absent/s", "a\n")


def test_what_was_printed_before_an_error_is_remembered(shell):
    shell.file("good", "a\n")
    shell.file("bad", b"b\n\xff\n")
    assert shell("dedupe good bad --state s", status=2).stdout == "a\nb\n"
    assert shell("dedupe --state s", "a\nb\nc\n").stdout == "c\n"


@pytest.mark.parametrize(("sent", "again"), [(True, ""), (False, "a\n")])
def test_ctrl_c_next_to_a_write(shell, monkeypatch, sent, again):
    def interrupted(data, written):
        written += [len(data)] * sent
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_state, "write", interrupted)
        shell("dedupe --state s", "a\n", status=130)
    assert shell("dedupe --state s", "a\n").stdout == again


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@posix
def test_the_state_survives_a_signal(shell, spawn, number):
    process = spawn("dedupe --state s")
    process.stdin.write(b"a\n")
    assert process.stdout.readline() == b"a\n"
    process.send_signal(number)
    assert (process.wait(120), process.stderr.read()) == (128 + number, b"")
    assert shell("dedupe --state s", "a\nb\n").stdout == "b\n"


def test_signals_during_the_save_do_not_lose_the_state(shell, spawn):
    before = f"{ON_SYNC} = lambda _: signal.raise_signal(signal.SIGTERM)"
    process = spawn("dedupe --state s", f"{before}; import veribloom; veribloom.cli._GRACE = 999")
    assert (process.communicate(b"a\n"), process.returncode) == ((b"a\n", b""), 143)
    assert "a" in veribloom.load("s")


@posix
def test_lines_stuck_behind_a_full_pipe_are_not_marked(shell, spawn):
    lines = [f"{number:01000}" for number in range(500)]
    shell.file("first", ["a"])
    shell.file("second", lines)
    process = spawn("dedupe first second --state s")
    assert process.stdout.read(2) == b"a\n"
    select.select([process.stdout], [], [], 120)
    process.send_signal(signal.SIGINT)
    assert process.wait(120) == 130
    printed = process.stdout.read().count(b"\n")
    seen = veribloom.load("s")
    assert printed < len(lines)
    assert "a" in seen
    assert not seen.contains_many(lines[printed:]).any()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_lines_that_the_disk_refused_are_not_marked(shell, spawn):
    shell("dedupe --state s", "a\n")
    before = Path("s").read_bytes()
    with open("/dev/full", "wb") as full:
        process = spawn("dedupe --state s", stdout=full)
    assert process.communicate(b"b\n")[1] == b"veribloom: error: No space left on device\n"
    assert Path("s").read_bytes() == before


@pytest.mark.parametrize("state", ["", "--state seen.vbf"])
@pytest.mark.parametrize("chunk", [9, source.CHUNK])
def test_a_window_forgets_old_keys_and_refreshes_repeats(shell, monkeypatch, state, chunk):
    monkeypatch.setattr(source, "CHUNK", chunk)
    others = [f"{number}\n" for number in range(400)]
    lines = "old\nbusy\n" + "".join(line + "busy\n" for line in others) + "old\n"
    result = shell(f"dedupe --window 200 {state}", lines)
    assert (result.stdout, result.stderr) == ("old\nbusy\n" + "".join(others) + "old\n", "")


def test_a_state_keeps_its_window(shell):
    shell("dedupe --window 50 --state s", "a\n")
    result = shell("dedupe --window 60 --state s", "a\nb\n")
    assert (result.stdout, "keeps its own, 50" in result.stderr) == ("b\n", True)
    shell("add s", "c\n")
    assert shell("query s", "a\nc\nd\n").stdout == "a\nc\n"
    assert shell("info s").stdout.split()[:2] == ["kind", "rotating"]
    shell("dedupe --state grows", "a\n")
    assert "forgets nothing" in shell.error("dedupe --window 5 --state grows", "a\n")
