"""`batch-is-loop` for tables, whose keys are their rows."""

import datetime as dt
import weakref
from decimal import Decimal
from uuid import UUID

import nanoarrow
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import veribloom_fastpath
from sharding import write_sharded
from structures import ALL, BLOOM, CUCKOO_SET, REMOVABLE, by_speed, each, outcome, run_python
from veribloom import formats
from veribloom.compat import pybloom_live, rbloom
from veribloom_reference.runtime.columns.tables import Table

pytestmark = pytest.mark.law("batch-is-loop", "equal-keys")

SECRET = b"sixteen bytes or more"


def assert_keys(backend, make_batch, keys):
    """The batch has these keys in this order, with and without a secret."""
    for secret in (None, SECRET):
        f = backend.BloomFilter(10, secret=secret)
        assert list(f._digests([make_batch()])) == [f._digest(key) for key in keys]


def columns(size):
    """A column of each type, each with nulls at other rows."""
    makers = {
        "text": lambda n: "é" * (n % 3) + "x" * (n % 41),
        "bytes": lambda n: bytes(range(n % 19)),
        "int": lambda n: (-7) ** (n % 23),
        "float": lambda n: n / 4,
        "bool": lambda n: n % 2 == 0,
        "decimal": lambda n: Decimal(n - 20) / 20,
        "date": lambda n: dt.date(1969, 12, 1) + dt.timedelta(n),
        "time": lambda n: dt.time(n % 24, 5),
        "naive": lambda n: dt.datetime(2020, 1, 1, microsecond=n),
        "aware": lambda n: dt.datetime(2020, 1, 1, n % 24, tzinfo=dt.UTC),
    }
    return {
        name: [None if n % 13 == place else make(n) for n in range(size)]
        for place, (name, make) in enumerate(makers.items())
    }


def ragged(data):
    """A table whose columns are cut into chunks at different rows."""
    arrays = [pa.array(cells) for cells in data.values()]
    cut = [pa.chunked_array([a[:n], a[:0], a[n : 3 * n], a[3 * n :]]) for n, a in enumerate(arrays)]
    return pa.table(cut, names=list(data))


def in_duckdb(data):
    return pytest.importorskip("duckdb").connect().from_arrow(pa.table(data))


def lazy(data):
    if not hasattr(pl.LazyFrame, "collect_batches"):
        pytest.skip("this Polars cannot stream a query")
    return pl.LazyFrame(data)


TABLES = {
    "pyarrow table": ragged,
    "record batch": pa.record_batch,
    "stream": lambda data: ragged(data).to_reader(17),
    "struct column": lambda data: pa.record_batch(data).to_struct_array(),
    "nanoarrow": lambda data: nanoarrow.Array(pa.table(data)),
    "polars": pl.DataFrame,
    "polars struct": lambda data: pl.DataFrame(data).to_struct(),
    "polars lazy": lazy,
    "pandas objects": lambda data: pd.DataFrame(data, dtype=object),
    "pandas in Arrow": lambda data: ragged(data).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas nullable": lambda data: pd.DataFrame({k: pd.array(v) for k, v in data.items()}),
    "numpy objects": lambda data: pd.DataFrame(data, dtype=object).to_records(index=False),
    "duckdb": in_duckdb,
}
every_table = pytest.mark.parametrize("make", TABLES.values(), ids=TABLES)


@every_table
def test_a_row_is_the_tuple_of_its_values(backend, make):
    data = columns(by_speed(backend, 45, 1100))
    assert_keys(backend, lambda: make(data), list(zip(*data.values(), strict=True)))


@every_table
def test_a_table_of_one_column_gives_its_values(backend, make):
    for name, cells in list(columns(15).items())[::2]:
        assert_keys(backend, lambda data={name: cells}: make(data), cells)
    assert backend.CuckooIntSet(make({"n": [3, 4]})) == {3, 4}


@every_table
def test_c_hands_no_ordinary_row_back(make, monkeypatch):
    if make is TABLES["pandas nullable"]:  # older ones keep strings as objects, with `pd.NA`
        pytest.importorskip("pandas", "3")
    monkeypatch.setattr(Table, "key", lambda _, row: pytest.fail(repr(row)))
    veribloom_fastpath.BloomFilter(100).update(make(columns(50)))


