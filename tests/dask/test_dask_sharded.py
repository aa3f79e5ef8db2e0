"""Sharded filters through Dask, locally and on worker processes."""

import os
import sys

import cloudpickle
import dask.array as da
import dask.bag as db
import numpy as np
import pandas as pd
import pytest
from dask_keys import KEYS, START, N, collection, die_once, lazy_ranges

import dask
from sharding import KINDS, contents, write_sharded
from veribloom import CountingBloomFilter, CuckooFilter, FormatError, load
from veribloom.dask import _build_sharded, _exchange, build_sharded, contains
from veribloom_reference.structures import memory

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # workers cannot import the tests


def check_built(keys, partitioned, folder, capacity=N, **options):
    """Build, and compare every byte with the folder that the spec describes."""
    built = build_sharded(partitioned, folder / "built", capacity, 0.001, **options)
    write_sharded(folder / "expected", keys, capacity, 0.001, **options)
    assert contents(folder / "built") == contents(folder / "expected")
    return built


@pytest.mark.law("order-free")
@pytest.mark.parametrize(
    ("name", "kind", "shards"), list(zip(KEYS, KINDS * 2, [1, 2, 3, 4, 7, 30], strict=True))
)
def test_the_folder_is_the_one_that_the_spec_describes(name, kind, shards, tmp_path):
    keys = KEYS[name]
    built = check_built(keys, collection(keys), tmp_path, shards=shards, kind=kind, seed=9)
    assert built.contains_many(keys).all()


@pytest.mark.parametrize(
    "settings",
    [{"scheduler": "sync"}, {"scheduler": "processes"}, {"dataframe.shuffle.method": "tasks"}],
)
def test_any_local_scheduler_and_shuffle_will_do(settings, tmp_path):
    with dask.config.set(settings | {"multiprocessing.context": START}, num_workers=1):
        check_built(range(2000), lazy_ranges(40), tmp_path, shards=2, kind=CountingBloomFilter)


@pytest.mark.parametrize("keys", [[], [5]])
def test_one_partition_and_one_shard(keys, tmp_path):
    built = check_built(keys, db.from_sequence(keys), tmp_path, shards=1)
    assert contains(db.from_sequence([5]), built).compute(scheduler="sync") == [bool(keys)]


@pytest.mark.law("batch-is-loop")
@pytest.mark.parametrize("shards", [1, 3, 9])
@pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)
def test_answers_come_in_the_form_and_order_of_the_keys(keys, shards, tmp_path):
    write_sharded(tmp_path, keys[:1] if len(keys) < N else keys[::3], N, shards=shards)
    mask, expected = contains(collection(keys), tmp_path), load(tmp_path).contains_many(keys)
    assert type(mask) is type(collection(keys))
    answers = mask.compute(scheduler="sync")
    assert list(answers) == expected.tolist()
    assert 0 < expected.sum() < len(keys)
    if isinstance(keys, pd.Series):
        assert (answers.name, list(answers.index)) == (keys.name, list(keys.index))
    if not isinstance(keys, list):
        assert mask.dtype == answers.dtype == bool


def test_empty_long_and_unknown_partitions(tmp_path):
    write_sharded(tmp_path, [3, 300, 69_999], 9, 1e-9, shards=2)
    numbers = da.arange(70_400, chunks=((0, 100, 300, 70_000),))
    for keys in (numbers, numbers[numbers % 3 == 0]):
        assert keys[contains(keys, str(tmp_path))].compute().tolist() == [3, 300, 69_999]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"shards": 0}, ValueError, "shards must be from 1"),
        ({"shards": 2.5}, ValueError, "whole number"),
        ({"kind": CuckooFilter}, TypeError, "filters merge"),
        ({"capacity": 0}, ValueError, "capacity"),
        ({"error_rate": 1e-30}, ValueError, "out of reach for capacity 600"),
        ({"collection": [1]}, TypeError, "Dask bag"),
        ({"collection": db.from_sequence([1, 2, object()])}, TypeError, "a key cannot be"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(options, error, message, tmp_path):
    usual = {"collection": lazy_ranges(2), "path": tmp_path / "f", "capacity": N, "shards": 2}
    with pytest.raises(error, match=message):
        build_sharded(**usual | options)
    assert list(tmp_path.iterdir()) == []


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "shard-00000.vbf").write_text("mine")
    for path in (tmp_path, tmp_path / "shard-00000.vbf"):
        with pytest.raises(FileExistsError, match="new or empty folder"):
            build_sharded(lazy_ranges(1), path, N, shards=1)
    assert contents(tmp_path) == {"shard-00000.vbf": b"mine"}


