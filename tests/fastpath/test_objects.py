"""The keys that C reads: each has the reference's digest, and none goes through Python."""

import gc
from contextvars import Context
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal, localcontext
from functools import partial
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import veribloom_fastpath as fastpath
import veribloom_reference as reference

polars = partial(pytest.importorskip, "polars")  # which has no free-threaded build
pytestmark = pytest.mark.law("backends-agree")

ZONES = st.sampled_from([None, UTC, timezone(timedelta(seconds=-4321)), ZoneInfo("Europe/Berlin")])
# Runs of ASCII of every length, between code points of each width.
TEXTS = st.lists(
    st.text("az\0\x7f", max_size=20)
    | st.sampled_from("\x80\xff\u0100\u07ff\u0800\ud800\uffff\U00010000"),
    max_size=6,
).map("".join)
INTEGERS = st.integers(0, 300).flatmap(lambda bits: st.integers(-(2**bits), 2**bits))
FIVES_AND_TWOS = st.builds(
    lambda a, b, c: a * 5**b * 2**c, st.integers(-99, 99), st.integers(0, 38), st.integers(0, 60)
)
DIGITS = (INTEGERS | FIVES_AND_TWOS).filter(lambda n: abs(n) < 10**38)
DECIMALS = st.builds("{}e-{}".format, DIGITS, st.integers(0, 60)).map(Decimal)
NANOSECONDS = st.integers(-(2**63) + 10**14, 2**63 - 10**14)  # a day from the ends, for the zones
UNITS = st.sampled_from(["s", "ms", "us", "ns"])
SIMPLE = st.one_of(
    INTEGERS,
    DECIMALS,
    st.builds(lambda n, unit, tz: pd.Timestamp(n, tz=tz).as_unit(unit), NANOSECONDS, UNITS, ZONES),
    st.builds(lambda n, unit: pd.Timedelta(n).as_unit(unit), NANOSECONDS, UNITS),
    TEXTS,
    st.floats(),
    st.none(),
    st.binary(),
    st.uuids(),
    st.dates(),
    st.times(),
    st.datetimes(timezones=ZONES),
    st.timedeltas(),
)


class OnlyInC(fastpath.BloomFilter):
    def _digest(self, key):
        raise AssertionError(f"{key!r} was handed back")


@pytest.fixture(scope="module", autouse=True)
def _types_are_known():
    """C learns the library's types when it first hands a key back."""
    fastpath.BloomFilter(1).add(bytearray())


def assert_read_in_c(batch, keys):
    ours, expected = (
        OnlyInC.from_shape(2**16, 3, seed=9),
        reference.BloomFilter.from_shape(2**16, 3, seed=9),
    )
    ours.update(batch)
    expected.update(keys)
    assert ours == expected


@settings(max_examples=300)
@given(st.recursive(SIMPLE, lambda keys: st.lists(keys, max_size=4).map(tuple), max_leaves=6))
def test_any_ordinary_key(key):
    assert_read_in_c([key], [key])
    assert_read_in_c(iter([key]), [key])


def test_integers_at_every_power_of_two():
    edges = [
        sign * (2**bits + step) for bits in range(300) for step in (-1, 0, 1) for sign in (1, -1)
    ]
    for keys in (edges, [(edge,) for edge in edges]):
        assert_read_in_c(keys, keys)


def test_the_turn_of_every_month_and_century():
    years = [1, 4, 100, 400, 1900, 1969, 1970, 2000, 2023, 2024, 2100, 9999]
    firsts = [date(year, month, 1) for year in years for month in range(1, 13)]
    keys = [*firsts, *(first - timedelta(1) for first in firsts[1:]), date.max]
    assert_read_in_c(keys, keys)


@pytest.mark.parametrize("capitals", [0, 1])
def test_decimals_whatever_the_context(capitals):
    texts = ["-0", "0e-255", "0e255", "1.50", "-0.1", "1e-7", "1e-255", "25e-9", "1e38", "-12e17"]
    texts += [f"{2**63 + step}{tail}" for step in (-1, 0, 1) for tail in ("", ".0", ".5")]
    keys = [Decimal(text) for text in texts] + [Decimal(f"-{text}") for text in texts[-9:]]
    with localcontext(prec=2, capitals=capitals):
        assert_read_in_c(keys, keys)


