"""Every column type that pyarrow and DuckDB write, through `read_parquet_filters` and the audit."""

import math
import pickle
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from uuid import UUID

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from foreign import PYARROW, audit, chunk, messages, only, overwrite, write
from veribloom import FormatError
from veribloom.audit.parquet.engine import SETTINGS
from veribloom.formats import ParquetFilter, read_parquet_filters
from veribloom.formats.parquet.logical import Decimals

if PYARROW < 25:
    pytest.skip("writing these types, with filters, needs pyarrow 25", allow_module_level=True)

UNITS = ("s", "ms", "us", "ns")
MONEY = [Decimal("1.50"), Decimal("-0.01"), Decimal("-99.99"), Decimal(0), Decimal("7.25")]
COUNTS = [0, 1, -1, -86_400_001, 1_700_000_123]


def integers(name):
    limits = np.iinfo(name)
    return pa.array([limits.min, limits.max, 1, limits.max // 2 + 1, 77], name)


def decimals(kind, digits):
    edge = Decimal(f"{'9' * (digits - 2)}.99")
    return pa.array([edge, edge.copy_negate(), *MONEY], kind(digits, 2))


# The last value of each is left out of the file, and must be ruled out.
COLUMNS = {
    **{f"{u}int{bits}": integers(f"{u}int{bits}") for u in ("", "u") for bits in (8, 16, 32, 64)},
    **{
        f"float{bits}": pa.array(np.array([-0.0, 0.1, math.nan, -math.inf, 3], f"float{bits}"))
        for bits in (16, 32, 64)
    },
    **{
        name: pa.array(["", "é\U0001f600", "x" * 50, "it's"], getattr(pa, name)())
        for name in ("string", "large_string", "string_view", "binary", "binary_view")
    },
    "fixed": pa.array([b"\0\0\0", b"abc", b"\xff\0\0"], pa.binary(3)),
    "dictionary": pa.array(["a", "b", "a", "c"]).dictionary_encode(),
    "json": pa.array(['{"a": 1}', "[]", "2"], pa.json_()),
    "uuid": pa.array([UUID(int=n).bytes for n in (1, 2**128 - 1, 2**127, 5)], pa.uuid()),
    **{f"decimal{digits}": decimals(pa.decimal128, digits) for digits in (5, 9, 12, 18, 25, 38)},
    "narrow": decimals(pa.decimal32, 8),
    "medium": decimals(pa.decimal64, 17),
    "wide": decimals(pa.decimal256, 76),
    **{
        name: pa.array([date.min, date.max, date(1969, 12, 31), date(2024, 2, 29)], name)
        for name in ("date32", "date64")
    },
    **{f"timestamp_{unit}": pa.array(COUNTS, pa.timestamp(unit)) for unit in UNITS},
    **{f"zoned_{unit}": pa.array(COUNTS, pa.timestamp(unit, "Asia/Kolkata")) for unit in UNITS},
    **{f"duration_{unit}": pa.array(COUNTS, pa.duration(unit)) for unit in UNITS},
    **{f"time_{unit}": pa.array([0, 86_000, 5000], pa.time32(unit)) for unit in UNITS[:2]},
    **{f"time_{unit}": pa.array([0, 86_000, 5000], pa.time64(unit)) for unit in UNITS[2:]},
}
OPTIONS = {
    "default": {},
    "others": {
        "store_decimal_as_integer": True,
        "use_deprecated_int96_timestamps": True,
        "use_dictionary": False,
    },
    "bare": {"store_schema": False},
}


def with_a_null(array):
    return pa.concat_arrays([array, pa.nulls(1, array.type)])


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
@pytest.mark.parametrize("name", COLUMNS)
def test_a_filter_takes_its_columns_values(name, options, tmp_path):
    whole = pq.read_table(write(tmp_path / "a", {"x": COLUMNS[name]}, **options))["x"]
    kept = COLUMNS[name][:-1]
    if name == "dictionary":  # pyarrow hashes unused entries too
        kept = kept.dictionary_decode().dictionary_encode()
    path = write(tmp_path / "b", {"x": with_a_null(kept)}, **options)
    theirs = read_parquet_filters(path)[0, "x"]
    expected = [True] * (len(whole) - 1) + [False]
    assert [value in theirs for value in whole.to_pylist()] == expected
    assert theirs.contains_many(whole).tolist() == expected

    column = pq.read_table(path)["x"]
    assert theirs.contains_many(column).all()
    for values in (column, column.to_pylist()):
        ours = pickle.loads(pickle.dumps(theirs))
        ours._cells[:] = bytes(ours.nbytes)
        ours.update(values)
        assert ours.to_bytes() == path.read_bytes()[chunk(path)]


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
def test_the_audit_passes_every_type_and_fails_each_once_it_is_emptied(options, tmp_path):
    paths = [
        write(tmp_path / name, {name: with_a_null(values)}, **options)
        for name, values in COLUMNS.items()
    ]
    report = audit(tmp_path, "--strict")
    assert report["facts"]["values checked"] == sum(map(len, COLUMNS.values()))
    for path in paths:
        (found,) = read_parquet_filters(path).values()
        overwrite(path, chunk(path).stop - found.nbytes, bytes(found.nbytes))
    assert len(messages(audit(tmp_path, status=1))) == len(COLUMNS)


@pytest.mark.parametrize("options", ["default", "others"])
def test_duckdb_is_not_blamed_for_types_that_it_reads_well(options, tmp_path):
    for name, values in COLUMNS.items():
        if name not in ("float16", "wide"):  # its real faults: see test_audit_parquet.py
            write(tmp_path / name, {name: with_a_null(values)}, **OPTIONS[options])
    report = audit(tmp_path, "--engine", "duckdb", "--sample", 3)
    assert "not asked of the engine" not in report["tables"]


def test_duckdb_is_not_blamed_for_a_value_that_it_rounds(tmp_path):
    write(tmp_path / "wide", {"x": COLUMNS["wide"][:2]})
    (row,) = audit(tmp_path, "--engine", "duckdb")["tables"]["not asked of the engine"]
    assert "read some values differently" in row["reason"]


def test_every_type_that_duckdb_writes(tmp_path):
    path = str(tmp_path / "all.parquet")
    with duckdb.connect(config=SETTINGS) as connection:
        names = [row[0] for row in connection.sql("DESCRIBE FROM test_all_types()").fetchall()]
        # It cannot write an empty struct, and pyarrow cannot read its null arrays of a fixed size.
        names = [f'"{name}"' for name in names if "fixed" not in name and name != "empty_struct"]
        floats = "unnest(['-0.0', '0.0', 'nan', '-nan']::DOUBLE[]) AS special"
        query = f"SELECT {', '.join(names)}, {floats} FROM test_all_types(), range(9)"
        connection.sql(query).write_parquet(path)
    report = audit(path, "--engine", "duckdb", "--sample", 2, "--strict")
    filters = read_parquet_filters(path)
    assert report["facts"]["filters checked"] == len(filters) > 40
    assert {row["reason"] for row in report["tables"]["not checked"]} == {"no filter"}
    assert report["facts"]["values asked of it"] > 60
    assert Decimal("-999.9") in filters[0, "dec_4_1"]
    assert UUID(int=2**128 - 1) in filters[0, "uuid"]
    assert 2**64 - 1 in filters[0, "ubigint"]


def test_nested_columns_have_a_filter_for_each_leaf(tmp_path):
    person = pa.struct({"age": pa.uint8(), "tags": pa.list_(pa.string())})
    columns = {
        "person": pa.array([{"age": 200, "tags": ["a", None]}, None, {"tags": []}], person),
        "scores": pa.array([[("k", 1.5)], None, []], pa.map_(pa.string(), pa.float32())),
        "grid": pa.array([[[1], [2, 3]], [None], None], pa.large_list(pa.list_(pa.int16()))),
        "pair": pa.array([[date(2020, 1, 1), None]] * 3, pa.list_(pa.date32(), 2)),
        "nothing": pa.nulls(3),
    }
    filters = read_parquet_filters(write(tmp_path / "nested", columns))
    for path, present, absent in [
        ("person.age", 200, 201),
        ("person.tags.list.element", "a", "b"),
        ("scores.key_value.key", "k", "l"),
        ("scores.key_value.value", 1.5, 2.5),
        ("grid.list.element.list.element", 3, 4),
        ("pair.list.element", date(2020, 1, 1), date(2020, 1, 2)),
    ]:
        assert filters[0, path].contains_many([present, absent]).tolist() == [True, False]
    report = audit(tmp_path, "--engine", "duckdb", "--strict")
    assert report["facts"]["values checked"] == 10
    assert report["facts"]["values asked of it"] == 1
    assert len(report["tables"]["not asked of the engine"]) == 5


@pytest.mark.parametrize("kind", ["float16", "float32", "float64"])
@pytest.mark.parametrize("zero", [0.0, -0.0])
def test_either_zero_finds_both_and_a_nan_is_never_ruled_out(kind, zero, tmp_path):
    found = only(tmp_path, np.array([zero], kind))
    assert found.contains_many([0.0, -0.0, 0, math.nan, 1.0]).tolist() == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("array", "equal", "unstorable", "wrong"),
    [
        (pa.array([44], pa.int8()), [np.uint64(44)], [300, 2**32 + 44], ["44", 44.0]),
        (pa.array([2**32 - 1], pa.uint32()), [None, pd.NA], [-1], [True]),
        (pa.array([b"ab"], pa.binary(2)), [bytearray(b"ab")], [b"abc"], ["ab"]),
        (
            pa.array([Decimal(2)], pa.decimal128(4, 1)),
            [2, Decimal("2.000"), Decimal("0.2e1")],
            [Decimal("2.01"), Decimal("1e999999999"), Decimal("NaN"), 10**9],
            [2.0, "2"],
        ),
        (
            pa.array([date(1969, 12, 1)]),
            [np.datetime64("1969-12"), np.datetime64("1969-12-01T00")],
            [np.datetime64("1969-12-01T01")],
            [datetime(1969, 12, 1), -31],
        ),
        (
            pa.array([1000], pa.timestamp("ms")),
            [np.datetime64(1, "s"), pd.Timestamp(10**9), pd.NaT, np.datetime64("NaT", "s")],
            [datetime(1970, 1, 1, 0, 0, 1, 1), pd.Timestamp(10**9 + 1), np.datetime64(1, "ps")],
            [datetime(1970, 1, 1, 0, 0, 1, tzinfo=UTC), date(1970, 1, 1), 1000],
        ),
        (
            pa.array([0], pa.timestamp("ns", "UTC")),
            [datetime(1970, 1, 1, 2, tzinfo=timezone(timedelta(hours=2)))],
            [datetime(9999, 1, 1, tzinfo=UTC)],
            [datetime(1970, 1, 1)],
        ),
        (
            pa.array([time(23)], pa.time32("ms")),
            [time(1, tzinfo=timezone(timedelta(hours=2))), timedelta(hours=23)],
            [time(23, 0, 0, 1)],
            [datetime(1970, 1, 1, 23)],
        ),
    ],
    ids=lambda value: str(value.type) if isinstance(value, pa.Array) else "",
)
def test_equal_unstorable_and_mistyped_values(array, equal, unstorable, wrong, tmp_path):
    found = only(tmp_path, array)
    assert found.contains_many(equal).all()
    assert not found.contains_many(unstorable).any()
    for value in unstorable:
        with pytest.raises((ValueError, OverflowError)):
            found.add(value)
    for value in wrong:
        with pytest.raises(TypeError, match="this filter's keys are"):
            found.contains_many([value])


def test_int96_beyond_the_range_of_nanoseconds(tmp_path):
    moments = [datetime(1, 1, 1, 0, 0, 0, 1), datetime(9999, 12, 31, 23, 59, 59, 999_999)]
    found = only(tmp_path, pa.array(moments), use_deprecated_int96_timestamps=True)
    assert found.contains_many(moments).all()
    assert audit(tmp_path, "--strict")["facts"]["values checked"] == 2


def test_a_decimal_of_no_fixed_width_takes_the_fewest_bytes():
    encoded = [Decimals("", 0, None, False).encode(n).hex() for n in (0, 127, 128, -128, -129)]
    assert encoded == ["00", "7f", "0080", "80", "ff7f"]
    assert {b"\x80", b"\xff\xff\x80"} < set(Decimals("", 0, None, False).spellings(-128))


def test_only_chunks_with_a_filter_have_an_entry(tmp_path):
    table, path = pa.table({"a": range(5), "b": range(5)}), tmp_path / "some"
    pq.write_table(table, path, row_group_size=2, bloom_filter_options={"b": {"ndv": 9}})
    filters = read_parquet_filters(str(path))
    assert list(filters) == [(0, "b"), (1, "b"), (2, "b")]
    assert [4 in each for each in filters.values()] == [False, False, True]
    assert isinstance(filters[0, "b"], ParquetFilter)


def test_columns_that_share_a_path_are_left_out_but_audited(tmp_path):
    path = write(tmp_path / "twins", {"a.b": [1], "a": [{"b": 2}], "c": [3]})
    with pytest.warns(UserWarning, match="share a path"):
        assert list(read_parquet_filters(path)) == [(0, "c")]
    assert audit(path, "--engine", "duckdb")["facts"]["values asked of it"] == 3


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("15 c0ffffff0f" + "1c1c0000" * 3 + "00", "past the end of the file"),
        ("15 40" + "1c1c0000" * 3 + "00", "the footer says"),
        ("ff", "not a filter's"),
    ],
)
def test_a_damaged_filter_is_refused_with_its_place(header, cause, tmp_path):
    path = write(tmp_path / "bad", {"x": range(100)})
    overwrite(path, chunk(path).start, bytes.fromhex(header))
    with pytest.raises(FormatError, match=f"bad, row group 0, column 'x': .*{cause}"):
        read_parquet_filters(path)


def test_damaged_chunk_metadata_does_not_abort_the_process(tmp_path):
    path = write(tmp_path / "levels", {"x": [1, None]}, store_schema=False)
    # In the schema, turn the optional column into a required one.
    overwrite(path, path.read_bytes().index(b"\x25\x02\x18\x01x"), b"\x25\x00")
    assert 1 in read_parquet_filters(path)[0, "x"]
    assert "histogram" in messages(audit(path), "integrity")[0]


@pytest.mark.parametrize("size", [0, 3, 100, -1])
def test_a_cut_file_is_refused(size, tmp_path):
    path = write(tmp_path / "cut", {"x": [1]})
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(FormatError, match="cut: pyarrow cannot read its footer"):
        read_parquet_filters(path)