@each(ALL)
def test_every_batch_call_of_every_structure(backend, kind):
    rows = [(f"user {n % 37}", n % 3) for n in range(150)]
    table = pd.DataFrame(rows, index=range(150, 0, -1))
    if kind is CUCKOO_SET:
        assert outcome(kind.make, backend, table) == outcome(kind.make, backend, rows)
        assert not kind.make(backend, [1]).contains_many(table).any()
        return
    assert kind.make(backend, table) == kind.make(backend, rows)
    batched, looped = kind.make(backend, rows[:20]), kind.make(backend, rows[:20])
    assert batched.contains_many(table).tolist() == [row in looped for row in rows]
    if hasattr(batched, "add"):
        assert batched.add_if_absent_many(table).tolist() == list(map(looped.add_if_absent, rows))
    if kind in REMOVABLE:
        assert outcome(batched.remove_many, table) == outcome(list, map(looped.remove, rows))
    assert batched == looped


def test_a_sharded_filter(backend, tmp_path):
    rows = [(f"user {n}", n) for n in range(80)]
    write_sharded(tmp_path / "f", rows[::2], 40, 1e-9, shards=3)
    found = backend.load(tmp_path / "f").contains_many(pd.DataFrame(rows))
    assert found.tolist() == [True, False] * 40


def test_threads_share_a_table():
    table = pa.table({"a": np.arange(300_000), "b": np.arange(300_000) % 7})
    one, two = (veribloom_fastpath.BloomFilter(100_000) for _ in range(2))
    one.update(table)
    two.update(table, threads=2)
    assert one == two
    assert one.contains_many(table, threads=2).all()


def test_pandas_columns_keep_their_own_types(backend, monkeypatch):
    monkeypatch.setattr(veribloom_fastpath.batches, "OBJECTS", 7)  # so there are several parts
    size = 10
    cells = [
        pd.Series([2**53 + 1, 2, 3] * size),  # `.values` would make floats of these
        pd.Series([0.5, np.nan, 2.0] * size),
        pd.Series(["\ud800", (1, (2,)), bytearray(b"a")] * size, dtype=object),
        pd.Series([UUID(int=5), 2**200, pd.NaT] * size, dtype=object),
        pd.Series(["a", None, "b"] * size, dtype="category"),
        pd.Series([1, "a", None] * size, dtype="category"),
        pd.Series([0, 3, 0] * size, dtype="Sparse[int]"),
        pd.Series(pd.to_datetime([1, None, 3] * size, utc=True)),
    ]
    frame = pd.concat(cells, axis=1).set_axis(["ndim", "dtype", 0, 0, 0, None, "a", "a"], axis=1)
    frame.index = pd.MultiIndex.from_arrays([["same"] * len(frame)] * 2)
    rows = list(zip(*cells, strict=True))
    assert_keys(backend, lambda: frame, rows)
    assert_keys(backend, lambda: frame.iloc[::-4], rows[::-4])
    assert_keys(backend, lambda: frame.iloc[:0], [])


def test_polars_objects_and_chunks(backend):
    frame = pl.DataFrame([pl.Series("a", [(1, 2), "x"], pl.Object), pl.Series("b", [2**100, 1])])
    assert_keys(backend, lambda: frame, [((1, 2), 2**100), ("x", 1)])
    frame = pl.DataFrame({"a": ["x", "y"], "b": pl.Series(["p", None], dtype=pl.Categorical)})
    both = pl.concat([frame, frame[1:]], rechunk=False)
    assert_keys(backend, lambda: both, [("x", "p"), ("y", None), ("y", None)])


def test_numpy_records(backend):
    kind = [("a", ">i2"), ("b", ">U3"), ("c", [("d", "S2"), ("e", [("f", "f4")])]), ("g", "M8[D]")]
    rows = [(n, "é" * (n % 4), (b"x", (n / 2,)), dt.date(2020, 1, 1 + n)) for n in range(9)]
    array = np.array(rows, kind)
    assert_keys(backend, lambda: array, rows)
    assert_keys(backend, lambda: array.view(np.recarray)[::-2], rows[::-2])
    masked = np.ma.array([(1, 2), (3, 4)], dtype="i4,i4", mask=[(0, 1), (0, 0)])
    assert_keys(backend, lambda: masked, [(1, None), (3, 4)])
    with pytest.raises(TypeError, match="1 dimension"):
        BLOOM.make(backend, array.reshape(3, 3))


