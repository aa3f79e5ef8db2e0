"""A mask selects the rows that pandas selects, whatever Dask's optimiser would like to reorder."""

import dask.bag as db
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask_keys import in_one_process

import dask
from veribloom.dask import build_sharded, contains

TABLE = pd.DataFrame(
    {"id": np.arange(40) * 7 % 40, "x": np.arange(40) + 0.5, "g": np.arange(40) % 3},
    index=pd.Index(np.arange(100, 140), name="n"),
)
OTHER = pd.DataFrame({"g": [0, 1, 2], "y": ["3", "4", "17"]})
WANTED = ["3", "17", "30", 5, 21, 104, 131]

# Steps before the mask, and its keys.
STEPS = {
    "astype text": (lambda d: d.astype({"id": "str"}), lambda d: d.id),
    "astype int": (lambda d: d.astype({"x": "int64"}), lambda d: d.x),
    "series": (lambda d: d.id.astype("str"), lambda d: d),
    "former index": (lambda d: d.reset_index(), lambda d: d.n),
    "beside the former index": (lambda d: d.reset_index(), lambda d: d.id),
    "series to frame": (lambda d: d.id.reset_index(), lambda d: d.n),
    "to_frame": (lambda d: d.id.astype("str").to_frame("key"), lambda d: d.key),
    "index": (lambda d: d, lambda d: d.index),
    "new index": (lambda d: d.set_index("id"), lambda d: d.index),
    "cast, then renamed": (
        lambda d: d.astype({"id": "str"}).rename_axis("m").rename(columns={"id": "key"}),
        lambda d: d.key,
    ),
    "cast, then selected": (lambda d: (e := d.astype({"id": "str"}))[e.g < 2], lambda d: d.id),
    "selected, then cast": (lambda d: d[d.g < 2].astype({"id": "str"}), lambda d: d.id),
    "sorted": (lambda d: d.astype({"x": "int64"}).sort_values("id"), lambda d: d.x),
    "merged": (lambda d: d.astype({"id": "str"}).merge(OTHER, on="g"), lambda d: d.id),
    "cast in the mask": (lambda d: d.reset_index(drop=True), lambda d: d.id.astype("str")),
}


@pytest.fixture(scope="module", params=["whole", "sharded"])
def wanted(request, tmp_path_factory):
    if request.param == "whole":
        return in_one_process(WANTED, error_rate=1e-9)
    return build_sharded(
        db.from_sequence(WANTED, 4), tmp_path_factory.mktemp("f"), 9, 1e-9, shards=2
    )


def rows(table):
    return sorted(map(tuple, pd.DataFrame(table).to_numpy().tolist()))


@pytest.mark.law("no-false-negatives")
@pytest.mark.parametrize("name", STEPS)
def test_the_rows_are_those_that_pandas_selects(name, wanted):
    step, keys = STEPS[name]
    table, frame = step(TABLE), step(dd.from_pandas(TABLE, npartitions=3))
    expected = np.array([key in WANTED for key in keys(table)])
    assert 0 < expected.sum() < len(table)
    mask = contains(keys(frame), wanted)
    assert rows(frame[mask].compute()) == rows(table[expected])
    assert len(frame[~mask]) == (~expected).sum()


def test_a_mask_from_public_calls_alone_would_select_other_rows():
    """When this fails, Dask may have stopped moving selections, and `_series.py` can shrink."""
    frame = dd.from_pandas(TABLE, npartitions=3).astype({"id": "str"})
    mask = frame.id.map_partitions(lambda keys: keys.map(WANTED.__contains__), meta=("id", bool))
    assert sorted(frame[mask].id.compute()) == ["21", "5"]  # and not "17", "3" and "30"


def test_a_mask_in_other_uses(wanted):
    frame = dd.from_pandas(TABLE, npartitions=3).astype({"id": "str"}).repartition(npartitions=4)
    mask = contains(frame.id, wanted)
    assert frame[mask & (frame.g > 1)].id.compute().tolist() == ["3"]
    assert frame.loc[mask].id.compute().tolist() == ["30", "3", "17"]
    assert (marked := frame.assign(hit=mask))[marked.hit].x.sum().compute() == 10.5 + 29.5 + 31.5
    assert frame[mask].optimize().partitions[-1].id.compute().tolist()[-1] == "17"
    assert mask.divisions == frame.divisions


@pytest.mark.parametrize("method", ["disk", "tasks"])
def test_after_a_shuffle_that_leaves_rows_in_any_order(method, wanted):
    with dask.config.set({"dataframe.shuffle.method": method}):
        frame = dd.from_pandas(TABLE, npartitions=8).shuffle("g").reset_index(drop=True)
        assert sorted(frame[contains(frame.id, wanted)].x.compute()) == [3.5, 35.5]


@pytest.mark.parametrize(
    "step",
    [
        lambda d: d.shuffle("g"),
        lambda d: d.sort_values("g"),
        lambda d: d.shuffle("g").assign(z=1).astype({"x": "int64"}),
    ],
    ids=["shuffled", "sorted, with ties", "shuffled, then changed"],
)
def test_the_index_of_a_selection_comes_from_the_same_shuffle(step, wanted):
    frame = step(dd.from_pandas(TABLE, npartitions=8))
    index = frame[~contains(frame.id, wanted)].index
    assert sorted(index.compute()) == [n for n in TABLE.index if n not in (103, 135)]
    # Two shuffles may give the same order by chance.
    steps = index.optimize(fuse=False).expr.walk()
    assert sum(type(each).__name__ == "DiskShuffle" and "id" in each.columns for each in steps) == 1


def test_after_a_shuffle_on_a_cluster(wanted, client, tmp_path):
    frame = dd.from_pandas(TABLE, npartitions=4).shuffle("g").astype({"id": "str"}).reset_index()
    selected = frame[contains(frame.id, wanted)]
    assert sorted(selected.n.compute()) == [110, 129, 131]
    built = build_sharded(selected.n, tmp_path, 3, 1e-9, shards=2)
    assert [n for n in TABLE.index if n in built] == [110, 129, 131]


def test_files_that_dask_reads_several_to_a_partition(wanted, tmp_path):
    wide = TABLE.assign(**{f"c{number}": np.arange(40.0) for number in range(30)})
    dd.from_pandas(wide.reset_index(), npartitions=8).to_parquet(tmp_path, write_index=False)
    frame = dd.read_parquet(tmp_path).astype({"id": "str"})
    selected = frame[contains(frame.id, wanted)].x
    assert selected.optimize().npartitions < frame.npartitions  # it reads only two columns
    assert selected.compute().tolist() == [10.5, 29.5, 31.5]
    assert contains(frame.id, wanted).partitions[2].compute().tolist() == [True] + [False] * 4
    assert contains(frame.id, wanted).head(3).tolist() == [False] * 3
