"""Which values are keys, and which of them are one key (spec/keys.md)."""

import enum
import fractions
import math
import pathlib
import pickle
import sys
import uuid
from collections import namedtuple
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from structures import ALL, CUCKOO_SET, FILTERS, each, run_python


def contrary(base):
    """A subclass whose every conversion lies."""
    lies = {"__hash__": 7, "__eq__": False, "__str__": "lie", "__bytes__": b"lie", "encode": b"lie"}
    lies |= {"__index__": 7, "__int__": 7, "__float__": 7.0, "__iter__": iter(()), "__len__": 0}
    lies |= {"toordinal": 7, "as_tuple": (0, (7,), 0), "utcoffset": timedelta(7), "time": time(7)}
    lies |= {"__sub__": timedelta(7), "__floordiv__": 7}
    methods = {name: lambda *_, lie=lie: lie for name, lie in lies.items()}
    return type(f"Contrary{base.__name__}", (base,), methods)


class Level(enum.IntEnum):
    ONE = 1


class Zone(tzinfo):
    def __init__(self, offset):
        self._offset = offset

    def utcoffset(self, moment):
        return self._offset


def zone(**offset):
    return timezone(timedelta(**offset))


ID, BERLIN = uuid.UUID(int=1), ZoneInfo("Europe/Berlin")
# The keys within a row are one key. No two rows are.
ROWS = [
    [
        Decimal("-0.00"),
        Decimal("0e999999999"),
        0,
        0.0,
        -0.0,
        False,
        np.False_,
        np.float16(-0.0),
        np.uint8(0),
    ],
    [1, 1.0, True, np.True_, np.int8(1), np.float32(1), Level.ONE, contrary(int)(1)],
    [-1, -1.0, np.int8(-1), np.int64(-1)],
    [-2],
    [255, np.uint8(255), Decimal("255.000"), Decimal("2.55e2")],
    [2**53, float(2**53)],
    [2**53 + 1, np.int64(2**53 + 1)],
    [2**61 - 1],
    [2**63 - 1, np.uint64(2**63 - 1)],
    [2**63, float(2**63), np.uint64(2**63), np.float32(2**63)],
    [-(2**63), float(-(2**63)), np.int64(-(2**63))],
    [2**64 - 1, np.uint64(2**64 - 1)],
    [2**64, float(2**64)],
    [int(1e300), 1e300],
    [10**5000, Decimal("1e5000")],
    [2**127 + 1, Decimal(2**127 + 1)],
    [1.5, Decimal("1.50"), Decimal("1.5"), contrary(Decimal)("15e-1")],
    [Decimal("0.1"), Decimal("0.10"), Decimal("100e-3")],
    [Decimal("-0.1")],
    [Decimal("0.01")],
    [Decimal("1e-999999999"), Decimal("10e-1000000000")],
    [5e-324, Decimal.from_float(5e-324)],
    [Decimal(f"{5**1075}e-1075")],  # half of the least float
    [Decimal(f"{(2**53 + 1) * 5}e-1")],  # one bit more than a float has
    [2.0**52],
    [2.0**52 - 0.5, Decimal(f"{(2**53 - 1) * 5}e-1")],
    [2.5, np.float16(2.5), np.float32(2.5), np.float64(2.5), contrary(float)(2.5)],
    [0.1, Decimal.from_float(0.1)],
    [np.float32(0.1), 13421773 / 2**27],
    [math.inf, np.float16("inf"), Decimal("Infinity")],
    [-math.inf, Decimal("-Infinity")],
    [
        None,
        math.nan,
        -math.nan,
        np.float32("nan"),
        pd.NA,
        np.ma.masked,
        pd.NaT,
        Decimal("NaN"),
        Decimal("-sNaN7"),
        np.datetime64("NaT", "s"),
        np.timedelta64("NaT", "ns"),
    ],
    ["", b"", bytearray(), memoryview(b"")],
    ["1", b"1", bytearray(b"1"), np.str_("1"), np.bytes_(b"1"), np.void(b"1")],
    [b"1\0", np.void(b"1\0")],
    ["ac", memoryview(b"abcd")[::2], contrary(str)("ac"), contrary(bytes)(b"ac")],
    ["None"],
    ["\0"],  # spelled as the encoding of None
    [b"\x01" + bytes(7)],  # spelled as the word 1
    ["\xe9", b"\xc3\xa9"],
    ["e\u0301"],
    [b"\xe9"],
    ["\ud800", b"\xed\xa0\x80"],
    ["\ud83d\ude00", b"\xed\xa0\xbd\xed\xb8\x80"],
    ["\U0001f600", b"\xf0\x9f\x98\x80"],
    [ID, uuid.UUID(str(ID))],
    [ID.bytes],
    [str(ID)],
    [date(1970, 1, 1), np.datetime64(0, "D"), np.datetime64(0, "Y")],
    [datetime(1970, 1, 1), np.datetime64(0, "as")],
    [datetime(1970, 1, 1, tzinfo=UTC)],
    [time(0), time(0, tzinfo=BERLIN)],  # a zone has no offset without a date
    [time(0, tzinfo=UTC), time(2, tzinfo=zone(hours=2))],
    [time(23, tzinfo=UTC)],
    [time(1, tzinfo=zone(hours=2))],  # as in Python, times of day do not wrap round
    [time(1, 2, 3, 4), contrary(time)(1, 2, 3, 4, fold=1)],
    [timedelta(0), np.timedelta64(0, "W")],
    [
        date(2020, 3, 1),
        contrary(date)(2020, 3, 1),
        np.datetime64("2020-03"),
        np.datetime64("2020-03-01"),
    ],
    [date.min, np.datetime64("0001")],
    [np.datetime64("-0400-02"), np.datetime64("-0400-02-01")],
    [np.datetime64(2**62, "D"), np.datetime64(2**61, "2D")],
    [
        datetime(2020, 3, 1),
        contrary(datetime)(2020, 3, 1),
        datetime(2020, 3, 1, tzinfo=Zone(None)),
        np.datetime64("2020-03-01T00"),
        np.datetime64("2020-03-01", "s"),
        pd.Timestamp("2020-03-01").as_unit("ns"),
    ],
    [pd.Timestamp("2020-03-01 00:00:00.000000001"), np.datetime64("2020-03-01T00:00:00.000000001")],
    [datetime(1969, 12, 31, 23, 59, 59, 1), np.datetime64(-999_999, "us")],
    [np.datetime64("12020-03-01", "s"), pd.Timestamp(np.datetime64("12020-03-01", "s"))],
    [
        datetime(2020, 10, 25, 0, 30, tzinfo=UTC),
        datetime(2020, 10, 25, 2, 30, tzinfo=BERLIN),
        datetime(2020, 10, 24, 23, 30, tzinfo=Zone(timedelta(hours=-1))),
        datetime(2020, 10, 25, 0, 30, 0, 5, zone(microseconds=5)),
        pd.Timestamp("2020-10-25 09:30", tz="Asia/Tokyo"),
    ],
    [
        datetime(2020, 10, 25, 1, 30, tzinfo=UTC),
        datetime(2020, 10, 25, 2, 30, tzinfo=BERLIN, fold=1),
    ],
    [datetime.min.replace(tzinfo=zone(hours=5))],  # in UTC, before the first year
    [
        timedelta(days=7),
        contrary(timedelta)(7),
        np.timedelta64(1, "W"),
        np.timedelta64(168, "h"),
        pd.Timedelta(days=7),
    ],
    [timedelta(microseconds=-1), np.timedelta64(-1000, "ns"), np.timedelta64(-100, "10ns")],
    [pd.Timedelta(-1001), np.timedelta64(-1001, "ns")],
    [timedelta.max],
    [(ID, date(2020, 3, 1), 2**70), (ID, np.datetime64("2020-03"), Decimal(2**70))],
    [()],
    [((),)],
    [(1,), (1.0,), (np.True_,), contrary(tuple)([1])],
    [(None,), (math.nan,)],
    [("ab", "c"), (b"ab", "c"), namedtuple("Pair", "left right")("ab", "c")],
    [("a", "bc")],
    [(("a",), "bc")],
    [(("a", "bc"),)],
]
NOT_KEYS = [
    [1],
    {1},
    frozenset(),
    {},
    object(),
    1j,
    fractions.Fraction(1, 3),
    pathlib.Path("a"),
    pd.Period("2020-01"),
    np.timedelta64(1, "M"),
    np.zeros(1, "i4,i4")[0],
    np.longdouble(1.5),
    np.complex64(1j),
    np.array([1]),
    memoryview(np.arange(2)),
    ("a", [1]),
]