def as_tuples(value):
    return tuple(map(as_tuples, value.values())) if isinstance(value, dict) else value


@pytest.mark.parametrize("unknown", [False, True], ids=["plain", "with a list column"])
def test_nested_structs_and_null_rows(backend, unknown):
    """A null struct is missing, which a struct of nulls is not. Each level has its own offset."""

    def struct(period, **fields):
        nulls = pa.array(np.arange(len(next(iter(fields.values())))) % period == 0)
        return pa.StructArray.from_arrays(list(fields.values()), list(fields), mask=nulls)[3:]

    inner = struct(4, only=pa.array([None, 1, 2] * 13))
    middle = struct(5, inner=inner, code=pa.array(["a", "b", None] * 12).dictionary_encode())
    last = pa.nulls(33, pa.list_(pa.int8())) if unknown else pa.array(range(33))
    array = struct(7, middle=middle, last=last)
    keys = list(map(as_tuples, array.to_pylist()))
    assert {None, (None,), (1,)} <= {key[0][0] for key in keys if key and key[0]}
    in_pandas = pd.Series(array, dtype=pd.ArrowDtype(array.type))
    chunks = pa.chunked_array([array[:9], array[9:]])
    for batch in (array, chunks, pl.Series(array), in_pandas, pa.table({"s": array})):
        assert_keys(backend, lambda batch=batch: batch, keys)
    assert_keys(backend, lambda: pd.DataFrame({"s": in_pandas, "n": 1}), [(key, 1) for key in keys])
    assert_keys(backend, lambda: inner, [key and key["only"] for key in inner.to_pylist()])


def test_an_extension_column_has_the_values_that_its_library_gives(backend):
    class Doubled(pa.ExtensionScalar):
        def as_py(self, **options):
            return 2 * self.value.as_py()

    class Halves(pa.ExtensionType):  # never registered, so an export would lose it
        __arrow_ext_serialize__ = staticmethod(bytes)
        __arrow_ext_deserialize__ = classmethod(lambda cls, *_: cls(pa.int64(), "halves"))
        __arrow_ext_scalar_class__ = staticmethod(lambda: Doubled)

    array = pa.ExtensionArray.from_storage(Halves(pa.int64(), "halves"), pa.array([1, 2]))
    assert_keys(backend, lambda: array, [2, 4])
    assert_keys(backend, lambda: pa.table({"a": array, "b": [5, 6]}), [(2, 5), (4, 6)])


def test_rows_of_any_length(backend):
    lengths = [0, 4000, 4096, 16_400, *range(32_590, 32_780, by_speed(backend, 200, 37)), 40_000, 5]
    data = {"a": ["x" * n for n in lengths], "b": lengths, "c": ["é" * 9] * len(lengths)}
    for make in (pa.table, pl.DataFrame, TABLES["pandas objects"]):
        assert_keys(backend, lambda make=make: make(data), list(zip(*data.values(), strict=True)))
    wide = pa.table({str(n): [n, None] for n in range(by_speed(backend, 30, 400))})
    assert_keys(backend, lambda: wide, [tuple(row.values()) for row in wide.to_pylist()])


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("name", [name for name in TABLES if name != "pandas nullable"])
def test_a_cell_that_is_no_key_names_its_column_and_keeps_the_rows_before(backend, name, alone):
    data = {**({} if alone else {"n": [1, 2, 3]}), "tags": [None, [5], None]}
    seen = BLOOM.make(backend)
    with pytest.raises(TypeError, match="column 'tags': a key cannot be of type"):
        seen.update(TABLES[name](data))
    assert seen == BLOOM.make(backend, [None if alone else (1, None)])


def test_tables_that_have_no_keys(backend):
    class Remote:
        columns = ("a",)

        def __iter__(self):
            return iter(self.columns)

    for batch, cause in [
        (pd.DataFrame({"a": [1]})[[]], "no columns"),
        (pa.array([{}], pa.struct([])), "no columns"),
        (np.zeros(2, [("a", "i4"), ("b", "i4", 2)]), "column 'b'.*ndarray"),
        (Remote(), "Remote is a table that exports no Arrow data"),
    ]:
        with pytest.raises(TypeError, match=cause):
            BLOOM.make(backend, batch)
    for empty in (pd.DataFrame(), pl.DataFrame(), pa.table({})):
        assert BLOOM.make(backend).contains_many(empty).tolist() == []


