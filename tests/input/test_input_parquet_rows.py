"""What pyarrow alone would alter in a Parquet file's rows is kept, or reported."""

import base64
import datetime
import struct
import zlib
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

LAST, FIRST = datetime.datetime(9999, 12, 31, 23, 59, 59, 999_999), datetime.datetime(1, 1, 1)
JULIAN = {"1970-01-01": 2_440_588, "9999-12-31": 5_373_484}


def save_int96(name, **columns):
    options = {"compression": "none", "use_dictionary": False, "store_schema": False}
    pq.write_table(pa.table(columns), name, use_deprecated_int96_timestamps=True, **options)


def save_stored_int96(name, day, nanoseconds):
    """One value, in bytes that this pyarrow may be unable to write."""
    save_int96(name, t=pa.array([0], pa.timestamp("ns")))
    old, new = (
        struct.pack("<qi", 0, JULIAN["1970-01-01"]),
        struct.pack("<qi", nanoseconds, JULIAN[day]),
    )
    Path(name).write_bytes(Path(name).read_bytes().replace(old, new))


def test_int96_timestamps_of_any_year(shell):
    times = [LAST, FIRST]
    save_int96("a.parquet", k=["a", "b"], t=times, s=[{"t": t} for t in times], l=[times, []])
    shell.holds("a.parquet --column t", times)
    shell.holds("a.parquet --column s.t", times)
    shell("dedupe a.parquet --column k -o out.parquet")
    out = pq.read_table("out.parquet").to_pydict()
    assert (out["t"], out["s"][0], out["l"]) == (times, {"t": LAST}, [times, []])


@pytest.mark.parametrize(
    ("nanoseconds", "printed"),
    [(1, "1970-01-01 00:00:00.000000001"), (-(10**9), "1969-12-31 23:59:59.000000000")],
    ids=["fine", "negative, as older pyarrow writes"],
)
def test_int96_timestamps_that_need_nanoseconds(shell, nanoseconds, printed):
    save_stored_int96("a.parquet", "1970-01-01", nanoseconds)
    assert shell("dedupe a.parquet").stdout == f"{printed}\n"


def test_int96_timestamps_that_no_unit_holds_stop_the_run_if_they_are_read(shell):
    save_stored_int96("a.parquet", "9999-12-31", 100)
    assert "INT96" in shell.error("build a.parquet -o x")
    save_int96("b.parquet", far=[LAST], fine=pa.array([1], pa.timestamp("ns")))
    shell.holds("b.parquet --column far", [LAST])
    assert "INT96" in shell.error("dedupe b.parquet --column far -o out.parquet")


def save(name, **columns):
    pq.write_table(pa.table(columns), name)


@pytest.mark.parametrize("inputs", ["a.parquet b.parquet", "b.parquet a.parquet"])
@pytest.mark.parametrize(
    ("one", "other"),
    [
        (pa.array(["x"]), pa.array(["y"], pa.large_string())),
        (pa.array([b"x"]), pa.array([b"y"], pa.large_binary())),
        (pa.array(["x"]).dictionary_encode(), pa.array(["y"])),
        (pa.array([["x"]]), pa.array([["y"]], pa.large_list(pa.large_string()))),
        (pa.array([{"s": "x"}]), pa.array([{"s": "y"}], pa.struct({"s": pa.large_string()}))),
        (
            pa.array([[("x", 1)]], pa.map_(pa.string(), pa.int8())),
            pa.array([[("y", 2)]], pa.map_(pa.large_string(), pa.int8())),
        ),
        (pa.array([FIRST], pa.timestamp("ms")), pa.array([LAST])),
        (pa.array([None]), pa.array([1])),
        (pa.array([[]]), pa.array([[1]])),
    ],
    ids=lambda values: str(values.type),
)
def test_parts_that_hold_one_kind_of_value_make_one_file(shell, inputs, one, other):
    save("a.parquet", k=["a"], v=one)
    save("b.parquet", k=["b"], v=other)
    shell(f"dedupe {inputs} --column k -o out.parquet")
    rows = pq.read_table("out.parquet").to_pylist()
    assert {row["k"]: row["v"] for row in rows} == {"a": one[0].as_py(), "b": other[0].as_py()}


def test_parts_that_cannot_be_joined_exactly_stop_the_run(shell, monkeypatch):
    command = "dedupe a.parquet b.parquet --column k -o out.parquet"
    save("a.parquet", k=["a"], v=[1])
    save("b.parquet", k=["b"], v=[1.0])
    assert "columns differ" in shell.error(command)
    save("a.parquet", k=["a"], v=[LAST])
    save("b.parquet", k=["b"], v=pa.array([1], pa.timestamp("ns")))
    assert "do not fit" in shell.error(command)
    monkeypatch.setattr("veribloom.cli._records.ROW_GROUP_BYTES", 0)
    save("a.parquet", k=["a"], v=[None])
    assert "do not fit" in shell.error(command)
    assert not Path("out.parquet").exists()


def indexed(path, keys, *arguments, **options):
    pd = pytest.importorskip("pandas")
    pd.DataFrame({"k": list(keys)}, pd.RangeIndex(*arguments, **options)).to_parquet(path)
    return pd


