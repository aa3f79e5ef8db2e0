"""Laws of the reader, on both backends: reads do not matter, and damage is never silent."""

import bz2
import csv
import gzip
import io
import json
import lzma
import re
import shlex
import zipfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import veribloom
from shell import runner
from veribloom._input.stream import native, source
from veribloom.cli._group import group

FOLDER_IS_REUSED = [HealthCheck.function_scoped_fixture, HealthCheck.too_slow]
law = settings(
    max_examples=60,
    deadline=None,
    derandomize=True,
    suppress_health_check=FOLDER_IS_REUSED,
)


@pytest.fixture(autouse=True, params=["python", "c"])
def _scanners(request, monkeypatch, shell):
    if request.param == "c" and not native.FAST:
        pytest.skip("needs the fast path")
    monkeypatch.setattr(native, "FAST", request.param == "c")


def zipped(data):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("data", data)
    return out.getvalue()


def cut_short(data):
    return gzip.compress(data)[:-9]


PACKERS = [
    bytes,
    bytes,
    bytes,
    gzip.compress,
    bz2.compress,
    lambda data: lzma.compress(data, preset=0),
    zipped,
    cut_short,
]
ENCODINGS = ["utf-8", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
JUNK = ["", " ", "# note", "é", "k", "Exported today", "7", '"', "\ufeff", "a \t"]
FORMATS = {  # the options, the lines that a file may start with, and those that may follow
    "lines": (["", "--comment '#'", "--key-type int"], ["a", "1"], ["b", "2", "b #c", "\0"]),
    "table": (
        [
            "--column k",
            "--column k --comment '#'",
            "--column n --key-type int",
            "--no-header --column 2",
        ],
        ["k,n", "k\tn", "k", "n;k", "# k,n", "sep=;"],
        [
            "k,n",
            "n,k",
            "a,1",
            "b,2",
            "b,x",
            '"c',
            'd",3',
            '"e,f",4',
            "g,5,",
            "h,6,7",
            "i\t8",
            '"j\t9',
            '="0",1',
            "1;l",
        ],
    ),
    "json": (
        ["--column k", "--column k --key-type int", "--column k --input-format json"],
        ['{"k": 1}', "[", "{", '[{"k": "a"},'],
        [
            '{"k": 2}',
            '{"K": "b\\""}',
            '{"k": "\\\\"},',
            '"k": 3',
            "}",
            "]",
            '{"n": [1, {}]}',
            '{"k"',
        ],
    ),
}


@st.composite
def files(draw):
    options, tops, rows = FORMATS[draw(st.sampled_from([*FORMATS, "table"]))]
    lines = [*draw(st.lists(st.sampled_from(JUNK), max_size=2)), draw(st.sampled_from(tops))]
    lines += draw(st.lists(st.sampled_from(rows * 3 + JUNK), max_size=10))
    text = draw(st.sampled_from(["\n", "\r\n", "\r"])).join(lines) + draw(
        st.sampled_from(["", "\n"])
    )
    data = text.encode(draw(st.sampled_from(ENCODINGS)), "replace")
    rejects = draw(st.sampled_from(["", " --rejects bad"]))
    return draw(st.sampled_from(options)) + rejects, draw(st.sampled_from(PACKERS))(data)


@contextmanager
def reads_of(sizes):
    """Standard input arrives in pieces of these sizes, over and over."""

    def read(file, advance):
        while pieces := list(filter(None, map(file.read, sizes))):
            yield from pieces

    with patch.object(source, "_read", read), patch.object(source, "CHUNK", max(sizes)):
        yield


def outcome(command, data):
    """The status, both outputs, the rejects and the keys."""
    for name in ("bad", "seen"):
        Path(name).unlink(missing_ok=True)
    result = runner().invoke(
        group, shlex.split(f"dedupe --state seen --capacity 99 {command}"), data
    )
    assert "Traceback" not in result.stderr
    rejects = Path("bad").read_text() if Path("bad").exists() else None
    keys = veribloom.load("seen", apply_key_rule=False) if Path("seen").exists() else ()
    return result.exit_code, result.stdout_bytes, result.stderr, rejects, keys


@law
@given(files(), st.lists(st.integers(1, 12), min_size=1, max_size=4))
def test_every_way_of_cutting_the_bytes_gives_one_result(file, sizes):
    whole = outcome(*file)
    with reads_of(sizes):
        assert outcome(*file) == whole


@law
@given(files())
def test_the_options_from_sniff_give_the_same_records(file):
    options, data = file
    status, output, *_ = outcome(options, data)
    if status == 0 and output:
        pinned = runner().invoke(group, shlex.split(f"sniff - {options}"), data).stdout
        assert outcome(pinned, data)[:2] == (status, output)
        assert runner().invoke(group, shlex.split(f"sniff - {pinned}"), data).stdout == pinned


CELLS = st.sampled_from(
    ["", "7", "2024-01-31", "word", "two words", "a, b", "a,b", '5" nail', "x\ny"]
)
DAMAGE = {  # each takes the cells of a row as they are written, and a place among them
    "a delimiter is lost": lambda cells, n: [
        *cells[:n],
        "".join(cells[n : n + 2]),
        *cells[n + 2 :],
    ],
    "a delimiter is added": lambda cells, n: [*cells[:n], "", *cells[n:]],
    "a quote is added": lambda cells, n: [*cells[:n], '"' + cells[n], *cells[n + 1 :]],
    "a closing quote is lost": lambda cells, n: [
        *cells[:n],
        cells[n].removesuffix('"'),
        *cells[n + 1 :],
    ],
    "spaces are the delimiter": lambda cells, n: [" ".join(cells)],
    "the row is cut short": lambda cells, n: cells[: n + 1],
    "the line is broken": lambda cells, n: [
        *cells[:n],
        cells[n] + "\n" + cells[n + 1],
        *cells[n + 2 :],
    ],
}


@law
@given(st.data(), st.sampled_from(",;\t"), st.sampled_from(list(DAMAGE)), st.integers(2, 4))
def test_damage_to_one_row_loses_no_key_or_is_located(data, delimiter, damage, width):
    def written(cell):
        csv.writer(out := io.StringIO(), delimiter=delimiter).writerow([cell, ""])
        return out.getvalue()[:-3]

    place = data.draw(st.integers(0, width - 1))
    rows = data.draw(
        st.lists(st.lists(CELLS, min_size=width, max_size=width), min_size=2, max_size=8)
    )
    rows = [[f"c{n}" for n in range(width)], *rows]
    for number, row in enumerate(rows):
        row[place] = f"key{number}"
    table = [list(map(written, row)) for row in rows]
    bad = data.draw(st.integers(0, len(rows) - 1))
    table[bad] = DAMAGE[damage](table[bad], data.draw(st.integers(0, width - 2)))
    lines = [delimiter.join(row) + "\n" for row in table]
    assume(lines[bad].strip())  # nothing is left of the row to notice
    options = data.draw(st.sampled_from(["", "--rejects bad", "--quoting csv"]))

    status, _, messages, _, keys = outcome(f"--column key0 {options}", "".join(lines).encode())
    if status or not all(row[place] in keys for row in rows[1:]):
        named = set(map(int, re.findall(r"line (\d+)", messages)))
        first = 1 + "".join(lines[:bad]).count("\n")
        is_located = named & set(range(first, first + lines[bad].count("\n")))
        assert is_located or (bad == 0 and (named or "no column" in messages))


@law
@given(st.lists(st.sampled_from([*FORMATS["table"][2][2:], "�,1"]), max_size=12))
def test_with_rejects_each_line_is_printed_or_set_aside(rows):
    lines = [f"{number},{row}" for number, row in enumerate(rows)]  # so that no key repeats
    data = "".join(f"{line}\n" for line in ["id,k,n", *lines]).encode(errors="surrogateescape")
    status, output, _, rejects, _ = outcome("--column id --rejects bad", data)
    aside = [json.loads(entry) for entry in rejects.splitlines()]
    assert all(entry["record"].split("\n")[0] == lines[entry["line"] - 2] for entry in aside)
    found = output.decode().splitlines()[1:] + [x for e in aside for x in e["record"].split("\n")]
    assert (status, sorted(found)) == (0, sorted(lines))
