"""Several threads on one structure, `threads=`, and forks."""

import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from uuid import UUID

import numpy as np
import pyarrow as pa
import pytest

import veribloom_fastpath as fastpath
from structures import (
    ALL,
    BIT_FILTERS,
    CUCKOO_SET,
    FIXED,
    MERGEABLE,
    MUTABLE,
    REMOVABLE,
    ROTATING,
    by_speed,
    each,
    outcome,
    run_python,
)
from systems import posix


def together(*jobs):
    """Run the jobs at once, switching often, and return their results."""
    start, interval = threading.Barrier(len(jobs)), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(len(jobs)) as pool:
            return list(pool.map(lambda job: (start.wait(), job())[1], jobs))
    finally:
        sys.setswitchinterval(interval)


def room_for(backend, kind, size):
    """A structure that will take `size` keys, and that has to grow for them if it can."""
    if kind is ROTATING:  # whose repeats take room
        return kind.make(backend, capacity=3 * size)
    return kind.make(backend, capacity=size if kind in FIXED else 10)


@pytest.mark.law("threads-lose-nothing")
@each(MUTABLE)
def test_mixed_writers_lose_nothing(backend, kind):
    keys = np.arange(by_speed(backend, 800, 400_000))
    arrays, more_arrays, listed, singles = keys.reshape(4, -1)
    structure = room_for(backend, kind, len(keys))

    def in_batches(batches):
        for batch in batches:
            structure.update(batch)
            assert structure.contains_many(batch).all()

    def one_by_one():
        for key in singles.tolist():
            structure.add(key)
            assert key in structure

    together(
        partial(in_batches, np.split(arrays, 4)),
        partial(in_batches, [pa.array(more_arrays)]),
        partial(in_batches, [listed.tolist()]),
        one_by_one,
    )
    assert structure.contains_many(keys).all()
    structure.check_invariants()
    if kind in MERGEABLE:
        assert structure == kind.make(backend, keys, capacity=len(keys))
    elif kind in REMOVABLE:
        assert len(structure) == len(keys)


@pytest.mark.law("threads-lose-nothing", "round-trip")
@each(MUTABLE)
def test_readers_and_snapshots_miss_nothing_while_keys_move(backend, kind):
    old, new = np.arange(by_speed(backend, 200, 100_000)).reshape(2, -1)
    structure = room_for(backend, kind, 2 * len(old))
    structure.update(old)

    def write():
        for _ in range(5):
            structure.update(new)
            if kind in REMOVABLE:
                structure.remove_many(new)

    def snapshot():
        return backend.from_bytes(structure.to_bytes()).contains_many(old).all()

    def again(look):
        return lambda: all(look() for _ in range(5))

    _, *found = together(
        write,
        again(lambda: structure.contains_many(old).all()),
        again(lambda: structure.contains_many(old, threads=2).all()),
        again(lambda: all(key in structure for key in old[:5000].tolist())),
        again(snapshot),
    )
    assert found == [True] * 4


@pytest.mark.law("threads-lose-nothing")
@each(MUTABLE)
def test_only_one_thread_wins_add_if_absent(backend, kind):
    keys = range(by_speed(backend, 200, 20_000))
    structure = kind.make(backend, capacity=3 * len(keys), error_rate=1e-12)
    wins = together(*[lambda: [structure.add_if_absent(key) for key in keys]] * 3)
    assert set(np.sum(wins, axis=0)) == {1}


@pytest.mark.law("threads-lose-nothing")
@each(MUTABLE)
def test_single_keys_from_several_threads(backend, kind):
    """With no GIL, these calls truly overlap. A small filter makes them meet in the same words."""
    shares = np.arange(by_speed(backend, 300, 30_000)).reshape(3, -1).tolist()
    structure = room_for(backend, kind, 6 * len(shares[0]))

    def work(keys):
        for key in keys:
            structure.add(key)
            if kind in REMOVABLE:
                structure.add(-1 - key)
                structure.remove(-1 - key)
            assert key in structure

    together(*(partial(work, keys) for keys in shares))
    assert all(structure.contains_many(keys).all() for keys in shares)
    structure.check_invariants()


@pytest.mark.law("threads-lose-nothing")
@each(ALL)
def test_every_other_call_beside_a_writer(backend, kind):
    keys = [*range(by_speed(backend, 50, 3000))]
    if kind is not CUCKOO_SET:  # the fast path learns these types as it first meets them
        keys += [UUID(int=1), Decimal("0.1"), datetime(2024, 1, 1, tzinfo=UTC), ("é", b"", None)]
    structure = kind.make(backend, keys, capacity=20 * len(keys))
    looks = ["nbytes", "approx_items", "current_error_rate", "num_saturated", "capacity"]

    def write():
        for key in range(-5 * len(keys), 0) if kind in MUTABLE else ():
            structure.add_if_absent(key)

    def read():
        for _ in range(5):
            assert all(key in structure for key in keys)
            assert structure.copy().contains_many(keys).all()
            assert structure
            structure.check_invariants()
            assert all(getattr(structure, name, 0) >= 0 for name in looks)

    together(write, read, read)


