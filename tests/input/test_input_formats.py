"""Folders, zips of several files, JSON arrays, workbooks, Arrow files and Parquet's odd types."""

import json
import os
import zipfile
from datetime import date, datetime, time
from uuid import UUID

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from veribloom._input.stream import source

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")


def test_a_folder_is_the_files_under_it(shell):
    for day, key in enumerate("ab", 1):
        os.makedirs(f"set/day={day}")
        pq.write_table(pa.table({"k": [key]}), f"set/day={day}/part-0.parquet")
    shell.file("set/_SUCCESS", "{}")
    shell.file("set/day=1/.part-0.parquet.crc", b"\0\1")
    assert "skipped '_SUCCESS'" in shell.holds("set --column k", ["a", "b"])
    assert shell("sniff set").stdout == "--input-format parquet --key-type text --column k\n"
    assert "partition" in shell("dedupe set -o out.parquet").stderr
    os.mkdir("empty")
    assert "no files" in shell.error("build empty -o x")


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_is_its_files_one_after_the_other(shell, method):
    with zipfile.ZipFile("a.zip", "w", method) as archive:
        archive.writestr("jan.csv", "id,k\n1,a\n")
        archive.writestr("none.csv", "")
        archive.writestr("feb.csv", "id,k\n2,b\n3,a\n4\n")
    result = shell("dedupe a.zip --column k")
    assert result.stdout == "id,k\n1,a\n2,b\n4\n"
    assert "a.zip/feb.csv: found 1 row narrower" in result.stderr


TEXTS = st.text('ab"\\[]{}, \né', max_size=5)
VALUES = st.recursive(
    TEXTS | st.integers(), lambda x: st.lists(x) | st.dictionaries(TEXTS, x), max_leaves=4
)


@settings(
    max_examples=60, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    st.lists(VALUES, min_size=1, max_size=4),
    st.sampled_from([None, 2]),
    st.booleans(),
    st.integers(1, 40),
)
def test_json_records_come_out_one_on_each_line(shell, monkeypatch, values, indent, is_array, size):
    monkeypatch.setattr(source, "CHUNK", size)
    records = [{"v": value, "k": number} for number, value in enumerate(values)]
    parts = [records] if is_array else records
    shell.file(
        "a", "\n".join(json.dumps(part, indent=indent, ensure_ascii=False) for part in parts)
    )
    assert list(map(json.loads, shell("dedupe a --column k").stdout.splitlines())) == records


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_array_of_strings_needs_no_column(shell, encoding):
    shell.file("a.json", '["a b", "\\u00e9",\r\n 1.50, null]'.encode(encoding))
    assert "1 empty" in shell.holds("a.json", ["a b", "é", "1.50"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[\n {"k": 1},\n {\n  "k": 2\n },\n {"k": 3 4}\n]', "line 6: not valid JSON"),
        ('[{"k": 1},\n{"k": 2}', "line 2: the JSON array is cut short"),
        ('{\n"k": 1\n}\n{\n"k": 2', "line 4: not valid JSON"),
        ('[{"k": 1}]\nmore', "line 2: not valid JSON"),
    ],
)
def test_bad_json_is_refused_with_its_line(shell, content, message):
    shell.file("a.json", content)
    assert message in shell.error("build a.json --column k -o x")


def workbook(cells):
    """A sheet with a title, and a column `k` of these values and formats."""
    book = pytest.importorskip("openpyxl").Workbook()
    for row in (["Report"], [], ["n", "k", "note"]):
        book.active.append(row)
    for value, style in cells:
        book.active.append([0.1 + 0.2, value])
        book.active.cell(book.active.max_row, 2).number_format = style
    book.create_sheet("empty")
    book.save("a.xlsx")


def test_a_workbook_gives_cells_as_the_sheet_shows_them(shell):
    cells = {
        "0012": ("0012", "General"),
        'a,\n"b"': ('a,\n"b"', "@"),
        "00012": (12, "00000"),
        "4006381333931": (4006381333931, "0"),
        "7": (7.0, "General"),
        "1.50": (1.5, "0.00"),
        "TRUE": (True, "General"),
        "2024-02-09": (date(2024, 2, 9), "yyyy\\-mm\\-dd;@"),
        "9/2/24": (date(2024, 2, 9), "d/m/yy"),
        "2024-02-09 8:05:00": (datetime(2024, 2, 9, 8, 5), "yyyy-mm-dd h:mm:ss"),
        "08:05": (time(8, 5), "hh:mm"),
    }
    workbook(cells.values())
    assert "line 3 as the header" in shell.holds("a.xlsx --column k", list(cells))
    assert shell("dedupe a.xlsx --column k").stdout.startswith("n,k,note\n0.3,0012,\n")
    shell.holds(f"a.xlsx {shell('sniff a.xlsx --column k').stdout}", list(cells))


@pytest.mark.parametrize(
    ("value", "style", "key_type", "key"),
    [
        (date(2024, 2, 9), "mm-dd-yy", "date", date(2024, 2, 9)),  # follows the reader's locale
        (date(2024, 2, 9), "d-mmm-yy", "date", date(2024, 2, 9)),
        (1234, "#,##0", "int", 1234),
        (1.25, "0.0", "decimal", 1.25),
        (1234567890123456789, "0", None, None),
    ],
)
def test_a_cell_that_the_sheet_shows_otherwise_is_refused(shell, value, style, key_type, key):
    workbook([(value, style)])
    assert "row 4: " in shell.error("build a.xlsx --column k -o x")
    if key_type:
        shell.holds(f"a.xlsx --column k --key-type {key_type}", [key])


@pytest.mark.parametrize("kind", ["new_file", "new_stream"])
def test_an_arrow_file(shell, kind):
    table = pa.table({"k": pa.array(["a", None, "b", "a"]).dictionary_encode(), "n": [1, 2, 3, 4]})
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with getattr(pa.ipc, kind)("a.feather", table.schema, options=options) as writer:
        writer.write_table(table, 2)
    shell.holds("a.feather --column k", ["a", "b", "a"])
    shell.holds("a.feather --column n", [1, 2, 3, 4])
    shell("dedupe a.feather --column k -o out.parquet")
    assert pq.read_table("out.parquet")["n"].to_pylist() == [1, 2, 3]
    shell.file("cut", open("a.feather", "rb").read(300))
    assert "cannot be read as Arrow" in shell.error("build cut --column k -o x")


def test_parquet_columns_go_by_their_logical_type(shell):
    text = "123e4567-e89b-12d3-a456-426614174000"
    select = f"select '{text}'::uuid u, '[1]'::json j, 'infinity'::date d, 'x' n"
    pytest.importorskip("duckdb").sql(f"copy ({select}) to 'a.parquet'")
    shell.holds("a.parquet --column u", [text])
    shell.holds("a.parquet --column u --key-type uuid", [UUID(text)])
    shell.holds("a.parquet --column j", ["[1]"])
    assert "out of range" in shell.error("query out.vbf a.parquet --column d -v")
    shell("build a.parquet --column d --key-type date -o dates.vbf")
    assert "out of range" in shell.error("query dates.vbf a.parquet --column d")
    assert "row 1" in shell.holds(
        "a.parquet --column n --key-type int --rejects bad --capacity 1", []
    )


def test_a_period_is_refused(shell, spawn):
    pd = pytest.importorskip("pandas")
    pd.DataFrame({"k": pd.period_range("2024-01", periods=1, freq="M")}).to_parquet("a.parquet")
    assert "Period" in shell.error("build a.parquet -o x")
    assert b"Period" in spawn("build a.parquet -o x").stderr.read()  # where pandas is not imported
