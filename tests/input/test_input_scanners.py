"""The scanners in C against the reader in Python, and that against `csv` and `json`."""

import csv
import io
import json
import random

import pytest
import scanner_target as target
from hypothesis import given, settings
from hypothesis import strategies as st

from veribloom._input.keys import keying
from veribloom._input.options import InputOptions
from veribloom._input.stream import native
from veribloom._input.table import delimited, dialect, jsonl

pytestmark = pytest.mark.skipif(not native.FAST, reason="needs the fast path")

SIZES = st.sampled_from([1, 2, 5, 17, 1000])
LONG = "x" * 19  # past one vector
TABLE_PIECES = [
    *'""",,,\t\t\n\n\r \\#a1é\x01',
    "\r\n",
    '""',
    '\\"',
    "\\N",
    '","',
    ', "',
    '="',
    LONG,
]
JSON_PIECES = [
    *'{}[]:,"\\ \t\n\r-.e0',
    "true",
    "null",
    "NaN",
    "\\u",
    "\\ud83d",
    "d800",
    "\x1f",
    "é",
]
NAMES = ["a", "b", "a.b", "a.a", "A", "B", " a", "é", "É", "a b", "", "c", LONG]
TEXTS = st.lists(st.sampled_from([*TABLE_PIECES, "😀", "\u0800", "/\b\f"]), max_size=5).map("".join)
SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | TEXTS | st.just("\ud800é\udc00")


def objects(values):
    return st.dictionaries(st.sampled_from(NAMES), values, max_size=4)


RECORDS = objects(
    st.recursive(SCALARS, lambda x: objects(x) | st.lists(x, max_size=2), max_leaves=6)
)


def settings_of(reader):
    return [setting for setting in target.SETTINGS if setting[0] is reader]


@pytest.mark.parametrize("number", range(len(target.SETTINGS)))
def test_random_and_damaged_records(number):
    rng, setting = random.Random(number), target.SETTINGS[number]
    whole = list(target.corpus())[number][1:].decode()
    for _ in range(150):
        if setting[0] is jsonl:
            at = rng.randrange(len(whole))
            body = whole[:at] + rng.choice(JSON_PIECES) + whole[at + rng.randrange(3) :]
        else:
            body = "".join(rng.choices(TABLE_PIECES, k=rng.randrange(rng.choice([14, 40]))))
        found = target.agree(setting, body.encode())
        assert target.agree(setting, body.encode(), rng.choice([1, 3, 8])) == found


@given(
    st.lists(st.tuples(TEXTS, TEXTS), max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([{}, {"escapechar": "\\", "doublequote": False}]),
    SIZES,
)
def test_whatever_csv_writes_is_read_back(rows, delimiter, quoting, escapes, size):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, quoting=quoting, **escapes).writerows(rows)
    options = InputOptions(("a", "b"), header=True, quoting="backslash" if escapes else "csv")
    setting = (delimited, options, f"a{delimiter}b\n".encode())
    found, error, *_ = target.agree(setting, out.getvalue().encode(), size)
    assert (error, [(a.decode(), b.decode()) for _, _, a, b in found]) == (None, rows)


@settings(max_examples=200)
@given(
    st.lists(RECORDS, max_size=4), st.booleans(), st.sampled_from([",:", (" , ", "\t: ")]), SIZES
)
def test_whatever_json_writes_is_read_alike(records, escaped, separators, size):
    lines = [json.dumps(each, ensure_ascii=escaped, separators=separators) for each in records]
    for setting in settings_of(jsonl):
        target.agree(setting, "\r\n".join(lines).encode(errors="backslashreplace"), size)


@given(st.lists(TEXTS | st.text() | st.just("\ud800é\udc00")), SIZES)
def test_json_strings_are_read_back(texts, size):
    body = "".join(json.dumps({"c": [text], "a": text}) + "\n" for text in texts)
    rows, *_ = target.agree(settings_of(jsonl)[0], body.encode(), size)
    assert [cell.decode(errors="surrogatepass") for _, _, cell in rows[1:]] == texts


