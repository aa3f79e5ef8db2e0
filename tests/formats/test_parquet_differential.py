"""Parquet's filter in C against the same in Python, whose hash is the xxhash package's."""

import gc
import math
import random
import struct
import weakref
from threading import Thread

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from veribloom.formats import ParquetFilter
from veribloom.formats._keys import KEY_TYPES, Binary, Integer
from veribloom.formats.parquet import filter as _parquet
from veribloom.formats.parquet.column_filter import ColumnFilter

pytestmark = pytest.mark.law("backends-agree")

TYPES = [*KEY_TYPES.values(), Integer("u8", 4, 8, False), Integer("u64", 8, 64, False)]
TYPES += [Integer("i16", 4, 16), Binary("pairs", 2)]
NUMBERS = [1, 0, -1, 255, 256, -(2**15), 2**15, 2**31 - 1, -(2**31), 2**31, 2**53 + 1, -(2**63)]
FLOATS = [1.5, -0.0, 0.1, 1e-50, math.inf, math.nan, -math.nan, 3.4028235e38, 1e39]
TEXTS = ["ab", "", "é", "x" * 40, "\U0001f600", "cd", "y" * 2000]
BYTES = [text.encode() for text in TEXTS]


def gaps(values, kind=None):
    return pa.array([None, *values[:2], None, *values[2:]], kind)


BATCHES = [
    *(NUMBERS, FLOATS, TEXTS, BYTES, [], [2**64 - 1, 1], [1, True], ["a", "\ud800", "b"]),
    *(tuple(NUMBERS), range(-40, 300), dict.fromkeys(TEXTS), [1, None, 2.5, "a"]),
    *(np.array(NUMBERS).astype(kind) for kind in ("i1", "u1", ">i2", "i4", "u4", "i8", "u8", "?")),
    *(np.array(FLOATS[:-2], kind) for kind in ("f2", "f4", ">f8")),
    np.array([0x3C00, 0x7E01], "u2").view("f2"),
    *(np.array(FLOATS), np.array(NUMBERS)[::-2], np.array(TEXTS), np.array(TEXTS, ">U9")),
    *(np.array(["a", "\udc00"]), np.array(BYTES), np.array(TEXTS, object), np.zeros(2, "M8[s]")),
    *(pa.array(values) for values in (NUMBERS, FLOATS, TEXTS, BYTES, [True], [None, None])),
    *(gaps(NUMBERS), gaps(FLOATS), gaps(TEXTS)[2:], gaps(TEXTS).dictionary_encode()),
    *(gaps(TEXTS, pa.string_view()), gaps(BYTES, pa.large_binary())),
    *(pa.array([b"ab", b"cd"], pa.binary(2)), pa.chunked_array([TEXTS, [], TEXTS[::-1]])),
    *(pd.Series(NUMBERS), pd.Series(FLOATS), pd.Series(TEXTS), pd.Series([1, None], dtype="Int64")),
    *(pd.Series(["a", None]), pd.Series([None, "a"]), pd.Series([np.nan, "a"], dtype=object)),
    *(pl.Series(TEXTS), pl.Series([1, None, 3])),
]


def pair(cls, keys, num_blocks):
    """The same empty filter in Python and in C."""
    filters = []
    for backend in ("reference", "fastpath"):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(_parquet, "BACKEND", backend)
            filters.append(cls._over(memoryview(bytearray(32 * num_blocks)), keys))
    assert [each._fast is None for each in filters] == [True, False]
    return filters


def outcome(call, *arguments):
    try:
        result = call(*arguments)
    except (TypeError, ValueError, OverflowError) as error:
        return type(error)
    return result if result is None else result.tolist()


@pytest.mark.parametrize("cls", [ParquetFilter, ColumnFilter])
@pytest.mark.parametrize("keys", TYPES, ids=lambda keys: keys.name)
def test_every_container_gives_the_same_bytes_answers_and_errors(cls, keys):
    for batch in BATCHES:
        histories = [
            [
                outcome(each.contains_many, batch),
                outcome(each.update, batch),
                each.to_bytes(),
                outcome(each.contains_many, batch),
            ]
            for each in pair(cls, keys, 5)
        ]
        assert histories[0] == histories[1], batch


