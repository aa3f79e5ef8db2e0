"""CSV, TSV and JSON Lines."""

import csv
import gzip
import io
import json

import pytest

from veribloom._input.stream import source

KEYS = ["0012345678", "1e5", "NA", "Müller, Zoë; Jr", 'say "hi"', "two\nlines"]
ROWS = [[str(number), key, "x"] for number, key in enumerate(KEYS)]


def table(rows=ROWS, header=("id", "name", "note"), **dialect):
    out = io.StringIO()
    csv.writer(out, **{"lineterminator": "\n"} | dialect).writerows([header, *rows])
    return out.getvalue()


JSONL = "".join(json.dumps({"id": 1, "name": key}) + "\n" for key in KEYS)
SAVED = {
    "clean.csv": table(),
    "upper.CSV": table(),
    "no suffix": table(),
    "bom.csv": table().encode("utf-8-sig"),
    "excel unicode.txt": table(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "cr.csv": table(lineterminator="\r", quoting=csv.QUOTE_ALL),
    "blank lines.csv": "\n \n" + table().replace("x\n", "x\n\n  \n"),
    "unended.csv": table()[:-1],
    "semicolons.csv": table(delimiter=";"),
    "tabs.csv": table(delimiter="\t"),
    "tabs.TSV": table(delimiter="\t"),
    "bars.csv": table(delimiter="|"),
    "sep.csv": "sep=:\r\n" + table(delimiter=":"),
    "title.csv": 'Customers, "2024\n\n' + table(delimiter=";"),
    "title is the column.csv": "Name\n" + table(),
    "padded title.csv": "Name,,\n,,\n" + table(),
    "header.csv": table(header=["ID", "  NAME ", "note"]),
    "header on two lines.csv": table(header=["the\nid", "name", "note"]),
    "pandas index.csv": table([row[:2] for row in ROWS], ["", "name"]),
    "one column.csv": table([[key] for key in KEYS], ["name"]),
    "spaced.csv": table(quoting=csv.QUOTE_ALL).replace('","', '", "'),
    "trailing delimiters.csv": table().replace("x\n", "x,,\n"),
    "zipped.CSV.GZ": gzip.compress(table().encode()),
    "clean.jsonl": JSONL,
    "upper.NDJSON": JSONL.replace('"name"', '" Name"').replace("}\n", "}\r\n\n").encode("utf-16"),
    "zipped.jsonl.gz": gzip.compress(JSONL.encode()),
}


@pytest.mark.parametrize("chunk", [3, source.CHUNK])
@pytest.mark.parametrize("name", SAVED)
def test_every_form_gives_the_clean_filter(shell, monkeypatch, name, chunk):
    monkeypatch.setattr(source, "CHUNK", chunk)
    shell.file(name, SAVED[name])
    notes = shell.holds(f"'{name}' --column name", KEYS)
    expected = {"title": "as the header", "trailing": "wider than", "one column": "one quoted cell"}
    due = [note for word, note in expected.items() if word in name]
    assert notes.count("\n") == len(due)
    assert all(note in notes for note in due)
    shell.holds("- --column name --capacity 6", KEYS, stdin=SAVED[name])


def test_empty_cells_are_skipped_and_counted(shell):
    shell.file("a.csv", 'id,name\n1,a\n2,\n\n3,""\n4,\n5, \n6,b\n')
    assert shell.holds("a.csv --column name", ["a", "b"]) == (
        "veribloom: a.csv: skipped 4 empty cells\n"
    )
    shell.file("a.jsonl", ['{"id": 1}', '{"name": null}', '{"name": ""}', '{"name": "a"}'])
    assert "skipped 3 empty cells" in shell.holds("a.jsonl --column name", ["a"])


def test_json_values_are_keys_as_typed(shell):
    typed = ["1e5", "1.50", "-0", "true", "9" * 5000]
    shell.file("a.jsonl", [f'{{"n": {value}}}' for value in typed])
    shell.holds("a.jsonl --column n", typed)


def test_a_lone_column_may_hold_bare_commas(shell):
    shell.file("a.csv", ["name", "Smith, Jo", "name", "x;y"])
    shell.holds("a.csv --column name", ["Smith, Jo", "name", "x;y"])


def test_quotes_that_do_not_parse_are_text_in_tsv(shell):
    keys = ['"Al" Y', '"open', "plain", '12"x', '"last']
    shell.file("a.tsv", ["name\tid", *(f"{key}\t1" for key in keys[:3]), '"q"\t1', *keys[3:]])
    shell.holds("a.tsv --column name", [*keys, "q"])


def test_an_exact_name_breaks_a_tie(shell):
    shell.file("a.csv", "ID,id\na,b\n")
    shell.holds("a.csv --column ID", ["a"])
    assert "2 columns named 'Id'" in shell.error("build a.csv --column Id -o x")


def test_options_override_what_is_detected(shell):
    shell.file("a.csv", b"id:name\n1:caf\xe9\n")
    shell.holds("a.csv --column name --delimiter : --encoding bytes", [b"caf\xe9"])
    shell.holds("a.csv --input-format lines --encoding latin-1", ["id:name", "1:café"])


@pytest.mark.parametrize(
    ("name", "content", "column", "message"),
    [
        ("a.csv", table(), "mail", "no column 'mail'. Its columns are 'id', 'name', 'note'"),
        ("a.csv", "All, by date\n" + table(delimiter=";"), "mail", "are 'id', 'name', 'note'"),
        ("a.csv", "id,kind\n1,post\n2,mail\n3,fax\n", "mail", "Its columns are 'id', 'kind'"),
        ("a.csv", table(), None, "needs --column. Its columns are 'id', 'name', 'note'"),
        ("a.csv", "id,name\n1,a\n\n2,Smith, Jo\n", "name", "line 4: 3 cells under a header of 2"),
        ("a.csv", 'id,name\n1,"a\nb"\n2,"c\n3,d\n', "name", "line 4: a quote"),
        ("a.jsonl", JSONL, "mail", "no column 'mail'. Its columns are 'id', 'name'"),
        ("a.jsonl", JSONL, None, "--input-format lines"),
        ("a.jsonl", '{"a": 1}\n\n{"a": \n', "a", "line 3: not valid JSON"),
        ("a.jsonl", '{"a": [1]}\n', "a", "line 1: 'a' holds many values"),
        ("a.json", '[{"a": 1},\n2]', "a", "line 2: not a JSON object"),
        ("a.jsonl", '{"a":' * 100_000, "a", "nested too deeply"),
        ("a.csv", 'id,name\n1,"' + "x\n" * 200_000, "name", "line 2: a quote"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_table_is_refused_with_its_cause(shell, name, content, column, message):
    shell.file(name, content)
    option = f"--column {column}" if column else ""
    assert message in shell.error(f"build {name} -o out.vbf {option}")


def test_a_cell_may_pass_the_csv_modules_own_limit(shell):
    shell.file("a.csv", f"id,name\n1,{'x' * 200_000}\n")
    shell.holds("a.csv --column name", ["x" * 200_000])


def test_query_prints_whole_records_under_one_header(shell):
    shell("build -o out.vbf --capacity 99 --normalize casefold", b"ann\n")
    shell.file("a.csv", 'Title\r\nid;name;note\r\n1;ANN;"x\ny"\r\n2;Bo;z\r\n')
    both = shell("query out.vbf a.csv a.csv --column name").stdout_bytes
    assert both == b"id;name;note\n" + b'1;ANN;"x\ny"\n' * 2
    assert shell("query out.vbf a.csv --column name -v").stdout == "id;name;note\n2;Bo;z\n"
    assert shell("query out.vbf a.csv --column note", status=1).stdout == ""
    record = '{"n": 1.0,  "name": "Ann"}\n'
    assert shell("query out.vbf --column name", record + '{"name": "Bo"}').stdout == record


@pytest.mark.parametrize("option", ["", "--header --quoting csv"])
@pytest.mark.parametrize(
    "keys",
    [
        ["alpha", "beta", "search|keywords|seo", "gamma"],
        ["search;keywords", "gamma"],
        ["alpha", "|keywords"],
        ["alpha", "search, keywords"],
    ],
)
def test_a_value_that_holds_the_columns_name_is_no_header(shell, keys, option):
    shell.file("a.csv", ["keywords", *keys])
    assert shell.holds(f"a.csv --column keywords {option}", keys) == ""


@pytest.mark.parametrize(
    ("keys", "cells"),
    [(["a", "b|tags", "c|d"], ["d"]), (["b|tags", "c|d", "e", "f|g"], ["d", "g"])],
)
def test_a_lone_name_that_may_be_a_title_or_the_header_stops_the_run(shell, keys, cells):
    shell.file("a.csv", ["tags", *keys])
    message = shell.error("build a.csv --column tags -o x")
    assert "--delimiter '|'" in message
    assert "--delimiter ','" in message
    shell.holds("a.csv --column tags --delimiter ,", keys)
    shell.holds("a.csv --column tags --delimiter '|'", cells)
