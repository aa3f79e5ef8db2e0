"""Keys of several columns, and of every type, are the rows that the library takes."""

import datetime as dt
import io
from decimal import Decimal
from uuid import UUID

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import veribloom
from veribloom._input.keys import keying
from veribloom._input.stream import native
from veribloom_reference.runtime.columns.tables import Table

MOMENT = dt.datetime(2024, 2, 29, 23, 59, 59, 500_000)
# For each type: the nth key, and its text.
TYPES = {
    "text": (lambda n: f"é{n}", str),
    "int": (lambda n: n - 9, str),
    "hex": (lambda n: bytes([n, 0, 255]), bytes.hex),
    "uuid": (lambda n: UUID(int=n << 99), str),
    "decimal": (lambda n: Decimal(n - 9) / 20, str),
    "date": (lambda n: MOMENT.date() + dt.timedelta(n), str),
    "time": (lambda n: dt.time(n % 24, n % 60), str),
    "datetime": (lambda n: MOMENT + dt.timedelta(n), str),
    "instant": (lambda n: MOMENT.replace(tzinfo=dt.UTC) + dt.timedelta(n), str),
    "duration": (lambda n: dt.timedelta(seconds=n / 4 - 2), lambda key: str(key.total_seconds())),
}


def stored(path):
    return veribloom.load(path, apply_key_rule=False)


def filter_of(keys):
    made = veribloom.BloomFilter(100, 1e-9)
    made.update(keys)
    return made


@pytest.mark.parametrize("key_type", TYPES)
def test_rows_with_gaps_repeats_and_no_key(shell, monkeypatch, key_type):
    make, spell = TYPES[key_type]
    rows = [(f"u{n % 9}" if n % 4 else None, make(n % 18) if n % 5 else None) for n in range(60)]
    lines = [f"{n},{a or ''},{'' if b is None else spell(b)}" for n, (a, b) in enumerate(rows)]
    shell.file("t.csv", ["n,a,b", *lines])
    cells = [b if key_type != "uuid" or b is None else str(b) for _, b in rows]
    parquet = io.BytesIO()
    pq.write_table(pa.table({"a": [a for a, _ in rows], "b": cells}), parquet)
    shell.file("t.parquet", parquet.getvalue())
    gap = "" if key_type == "text" else None
    keys = [(a or "", gap if b is None else b) for a, b in rows if (a, b) != (None, None)]
    if native.FAST:
        monkeypatch.setattr(keying, "_one_by_one", None)
        monkeypatch.setattr(Table, "key", None)  # which gets each row that C hands back

    size, both = (
        "--capacity 100 --error-rate 1e-9",
        f"--column a --column b --key-type text,{key_type}",
    )
    for name in ("t.csv", "t.parquet"):
        shell(f"build {name} {both} {size} -o two.vbf")
        assert stored("two.vbf") == filter_of(keys)
        shell(f"build {name} --column b --key-type {key_type} {size} -o one.vbf")
        assert stored("one.vbf") == filter_of(b for _, b in rows if b is not None)
        shell(f"build {name} {both} {size} --kind cuckoo -o cuckoo.vbf")
        assert len(stored("cuckoo.vbf")) == len(set(keys))
    first = [n for n, row in enumerate(rows) if row == (None, None) or rows.index(row) == n]
    assert shell(f"dedupe t.csv {both}").stdout.splitlines()[1:] == [lines[n] for n in first]


def test_unusual_spellings_among_usual_ones(shell):
    cells = [f"urn:uuid:{UUID(int=1)}", "9" * 60, str(UUID(int=2)), "\xa01.5"]
    shell.file("t.csv", ["a,b", ",".join(cells[:2]), ",".join(cells[2:]), f"{UUID(int=3)},7"])
    options = "--column a --column b --key-type uuid,decimal"
    shell(f"build t.csv {options} --capacity 100 --error-rate 1e-9 -o f.vbf")
    keys = [(UUID(int=1), int("9" * 60)), (UUID(int=2), 1.5), (UUID(int=3), 7)]
    assert stored("f.vbf") == filter_of(keys)


def test_a_set_of_integers_is_asked_about_decimals(shell):
    numbers = veribloom.CuckooIntSet([7, 1000])
    numbers.metadata["key.type"] = "decimal"
    numbers.save("f.vbf")
    assert shell("query f.vbf", b"7.0\n7.5\n1e3\n8\n").stdout == "7.0\n1e3\n"
