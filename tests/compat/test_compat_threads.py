"""Threads that share a stand-in lose no key and no count, with a GIL and without one.

The filters are small and the rounds many, so that threads often meet in one word of bits.
"""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from comparing import filled, stable_hash, written

THREADS, KEYS = 4, 40
SHARES = [list(range(n * KEYS, (n + 1) * KEYS)) for n in range(THREADS)]


@pytest.fixture
def rounds(backend):
    return 60 if backend.__name__ == "veribloom_fastpath" else 15


def in_threads(filters, work):
    """`work(f, keys)` for each filter, in all threads at once, each with its share of the keys."""
    start = threading.Barrier(THREADS)

    def run(keys):
        try:
            return [(start.wait(), work(f, keys))[1] for f in filters]
        except threading.BrokenBarrierError:
            return None  # another thread has the cause
        except BaseException:
            start.abort()
            raise

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(run, SHARES))
    finally:
        sys.setswitchinterval(interval)


def add_and_find(f, keys):
    """Half of the threads go key by key, and half in batches."""
    if keys in SHARES[::2]:
        filled(f, keys)
        assert all(key in f for key in keys)
    else:
        f.update(keys)
        assert f.contains_many(keys).all()


@pytest.mark.parametrize("hash_func", [None, stable_hash])
def test_rbloom_gets_the_bits_that_one_thread_would_set(bloom, rounds, hash_func):
    def make():
        return bloom(THREADS * KEYS, 1e-9, hash_func)

    def work(f, keys):
        add_and_find(f, keys[: KEYS // 2])
        f |= filled(make(), keys[KEYS // 2 :])
        f &= whole
        add_and_find(f, keys)

    whole, filters = filled(make(), range(THREADS * KEYS)), [make() for _ in range(rounds)]
    in_threads(filters, work)
    assert all(f == whole for f in filters)


@pytest.mark.parametrize("in_python", [False, True])
def test_pybloom_gets_the_bits_and_count_that_one_thread_would(ours, rounds, in_python):
    def make():
        f = ours.BloomFilter(THREADS * KEYS, 1e-9)
        if in_python:  # the C leaves a filter with another `make_hashes` alone
            f.make_hashes = f.make_hashes.__call__
        return f

    def work(f, keys):
        f.bitarray |= empty.bitarray
        add_and_find(f, keys)
        f.bitarray &= whole.bitarray

    empty, whole = make(), filled(make(), range(THREADS * KEYS))
    filters = [make() for _ in range(15 if in_python else rounds)]
    in_threads(filters, work)
    assert {written(f) for f in filters} == {written(whole)}


def test_a_scalable_filter_makes_each_stage_once(ours, rounds):
    """Each other thread can put one key too many in a stage. The rate leaves room for those."""
    filters = [ours.ScalableBloomFilter(8, 1e-20, mode=2) for _ in range(rounds)]
    in_threads(filters, add_and_find)
    for f in filters:
        assert f.contains_many(range(THREADS * KEYS)).all()
        assert len(f) == THREADS * KEYS
        assert [stage.capacity for stage in f.filters] == [8 << i for i in range(len(f.filters))]
        assert all(stage.count < stage.capacity + THREADS for stage in f.filters)


def test_threads_serialise_one_filter_at_once(ours, bloom, rounds):
    """Without a GIL, CPython 3.14 frees a memoryview that several threads slice."""
    one = filled(ours.BloomFilter(100), range(100))
    other = filled(bloom(100, 0.01, stable_hash), range(100))
    expected = written(one), other.save_bytes()

    def work(*_):
        assert all((written(one), other.save_bytes()) == expected and other for _ in range(50))

    in_threads(range(rounds), work)


def test_attributes_are_replaced_during_calls(ours, rounds):
    f = filled(ours.BloomFilter(THREADS * KEYS), range(THREADS * KEYS))

    def work(f, keys):
        for key in keys:
            assert f.add(key)
            f.bitarray = f.bitarray.copy()
            f.make_hashes, _ = ours.pybloom.make_hashfuncs(f.num_slices, f.bits_per_slice)

    in_threads([f] * rounds, work)
