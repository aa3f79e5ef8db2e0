"""Key rules in C against the same rules in Python."""

import datetime as dt
import random
from functools import partial
from itertools import product
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import veribloom_fastpath as fast
from structures import outcome
from veribloom_reference.model.key_rules import KeyRule

pytestmark = pytest.mark.law("batch-is-loop")

ID = str(UUID(int=0x0123456789ABCDEF_FEDCBA9876543210))
CLOCKS = ["00:00", "23:59:59", "12:30:05.5", "01:02:03.123456789012345678"]
ZONES = ["Z", "z", " UTC", "+00", "-0530", " +23:59"]
DATES = ["0001-01-01", "1900-02-28", "1969-12-31", "2000-02-29", "2024-04-30", "9999-12-31"]
# Spellings that C must take by itself.
USUAL = {
    "int": ["0", "-12", "+7.00", str(2**63 - 1), "9007199254740991.0"],
    "hex": ["00", "4a4B", "f0" * 40],
    "uuid": [ID, ID.upper(), ID.replace("-", ""), f"{{{ID}}}"],
    "decimal": ["0", "-0.0", "1.", ".5", "+12.340", "1e3", "-15E-1", "2.5e+010", "9" * 37 + ".1"],
    "date": DATES,
    "time": CLOCKS,
    "datetime": DATES + list(map("".join, product(DATES, "Tt ", CLOCKS))),
    "instant": list(map("".join, product(DATES, "T ", CLOCKS, ZONES))),
    "duration": ["0", "-0", "90.5", "-0.000000000000000001", "-7", "9" * 18],
    "strip": ["a", "a é b", "A b"],
    "casefold": ["@AZ[`az{", "Ada Lovelace, Countess"],
    "nfc,casefold,strip": ["Ada"],
}
PIECES = [*"00112233456789-+.:eETtZz {}/@gG_\t\x1c\x00é\xa0\ud800\u0660", "", "", "UTC", "9" * 20]


def damaged(rng, text):
    for _ in range(rng.choice([1, 1, 2, 3])):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 1, 1, 1, 2, 9]) :]
    return text


def assert_is_loop(f, batch, given):
    """`_digest` is the reference's, and applies the rule in Python."""
    expected = outcome(lambda: [f._digest(key) for key in given])
    assert outcome(lambda: list(f._digests([batch]))) == expected, given


@pytest.mark.parametrize("rule", USUAL)
def test_usual_spellings_stay_in_c(rule, monkeypatch):
    texts = [f"{pad}{text}{pad}" for text in USUAL[rule] for pad in ("", " \t")]
    for secret in (None, bytes(16)):
        one = fast.BloomFilter(10, key_rule=rule, secret=secret)
        pair = f"{rule},int" if rule in one.metadata.get("key.type", "") else f"{rule},text,int"
        two = fast.BloomFilter(10, key_rule=pair, secret=secret)
        rows = [*product(texts, ["7", " "]), ("\t", "1")]
        table = {"a": [a for a, _ in rows], "b": [b for _, b in rows]}
        makers = [list, np.array, partial(np.array, dtype=">U"), pa.array, pl.Series]
        batches = [(one, make(texts), texts) for make in makers]
        batches += [(one, pa.array(texts).dictionary_encode(), texts)]
        batches += [
            (two, each, rows) for each in (rows, pa.table(table), pd.DataFrame(table, dtype=object))
        ]
        for f, batch, given in batches:
            expected = list(map(f._digest, given))
            with monkeypatch.context() as patched:
                patched.setattr(KeyRule, "key_of", None)
                assert list(f._digests([batch])) == expected


@pytest.mark.parametrize("rule", USUAL)
def test_damaged_spellings_give_the_same_key_or_the_same_error(rule):
    rng, f = random.Random(rule), fast.BloomFilter(10, key_rule=rule)
    for _ in range(2500):
        texts = [damaged(rng, rng.choice(USUAL[rule]))]
        assert_is_loop(f, texts, texts)


def test_each_part_of_a_time_at_its_limit():
    hours, others = ["23", "24"], ["59", "60"]
    f = fast.BloomFilter(10, key_rule="instant")
    for parts in product(hours, others, others, hours, others):
        texts = ["2024-02-29T{}:{}:{}+{}:{}".format(*parts)]
        assert_is_loop(f, texts, texts)


def test_every_day_and_every_day_that_is_none():
    f, plain = fast.BloomFilter(10, key_rule="date"), fast.BloomFilter(10)
    days = np.arange("0001-01-01", "10000-01-01", 13, "M8[D]")
    assert f._digests([days.astype(str)]) == plain._digests([days])
    for date in product([0, 1900, 2000, 2023, 2024], range(14), [0, 28, 29, 30, 31, 32]):
        texts = ["{:04}-{:02}-{:02}".format(*date)]
        assert_is_loop(f, texts, texts)


def test_texts_at_the_edge_of_the_room_that_c_has():
    for rule, size in product(["casefold", "strip", "hex"], [1024, 1026, 4096, 4098, 8192, 8194]):
        f, texts = fast.BloomFilter(10, key_rule=rule), ["Ab" * (size // 2), "Cd"]
        for batch in (texts, np.array(texts)):
            assert_is_loop(f, batch, texts)


OTHERS = [b"7", b" ", "7", " ", "", None, 7, -(2**63), 2**63, 2**70, 0.5, dt.date.min, ("7",), []]


@pytest.mark.parametrize("rule", ["int", "strip", "int,text", "text,text", "hex,text,strip"])
def test_values_that_are_not_text(rule):
    f = fast.BloomFilter(10, key_rule=rule)
    for a, b in product(OTHERS, OTHERS[:6]):
        for given in ([a], [(a, b)], [(a, b), (a, b, b)]):
            assert_is_loop(f, given, given)
    for a, b in product(OTHERS[:7], repeat=2):
        assert_is_loop(f, pa.array([a]), [a])
        assert_is_loop(f, pa.table({"a": [a], "b": pa.array([b]).dictionary_encode()}), [(a, b)])
    assert_is_loop(f, pa.array([{"a": "7", "b": "7"}, None]), [("7", "7"), None])
    assert_is_loop(f, pa.table({"a": ["7"], "b": ["7"], "c": ["7"]}), [("7", "7", "7")])


@pytest.mark.parametrize("rule", ["casefold", "int", "text,int"])
def test_a_table_of_one_column_of_objects(rule):
    f = fast.BloomFilter(10, key_rule=rule)
    for cells in (["Ada", "É"], ["7", None], [("A", "7"), ("É", "8")], [b"7", 2**70]):
        assert_is_loop(f, pd.DataFrame({"a": cells}, dtype=object), cells)
    with pytest.raises(TypeError, match="column 'a'"):
        f.update(pd.DataFrame({"a": [[1]]}))


def test_raw_numpy_bytes():
    array = np.array([b"Ab ", b" 7 "], "V3")
    for rule in ("casefold,strip", "int"):
        assert_is_loop(fast.BloomFilter(10, key_rule=rule), array, list(map(bytes, array)))


def test_an_exact_set_with_a_rule():
    ids = fast.CuckooIntSet([7, -(2**63)])
    ids.metadata["key.type"] = "int"
    ids = fast.from_bytes(ids.to_bytes(), apply_key_rule=True)
    given = [" 07", "8", 7, None, str(-(2**63)), 2**63, b"7"]
    assert outcome(ids.contains_many, given) == outcome(list, map(ids.__contains__, given))
