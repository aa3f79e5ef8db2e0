"""`dedupe --state` beside other runs and programs, and on filters that it did not make."""

import subprocess
import sys

import pytest

import veribloom
from systems import linux, posix


@pytest.mark.parametrize("kind", ["counting", "cuckoo"])
def test_a_printed_key_can_be_removed_and_no_other_is_lost(shell, kind):
    shell(f"build --capacity 3000 --error-rate 0.1 --kind {kind} -o s")
    printed = shell("dedupe --state s", "".join(f"{n}\n" for n in range(3000))).stdout.split()
    shell("remove s", "".join(f"{key}\n" for key in printed[1000:]))
    assert veribloom.load("s").contains_many(printed[:1000]).all()


@linux
def test_a_run_that_had_to_wait_still_shares(shell, spawn):
    shell("build --capacity 99 --error-rate 1e-6 -o s")
    first = spawn("dedupe --state s -o out")
    first.stdin.write(b"a\n" * 2**20)  # more than a pipe holds, so it has the lock by now
    later = spawn("dedupe --state s")
    assert b"waiting for another run" in later.stderr.readline()
    first.communicate()
    later.stdin.write(b"a\nb\n")
    assert later.stdout.readline() == b"b\n"
    later.kill()
    later.wait()
    assert "b" in veribloom.load("s")


@linux
def test_a_caller_may_hold_flock_on_the_state(shell, spawn):
    shell("build --capacity 99 --error-rate 1e-6 -o s")
    with open("s", "rb") as state:
        fcntl = pytest.importorskip("fcntl")
        fcntl.flock(state, fcntl.LOCK_EX)
        assert spawn("dedupe --state s").communicate(b"a\na\n", timeout=120)[0] == b"a\n"


@pytest.mark.parametrize("kind", ["bloom", "counting"])
def test_a_stream_hears_that_its_state_is_full_before_it_ends(shell, spawn, kind):
    shell(f"build --capacity 99 --kind {kind} -o s")
    process = spawn("dedupe --state s --error-rate 1%")
    process.stdin.write(b"".join(b"%d\n" % number for number in range(900)))
    assert b"s is over capacity" in process.stderr.readline()
    assert process.communicate(b"more\n")[1] == b""


@posix
def test_a_closed_output_marks_nothing(shell):
    shell("build --capacity 99 -o s")
    command = ["sh", "-c", '"$0" -m veribloom dedupe --state s >&-', sys.executable]
    result = subprocess.run(command, input=b"a\n", capture_output=True, check=False)
    assert (result.returncode, b"standard output is closed" in result.stderr) == (2, True)
    assert not veribloom.load("s")
