"""Records pass through `query` and `dedupe` whole, and none is lost."""

import json
import os
from pathlib import Path

import pytest

import veribloom
from veribloom._input.stream import source

TABLES = {
    "a.csv": ["id,url\n", "1,a\n", "2,\n", '3,""\n', "4,b\n", "5,\n", "6, \n", ",\n"],
    "a.jsonl": [
        *("", '{"url": "a"}\n', '{"url": null}\n', '{"id": 3}\n', '{"url": "b"}\n'),
        *('{"url": ""}\n', '{"url": NaN}\n', "{}\n"),
    ],
}


@pytest.mark.parametrize("state", ["", "--state seen.vbf"])
@pytest.mark.parametrize("name", TABLES)
def test_dedupe_keeps_records_with_no_key(shell, name, state):
    header, *rows = TABLES[name]
    shell.file(name, header + "".join(rows * 2))
    result = shell(f"dedupe {name} --column url {state}")
    assert result.stdout == header + "".join(rows + rows[1:3] + rows[4:])
    assert result.stderr == f"veribloom: {name}: 10 records had no key: passed through\n"


@pytest.mark.parametrize("name", TABLES)
def test_query_and_its_inverse_give_back_every_record(shell, name):
    header, found, *others = TABLES[name]
    shell.file(name, "".join(TABLES[name]))
    shell("build -o a.vbf --capacity 99 --error-rate 1e-9", "a\n")
    query = f"query a.vbf {name} --column url"
    assert shell(query).stdout == header + found
    assert shell(f"{query} -v").stdout == header + "".join(others)
    assert [shell(f"{query} -c {v}").stdout for v in ("", "-v")] == ["1\n", "6\n"]


@pytest.mark.parametrize(("name", "start"), [("a.jsonl", ""), ("a.csv", "id,text\n")])
def test_a_long_document(shell, name, start):
    text = "some words,\n" * 200 + "x" * 18_000_000
    record = f'1,"{text}"\n' if start else json.dumps({"id": 1, "text": text}) + "\n"
    shell.file(name, start + record * 2)
    assert shell(f"dedupe {name} --column id").stdout_bytes == (start + record).encode()


@pytest.mark.parametrize("command", ["dedupe --state seen.vbf", "query seen.vbf -v"])
def test_a_failed_run_leaves_the_output_and_the_state_as_they_were(shell, command):
    shell("dedupe --state seen.vbf -o out.txt", "a\n")
    shell.file("good", "b\n")
    shell.file("bad", b"\xff\n")
    assert "bad, line 1" in shell.error(f"{command} good bad -o out.txt")
    assert Path("out.txt").read_text() == "a\n"
    assert "b" not in veribloom.load("seen.vbf")
    assert "would be lost" in shell.error(f"{command} good -o seen.vbf")
    assert sorted(os.listdir()) == ["bad", "good", "out.txt", "seen.vbf"]
    assert shell(f"{command} good -o out.txt").output == ""
    assert Path("out.txt").read_text() == "b\n"


def test_a_file_can_be_deduplicated_in_place(shell):
    shell.file("a.txt", "a\nb\na\n")
    shell("dedupe a.txt -o a.txt")
    assert Path("a.txt").read_text() == "a\nb\n"


@pytest.mark.parametrize("chunk", [3, source.CHUNK])
def test_a_byte_order_mark_is_dropped_only_before_a_record(shell, monkeypatch, chunk):
    monkeypatch.setattr(source, "CHUNK", chunk)
    rows = ["t,id\n", "a,1\n", '"b\n\ufeffc",2\n', '"b\nc",3\n', "d,4\n"]
    shell.file(
        "a.csv",
        "\ufeff\n\ufeff" + "".join(rows[:3]) + "\ufeff" + "\ufeff".join(rows[3:]) + "\ufeff",
    )
    assert shell("dedupe a.csv --column t").stdout == "".join(rows)
    shell.holds("a.csv --column t", ["a", "b\n\ufeffc", "b\nc", "d"])
    shell.file("b", '\ufeff\n\ufeff{"t": "a"}\n\ufeff{"t": "b"}\n')
    shell.holds("b --column t", ["a", "b"])


def test_a_file_with_no_records_is_still_a_table(shell):
    shell("build -o a.vbf --capacity 99 --error-rate 1e-9", "y\n")
    shell.file("a.csv", "id,url\n1,x\n")
    shell.file("bare.csv", "id,url\n")
    for inputs in ("a.csv", "bare.csv", "bare.csv a.csv a.csv"):
        shell(f"query a.vbf {inputs} --column url -o out.csv", status=1)
        assert Path("out.csv").read_text() == "id,url\n"
        assert shell(f"query a.vbf {inputs} --column url", status=1).stdout == ""
    shell("dedupe bare.csv --column url -o bare.csv")
    assert Path("bare.csv").read_text() == "id,url\n"


@pytest.mark.parametrize(
    ("first", "other", "columns"),
    [
        ({"id": 1}, {"ID": 1}, "id"),
        ({"a": {"id": 1}}, {"A": {"id": 1}}, "a.id"),
        ({"id": 1, "n": ""}, {" id": 1, "n": ""}, "id --column n"),
        ({"id": "", "n": 1}, {"ID": 2, "n": 1}, "id --column n"),
    ],
)
def test_dedupe_drops_no_record_for_a_field_of_another_name(shell, first, other, columns):
    lines = [json.dumps(record) for record in (first, other, first)]
    shell.file("a.jsonl", lines)
    result = shell(f"dedupe a.jsonl --column {columns}")
    assert result.stdout.splitlines() == lines[:2]
    assert "spell the field" in result.stderr


def test_a_name_that_was_guessed_is_held_against_later_records(shell):
    shell.file("a.jsonl", lines := ['{"ID": 1}', '{"ID": 1}', '{"id": 1}'])
    assert "pass --column 'ID'" in shell.error("dedupe a.jsonl --column id -o x")
    assert shell("dedupe a.jsonl --column ID").stdout.splitlines() == lines[1:]
    assert "spell the field" in shell.holds("a.jsonl --column id", ["1"] * 3)  # no key is lost