@pytest.mark.parametrize("name", ["id", None, "k"])
@pytest.mark.parametrize(
    ("bounds", "ids"), [((101, 105), [101, 103, 104]), ((6, -2, -2), [6, 2, 0])]
)
def test_rows_keep_the_ids_of_a_pandas_range(shell, monkeypatch, name, bounds, ids):
    monkeypatch.setattr("veribloom._input.parquet.file.ROWS", 3)
    pd = indexed("a.parquet", "aabc", *bounds, name=name)
    shell("dedupe a.parquet -o out.parquet")
    out = pd.read_parquet("out.parquet")
    assert (out.index.name, list(out.index), out.to_dict("list")) == (name, ids, {"k": [*"abc"]})


def test_row_numbers_are_no_ids_unless_the_first_part_has_some(shell):
    pd = indexed("a.parquet", "aa", 2)
    indexed("b.parquet", "bc", 2, 4)
    assert shell("dedupe a.parquet -o out.parquet").stderr == ""
    assert pq.read_schema("out.parquet").names == ["k"]
    assert (
        "b.parquet: left out its pandas index"
        in shell("dedupe a.parquet b.parquet -o out.parquet").stderr
    )
    shell("dedupe b.parquet a.parquet -o out.parquet")
    assert list(pd.read_parquet("out.parquet").index) == [2, 3, 0]


def test_a_range_that_does_not_fit_its_file_labels_no_row(shell):
    pd = indexed("a.parquet", "ab", 101, 103, name="id")
    pq.write_table(pq.read_table("a.parquet").take([1, 1, 0]), "a.parquet")
    shell("dedupe a.parquet -o out.parquet")
    assert list(pd.read_parquet("out.parquet").index) == [0, 1]


# DuckDB's file of: select 'a' k, interval 1 day i, '10:00:00+02'::timetz t
DUCKDB = (
    "eNptUU1rg0AQHSUECUnQwyy7sAcvii1WoqQ0DV5acinkEHrtIZho6RKjkBgPpT+kl/6L/sCOSmkCXQbezNv3ZvZj9fAc"
    "IuAABz7qlPSxD6ABQEIFR37GNkvrAIgz0TzftL++G0BdLG+Bj9LTdpdu1sftW7ZPSIBDB7i2c0gxpr6UK+casNewlWMu"
    "Pyzpt52ZLqSIXZA4FAiCPEgc85nvGjHXEgoGXouWBUJicxadjI1l3FlUa5mzuTt9uhT0OkHVCiIWuUXMjd+z/2U04R/2"
    "ch771JjuGgTEctldOFBFlR3qJF9v8rLcr19VTjUfFeVhn+TqPUtv6hC4tyD14tGus8NRlYVdR8EkCG1vc1J5as/Su1kY"
    "TrP7yZWIJUAX8EKPv6Lv+gFobENJ"
)


def test_a_type_is_kept_or_its_loss_is_reported(shell):
    shell.file("a.parquet", zlib.decompress(base64.b64decode(DUCKDB)))
    notes = shell("dedupe a.parquet --column k -o out.parquet").stderr
    assert "'i' (INTERVAL)" in notes
    assert "'k'" not in notes
    zoned = "isAdjustedToUTC=true" in str(pq.ParquetFile("out.parquet").schema[2].logical_type)
    assert zoned == ("'t'" not in notes)
    assert zoned or "write_time_adjusted_to_utc" not in pq.ParquetWriter.__doc__
    save_int96("a.parquet", t=[LAST])
    assert "'t' (INT96)" in shell("dedupe a.parquet -o out.parquet").stderr


def test_a_type_that_pyarrow_wrote_gets_no_note(shell):
    save("a.parquet", k=[1], t=[LAST], clock=[LAST.time()], l=[[LAST.date()]])
    assert shell("dedupe a.parquet --column k -o out.parquet").stderr == ""


# DuckDB's file of: select 'a' k, 1::variant v
VARIANT = (
    "eNp1UlFLAkEQnl31EjPRcpY9uIcj8rhA5E7MLO6l8NEH6TmQ1TtIPDNSD/onPfVb+gn9pGbXOK4gWGZn5pvvm9lhp3cP"
    "IQLWsNFFTo6FFkClyQBAUdjA00L+SJYoTxgl6tgsIFabE8I10EZZAGoXBmBaELmdXoE8ifeLVTyfbRdPyVphmbQ6INmq"
    "A0Aoy9B6rLtnhqCB6jrZqVjtlA65rGQq3SekRf7x7u0liWcm0zkHwW3HnnjgYN1GsEkSueCiKwKvGkmm6Ajwzd1qge2g"
    "HlePl1N8luXtDDcQA28UyRJNYwzxc/9/jcOMRqAn+l4aDfnfUv5TWnyCIQzFrffBIlnWCzhYalqIfrcVn0xwryq+GPj+"
    "mBY7vnez5HW73Dy7Wb8X9ELXn++XaeyO4utRGA6Sm+DSnjgA+YF3kp3SP/gG8PVFyA=="
)


def test_the_loss_of_a_groups_type_is_reported(shell):
    pytest.importorskip("pyarrow", "26")
    shell.file("a.parquet", zlib.decompress(base64.b64decode(VARIANT)))
    notes = shell("dedupe a.parquet --column k -o out.parquet").stderr
    assert ("'v' (VARIANT)" in notes) != ("Variant" in str(pq.ParquetFile("out.parquet").schema))