def test_duckdb_rows_are_those_that_it_fetches_or_are_refused(backend):
    sql = pytest.importorskip("duckdb").connect().sql
    relation = sql(f"""
        select *, 2::hugeint << 100, 'a'::enum('a'), (1, 'b') as dtype
        from (values ('{UUID(int=7)}'::uuid), (null))
    """)
    assert_keys(backend, lambda: relation, relation.fetchall())
    for value in ["interval 1 day", "1::uhugeint", "'1'::bit", "'10:00:00+02'::timetz"]:
        with pytest.raises(TypeError, match=r"column 'c': DuckDB alters .* cast it"):
            BLOOM.make(backend, sql(f"select 1, {value} as c"))
    with pytest.raises(TypeError, match="column 'c'"):
        BLOOM.make(backend, sql("select 1, {'id': uuid()} as c"))
    sql("set arrow_lossless_conversion = true")
    relation = sql(f"select true, '{UUID(int=7)}'::uuid")
    assert_keys(backend, lambda: relation, relation.fetchall())
    with pytest.raises(TypeError, match="column 'c'"):
        BLOOM.make(backend, sql("select 1, 5::hugeint as c"))


@pytest.mark.parametrize("other", [pa.int8(), pa.list_(pa.int8())], ids=["known", "unknown"])
def test_a_stream_holds_few_batches_at_a_time(backend, other):
    sources, most = [], 0
    schema = pa.schema({"a": pa.int64(), "b": other})

    def batches():
        nonlocal most
        for start in range(0, 200, 10):
            numbers = np.arange(start, start + 10)
            sources.append(weakref.ref(numbers))
            most = max(most, sum(source() is not None for source in sources))
            yield pa.record_batch([pa.array(numbers), pa.nulls(10, other)], schema=schema)

    built = BLOOM.make(backend, pa.RecordBatchReader.from_batches(schema, batches()))
    assert built == BLOOM.make(backend, [(n, None) for n in range(200)])
    assert 2 <= most <= 3
    assert not any(source() is not None for source in sources)


def test_a_stream_that_fails_keeps_the_rows_before(backend):
    first = pa.record_batch({"a": [1], "b": ["x"]})

    def batches():
        yield first
        raise RuntimeError("the disk is gone")

    seen = BLOOM.make(backend)
    with pytest.raises(OSError, match="the disk is gone"):
        seen.update(pa.RecordBatchReader.from_batches(first.schema, batches()))
    assert seen == BLOOM.make(backend, [(1, "x")])


def test_tables_need_no_pyarrow(backend):
    code = f"""
        import sys
        sys.modules["pyarrow"] = None
        import pandas as pd, polars as pl, {backend.__name__} as backend

        def bare(data):
            export = pl.DataFrame(data).__arrow_c_stream__
            return type("Bare", (), {{"__arrow_c_stream__": export}})()

        for make in (pd.DataFrame, pl.DataFrame, bare):
            table = make({{"a": ["x", None], "b": [1, 2]}})
            assert backend.FuseFilter(table) == backend.FuseFilter([("x", 1), (None, 2)])
        try:
            backend.FuseFilter(bare({{"a": [1], "tags": [[1]]}}))
        except TypeError as error:
            print(error)
    """
    assert run_python(code).startswith("column 'tags': the Arrow type '+L' can be read only with")


@pytest.mark.parametrize("name", ["pyarrow table", "stream", "polars", "pandas objects"])
def test_other_libraries_filters_refuse_a_table(name):
    pytest.importorskip("mmh3")
    for f in (
        formats.SparkFilter(10),
        formats.ParquetFilter(10),
        pybloom_live.BloomFilter(10),
        rbloom.Bloom(10, 0.01),
    ):
        if name == "stream" and f.__module__.startswith("veribloom.compat"):
            continue  # they loop over it, as their originals do
        with pytest.raises(TypeError, match="is a table: pass one of its columns"):
            f.contains_many(TABLES[name]({"a": [1], "b": [2]}))