def test_a_second_build_is_refused_while_the_first_runs(tmp_path, monkeypatch):
    outcomes = []

    def send(*arguments, usual=_build_sharded._send):
        monkeypatch.undo()
        try:
            outcomes.append(build_sharded(lazy_ranges(1), tmp_path, N, shards=1))
        except FileExistsError:
            outcomes.append("refused")
        return usual(*arguments)

    monkeypatch.setattr(_build_sharded, "_send", send)
    assert build_sharded(lazy_ranges(1), tmp_path, N, shards=2).num_shards == 2
    assert outcomes == ["refused"]
    assert _build_sharded.MARKER not in os.listdir(tmp_path)


def test_a_shard_that_does_not_reach_the_folder_fails_the_build(tmp_path, monkeypatch):
    def save(parcel, path, place, usual=_build_sharded._save):
        return usual(parcel, str(tmp_path / "elsewhere") if place == "1/3" else path, place)

    monkeypatch.setattr(_build_sharded, "_save", save)
    with pytest.raises(FormatError, match=r"shard-00001\.vbf is missing"):
        build_sharded(lazy_ranges(2), tmp_path / "f", N, shards=3)
    assert os.listdir(tmp_path) == ["elsewhere"]


def test_a_shuffle_that_loses_a_row_is_an_error(tmp_path, monkeypatch):
    def deliver(outboxes, count, usual=_exchange.deliver):
        return usual(outboxes[outboxes.source != 1], count)

    monkeypatch.setattr(_exchange, "deliver", deliver)
    with pytest.raises(RuntimeError, match="delivered 2 messages, and not one from each of 3"):
        build_sharded(lazy_ranges(3), tmp_path, N, shards=3)


@pytest.mark.law("damage-refused")
def test_a_shard_that_changes_before_the_query_runs_is_refused(tmp_path):
    write_sharded(tmp_path / "a", range(50), N, shards=2)
    write_sharded(tmp_path / "b", [], N, shards=2)
    mask = contains(da.arange(50), tmp_path / "a")
    os.replace(tmp_path / "b/shard-00001.vbf", tmp_path / "a/shard-00001.vbf")
    with pytest.raises(FormatError, match="not the shard that the manifest lists"):
        mask.compute()


# -- On a cluster


@pytest.mark.parametrize(("name", "shards"), [("bag", 1), ("array", 2), ("text", 7)])
def test_a_cluster_builds_and_queries(client, name, shards, tmp_path):
    keys = KEYS[name]
    built = check_built(keys[::2], collection(keys[::2]), tmp_path, shards=shards)
    for given in (built, dask.delayed(load)(tmp_path / "built")):
        assert list(contains(collection(keys), given).compute()) == list(built.contains_many(keys))


def test_a_cluster_with_one_partition_and_one_shard(client, tmp_path):
    built = check_built([1], db.from_sequence([1]), tmp_path, shards=1)
    assert contains(db.from_sequence([1, 2], npartitions=1), built).compute() == [True, False]


@pytest.mark.law("no-false-negatives", "counters-count")
@pytest.mark.parametrize("step", ["_send", "_fill", "_save"])
def test_a_killed_worker_loses_no_key_and_counts_none_twice(client, step, tmp_path, monkeypatch):
    usual = getattr(_build_sharded, step)

    def dying(*arguments):
        result = usual(*arguments)
        try:
            (tmp_path / "spared").touch(exist_ok=False)
        except FileExistsError:
            if not (tmp_path / "killed").exists():
                (tmp_path / "built" / ".veribloom-0.tmp").touch()  # as if in the midst of a save
            die_once(tmp_path / "killed")
        return result

    monkeypatch.setattr(_build_sharded, step, dying)
    check_built(range(600), lazy_ranges(12), tmp_path, shards=3, kind=CountingBloomFilter)
    assert (tmp_path / "killed").exists()


def test_a_worker_killed_in_a_query_changes_no_answer(client, tmp_path):
    write_sharded(tmp_path / "f", range(0, 600, 2), N, 1e-9, shards=3)

    def dying(block):
        if 350 in block:
            die_once(tmp_path / "killed")
        return block

    keys = da.arange(600, chunks=50).map_blocks(dying, meta=np.empty(0, int))
    assert contains(keys, tmp_path / "f").compute().tolist() == [True, False] * 300
    assert (tmp_path / "killed").exists()


def test_the_caller_holds_no_shard(client, tmp_path, monkeypatch):
    sizes, allocate = [], memory.allocate
    monkeypatch.setattr(memory, "allocate", lambda size: sizes.append(size) or allocate(size))
    built = build_sharded(lazy_ranges(2), tmp_path, N, shards=2)
    assert contains(lazy_ranges(2), built).compute() == [True] * 100
    assert built._mapped == {}
    assert max(sizes) <= 256 < built.nbytes / 2  # only the one-block filters that hash keys
