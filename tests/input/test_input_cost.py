"""Costly records are read, or refused by a stated limit, under a cap on memory and CPU time."""

import sys
import zipfile

import pytest

from veribloom._input.stream import native
from veribloom._input.table.dialect import Dialect

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

MB = 1_000_000
# The peak of resident memory is checked at exit. The caps only stop a run that has gone wrong.
CAPS = """
import atexit, resource
def status(name):
    return 1024 * int(open("/proc/self/status").read().split(name + ":")[1].split()[0])
resource.setrlimit(resource.RLIMIT_DATA, (2 << 30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
start = status("VmRSS")
atexit.register(lambda: print(status("VmHWM") - start))
"""


@pytest.fixture
def build(spawn):
    def run(arguments, most):
        """Returns standard error, once the run has kept within `most` more bytes of memory."""
        process = spawn(f"build -o out.vbf --capacity 9 {arguments}", CAPS)
        growth, messages = process.communicate()
        assert int(growth) < most
        assert process.returncode == (2 if b"error" in messages else 0)
        return messages.decode()

    return run


@pytest.mark.parametrize(
    ("start", "piece", "end", "options", "message"),
    [
        (b'k,n\n"', b'""', b'",1\n', "", ""),
        (b'k,n\n"', b'\\"abcdefghi', b'",1\n', "--quoting backslash", ""),
        (b'k,n\n1,"', b'{""a"": [1, 2]}, ', b'"\n', "", ""),
        (b"k,n\n", b",", b"\n", "", "line 2: the row has more cells than the limit"),
        (b"k,", b",", b"\n", "", "line 1: the row has more cells than the limit"),
        (
            b'{"k": 1, "v": [',
            b"{},",
            b"{}]}\n",
            "",
            "line 1: the record has more values than the limit",
        ),
        (b'{"k": "', b'\\",', b'"}\n', "", ""),
        (
            b"k\n",
            b"9",
            b"\n",
            "--key-type decimal",
            "line 2: '99999999999999999999'... has more digits",
        ),
    ],
    ids=range(8),
)
def test_memory_is_a_small_multiple_of_the_record(
    shell, build, start, piece, end, options, message
):
    shell.file("a", start + piece * (20 * MB // len(piece)) + end)
    messages = build(f"a --column k {options}", most=10 * 20 * MB)
    assert message in messages if message else not messages


@pytest.mark.skipif(not native.FAST, reason="takes the reference too long")
def test_a_json_array_on_one_line_is_read_in_pieces(shell, build):
    shell.file("a.json", b"[" + (b'{"k": "%b"},' % (b"x" * 990)) * 120_000 + b"{}]")
    assert "skipped 1 empty cell" in build("a.json --column k", most=100 * MB)


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_is_expanded_in_pieces(shell, build, method):
    with zipfile.ZipFile("a.zip", "w", method) as archive, archive.open("keys", "w") as member:
        member.writelines([b"a" * (MB - 1) + b"\n"] * 150)
    assert build("a.zip", most=130 * MB) == ""


@pytest.mark.parametrize("kind", ["strings", "dictionary", "arrow"])
def test_a_long_string_in_a_dictionary_is_read_in_small_batches(shell, build, kind):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    column = pa.DictionaryArray.from_arrays([0] * 9 + [1] * 10_000, ["a", "x" * 100_000])
    table = pa.table({"k": column})
    if kind == "arrow":
        with pa.ipc.new_file("a", table.schema) as writer:
            writer.write_table(table)
    else:
        pq.write_table(table, "a", store_schema=kind == "dictionary")
    assert build("a", most=300 * MB) == ""  # the strings are 1,000 MB, and pyarrow itself 100


@pytest.mark.parametrize("marks", ["\u0301\u0316", "\u0f73"])
def test_a_long_run_of_combining_marks_is_refused(shell, marks):
    shell.file("a", ["e\u0301" * 5000, "a" + marks * 50_000])
    assert "line 2: a key has more combining marks" in shell.error("build a --normalize nfc -o x")


@pytest.mark.parametrize(
    ("above", "options"),
    [(b"", "--column k"), (b"k,n", "--column k"), (b"", "--no-header --column 2")],
)
def test_blank_lines_at_the_top_are_not_parsed_one_by_one(shell, monkeypatch, above, options):
    calls, split = [], Dialect.split
    monkeypatch.setattr(Dialect, "split", lambda *given: calls.append(1) or split(*given))
    shell.file("a.csv", above + b"\n" * MB + b"k,n\na,1\n")
    assert shell(f"dedupe a.csv {options}").stdout == "k,n\na,1\n"
    assert len(calls) < 100
