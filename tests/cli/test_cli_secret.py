"""`--secret-file`, on each command that makes or reads a filter."""

import json
from pathlib import Path

import pytest

import veribloom
from veribloom.cli._filters import KINDS

SECRET = b"thirty-two bytes, and a line end\n"


@pytest.fixture
def files(shell):
    shell.file("secret", SECRET)
    shell.file("wrong", SECRET.strip())
    shell.file("a.txt", ["ada", "alan"])
    shell.file("b.txt", ["alan", "grace"])
    return shell


@pytest.mark.parametrize("kind", KINDS)
def test_build_query_and_info(files, kind):
    files(f"build a.txt --kind {kind} --error-rate 1e-6 -o f.vbf --secret-file secret")
    assert files("query f.vbf b.txt --secret-file secret").stdout == "alan\n"
    assert "ada" in veribloom.load("f.vbf", secret=SECRET)
    assert SECRET.strip() not in Path("f.vbf").read_bytes()
    facts = json.loads(files("info f.vbf --json").stdout)
    assert (facts["kind"], facts["has_secret"]) == (kind, True)
    assert files("info f.vbf").stdout == files("info f.vbf --secret-file secret").stdout
    files("audit file f.vbf --keys a.txt --secret-file secret")


@pytest.mark.parametrize(
    "command",
    [
        "query f.vbf b.txt",
        "add f.vbf b.txt",
        "remove f.vbf a.txt",
        "merge f.vbf f.vbf -o out.vbf",
        "dedupe b.txt --state f.vbf",
        "dedupe b.txt --state f.vbf -o out.txt",
        "audit file f.vbf",
    ],
)
@pytest.mark.parametrize("kind", ["bloom", "counting"])
def test_a_missing_wrong_or_needless_secret_changes_nothing(files, command, kind):
    build = f"build a.txt --kind {kind} --capacity 100 -o f.vbf"
    files(f"{build} --secret-file secret")
    before = Path("f.vbf").read_bytes()
    assert "none was given (see --secret-file)" in files.error(command)
    assert "the secret is wrong" in files.error(f"{command} --secret-file wrong")
    assert Path("f.vbf").read_bytes() == before
    if kind == "counting" or not command.startswith("remove"):
        files(f"{command} --secret-file secret")
    files(build)
    assert "the filter has none" in files.error(f"{command} --secret-file secret")


@pytest.mark.parametrize("options", ["", "--window 100"])
def test_dedupe_keeps_a_state_with_a_secret(files, options):
    run = f"dedupe --state s.vbf --secret-file secret {options}"
    assert [files(f"{run} {name}").stdout for name in ("a.txt", "b.txt")] == [
        "ada\nalan\n",
        "grace\n",
    ]
    assert "grace" in veribloom.load("s.vbf", secret=SECRET)


@pytest.mark.parametrize("content", [b"", b"fifteen letters", bytes(5000)])
def test_a_file_that_is_no_secret(files, content):
    files.file("short", content)
    error = files.error("build a.txt -o f.vbf --secret-file short")
    assert "must hold 16 to 4,096 bytes" in error
    assert "fifteen" not in error


def test_the_secret_file_is_no_output(files):
    for command in ("build a.txt", "dedupe a.txt"):
        assert "is the --secret-file" in files.error(f"{command} -o secret --secret-file secret")
    assert Path("secret").read_bytes() == SECRET


def test_other_formats_take_no_secret(files):
    assert "no secret" in files.error("info a.txt --format guava --secret-file secret")