@pytest.mark.law("equal-keys", "no-false-negatives")
@each(FILTERS)
def test_keys_are_one_key_exactly_when_they_are_equal(backend, kind):
    everything = [key for row in ROWS for key in row]
    for number, row in enumerate(ROWS):
        structure = kind.make(backend, row[-1:], capacity=100, error_rate=1e-9)
        expected = [other is row for other in ROWS for _ in other]
        assert [key in structure for key in everything] == expected, f"row {number}"
        assert structure.contains_many(everything).tolist() == expected, f"row {number}"


@pytest.mark.law("equal-keys")
@each(ALL)
def test_keys_are_found_in_another_process(backend, kind):
    keys = [-1, 0, 2**61 - 1]
    if kind is not CUCKOO_SET:
        keys += ["a", b"b", ("a", 1), None, math.nan, 1.5, ID, 2**64]
    code = """
        import pickle, sys, veribloom
        structure, keys = pickle.load(sys.stdin.buffer)
        print(veribloom.BACKEND, all(key in structure for key in keys))
    """
    receiver = "fastpath" if backend.__name__ == "veribloom_reference" else "reference"
    sent = pickle.dumps((kind.make(backend, keys), keys))
    output = run_python(code, stdin=sent, PYTHONHASHSEED="12345", VERIBLOOM_BACKEND=receiver)
    assert output == f"{receiver} True"


