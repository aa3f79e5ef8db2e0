"""What must hold for any bytes given to the reader. `make fuzz` and a seeded test both run it."""

from itertools import product
from unittest.mock import patch

import numpy as np

from veribloom import BloomFilter
from veribloom._input.key_rule import KEY_TYPES, KeyRule
from veribloom._input.keys import keying
from veribloom._input.options import InputOptions
from veribloom._input.report import Report
from veribloom._input.stream import native, text
from veribloom._input.table import delimited, jsonl, lines
from veribloom_fastpath.lines import Lines, count_ends
from veribloom_reference.model.keys import canonical, encode
from veribloom_reference.runtime.columns import lines as reference

ENDS = (b"\r\n", b"\n", b"\0")
HASHER = BloomFilter(1)
PARSED = [KeyRule(name) for name in KEY_TYPES if name not in ("text", "int", "hex")]
RULES = [KeyRule("int"), KeyRule("hex")] + [
    KeyRule("text", frozenset(filter(None, steps)))
    for steps in product(["", "strip"], ["", "casefold"], ["", "nfc"])
]
# A reader, its options, and the top of a file that leaves no doubt of its columns.
SETTINGS = [
    *(
        (delimited, InputOptions(columns, header=True, quoting=quoting), top)
        for quoting in (None, "csv", "none", "backslash")
        for columns, top in [
            (("b",), b"a,b\n1,2\n"),
            (("c", "a"), b"a\tb\tc\n1\t2\t3\n"),
            (("a",), b"a\n1\n"),
            (("a", "b"), b"a, b\n1, 2\n"),
        ]
    ),
    (delimited, InputOptions(("b",), comment=b"#", ends=b"\n"), b"a,b\n1,2\n"),
    (delimited, InputOptions(("2",), header=False, quoting="none"), b"1,2\n"),
    (delimited, InputOptions(("1",), header=False, quoting="none", delimiter=","), b"1\n"),
    (delimited, InputOptions(("2",), header=False, delimiter="whitespace"), b"1 2\n"),
    (delimited, InputOptions(("a",), delimiter="whitespace"), b"a\n1\n"),
    # Enough rows of other widths that C counts the next by itself.
    *(
        (delimited, InputOptions(("b",), header=True, rejects="r"), top.replace(b",", sign))
        for top in [b"a,b,c\n" + b"1,2,3,\n" * 5 + b"1,2\n" * 5]
        for sign in (b",", b"\t")
    ),
    (jsonl, InputOptions(("a",), rejects="r"), b'{"a": 1}\n'),
    (jsonl, InputOptions(("a",)), b'{"a": 1}\n'),
    (jsonl, InputOptions(("a.b",), comment=b"#"), b'{"a.b": 1}\n'),
    (jsonl, InputOptions(("b", "a.a.b", "a.b")), b'{"b": 1, "a.a.b": 1, "a.b": 1}\n'),
    (jsonl, InputOptions(("é", "a b")), '{"é": 1, "a b": 1}\n'.encode()),
    *((lines, InputOptions(ends=ends), b"") for ends in ENDS),
]


def corpus():
    table = b'1,"a ""b"",\r\nc"\n, "x"\n"\\"",\\N\n\n#\n-12.0\tFf\t \xc3\x89\n'
    record = rb'{"b": -1.5e3, "a": {"b": "\ud83d\ude00\n", "c": [true, null, {}]}}' + b"\n"
    for number, (reader, _, _) in enumerate(SETTINGS):
        yield bytes([number]) + (record if reader is jsonl else table)


def check(data):
    """The first byte chooses the settings."""
    if data:
        agree(SETTINGS[data[0] % len(SETTINGS)], data[1:])


def agree(setting, body, size=1 << 20):
    """C finds what Python finds, or stops with its words, however the file is cut."""
    with patch.object(native, "FAST", False):
        expected = _read(setting, body, size)
    found = _read(setting, body, size)
    assert found == expected
    for ends in ENDS:
        assert list(Lines(body, ends)) == list(reference.Lines(body, ends))
        assert count_ends(body, ends) == reference.count_ends(body, ends)
    cells = [cell for _, _, *row in found[0] for cell in row] or body.splitlines()
    in_turn = PARSED[len(body) % len(PARSED)]
    for rule, raw in product([*RULES, in_turn], [False, True]):
        keys_agree(cells, rule, raw)
    return found


def keys_agree(cells, rule, raw):
    with patch.object(native, "FAST", False):
        expected = _keys(cells, rule, raw)
    assert _keys(cells, rule, raw) == expected


def _read(setting, body, size):
    reader, options, top = setting
    report, rows, error = Report("input", options), [], None
    chunks = [top, *(body[at : at + size] for at in range(0, len(body), size))]
    try:
        if reader is jsonl:
            body.decode()  # the reader checks this first
        blocks = text.blocks(iter(chunks), "input", text.RAW, options.ends)
        for cells in reader.read(blocks, report, *[""] * (reader is delimited)):
            places = map(cells.line, range(len(cells.records)))
            rows += zip(cells.records, places, *cells.columns, strict=True)
            every = np.ones(len(cells.records), bool)
            assert cells.records.select(every) == b"".join(r + b"\n" for r in cells.records)
    except ValueError as refusal:
        error = str(refusal)
    return rows, error, report.notes(), report.rejects


def _keys(cells, rule, raw):
    if not raw:  # text has been checked
        cells = [cell.decode(errors="replace").encode() for cell in cells]
    try:
        keys, flags, padded = keying.of_column(Lines.of(cells), rule, raw=raw)
    except keying.BadCellError as bad:
        return bad.problems
    # The digests are of what C reads, and the list of what Python does.
    digests = list(HASHER._digests([keys]))
    return [encode(canonical(key)) for key in keys], digests, bytes(flags), padded
