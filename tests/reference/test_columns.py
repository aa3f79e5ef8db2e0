"""`batch-is-loop` for NumPy arrays, and for Arrow data from pyarrow, Polars and pandas."""

import datetime
import decimal
import math
import struct
import uuid

import arro3.core
import nanoarrow
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import veribloom_fastpath
from second.vectors import LENGTHS
from structures import (
    ALL,
    BLOOM,
    CUCKOO_SET,
    REMOVABLE,
    STATIC,
    by_speed,
    each,
    outcome,
    run_python,
)

pytestmark = pytest.mark.law("batch-is-loop", "equal-keys")

INTEGERS = ["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"]
FLOATS = ["float16", "float32", "float64"]
STRINGS = ["string", "large_string", "string_view", "binary", "large_binary", "binary_view"]
# The oldest NumPy and pyarrow that are supported lack these types.
HAS_UUIDS, NUMPY_2 = hasattr(pa, "uuid"), np.__version__ >= "2"
UUIDS = pa.uuid() if HAS_UUIDS else pa.binary(16)
VARIABLE_STRINGS = np.dtypes.StringDType(na_object=None) if NUMPY_2 else object


def loop(call, values):
    for value in values:
        call(value)


def assert_batch_is_loop(backend, batch, values, kinds=None):
    """The reference reads a batch in one way for every structure, so two kinds do for it."""
    for kind in kinds or by_speed(backend, [BLOOM, CUCKOO_SET], ALL):
        if kind in STATIC:
            assert outcome(kind.make, backend, batch) == outcome(kind.make, backend, values)
            continue
        batched, looped = (kind.make(backend, capacity=len(values) + 1) for _ in range(2))
        assert outcome(batched.update, batch) == outcome(loop, looped.add, values), kind.name
        assert batched.to_bytes() == looped.to_bytes(), kind.name

        half = kind.make(backend, capacity=len(values) + 1)
        for value in values[::2]:
            outcome(half.add_if_absent, value)
        answers = outcome(list, map(half.__contains__, values))
        assert outcome(half.contains_many, batch) == answers, kind.name
        if kind in REMOVABLE:
            for structure in (batched, looped):
                outcome(structure.discard, values[len(values) * 3 // 4] if values else 0)
            assert outcome(batched.remove_many, batch) == outcome(loop, looped.remove, values)
            assert batched.to_bytes() == looped.to_bytes(), kind.name


@pytest.fixture
def size(backend_at_each_level):
    """A length that crosses the stages of the C, and is no multiple of any."""
    return by_speed(backend_at_each_level, 45, 531)


def numbers(dtype, size):
    """Ordinary values, then the edges of the type, then any bits at all."""
    dtype = np.dtype(dtype)
    noise = np.frombuffer(np.random.default_rng(0).bytes(dtype.itemsize * size), dtype)
    if dtype.kind == "f":
        info = np.finfo(dtype)
        edges = [-0.0, -(2.0**63), 2.0**53, 2.0**63, 2.0**64, 0.5, math.inf, -math.inf, math.nan]
        edges = [edge for edge in edges if not float(info.max) < abs(edge) < math.inf]
        edges += [info.max, info.smallest_subnormal]
    else:
        info = np.iinfo(dtype)
        edges = [info.min, info.max // 2, info.max // 2 + 1, info.max]
    ordinary = np.arange(size // 3) - (10 if dtype.kind != "u" else 0)
    return np.concatenate([ordinary.astype(dtype), np.array(edges, dtype), noise])[:size]


def texts(size):
    """Distinct, of lengths on both sides of a view's 12 inline bytes and of XXH3's branches."""
    lengths, fill = [11, 12, 13, *LENGTHS[:40]], "a\0\xe9\u20ac\U0001f600"
    return ["", *(f"{n}.".rjust(lengths[n % 43], fill[n % 5]) for n in range(1, size))]


def with_nulls(values):
    return [None if index % 97 in (20, 21) else value for index, value in enumerate(values)]


def unaligned(array):
    moved = np.zeros(array.nbytes + 1, np.uint8)[1:].view(array.dtype)
    moved[:] = array
    return moved


def in_a_record(array):
    records = np.zeros(len(array), [("before", "u1"), ("key", array.dtype), ("after", "u2")])
    records["key"] = array
    return records["key"]


def layouts(array):
    swapped = array.astype(array.dtype.newbyteorder())
    yield from (array, array[::2], array[::-1], array[:0], np.broadcast_to(array[3:4], 70))
    yield from (swapped, unaligned(array), in_a_record(swapped)[::-3])


# -- NumPy


@pytest.mark.parametrize("dtype", [*INTEGERS, *FLOATS])
def test_numpy_numbers(backend_at_each_level, size, dtype):
    array = numbers(dtype, size)
    assert_batch_is_loop(backend_at_each_level, array, list(array))
    for layout in layouts(array):
        assert_batch_is_loop(backend_at_each_level, layout, layout.tolist(), [BLOOM])


def test_numpy_booleans_are_true_for_any_byte_but_zero(backend_at_each_level):
    array = np.array([0, 1, 2, 255, 0], np.uint8).view(bool)
    assert_batch_is_loop(backend_at_each_level, array, list(array))


def test_every_half_float(level):
    array = np.arange(2**16, dtype=np.uint16).view(np.float16)
    assert_batch_is_loop(veribloom_fastpath, array, array.tolist(), [BLOOM])


@pytest.mark.parametrize("dtype", ["U", "S"])
def test_numpy_fixed_width_strings(backend_at_each_level, size, dtype):
    values = ["\ud800", "ends\0", *texts(size)]
    array = np.array(values if dtype == "U" else [v.encode(errors="surrogatepass") for v in values])
    assert_batch_is_loop(backend_at_each_level, array, list(array))
    for layout in layouts(array):
        assert_batch_is_loop(backend_at_each_level, layout, layout.tolist(), [BLOOM])


def other_arrays(size):
    mixed = [[n, str(n), n + 0.5, (n,), 2**64 + n][n % 5] for n in range(size)]
    objects = np.fromiter(with_nulls(mixed), object)
    hidden = np.arange(size) % 97 == 20
    return {
        "objects": objects,
        "objects backwards": objects[::-2],
        "objects with a list": np.fromiter([*range(size), [], 1], object),
        "variable strings": np.array(with_nulls(texts(size)), VARIABLE_STRINGS),
        "masked integers": np.ma.array(np.arange(size), mask=hidden),
        "masked strings": np.ma.array(texts(size), mask=hidden)[::-1],
        "nothing masked": np.ma.array(np.arange(size)),
        "dates": np.arange(3).astype("datetime64[s]"),
        "days": np.array(["1969-12-31", "NaT", "2020-03-01"], "datetime64[D]"),
        "months": np.arange(-3, 3).astype("datetime64[M]"),
        "swapped times": np.array([-1, 0, 2**63 - 1, -(2**63)], ">i8").view(">M8[ns]"),
        "weeks beyond C": np.array([1, 2**62, 2]).astype("timedelta64[W]"),
        "attoseconds": np.array([-1, 2**62]).astype("timedelta64[as]"),
        "tens of seconds": np.arange(3).astype("timedelta64[10s]"),
        "durations in months": np.arange(3).astype("timedelta64[M]"),
        "raw bytes": np.array([b"ab\0", b"\0\0\0"], "V3"),
        "durations": np.arange(3).astype("timedelta64[s]"),
        "complex": np.arange(3) + 1j,
        "long doubles": np.arange(3, dtype=np.longdouble),
    }


@pytest.mark.parametrize("name", other_arrays(1))
def test_other_numpy_arrays(backend_at_each_level, size, name):
    array = other_arrays(size)[name]
    assert_batch_is_loop(backend_at_each_level, array, list(array))


@each(ALL)
def test_what_is_not_a_column_is_refused(backend, kind):
    refusals = [(np.zeros((2, 2), int), "1 dimension"), (np.array(5), "1 dimension")]
    for batch, cause in [*refusals, (5, "iterable"), (None, "iterable")]:
        with pytest.raises(TypeError, match=cause):
            kind.make(backend, batch)
        with pytest.raises(TypeError, match=cause):
            kind.make(backend).contains_many(batch)


# -- Arrow


class BareArray:
    """Only the PyCapsule interface, as from a library that veribloom has never heard of."""

    def __init__(self, array):
        self._array = array

    def __arrow_c_array__(self, requested_schema=None):
        return self._array.__arrow_c_array__(requested_schema)


class BareStream:
    def __init__(self, chunks):
        self._chunks = chunks

    def __arrow_c_stream__(self, requested_schema=None):
        return self._chunks.__arrow_c_stream__(requested_schema)


def arrow_column(name, size, nulls=True):
    if name in STRINGS:
        return pa.array(with_nulls(texts(size)) if nulls else texts(size), getattr(pa, name)())
    hidden = (np.arange(size) % 97 == 20) if nulls else None
    return pa.array(
        np.arange(size) % 3 == 0 if name == "bool" else numbers(name, size), mask=hidden
    )


def assert_arrow_is_loop(backend, array):
    # An old pyarrow gives NumPy's half floats, which print otherwise in a KeyError.
    values = [float(each) if type(each) is np.float16 else each for each in array.to_pylist()]
    assert_batch_is_loop(backend, array, values)
    chunks = pa.chunked_array([array[:0], array[:19], array[19:20], array[:0], array[20:]])
    for batch in (BareArray(array), chunks, BareStream(chunks)):
        assert_batch_is_loop(backend, batch, values, [BLOOM])
    assert_batch_is_loop(backend, BareArray(array[13:-2]), values[13:-2], [BLOOM, CUCKOO_SET])
    assert_batch_is_loop(backend, pa.chunked_array([], array.type), [], [BLOOM])


@pytest.mark.parametrize("name", [*INTEGERS, *FLOATS, "bool", *STRINGS])
def test_arrow_columns(backend_at_each_level, size, name):
    assert_arrow_is_loop(backend_at_each_level, arrow_column(name, size))
    whole = arrow_column(name, size, nulls=False)
    assert_batch_is_loop(backend_at_each_level, whole, whole.to_pylist(), [BLOOM])


@pytest.mark.parametrize(
    ("index_type", "name"), list(zip(INTEGERS, ["int64", "float64", *STRINGS], strict=True))
)
def test_arrow_dictionaries(backend_at_each_level, size, index_type, name):
    """Nulls stand among both the indices and the entries, and the entries are a slice."""
    entries = arrow_column(name, min(size, 200 if index_type == "uint8" else 120))[3:]
    indices = pa.array(with_nulls([7 * n % len(entries) for n in range(size)]), index_type)
    assert_arrow_is_loop(backend_at_each_level, pa.DictionaryArray.from_arrays(indices, entries))


OTHER_COLUMNS = {
    "nulls": pa.nulls(30),
    "fixed-size binary": pa.array(with_nulls([bytes([n, 0, 0]) for n in range(30)]), pa.binary(3)),
    "uuid": pa.array([uuid.UUID(int=n).bytes for n in range(30)], UUIDS),
    "run ends": pa.RunEndEncodedArray.from_arrays([3, 30], [5, 6]),
    "empty dictionary": pa.array([None] * 30, pa.string()).dictionary_encode(),
    "timestamps": pa.array([None, *range(30)], pa.timestamp("s")),
    "dates": pa.array([datetime.date(2020, 1, 1)] * 30),
    "decimals": pa.array([decimal.Decimal(n) for n in range(30)]),
    "dates in milliseconds": pa.array([86_400_000 * n for n in range(-9, 21)], pa.date64()),
    **{
        f"times in {unit}": pa.array([None, *range(0, 30_000, 1000)], kind(unit))
        for unit, kind in [
            ("s", pa.time32),
            ("ms", pa.time32),
            ("us", pa.time64),
            ("ns", pa.time64),
        ]
    },
    "durations": pa.array(range(-15, 15), pa.duration("ms")),
    "decimals in quarters": pa.array([decimal.Decimal(n) / 4 for n in range(-15, 15)]),
    "decimals in tenths": pa.array([decimal.Decimal(n) / 10 for n in range(-15, 15)]),
    "decimals of 256 bits": pa.array(
        [decimal.Decimal(f"{n}.{n}") for n in range(30)], pa.decimal256(70, 2)
    ),
    "decimals in hundreds": pa.array(
        [decimal.Decimal(f"{n}e2") for n in range(30)], pa.decimal128(9, -2)
    ),
    "dictionary of dates": pa.array(
        [datetime.date(2020, 1, 1 + n % 4) for n in range(30)]
    ).dictionary_encode(),
    "union": pa.UnionArray.from_sparse(
        pa.array([0, 1] * 15, pa.int8()), [pa.array(range(30)), pa.array(["a"] * 30)]
    ),
    "lists": pa.array([[1]] * 30),
}


@pytest.mark.parametrize("name", OTHER_COLUMNS)
def test_other_arrow_types_are_their_python_values_too(backend, name):
    assert_arrow_is_loop(backend, OTHER_COLUMNS[name])


def test_a_time_is_one_key_in_every_unit_and_container_and_keeps_its_nanoseconds(backend):
    def filter_of(batch):
        return BLOOM.make(backend, batch, error_rate=1e-9).to_bytes()

    def containers(array):
        yield from (array, array.dictionary_encode(), pl.Series(array), nanoarrow.Array(array))
        yield pd.Series(array, dtype=pd.ArrowDtype(array.type))
        yield pa.RunEndEncodedArray.from_arrays([1], array)

    second = datetime.datetime(1970, 1, 1, 0, 0, 1)
    sorts = [
        (pa.timestamp, second),
        (lambda unit: pa.timestamp(unit, "Asia/Tokyo"), second.replace(tzinfo=datetime.UTC)),
        (pa.duration, datetime.timedelta(seconds=1)),
        (lambda unit: (pa.time32 if unit in ("s", "ms") else pa.time64)(unit), second.time()),
    ]
    distinct = set()
    for kind, key in sorts:
        for power, unit in enumerate(["s", "ms", "us", "ns"]):
            array = pa.array([1000**power], kind(unit))
            assert {filter_of(each) for each in containers(array)} == {filter_of([key])}
        (later,) = {filter_of(each) for each in containers(pa.array([10**9 + 1], kind("ns")))}
        distinct |= {later, filter_of([key])}
    assert len(distinct) == 2 * len(sorts)
    assert filter_of([pd.Timestamp(10**9 + 1)]) in distinct


@pytest.mark.parametrize("name", ["int64", "float32", "bool", "string", *OTHER_COLUMNS])
def test_nanoarrow_and_arro3(backend, name):
    array = OTHER_COLUMNS[name] if name in OTHER_COLUMNS else arrow_column(name, 30)
    chunks, values = pa.chunked_array([array[:9], array[9:]]), array.to_pylist()
    batches = [nanoarrow.Array(array), nanoarrow.Array(chunks)]
    if name not in ("run ends", "union"):  # arro3 loses the offset of a slice of these
        batches += [arro3.core.Array.from_arrow(array), arro3.core.ChunkedArray.from_arrow(chunks)]
    for batch in batches:
        assert_batch_is_loop(backend, batch, values, [BLOOM])


def test_invalid_arrow_data_is_an_error_after_the_keys_before_it(backend):
    def of(kind, *buffers):
        return pa.Array.from_buffers(kind, 3, [None, *map(pa.py_buffer, buffers)])

    view = struct.Struct("<I4sII")
    views = view.pack(1, b"a", 0, 0) + view.pack(13, b"", 1, 0) + view.pack(1, b"b", 0, 0)
    entries = pa.array(["a", "b"])
    for array in (
        of(pa.string(), struct.pack("<4i", 0, 1, 2**30, 2), b"ab"),
        *([of(pa.string_view(), views, bytes(13))] if pa.__version__ >= "19" else []),
        pa.DictionaryArray.from_arrays(pa.array([0, 2, 1]), entries, safe=False),
        pa.DictionaryArray.from_arrays(pa.array([0, -1, 1]), entries, safe=False),
    ):
        seen = BLOOM.make(backend)
        with pytest.raises(ValueError, match="value 1 of a chunk points outside its buffers"):
            seen.update(array)
        assert seen == BLOOM.make(backend, ["a"])


class OneShotStream:
    """As nanoarrow's: it exports once, and looping over it gives chunks."""

    def __init__(self, chunks):
        self._chunks = [chunks]

    def __arrow_c_stream__(self, requested_schema=None):
        return self._chunks.pop().__arrow_c_stream__(requested_schema)

    def __iter__(self):
        return iter(self._chunks.pop().chunks)


@pytest.mark.parametrize("name", ["fixed-size binary", "uuid", "run ends"])
def test_a_stream_is_exported_once_and_read_by_rows(backend, name):
    chunks = pa.chunked_array([OTHER_COLUMNS[name]] * 2)
    built = BLOOM.make(backend, OneShotStream(chunks))
    assert built == BLOOM.make(backend, chunks.to_pylist())
    assert built.contains_many(OneShotStream(chunks)).tolist() == [True] * 60


def test_chunks_may_each_have_their_own_dictionary(backend):
    chunks = pa.chunked_array(pa.array(part).dictionary_encode() for part in (["a", "b"], ["c"]))
    assert_batch_is_loop(backend, BareStream(chunks), ["a", "b", "c"])


def test_arrow_memory_is_released(backend):
    before = pa.total_allocated_bytes()
    for wrap in (BareArray, lambda array: BareStream(pa.chunked_array([array, array]))):
        BLOOM.make(backend, wrap(pa.array(range(100)))).contains_many(wrap(pa.array(["a"])))
        with pytest.raises(TypeError):
            CUCKOO_SET.make(backend, wrap(pa.array([1, None])))
    assert pa.total_allocated_bytes() == before


@pytest.mark.parametrize("name", [*INTEGERS, *FLOATS[1:], "bool", "string", "binary", "category"])
def test_polars_and_pandas(backend, name):
    array = arrow_column("string" if name == "category" else name, by_speed(backend, 45, 300))
    array = array.dictionary_encode() if name == "category" else array
    polars = pl.Series(array)
    columns = [polars, pl.concat([polars[:9], polars[15:]], rechunk=False), array.to_pandas()]
    columns += [pd.Series(array, dtype=pd.ArrowDtype(array.type))]
    masked = pd.array(array.to_pylist(), "UInt64" if name == "uint64" else None)
    columns += [columns[2][::-2], pd.Series(masked), columns[2].array]
    for column in columns:
        assert_batch_is_loop(backend, column, list(column), [BLOOM, CUCKOO_SET])


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([1, "a", 1.5, None, (1, 2), 2**70, pd.NA, b"b"]),
        pd.Series([2**53 + 1, 0.5], dtype=object),
        pd.Series(["\ud800"], dtype=object),
        pd.Series([1, pd.NaT], dtype=object),
        pd.Series([5, 6], index=["x", "y"]),
        pd.Series(pd.to_datetime(["2020-01-01"])),
        pd.Series(pd.to_datetime(["2020-01-01 00:00:00.000000001", None], utc=True)).dt.tz_convert(
            "Asia/Tokyo"
        ),
        pd.to_timedelta([1, None]),
        pd.Series(pd.Categorical.from_codes([0, 1, -1], pd.Index([np.float16(0.5), 2049], object))),
        pd.Series(
            pd.Categorical.from_codes([0, 1], pd.Index([np.float32(0.5), 2**24 + 1], object))
        ),
        pd.Series([2**53 + 1, None], dtype="Int64").astype("category"),
        pd.CategoricalIndex(pd.to_datetime(["2020-01-01", None], utc=True)),
        pd.Series(pd.period_range("2020-01", periods=2, freq="M")),
        pd.Series([0, 3], dtype="Sparse[int]"),
        pd.RangeIndex(5),
        pd.MultiIndex.from_tuples([(1, "a"), (2, "b")]),
        pl.Series(["b", None, "a"], dtype=pl.Enum(["a", "b"])),
        pl.Series([2**100, 1], dtype=pl.Int128),
        pl.Series([(1, 2), "a"], dtype=pl.Object),
        pl.Series([datetime.date(2020, 1, 1)]),
    ],
    ids=lambda column: f"{type(column).__module__.split('.')[0]}-{column.dtype}",
)
def test_columns_that_arrow_would_refuse_or_convert(backend, column):
    assert_batch_is_loop(backend, column, list(column))


@pytest.mark.parametrize(
    ("array", "key"),
    [
        (pa.array([1, None], pa.timestamp("ns")), np.datetime64(1, "ns")),
        (pa.array([1, None], pa.duration("ns")), np.timedelta64(1, "ns")),
        (pa.array([bytes(16), None], UUIDS), uuid.UUID(int=0) if HAS_UUIDS else bytes(16)),
    ],
)
def test_arrow_categories_keep_their_type(backend, array, key):
    categories = pd.Index(pd.arrays.ArrowExtensionArray(array[:1]))
    column = pd.Categorical.from_codes([0, -1, 0], categories)
    for batch in (column, pd.Series(column), pd.Index(column)):
        assert backend.FuseFilter(batch) == backend.FuseFilter([key, None])


def test_pandas_and_polars_need_no_pyarrow(backend):
    code = f"""
        import sys
        sys.modules["pyarrow"] = None
        import pandas as pd, polars as pl, {backend.__name__} as backend

        class Bare:
            __arrow_c_stream__ = pl.Series(["a", None]).__arrow_c_stream__

        cases = [([1, 2], None), ([0.5, None], None), ([1, None], "Int64"), (["a", None], None)]
        cases += [(["a", None], "category"), ([True, None], "boolean"), ([1, "a"], object)]
        columns = [(pd.Series(values, dtype=dtype), values) for values, dtype in cases]
        columns += [(pl.Series(values), values) for values, _ in cases[:-1]]
        columns += [(Bare(), ["a", None])]
        for column, values in columns:
            batched, listed = backend.BloomFilter(10), backend.BloomFilter(10)
            batched.update(column)
            listed.update(values)
            assert batched == listed and listed.contains_many(column).all(), column
        print(len(columns))
    """
    assert int(run_python(code)) == 14