@pytest.mark.law("refusal-changes-nothing")
@each(FILTERS)
def test_other_values_are_refused_with_advice(backend, kind):
    structure = kind.make(backend, ["a"])
    before = structure.to_bytes()
    names = ("__contains__", "add", "add_if_absent", "remove", "discard", "count")
    calls = [getattr(structure, name) for name in names if hasattr(structure, name)]
    calls += [lambda key: structure.contains_many([key]), lambda key: kind.make(backend, [key])]
    for value in NOT_KEYS:
        for call in calls:
            with pytest.raises(TypeError, match=r"a key cannot be of type \w+: .*convert it"):
                call(value)
    assert structure.to_bytes() == before


def test_a_decimal_that_would_be_written_out_at_length_is_refused(backend):
    huge, seen = Decimal("1e999999999"), backend.BloomFilter(10)
    for call in (seen.add, seen.__contains__):
        with pytest.raises(ValueError, match="exponent of at most 10,000"):
            call(huge)
    assert huge not in backend.CuckooIntSet([1])
    with pytest.raises(OverflowError):
        backend.CuckooIntSet([huge])


@each(ALL)
@pytest.mark.parametrize("one", ["abc", b"abc", bytearray(b"abc"), memoryview(b"abc")], ids=type)
def test_a_bare_string_is_not_a_batch(backend, kind, one):
    with pytest.raises(TypeError, match="one key, not many"):
        kind.make(backend, one)
    with pytest.raises(TypeError, match="one key, not many"):
        kind.make(backend).contains_many(one)


def test_a_tuple_nested_too_deeply_is_an_error_not_a_crash(backend):
    key = ()
    for _ in range(50_000):
        key = (key,)
    with pytest.raises(RecursionError):
        backend.BloomFilter(10).add(key)


@each(ALL)
def test_keys_are_neither_kept_nor_grown(backend, kind):
    """CPython can cache a UTF-8 copy inside a string, which would double the caller's memory."""
    keys = [int("123456789012")] if kind is CUCKOO_SET else ["\xe9" * int("99"), bytes(9), 9**99]
    before = [(sys.getrefcount(key), sys.getsizeof(key)) for key in keys]
    structure = kind.make(backend, keys)
    assert structure.contains_many(keys).all()
    assert all(key in structure for key in keys)
    assert [(sys.getrefcount(key), sys.getsizeof(key)) for key in keys] == before


def test_neighbouring_seeds_place_keys_independently(backend):
    """Given such seeds directly, XXH3 maps short consecutive keys to the same set of digests."""
    for keys in (range(256), [bytes([byte]) for byte in range(256)]):
        first, second = (backend.BloomFilter.from_shape(2**16, 1, seed=seed) for seed in (0, 1))
        first.update(keys)
        second.update(keys)
        bits = [int.from_bytes(each.to_bytes()[128:-8]) for each in (first, second)]
        assert (bits[0] & bits[1]).bit_count() < 10  # 1 is expected


def test_a_decimal_of_too_many_digits_is_refused_before_it_is_converted(backend):
    seen = backend.BloomFilter(10)
    seen.add(Decimal("9" * 10_000))
    assert 10**10_000 - 1 in seen
    for text in ("9" * 10**6, "0." + "9" * 10_001):
        with pytest.raises(ValueError, match="may have 10,000 digits"):
            seen.add(Decimal(text))
