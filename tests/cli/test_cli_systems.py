"""The command line behaves alike on every system, where Windows would by itself differ."""

import os
from pathlib import Path

import pytest

import veribloom
from systems import windows

AWKWARD = "é→\n\x1a\nz\n".encode()  # outside any code page, and the end of a file in text mode


def run(spawn, command, stdin=b"", status=0):
    inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONUTF8", "PYTHONIOENCODING")}
    process = spawn(command, env=inherited)
    out, errors = process.communicate(stdin)
    assert process.returncode == status, errors
    return out, errors


def test_the_standard_streams_carry_bytes_as_they_are(shell, spawn):
    built, _ = run(spawn, "build -o - --capacity 99 --error-rate 1e-9", AWKWARD)
    assert veribloom.from_bytes(built, apply_key_rule=False).contains_many(["é→", "\x1a"]).all()
    shell.file("keys", AWKWARD + b"other\n")
    assert run(spawn, "query - keys", built)[0] == AWKWARD
    assert run(spawn, "query - keys --count", built)[0] == b"3\n"


def test_messages_are_utf8_with_plain_line_ends(spawn):
    _, errors = run(spawn, "info →.vbf", status=2)
    assert errors.startswith("veribloom: error: →.vbf: ".encode())
    assert b"\r" not in errors


@windows
def test_wildcards_are_expanded_in_order_and_only_in_inputs(shell, spawn):
    for name in ("b[1].csv", "a[1].csv", "a1.csv"):
        shell.file(name, ["*,x", f"{name},1"])
    out, _ = run(spawn, "dedupe ?[1].csv a1.* --column * --header")
    assert out == b"*,x\na[1].csv,1\nb[1].csv,1\na1.csv,1\n"
    assert b"*.txt" in run(spawn, "dedupe *.txt", status=2)[1]


@pytest.mark.parametrize(
    "command", ["merge a b -o a", "merge a b -o b", "add a keys", "dedupe keys --state a -o keys"]
)
def test_a_command_replaces_a_file_that_it_has_read(shell, command):
    shell("build --capacity 99 -o a", "x\n")
    shell("build --capacity 99 -o b", "y\n")
    shell.file("keys", ["y", "y"])
    shell(command)
    changed = "b" if command.endswith("b") else "a"
    assert veribloom.load(changed).contains_many(["x", "y"]).all()
    assert Path("keys").read_bytes() == (b"y\n" if "dedupe" in command else b"y\ny\n")
    assert sorted(os.listdir()) == ["a", "b", "keys"]