@pytest.mark.parametrize(
    "record",
    [
        *('{"a": 1, "a": 2}', '{"a": 1, "\\u0061": 2}', '{"a": {"b": 1}, "a": {}}', '{"a": 1,}'),
        *('{"a": 01}', '{"a": 1.}', '{"a": -}', '{"a": 1e}', '{"a": tru}', '{"a": 1} x', '{"a": "'),
        *(
            '{"c": [1,], "a": 1}',
            '{"a": "\\x"}',
            '{"a": "\\u12"}',
            '{"a": "\\',
            '{"a" 1}',
            "{",
            "\f",
        ),
        '{"a": 1, "c": ' + "[" * 40 + "]" * 40 + "}",
    ],
)
def test_odd_json(record):
    for setting in settings_of(jsonl):
        target.agree(setting, record.encode())


@pytest.mark.parametrize("rule", target.PARSED, ids=lambda rule: rule.key_type)
def test_cells_that_are_parsed_as_they_are_read(rule):
    usual = {
        "uuid": "01234567-89ab-cdef-0123-456789ABCDEF",
        "decimal": "-12.50e1",
        "date": "2024-02-29",
        "time": "23:59:59.5",
        "datetime": "2024-02-29 23:59",
        "instant": "2024-02-29T23:59:59+05:30",
        "duration": "-90.5",
    }[rule.key_type]
    cells = [usual[:at] + new + usual[at + 1 :] for at in range(len(usual)) for new in "9 -é"]
    for cell in [*cells, f" {usual}\t", f"\xa0{usual}", "\xa0", "9" * 40, f"urn:uuid:{usual}"]:
        for raw in (False, True):
            target.keys_agree([usual.encode(), cell.encode(), b" ", usual.encode()], rule, raw)


def test_key_rules_at_their_edges():
    numbers = [
        sign * (2**bits + near) for bits in (53, 63, 64) for near in (-1, 0, 1) for sign in (1, -1)
    ]
    cells = [f"{number}{tail}" for number in numbers for tail in ("", ".0", ".")]
    cells += [
        "+",
        "-0",
        ".0",
        "1.01",
        "0" * 25 + "7",
        "aB",
        "abc",
        "a b",
        "ab cd",
        "\xa0",
        "É" + LONG,
    ]
    cells += [LONG + "ß", *(f"{chr(code)}1{chr(code)}" for code in range(0x86)), " ", "\t a"]
    for cell in cells:
        for rule in target.RULES:
            for raw in (False, True):
                target.keys_agree([b"12", cell.encode(), b"", b"34"], rule, raw)


@pytest.mark.parametrize(
    ("name", "start", "record"),
    [
        ("a.csv", "id,key,note\n", '1,"K, ""é""","two\nlines"\r\n'),
        ("a.jsonl", "", '{"id": [1.5], "key": "K\\u00e9", "note": {"x": null}}\n{"id": 2}\n'),
    ],
)
def test_usual_records_stay_in_c(shell, monkeypatch, name, start, record):
    calls = []

    def spy(owner, function):
        real = getattr(owner, function)
        monkeypatch.setattr(owner, function, lambda *given: calls.append(1) or real(*given))

    spy(dialect.Dialect, "split")
    spy(jsonl, "_record")
    monkeypatch.setattr(keying, "_one_by_one", None)
    shell.file(name, start + record * 5000)
    shell(f"dedupe {name} --column key --normalize casefold,strip")
    assert len(calls) < 500  # those at the top


@pytest.mark.parametrize(
    ("quoting", "body"),
    [
        ("backslash", b'"\\""\t1\nkey\t2\nlast"\t3\n'),
        (None, b'"a""b\t1\nkey\t2\nlast"\t"3"4\n'),
    ],
)
def test_a_record_that_is_handed_back_leaves_later_cells_alone(quoting, body):
    """C takes the quote to close lines later, and Python then ends the record at its line."""
    options = InputOptions(("a",), header=True, quoting=quoting)
    rows, *_ = target.agree((delimited, options, b"a\tb\n0\t0\n"), body)
    assert [row[2] for row in rows[-2:]] == [b"key", b'last"']
