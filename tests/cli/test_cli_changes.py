"""`veribloom add` and `remove`, and runs that meet at one file."""

import os
import select
import signal
from pathlib import Path

import pytest

import veribloom
from systems import linux

SMALL = "--capacity 99 --error-rate 1e-6"


@pytest.mark.parametrize("kind", ["bloom", "blocked", "counting", "cuckoo", "scalable"])
@pytest.mark.parametrize("option", ["", "--compress"])
def test_adding_equals_building_from_both_days(shell, kind, option):
    build = f"build {SMALL} --kind {kind} --normalize casefold {option}"
    shell(f"{build} -o a.vbf", "A\nb\n")
    assert shell("add a.vbf", "C\nc\nd\n").output == ""
    shell(f"{build} -o both.vbf", "a\nb\nc\nc\nd\n")
    assert Path("a.vbf").read_bytes() == Path("both.vbf").read_bytes()


@pytest.mark.parametrize("kind", ["counting", "cuckoo"])
def test_remove_undoes_add(shell, kind):
    shell(f"build {SMALL} --kind {kind} --key-type int -o a.vbf", "1\n2\n")
    shell("add a.vbf", "2\n3\n03\n")
    shell("remove a.vbf", "2\n3\n03\n")
    assert shell("query a.vbf", "1\n2\n3\n").stdout == "1\n2\n"
    shell("remove a.vbf", "1\n2\n")
    assert not veribloom.load("a.vbf")


def test_a_set_of_integers_takes_both(shell):
    veribloom.CuckooIntSet([1, 2]).save("a.vbf")
    shell("add a.vbf", "3\n")
    shell("remove a.vbf", "1\n1\n")
    assert sorted(veribloom.load("a.vbf")) == [2, 3]


@pytest.mark.parametrize(
    ("kind", "command", "keys", "message"),
    [
        ("bloom", "add", b"c\n\xff\n", "line 2: not valid"),
        ("bloom", "add --normalize strip", b"c\n", "made without --normalize strip"),
        ("cuckoo", "add", b"".join(b"%d\n" % n for n in range(999)), "none was added"),
        ("counting", "remove", b"a\nc\n", "'c' is not in a.vbf"),
        ("counting", "remove", b"a\na\n", "not as often"),
        ("cuckoo", "remove", b"a\nc\n", "nothing was removed"),
        ("bloom", "remove", b"a\n", "cannot remove"),
        ("fuse", "add", b"c\n", "cannot take new keys"),
    ],
    ids=range(8),
)
def test_it_is_all_or_nothing(shell, kind, command, keys, message):
    shell(f"build {SMALL * (kind != 'fuse')} --kind {kind} -o a.vbf", "a\nb\n")
    before = Path("a.vbf").read_bytes()
    assert message in shell.error(f"{command} a.vbf", keys)
    assert (os.listdir(), Path("a.vbf").read_bytes()) == (["a.vbf"], before)


@pytest.mark.parametrize("second", ["add s", "dedupe --state s", "merge s b.vbf -o s"])
def test_runs_wait_for_each_other(shell, spawn, second):
    shell(f"build {SMALL} --kind counting -o s")
    shell(f"build {SMALL} --kind counting -o b.vbf", "b\n")
    first = spawn("dedupe --state s")
    first.stdin.write(b"a\n")
    assert first.stdout.readline() == b"a\n"
    later = spawn(second)
    assert b"waiting for another run" in later.stderr.readline()
    first.communicate(b"c\n")
    later.communicate(b"b\n")
    assert (first.returncode, later.returncode) == (0, 0)
    assert veribloom.load("s").contains_many(list("abc")).all()


@linux
def test_a_file_that_is_open_elsewhere_loses_no_key(shell):
    shell(f"build {SMALL} -o other.vbf", "x\n")
    with veribloom.BloomFilter.create("s", 99, 1e-6) as shared:
        shared.add("a")
        shell("add s", "b\n")
        shell.error("add s", b"x\n\xff")
        assert shell("dedupe --state s", "a\nb\nc\n").stdout == "c\n"
        assert shared.contains_many(list("abcx")).tolist() == [True, True, True, False]
        assert shell("query s", "a\nx\nc\n").stdout == "a\nc\n"
        assert "approx_items" in shell("info s").stdout
        for command in (
            "build -o s",
            "merge s other.vbf -o s",
            "dedupe -o s",
            "dedupe --state s -o o",
        ):
            assert "error: s: " in shell.error(command, "x\n")
        shared.add("d")
    assert veribloom.load("s").contains_many(list("abcd")).all()


@linux
def test_runs_that_share_a_state_print_each_key_once(shell, spawn):
    shell("build --capacity 1e5 --error-rate 1e-9 -o s")
    lines = [b"%d\n" % number for number in range(50_000)]
    shell.file("keys", b"".join(lines))
    small = "from veribloom._input.stream import source; source.CHUNK = 2000"
    with open("out", "wb") as file:
        runs = [spawn("dedupe --state s - keys", small, **to) for to in ({}, {}, {"stdout": file})]
    for run in runs:
        run.stdin.close()
    printed = b"".join(run.stdout.read() for run in runs[:2])
    assert [(run.wait(120), run.stderr.read()) for run in runs] == [(0, b"")] * 3
    assert sorted((printed + Path("out").read_bytes()).splitlines(True)) == sorted(lines)


@linux
def test_what_a_sharing_run_claimed_and_could_not_print_is_set_aside(shell, spawn):
    shell("build --capacity 999 --error-rate 1e-9 -o s")
    lines = [f"{number:01000}" for number in range(500)]
    shell.file("keys", lines)
    process = spawn("dedupe keys --state s")
    select.select([process.stdout], [], [], 120)
    process.send_signal(signal.SIGINT)
    assert process.wait(120) == 130
    assert b"they are in s.unprinted" in process.stderr.read()
    whole = process.stdout.read().decode().split("\n")[:-1]
    assert whole + Path("s.unprinted").read_text().splitlines() == lines


@linux
def test_a_sharing_run_marks_nothing_that_the_disk_refused(shell, spawn):
    shell(f"build {SMALL} -o s")
    with open("/dev/full", "wb") as full:
        process = spawn("dedupe --state s", stdout=full)
    assert b"No space left" in process.communicate(b"b\n")[1]
    assert not veribloom.load("s")


def test_a_sharded_folder_is_read_and_never_changed(shell):
    folder = Path(__file__).parents[1] / "samples/sharded.v1"
    assert shell(f"query {folder}", "key 7\n").stdout == "key 7\n"
    facts = dict(line.split() for line in shell(f"info {folder}").stdout.splitlines())
    assert (facts["kind"], facts["num_shards"]) == (
        "sharded",
        str(veribloom.load(folder).num_shards),
    )
    assert veribloom.key_rule(veribloom.load(folder))("a") == "a"
    for command in ("add", "remove", "dedupe --state", "merge -o out"):
        assert "sharded" in shell.error(f"{command} {folder}")


def test_a_ninth_copy_in_a_cuckoo_filter_names_the_limit(shell):
    shell("build --kind cuckoo --capacity 1e4 -o a.vbf")
    for _ in range(8):
        shell("add a.vbf", "b\n")
    message = shell.error("add a.vbf", "b\n")
    assert "8 copies" in message
    assert "--capacity" not in message