def test_a_list_that_another_thread_changes_is_read_safely():
    structure, keys = fastpath.BloomFilter(1000), []

    def change():
        for number in range(200):
            keys[:] = [f"{number} {index}" for index in range(number % 7 * 200)]

    def read():
        return all(len(structure.add_if_absent_many(keys)) <= 1200 for _ in range(400))

    assert together(change, read, read)[1:] == [True, True]


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL")
def test_importing_leaves_the_gil_off():
    code = """
        import sys, veribloom.cli, veribloom.compat.rbloom, veribloom.compat.pybloom_live
        print(veribloom.BACKEND, sys._is_gil_enabled())
    """
    assert run_python(code) == "fastpath False"


@each(MUTABLE)
def test_clear_races_with_batches(backend, kind):
    keys = np.arange(by_speed(backend, 100, 100_000))
    structure = room_for(backend, kind, 3 * len(keys) + 9)
    together(
        lambda: [structure.update(keys + step * len(keys)) for step in range(3)],
        lambda: [structure.contains_many(keys) for _ in range(3)],
        lambda: [structure.clear() for _ in range(30)],
    )
    structure.check_invariants()
    structure.update(keys[:9])
    assert structure.contains_many(keys[:9]).all()


@pytest.mark.law("threads-lose-nothing", "union-exact")
@each(BIT_FILTERS)
def test_two_filters_merge_into_each_other_without_deadlock(backend, kind):
    left, right = kind.make(backend, range(50)), kind.make(backend, range(50, 100))
    together(
        lambda: [left.update(right) for _ in range(100)],
        lambda: [right.update(left) for _ in range(100)],
    )
    assert left == right == kind.make(backend, range(100))


@pytest.mark.law("batch-is-loop")
@each(ALL)
@pytest.mark.parametrize("form", ["array", "strided", "strings", "chunks"])
def test_threads_change_no_result(backend, kind, form):
    numbers = np.arange(by_speed(backend, 101, 300_001))
    keys = {
        "array": lambda: numbers,
        "strided": lambda: numbers.astype(">f8")[::-1],
        "strings": lambda: pa.array(numbers).cast(pa.string()),
        "chunks": lambda: pa.chunked_array(
            [numbers[:7], pa.array(numbers[7:], mask=numbers[7:] == 99)]
        ),
    }[form]()
    half = kind.make(backend, numbers[::2] if kind is CUCKOO_SET else keys[::2], capacity=len(keys))
    assert np.array_equal(half.contains_many(keys, threads=3), half.contains_many(keys))
    if kind in MUTABLE:
        one, three = (room_for(backend, kind, len(keys)) for _ in range(2))
        for structure in (one, three):
            structure.update([-1, -1, -2])
        assert outcome(three.update, keys, threads=3) == outcome(one.update, keys)
        assert three.to_bytes() == one.to_bytes()


@pytest.mark.law("batch-is-loop")
@each(MERGEABLE)
@pytest.mark.parametrize("bad", [5, 250_000, 399_000])
def test_a_threaded_update_that_raises_keeps_the_earlier_keys_and_no_other(kind, bad):
    indices = np.arange(400_000)
    indices[[bad, -1]] = -1
    keys = pa.DictionaryArray.from_arrays(indices, np.arange(400_000), safe=False)
    structure = kind.make(fastpath, capacity=400_000)
    with pytest.raises(ValueError, match=f"value {bad} of a chunk"):
        structure.update(keys, threads=3)
    assert structure == kind.make(fastpath, np.arange(bad), capacity=400_000)
    with pytest.raises(ValueError, match=f"value {bad} of a chunk"):
        structure.contains_many(keys, threads=3)


@pytest.mark.parametrize(("method", "errors"), [("_change", 2), ("_query", 0)])
@posix
def test_a_child_forked_while_another_thread_is_inside(backend, method, errors):
    """It cannot trust a structure that was being changed. One that was being read is fine."""
    code = f"""
        import os, signal, threading
        from {backend.__name__} import BloomFilter
        busy, idle = BloomFilter(10), BloomFilter(10)
        inside, done = threading.Event(), threading.Event()

        def hold():
            inside.set()
            done.wait()

        def _query(work):
            with busy._lock:
                work()

        def attempt():
            try:
                busy.add(1)
                print(1 in busy, flush=True)
            except RuntimeError as error:
                print(error, flush=True)

        _change = busy._change
        threading.Thread(target={method}, args=[hold]).start()
        inside.wait()
        if not os.fork():
            signal.alarm(60)
            idle.add(1)
            attempt()
            threading.Thread(target=attempt).start()  # which may get the lost thread's number
        else:
            done.set()
            os.wait()
    """
    output = run_python(code)
    assert output.count("the process forked while another thread") == errors
    assert output.count("True") == 2 - errors


def test_work_is_done_on_the_callers_thread_if_no_other_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    keys = np.arange(600_000)
    threaded, expected = fastpath.BloomFilter(len(keys)), fastpath.RibbonFilter(keys)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    threaded.update(keys, threads=2)
    assert threaded.contains_many(keys, threads=2).all()
    assert fastpath.RibbonFilter(keys) == expected
