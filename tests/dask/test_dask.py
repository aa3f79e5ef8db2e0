"""Building and querying through Dask, locally and on worker processes on loopback."""

import os
import pickle
import subprocess
import sys
import tracemalloc
from functools import partial

import cloudpickle
import dask.array as da
import dask.bag as db
import dask.dataframe as dd
import pandas as pd
import pytest
from dask_keys import KEYS, N, collection, die_once, in_one_process, lazy_ranges

import dask
from veribloom import (
    BlockedBloomFilter,
    BloomFilter,
    CountingBloomFilter,
    CuckooFilter,
    CuckooIntSet,
    FuseFilter,
    ScalableBloomFilter,
    load,
)
from veribloom.dask import _shares, build, contains
from veribloom.dask._parcel import Parcel
from veribloom_reference.structures import memory

cloudpickle.register_pickle_by_value(sys.modules[__name__])  # workers cannot import the tests

LARGE = 2 * 10**7


def shares_hold_nothing():
    return not any(share.filter is not None or share.sealed for share in _shares._shares.values())


# -- Without a cluster


@pytest.mark.law("union-exact")
@pytest.mark.parametrize("kind", [BloomFilter, BlockedBloomFilter, CountingBloomFilter])
@pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)
def test_the_bytes_are_those_of_one_process(keys, kind):
    built = build(collection(keys), N, 0.001, kind=kind, seed=9)
    assert type(built) is kind
    assert built.to_bytes() == in_one_process(keys, kind, N, 0.001, 9).to_bytes()
    assert shares_hold_nothing()


@pytest.mark.parametrize("scheduler", ["sync", "threads", "processes"])
def test_any_local_scheduler_will_do(scheduler):
    with dask.config.set(scheduler=scheduler):
        assert build(lazy_ranges(4), N) == in_one_process(range(200))


def test_empty_partitions_unknown_lengths_and_an_index():
    numbers = da.arange(100, chunks=10)
    assert build(numbers[numbers > 84], N) == in_one_process(range(85, 100))
    assert not build(db.from_sequence([]), N)
    index = collection(KEYS["nullable"]).index
    assert build(index, N) == in_one_process(list("abcdefghi"))
    assert contains(index, in_one_process(["a"])).compute().tolist() == [True] + [False] * 8


@pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)
def test_a_mask_has_the_form_and_order_of_its_collection(keys):
    half = in_one_process(keys[: len(keys) // 2])
    mask = contains(collection(keys), half)
    assert type(mask) is type(collection(keys))
    answers = mask.compute(scheduler="sync")
    assert list(answers) == half.contains_many(keys).tolist()
    if isinstance(keys, pd.Series):
        assert (answers.name, list(answers.index)) == (keys.name, list(keys.index))
    if not isinstance(keys, list):
        assert mask.dtype == answers.dtype == bool


def test_a_mask_selects_rows():
    frame = dd.from_pandas(pd.DataFrame({"id": range(20), "x": range(100, 120)}), npartitions=3)
    assert frame[contains(frame.id, CuckooIntSet([3, 17]))].x.compute().tolist() == [103, 117]


@pytest.mark.parametrize("protocol", [4, 5])
def test_every_structure_travels_in_a_parcel(protocol):
    kinds = BloomFilter, BlockedBloomFilter, CountingBloomFilter, CuckooFilter, ScalableBloomFilter
    filters = [in_one_process(range(50), kind, 10) for kind in kinds]
    for structure in (*filters, FuseFilter(range(50)), FuseFilter([]), CuckooIntSet(range(50))):
        arrived = pickle.loads(pickle.dumps(Parcel(structure), protocol)).structure
        assert arrived.to_bytes() == structure.to_bytes()
        assert list(arrived.contains_many(range(99))) == list(structure.contains_many(range(99)))


def test_a_mask_is_lazy_and_keeps_the_filter_as_it_was():
    made, bloom = [], in_one_process([0])
    mask = contains(lazy_ranges(2, made.append), bloom)
    bloom.clear()
    assert made == []
    assert mask.compute(scheduler="sync") == [True] + [False] * 99


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: build([1, 2], N), TypeError, "bag, series or array, not list"),
        (lambda: build(KEYS["text"], N), TypeError, "Dask bag"),
        (lambda: build(collection(KEYS["text"]).to_frame(), N), TypeError, "one of its columns"),
        (lambda: build(da.zeros((2, 2)), N), TypeError, "ravel"),
        (lambda: build(lazy_ranges(1), N, kind=CuckooFilter), TypeError, "filters merge"),
        (lambda: build(lazy_ranges(1), N, kind="bloom"), TypeError, "filters merge"),
        (lambda: build(lazy_ranges(1), 0), ValueError, "capacity"),
        (lambda: build(db.from_sequence([1, 2, object()]), N), TypeError, "a key cannot be"),
        (lambda: contains(lazy_ranges(1), {1}), TypeError, "veribloom filter, not set"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing_behind(call, error, message):
    with pytest.raises(error, match=message):
        call()
    assert shares_hold_nothing()


def test_an_array_under_query_planning_is_refused_by_name(tmp_path):
    program = """
import dask.array, veribloom.dask as vd, veribloom
keys = dask.array.arange(9)
for call in (
    lambda: vd.build(keys, 9),
    lambda: vd.build_sharded(keys, "folder", 9, shards=2),
    lambda: vd.contains(keys, veribloom.BloomFilter(9)).compute(),
):
    try:
        call()
        print("works")
    except TypeError as error:
        print(error)
"""
    setting = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    run = subprocess.run(
        [sys.executable, "-c", program], env=setting, cwd=tmp_path, capture_output=True, text=True
    )
    if "No module named 'dask_expr'" in run.stderr:
        pytest.skip("this Dask cannot import its own arrays under that setting")
    said = [line == "works" or "array.query-planning" in line for line in run.stdout.splitlines()]
    assert said == [True] * 3, run.stderr


def test_a_share_takes_a_partition_once_and_forgets_one_that_failed_midway():
    blank, result, missing = partial(CountingBloomFilter, N), CountingBloomFilter(N), {0, 1, 2}
    _shares.add("test", blank, 0, ["lost with the failure"])
    with pytest.raises(TypeError):
        _shares.add("test", blank, 1, ["a", object()])
    for _ in range(2):
        _shares.add("test", blank, 1, ["a", "b"])
    _shares.merge("test", _shares.Workers(), result, missing)
    _shares.close("test")
    _shares.add("test", blank, 2, ["too late"])
    assert (result, missing) == (in_one_process(["a", "b"], CountingBloomFilter), {0, 2})
    assert shares_hold_nothing()


def test_a_build_whose_shares_are_always_lost_gives_up(monkeypatch):
    monkeypatch.setattr(_shares, "read", lambda token, start: b"")
    with pytest.raises(RuntimeError, match="lost before handing over"):
        build(lazy_ranges(2), N)


# -- On a cluster


@pytest.fixture
def client(client):
    yield client
    assert all(client.run(shares_hold_nothing).values())


def check_counted_once(bag, count):
    size = 50 * count
    built = build(bag, size, kind=CountingBloomFilter)
    assert built.to_bytes() == in_one_process(range(size), CountingBloomFilter, size).to_bytes()
    assert built.num_saturated == 0  # so a key that was counted twice would show


@pytest.mark.law("union-exact")
@pytest.mark.parametrize("name", ["bag", "array", "text"])
def test_a_cluster_builds_and_queries(client, name):
    keys = KEYS[name]
    built = build(collection(keys), N)
    assert built.to_bytes() == in_one_process(keys).to_bytes()
    assert list(contains(collection(keys), built).compute()) == [True] * len(keys)


def test_a_bad_key_on_a_worker_is_raised_here(client):
    with pytest.raises(TypeError, match="a key cannot be"):
        build(db.from_sequence([1, 2, 3, [4]]), N)


def watch():
    """On a worker: list the payloads that are made, and let tracemalloc see them."""

    def allocate(size):
        memory.made.append(size)
        return memoryview(bytearray(size))

    __import__("veribloom.dask._series")  # or a first import would count towards the peak
    memory.usual, memory.made = (memory.allocate, _shares.PIECE), []
    memory.allocate, _shares.PIECE = allocate, 2**21  # pieces to scale with the filter
    tracemalloc.start()


def watched(size):
    """The number of filters of `size` that were made, and the peak memory in such filters."""
    (memory.allocate, _shares.PIECE), (_, peak) = memory.usual, tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return memory.made.count(size), peak / size


@pytest.mark.parametrize("count", [8, 64])
def test_a_build_takes_two_filters_of_memory_however_many_partitions(client, count):
    client.run(watch)
    built = build(lazy_ranges(count), LARGE)
    made, peaks = zip(*client.run(watched, built.nbytes).values(), strict=True)
    assert max(made) == 1
    assert 1 < max(peaks) < 2.2
    assert built == in_one_process(range(50 * count), capacity=LARGE)


@pytest.mark.filterwarnings("ignore:Sending large graph")
@pytest.mark.parametrize("name", ["bag", "array", "text"])
def test_a_query_sends_the_filter_to_each_worker_once(client, name):
    parts = collection(KEYS[name])
    parts = parts.rechunk(20) if name == "array" else parts.repartition(npartitions=30)
    bloom = in_one_process(KEYS[name], capacity=LARGE)
    client.run(watch)
    answers = contains(parts, bloom).compute()
    made, peaks = zip(*client.run(watched, bloom.nbytes).values(), strict=True)
    assert list(answers) == [True] * len(KEYS[name])
    assert max(made) == 1
    assert 1 < max(peaks) < 2.2


def test_a_future_or_a_file_can_stand_for_the_filter(client, tmp_path):
    bloom = in_one_process(range(20))
    bloom.save(tmp_path / "ids.vbf")
    future, path = client.scatter([bloom], hash=False)[0], tmp_path / "ids.vbf"
    for given in (future, dask.delayed(load)(path), path):
        assert contains(lazy_ranges(8), given).compute() == [True] * 20 + [False] * 380


def test_a_partition_that_two_workers_added_counts_once(client):
    def add_everywhere(token):
        _shares.add(token, partial(CountingBloomFilter, 50 * 12), 0, range(50))

    class Repeating(_shares.Cluster):
        repeated = False

        def run(self, function, *args, only=""):
            if function is _shares.seal and not self.repeated:
                self.repeated = True
                assert len(super().run(add_everywhere, *args)) == 2
            return super().run(function, *args, only=only)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_shares, "Cluster", Repeating)
        check_counted_once(lazy_ranges(12), 12)


@pytest.mark.law("no-false-negatives", "counters-count")
def test_a_worker_killed_midway_loses_nothing_and_counts_nothing_twice(client, tmp_path):
    def die_with_work_done(index):
        shares = list(_shares._shares.values())
        if any(share.filter is not None and len(share.partitions) > 4 for share in shares):
            die_once(tmp_path / "killed")

    check_counted_once(lazy_ranges(40, die_with_work_done), 40)
    assert (tmp_path / "killed").exists()


@pytest.mark.law("no-false-negatives", "counters-count")
def test_a_worker_killed_while_it_hands_over_its_share_loses_nothing(client, tmp_path, monkeypatch):
    def read_or_die(token, start):
        if start:
            die_once(tmp_path / "killed")
        return _shares.read(token, start)[:4000]

    monkeypatch.setattr(_shares, "read", read_or_die)
    check_counted_once(lazy_ranges(40), 40)
    assert (tmp_path / "killed").exists()