@pytest.mark.parametrize("form", [list, np.array, pa.array])
def test_a_batch_calls_a_subclass_s_own_methods(form):
    class Folding(ParquetFilter):
        def add(self, key):
            super().add(key.lower())

        def __contains__(self, key):
            return super().__contains__(key.lower())

    for each in pair(Folding, KEY_TYPES["string"], 5):
        each.update(form(["Ada", "Bob", "Cy"]))
        assert ["Ada" in each, "cy" in each] == [True, True]
        assert each.contains_many(form(["ADA", "BOB", "CY", "Di"])).tolist() == [1, 1, 1, 0]


def test_every_length_of_key_hashes_alike():
    draw = random.Random(0)
    keys = [draw.randbytes(size) for size in (*range(200), 4096, 100_001)]
    python, c = pair(ParquetFilter, KEY_TYPES["bytes"], 1001)
    _, single = pair(ParquetFilter, KEY_TYPES["bytes"], 1001)
    python.update(keys)
    c.update(keys)
    single.update(iter(keys))
    assert python == c == single
    assert all(key in c and key + b"." not in c for key in keys)


@settings(max_examples=60)
@given(data=st.data(), name=st.sampled_from(sorted(KEY_TYPES)), num_blocks=st.integers(1, 9))
def test_any_keys_give_the_same_bytes_and_answers(data, name, num_blocks):
    values = {
        "string": st.text("ab\0é\u4e2d\U0001f600"),
        "bytes": st.binary(),
        "int32": st.integers(-(2**31), 2**31 - 1),
        "int64": st.integers(-(2**63), 2**63 - 1),
    }.get(name, st.floats(width=32 if name == "float" else 64))
    added, asked = (data.draw(st.lists(values, max_size=70)) for _ in range(2))
    python, c = pair(ParquetFilter, KEY_TYPES[name], num_blocks)
    python.update(added)
    c.update(added)
    assert python == c
    assert c.contains_many(added + asked).tolist() == [key in python for key in added + asked]


@pytest.mark.parametrize(("name", "code"), [("float", "<f"), ("double", "<d")])
@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_a_zero_is_stored_with_its_sign_and_found_with_either(name, code, zero):
    raw = ParquetFilter.from_shape(512, key_type="bytes")
    raw.add(struct.pack(code, zero))
    for each in pair(ParquetFilter, KEY_TYPES[name], 2):
        assert each.contains_many([1.0, 0.0, -0.0, math.nan]).tolist() == [False] * 3 + [True]
        each.update([zero, zero])
        assert each.to_bytes() == raw.to_bytes()
        assert each.contains_many([1.0, 0.0, -0.0]).tolist() == [False, True, True]


def test_a_filter_in_a_cycle_is_collected():
    cycle = [ParquetFilter(9)]
    cycle.append(cycle)
    alive = weakref.ref(cycle[0])
    del cycle
    gc.collect()
    assert alive() is None


def test_a_column_is_read_in_place(monkeypatch):
    _, c = pair(ParquetFilter, KEY_TYPES["int64"], 2**15)
    seen, encode = [], Integer.encode
    monkeypatch.setattr(Integer, "encode", lambda self, key: seen.append(key) or encode(self, key))
    keys = np.arange(600_000)
    c.update(keys)
    assert c.contains_many(pa.array(keys)).all()
    assert c.contains_many(keys.tolist()).all()
    assert len(seen) < 20


@pytest.mark.law("threads-lose-nothing")
def test_batches_from_several_threads_lose_nothing():
    keys = np.arange(2_000_000)
    (_, shared), (_, alone) = (pair(ParquetFilter, KEY_TYPES["int64"], 2**16) for _ in range(2))
    alone.update(keys)
    threads = [Thread(target=shared.update, args=(keys[i::4],)) for i in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert shared == alone


@pytest.mark.parametrize(
    ("key_type", "keys"), [("string", TEXTS), ("bytes", BYTES), ("int64", NUMBERS)]
)
def test_c_takes_all_of_a_list_but_its_first_key(key_type, keys, monkeypatch):
    handed_back, set_bits = [], ParquetFilter._set
    monkeypatch.setattr(
        ParquetFilter, "_set", lambda f, data: (handed_back.append(data), set_bits(f, data))
    )
    structure = ParquetFilter(100, key_type=key_type)
    structure.update(keys)
    assert handed_back == [KEY_TYPES[key_type].encode(keys[0])]
    assert all(key in structure for key in keys)
