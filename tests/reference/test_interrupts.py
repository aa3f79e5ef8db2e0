"""Ctrl-C stops long work and long waits, and leaves a valid structure with no lock held."""

import itertools
import signal
import threading
import traceback
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyarrow as pa
import pytest

import veribloom_fastpath as fastpath
from structures import ALL, BIT_FILTERS, CUCKOO_SET, MUTABLE, by_speed, each
from systems import posix

pytestmark = posix  # Windows has no timer that sends signals


@contextmanager
def interrupted(within=("update", "contains_many"), ticks=3, period=0.0005):
    """Expect the block to be stopped by a timer's signal, the third to arrive `within` a function.

    Signals that Python has not yet seen merge into one. So a call that only looks for them at its
    end finishes, however slow the machine, and the test fails. A handler runs wherever Python is,
    and an exception in a finaliser or a collection's callback is dropped: this one raises only in
    veribloom's own code.
    """
    seen = []

    def handler(_, frame):
        names = {each.f_code.co_name for each, _ in traceback.walk_stack(frame)}
        is_ours = frame.f_globals.get("__name__", "").startswith("veribloom")
        if is_ours and not names.isdisjoint(within) and "__del__" not in names:
            seen.append(1)
            if len(seen) == ticks:
                raise KeyboardInterrupt

    previous = signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, period, period)
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def is_unlocked(structure):
    other = threading.Thread(target=structure.add, args=(-2,), daemon=True)
    other.start()
    other.join(60)
    return not other.is_alive()


LONG = 30_000_000


@pytest.fixture(scope="module")
def long_array():
    return np.arange(LONG, dtype=np.int32)


@pytest.mark.law("batch-is-loop")
@each(MUTABLE)
@pytest.mark.parametrize("form", [np.asarray, pa.array, lambda _: range(LONG)], ids=range(3))
def test_ctrl_c_stops_an_update_and_leaves_a_valid_structure(backend, kind, form, long_array):
    structure = kind.make(backend, [-1], capacity=by_speed(backend, 10_000, LONG))
    keys = form(long_array)
    with interrupted():
        structure.update(keys)
    assert -1 in structure
    assert not structure.contains_many(long_array[-100:]).all()
    structure.check_invariants()
    if kind is CUCKOO_SET:
        assert structure.contains_many(long_array[: len(structure) - 1]).all()
    assert is_unlocked(structure)


@each(ALL)
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_query(kind, threads):
    structure, keys = kind.make(fastpath, [1]), np.broadcast_to(1, 10**9)
    with interrupted():
        structure.contains_many(keys, threads=threads)
    assert 1 in structure


@each(BIT_FILTERS)
@pytest.mark.parametrize("form", ["list", "threads"])
def test_ctrl_c_stops_a_long_list_and_a_threaded_update(kind, form):
    structure = kind.make(fastpath, [-1])
    keys = [b"x" * 10_000] * 10**6 if form == "list" else np.broadcast_to(1, 10**9)
    with interrupted():
        structure.update(keys, threads=1 if form == "list" else 2)
    assert -1 in structure


@pytest.mark.parametrize("step", ["_sort", "fill"])
def test_ctrl_c_stops_each_step_of_a_fuse_build(step):
    with interrupted([step], ticks=20):
        fastpath.FuseFilter(np.arange(5_000_000))


@pytest.mark.parametrize("step", ["_sort", "fill"])
def test_ctrl_c_stops_each_step_of_a_ribbon_build(step):
    with interrupted([step], ticks=10):
        fastpath.RibbonFilter(np.arange(10_000_000))


def test_ctrl_c_stops_an_endless_iterator_that_runs_no_python(backend):
    with interrupted():
        backend.BloomFilter(10).update(itertools.count())


@pytest.mark.law("threads-lose-nothing")
def test_ctrl_c_at_any_moment_of_small_calls_leaves_no_lock_held(backend):
    """On CPython 3.14, a plain lock in a `with` statement fails this within a few rounds."""
    left, right = (backend.BloomFilter.from_shape(64, 1) for _ in range(2))
    left.metadata["note"] = "so that C leaves every call to Python"
    calls = (partial(left.update, right), partial(left.issubset, right), partial(bool, left))
    for _ in range(300):
        with interrupted(["update", "issubset", "__bool__"], ticks=1, period=0.0002):
            for call in itertools.cycle(calls):
                call()
    assert is_unlocked(left)
    assert is_unlocked(right)


@pytest.mark.parametrize("call", ["add", "contains_many", "clear"])
def test_ctrl_c_stops_a_wait_for_the_lock(backend, call):
    structure, inside, done = backend.BloomFilter(10), threading.Event(), threading.Event()
    arguments = {"add": [1], "contains_many": [np.arange(3)], "clear": []}[call]

    def hold():
        with structure._lock:
            inside.set()
            done.wait(60)

    threading.Thread(target=hold).start()
    inside.wait()
    with interrupted([call], ticks=30):
        getattr(structure, call)(*arguments)
    done.set()
    assert is_unlocked(structure)  # and no waiter that gave up is still first in line