def test_keys_at_and_beyond_the_edge_of_what_c_reads():
    texts = [str(2**128 + step) for step in range(-12, 3)]
    texts += ["1e39", "1e256", "1e-256", "0.1e-255", "0e999", "1e-99999", "NaN1", "sNaN", "-Inf"]
    far = [2**40, -(2**40), 2**63 // 10**9, 2**63 // 10**9 + 1]
    keys = [*map(Decimal, texts), pd.Timestamp.min, pd.Timestamp.max, pd.Timedelta.min]
    keys += [pd.Timestamp(np.datetime64(seconds, "s")) for seconds in far]
    keys += [pd.Timedelta(np.timedelta64(seconds, "s")) for seconds in far]
    for key in [*keys, tuple(keys)]:
        ours, expected = (each.BloomFilter.from_shape(2**12, 3) for each in (fastpath, reference))
        ours.update([key])
        expected.add(key)
        assert ours == expected, key


def test_no_finalizer_runs_while_a_list_is_read():
    """The first decimal of a thread makes its context, and Python 3.11 collects as it allocates."""
    keys = [Decimal(n) / 10 for n in range(1000)]
    expected = reference.BloomFilter(1000)
    expected.update(keys)
    seen = fastpath.from_bytes(expected.to_bytes())
    seen.contains_many(keys)
    run, query, thresholds = Context().run, seen.contains_many, gc.get_threshold()

    class Meddler:
        def __del__(self):
            keys.clear()

    gc.collect()
    meddler = Meddler()
    meddler.cycle = meddler
    del meddler
    try:
        gc.set_threshold(gc.get_count()[0] + 1)
        found = run(query, keys)
    finally:
        gc.set_threshold(*thresholds)
    assert found.tolist() == [True] * 1000
    assert gc.isenabled()


@given(st.lists(DIGITS, max_size=20), st.integers(0, 38))
def test_any_decimal_column(counts, scale):
    keys = [Decimal(f"{count}e-{scale}") for count in counts]
    assert_read_in_c(pa.array(keys, pa.decimal128(38, scale)), keys)


MOMENTS = [datetime(1969, 12, 31, 23, 59, 59), None, datetime(2020, 3, 1, 12)]
INSTANTS = [moment and moment.replace(tzinfo=UTC) for moment in MOMENTS]
IDS = [UUID(int=1), UUID(int=2**128 - 2)]
COLUMNS = {
    "int128": (
        lambda: polars().Series([2**127 - 1, -(2**127), 5], dtype=polars().Int128),
        [2**127 - 1, -(2**127), 5],
    ),
    "uuid": (lambda: pa.array([each.bytes for each in IDS], pa.uuid()), IDS),
    "uuid with a null": (lambda: pa.array([IDS[1].bytes, None], pa.uuid()), [IDS[1], None]),
    "digests": (lambda: np.array([b"ab\0", b"\0\0\0"], "V3"), [b"ab\0", b"\0\0\0"]),
    "datetime64": (lambda: np.array(MOMENTS, "datetime64[ms]"), MOMENTS),
    "timestamps": (lambda: pa.array(MOMENTS, pa.timestamp("ns")), MOMENTS),
    "polars times": (lambda: polars().Series([time(1, 2, 3, 4)]), [time(1, 2, 3, 4)]),
    "pandas instants": (lambda: pd.Series(INSTANTS).dt.tz_convert("Asia/Tokyo"), INSTANTS),
    "pandas categories": (lambda: pd.Series([7, None, 7, 9], dtype="category"), [7, None, 7, 9]),
    "pandas masked": (lambda: pd.Series([2**53 + 1, None], dtype="Int64"), [2**53 + 1, None]),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column(name):
    if "uuid" in name and not hasattr(pa, "uuid"):
        pytest.skip("this pyarrow has no UUID type")
    make, keys = COLUMNS[name]
    assert_read_in_c(make(), keys)


def test_a_damaged_uuid_is_left_to_the_reference():
    unfinished, seen = UUID.__new__(UUID), fastpath.BloomFilter(10)
    with pytest.raises(AttributeError):
        seen.add(unfinished)
    for value, error in [(-1, OverflowError), (2**128, OverflowError), ("text", AttributeError)]:
        object.__setattr__(unfinished, "int", value)
        with pytest.raises(error):
            seen.add(unfinished)
