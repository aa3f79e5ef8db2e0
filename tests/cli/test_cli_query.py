"""`veribloom query`, `info` and `merge`."""

import json
from pathlib import Path

import pytest

import veribloom
from systems import WINDOWS

READERS = ["query bad.vbf", "info bad.vbf", "merge a.vbf bad.vbf -o m", "dedupe --state bad.vbf"]


@pytest.fixture(autouse=True)
def _filter(shell):
    shell("build -o a.vbf --capacity 100 --error-rate 1e-6 --seed 3", "ann\nbo\n")


@pytest.mark.parametrize(
    ("options", "lines", "printed", "status"),
    [
        ("", "bo\r\ncy\n\nann\nbo", "bo\nann\nbo\n", 0),
        ("-", "cy\n", "", 1),
        ("", "", "", 1),
        ("--invert", "bo\ncy\n\n", "cy\n", 0),
        ("--invert", "bo\n", "", 1),
        ("--count", "bo\ncy\nann\n", "2\n", 0),
        ("--count", "cy\n", "0\n", 1),
        ("--count --invert", "bo\ncy\nann\n", "1\n", 0),
    ],
)
def test_query_answers_as_grep_does(shell, options, lines, printed, status):
    result = shell(f"query a.vbf {options}", lines, status)
    assert (result.stdout_bytes, result.stderr) == (printed.encode(), "")


@pytest.mark.law("damage-refused")
@pytest.mark.parametrize("command", READERS)
@pytest.mark.parametrize("damage", ["cut", "flipped", "empty", "text"])
def test_a_damaged_file_is_named_and_left_alone(shell, command, damage):
    good = Path("a.vbf").read_bytes()
    flipped = good[:-20] + bytes([good[-20] ^ 1]) + good[-19:]
    bad = {"cut": good[:-1], "flipped": flipped, "empty": b"", "text": b"ann\n"}[damage]
    shell.file("bad.vbf", bad)
    assert "error: bad.vbf: " in shell.error(command, "ann\n")
    assert Path("bad.vbf").read_bytes() == bad


def test_a_missing_input_is_found_before_anything_is_printed(shell):
    message = "absent: " if WINDOWS else "absent: No such file"
    assert message in shell.error("query a.vbf - absent", "ann\n")


def test_a_filter_can_come_through_a_pipe(shell, spawn):
    shell.file("keys", ["bo", "cy"])
    assert spawn("query - keys").communicate(Path("a.vbf").read_bytes()) == (b"bo\n", b"")
    assert "cannot both" in shell.error("query -")


def test_info(shell):
    bloom = veribloom.load("a.vbf")
    facts = json.loads(shell("info a.vbf --json").stdout)
    for name in ("num_bits", "num_hashes", "nbytes", "current_error_rate"):
        assert facts[name] == getattr(bloom, name)
    asked = {"kind": "bloom", "capacity": 100, "error_rate": 1e-6, "seed": 3, "approx_items": 2}
    assert (asked | {"over_capacity": False, "key_type": "text"}).items() <= facts.items()
    rows = dict(line.split() for line in shell("info a.vbf").stdout.splitlines())
    assert {name: str(value) for name, value in asked.items()}.items() <= rows.items()


def test_info_on_a_full_filter_is_still_json(shell):
    shell("build -o full.vbf --bits 1 --hashes 1", "a\n")
    facts = json.loads(shell("info full.vbf --json").stdout, parse_constant=pytest.fail)
    assert (facts["approx_items"], facts["current_error_rate"]) == (None, 1)


def test_info_shows_any_metadata_safely(shell):
    bloom = veribloom.BloomFilter(1)
    bloom.metadata = {"key.future": "\x1b[2J\n"}
    bloom.save("b.vbf")
    assert r"metadata['key.future']  '\x1b[2J\n'" in shell("info b.vbf").stdout
    assert "does not know" in shell.error("query b.vbf")


def test_an_integer_set_can_be_described_and_asked(shell):
    veribloom.CuckooIntSet([5, -1]).save("set.vbf")
    assert json.loads(shell("info set.vbf --json").stdout)["approx_items"] == 2
    assert shell("query set.vbf", f"5\n6\n-1\n{2**70}\n").stdout == "5\n-1\n"


@pytest.mark.law("union-exact")
@pytest.mark.parametrize("kind", ["bloom", "blocked", "counting"])
def test_merging_equals_building_from_all_keys(shell, kind):
    parts = {"a": "1\n2\n", "b": "2\n3\n", "c": "4\n"}
    for name, lines in {**parts, "all": "".join(parts.values())}.items():
        shell(f"build -o {name} --kind {kind} --capacity 50 --key-type int", lines)
    assert shell("merge a b c -o a").output == ""
    assert Path("a").read_bytes() == Path("all").read_bytes()


def test_merge_warns_when_the_whole_is_over_capacity(shell):
    for name in "bcd":
        shell(f"build -o {name} --capacity 200", "\n".join(f"{name}{n}" for n in range(200)))
    assert "over capacity" in shell("merge b c d -o m").stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--capacity 100", "differ in seed (0 and 3)"),
        ("--capacity 500 --seed 3", "differ in num_bits"),
        ("--capacity 100 --kind blocked", "differ in kind"),
        ("--capacity 100 --kind cuckoo", "cuckoo does not"),
        ("--kind fuse", "fuse does not"),
        ("", "scalable does not"),
    ],
)
def test_merge_names_the_difference(shell, options, message):
    shell(f"build -o b.vbf --error-rate 1e-6 {options}", "cy\n")
    assert message in shell.error("merge b.vbf a.vbf -o m")
    assert not Path("m").exists()
