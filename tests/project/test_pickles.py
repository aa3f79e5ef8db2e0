"""Pickles made by the first release load, wherever their classes have moved to since."""

import datetime as dt
import pickle
import sys
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from uuid import UUID

import numpy as np
import pytest

import veribloom
from structures import run_python
from veribloom import audit, formats

SAMPLES = Path(__file__).parents[1] / "samples" / "pickles"


def sample(name):
    if name == "parquet_columns":
        pytest.importorskip("pyarrow", "18")  # which has the UUID type that this one holds
    return (SAMPLES / f"{name}.pickle").read_bytes()


def stored(name):
    return pickle.loads(sample(name))


@pytest.mark.parametrize("path", sorted(SAMPLES.iterdir()), ids=lambda path: path.stem)
def test_each_loads_where_nothing_was_imported(path):
    code = "import pickle, sys; print(bool(pickle.load(sys.stdin.buffer)))"
    assert run_python(code, stdin=sample(path.stem)) == "True"


def test_a_filter_and_its_key_rule():
    bloom, (rule, key_rule) = stored("bloom"), stored("key_rule")
    assert key_rule is veribloom.key_rule
    assert rule("ADA") == key_rule(bloom)("ADA") == "ada"
    assert bloom.contains_many(["ada", "eve"]).tolist() == [True, False]


@pytest.mark.parametrize("name", ["guava", "spark", "parquet", "bip37"])
def test_the_filter_of_another_system(name):
    expected = getattr(formats, f"{name.title()}Filter")(10)
    expected.update([b"ada", b"bob"] if name == "bip37" else ["ada", "bob"])
    assert stored("foreign")[name] == expected


@pytest.mark.parametrize(
    ("column", "present", "absent"),
    [
        ("text", "ada", "eve"),
        ("int", 7, 8),
        ("float", 0.5, 0.25),
        ("bytes", b"x", b"y"),
        ("date", dt.date(2020, 1, 2), dt.date(2020, 1, 3)),
        ("time", dt.time(1, 2, 3), dt.time(1, 2, 4)),
        ("timestamp", dt.datetime(2020, 1, 2, 3, 4, 5), dt.datetime(2020, 1, 2)),
        ("decimal", Decimal("1.5"), Decimal("1.25")),
        ("uuid", UUID(int=5), UUID(int=6)),
        ("list.list.element", "a", "b"),
    ],
)
def test_the_filter_of_a_parquet_column(column, present, absent):
    found = stored("parquet_columns")[0, column].contains_many([present, absent])
    assert found.tolist() == [True, False]


def test_the_auditors_objects():
    report, error, *names = stored("audit")
    assert names == [audit.Adapter, audit.audit, audit.law_tests]
    assert (type(error), str(error)) == (audit.AuditError, "why")
    result = audit.Result("rate-kept", [audit.Finding("too high", script="print(1)")], ["a note"])
    table = audit.Table("rates", ["rate"], [[0.5]])
    assert report == audit.Report("subject", [result], {"seed": 0}, [table])
    assert "too high" in str(report)
    assert "too high" in report.to_html()


@pytest.mark.parametrize("package", ["veribloom_reference", "veribloom_fastpath"])
def test_the_classes_and_functions_of_each_backend(package, tmp_path):
    """A pickle of a sharded filter names its backend's `load` in this way too."""
    names = {
        name: value for (of, name), value in stored("backends")["names"].items() if of == package
    }
    load, from_bytes, open_shared = map(names.pop, ["load", "from_bytes", "open"])
    backend = import_module(package)
    assert names == {name: getattr(backend, name) for name in names}
    assert 1 in load(SAMPLES.parent / "sharded.v1")
    backend.BloomFilter(10).save(path := tmp_path / "a.vbf")
    assert type(from_bytes(path.read_bytes())) is backend.BloomFilter
    if sys.platform == "linux":
        open_shared(path).close()


def test_a_time_that_python_has_no_type_for():
    seen = veribloom.BloomFilter(10, 1e-9)
    seen.add(np.datetime64(1, "as"))
    assert stored("backends")["time"] in seen
