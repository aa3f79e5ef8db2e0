"""The C types never crash or leak, whatever runs in the middle of a call."""

import copy
import gc
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest
from comparing import filled, outcome, stable_hash, written

NAMES = ["BloomFilter", "ScalableBloomFilter"]


class Meddler:
    """A key that runs `action` whenever it is printed or hashed."""

    def __init__(self, action):
        self.action = action

    def __str__(self):
        self.action()
        return "meddler"

    def __hash__(self):
        self.action()
        return 7


def test_the_fast_path_is_in_use(fast):
    from veribloom_fastpath import compat

    assert all(getattr(fast._core, name) is getattr(compat, name) for name in compat.__all__)


# -- Leaks


def test_nothing_leaks():
    """In a process of its own, where no other test's thread can move the counts."""
    checks = Path(__file__).with_name("compat_leak_checks.py")
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", checks]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr


def test_cycles_are_collected(fast):
    def hash_func(key):
        return key

    hash_func.filter = fast.rbloom.Bloom(9, 0.1, hash_func)
    f = filled(fast.pybloom_live.BloomFilter(10**5), "ab")
    f.itself = f
    watched = [weakref.ref(hash_func), weakref.ref(f)]
    del hash_func, f
    gc.collect()
    assert [each() for each in watched] == [None, None]


# -- Re-entry

MEDDLINGS = {
    "init": lambda f, keys: f.__init__(7, 0.2),
    "clear the keys": lambda f, keys: keys.clear(),
    "grow the keys": lambda f, keys: len(keys) < 99 and keys.extend(range(999)),
    "add": lambda f, keys: f.update(range(50)),
    "drop everything": lambda f, keys: f.__dict__.clear(),
    "drop the stages": lambda f, keys: getattr(f, "filters", []).clear(),
    "shrink the bits": lambda f, keys: setattr(f, "bitarray", f.copy().bitarray[:3]),
}


@pytest.mark.parametrize("meddling", MEDDLINGS)
@pytest.mark.parametrize("name", NAMES)
def test_a_key_that_changes_the_filter(fast, name, meddling):
    for call in ("add", "__contains__", "update", "contains_many"):
        f, keys = filled(getattr(fast.pybloom_live, name)(30_000), "ab"), list("cdefg")
        key = Meddler(partial(MEDDLINGS[meddling], f, keys))
        keys += [key, *"hijkl"]
        result = outcome(getattr(f, call), key if call in ("add", "__contains__") else keys)
        if isinstance(result, type):
            assert result in (AttributeError, IndexError)
        elif call in ("add", "update") and meddling.endswith(("keys", "add")):
            assert "meddler" in f


@pytest.mark.parametrize("own_hash", [False, True])
@pytest.mark.parametrize("meddling", ["init", "clear the keys", "grow the keys", "add"])
def test_a_hash_that_changes_the_filter(bloom, meddling, own_hash):
    """rbloom refuses some of these, as "Already borrowed"."""
    for call in ("update", "union", "issuperset", "intersection_update", "contains_many"):
        f, keys = bloom(999, 0.01, (lambda key: hash(key)) if own_hash else hash), list(range(70))
        key = Meddler(partial(MEDDLINGS[meddling], f, keys))
        keys += [key, 1000]
        result = getattr(f, call)(keys)
        if call in ("update", "union"):
            assert (result or f).contains_many([7, *keys]).all()


def test_a_key_in_a_batch_sees_those_before_it(compat):
    for f in (compat.rbloom.Bloom(99, 0.001), compat.pybloom_live.BloomFilter(99)):
        seen = []
        f.update([*"abcde", Meddler(lambda f=f, seen=seen: seen.append(("e" in f, "f" in f))), "f"])
        assert set(seen) == {(True, False)}


def test_an_attribute_that_changes_the_filter(fast):
    class Replacing(fast.pybloom_live.BloomFilter):
        @property
        def bits_per_slice(self):  # C reads it after the hashes, which this frees
            self.make_hashes = copy.copy(self.make_hashes)
            return self.make_hashes.width

        @bits_per_slice.setter
        def bits_per_slice(self, _):
            pass

    f = Replacing(30_000)
    f.update(list("abcdefgh"))
    assert f.contains_many(list("abcdefghi")).tolist() == [True] * 8 + [False]


@pytest.mark.parametrize("name", NAMES)
def test_without_init(ours, name):
    f = object.__new__(getattr(ours, name))
    for call in (f.add, f.__contains__, f.update, f.contains_many):
        assert outcome(call, ["a"]) is AttributeError


def test_c_takes_no_shape_that_does_not_fit(fast):
    f = fast.pybloom_live.BloomFilter(9)
    good = f.make_hashes.plan
    for index, bad in [
        (0, 99),
        (0, -1),
        (1, 0),
        (1, 2**40),
        (2, 0),
        (2, 9),
        (4, ""),
        (4, bytes(65)),
    ]:
        f.make_hashes.plan = (*good[:index], bad, *good[index + 1 :])
        assert f._add_in_c("a") is None
    f.make_hashes.plan = (*good[:3], lambda _: b"", bytes(16))
    assert outcome(f._add_in_c, "a") is TypeError
    assert not f.bitarray.any()
    f.make_hashes.plan = good
    assert (f._add_in_c("a"), f._add_in_c("a")) == (False, True)
    core = fast.rbloom.Bloom.__base__
    for shape in [(bytearray(7), 8, 1), (bytearray(8), 65, 1), (bytearray(8), 0, 1)]:
        assert outcome(core, *shape, None) is ValueError
    assert 1 not in core(bytearray(8), 64, 1, None)


# -- Threads


def test_a_stage_that_others_fill_meanwhile(ours):
    class Overtaken(ours.ScalableBloomFilter):
        def _stage_with_room(self):
            stage = super()._stage_with_room()
            if len(self.filters) == 1:
                filled(stage, "xyz")
            return stage

    f = Overtaken(2)
    assert not f.add("a")
    assert ["a" in stage for stage in f.filters] == [False, True]


@pytest.mark.parametrize("name", [*NAMES, "Bloom"])
def test_threads_lose_nothing(compat, name):
    if name == "Bloom":
        f = compat.rbloom.Bloom(3000, 0.01, stable_hash)
    else:
        f = getattr(compat.pybloom_live, name)(3000 if name == "BloomFilter" else 50, 0.01)
    empty, start = None if name == NAMES[1] else f.copy(), threading.Barrier(4)

    def work(worker):
        start.wait()
        for first in range(worker * 500, worker * 500 + 500, 50):
            keys = list(range(first, first + 50))
            f.update(keys) if worker % 2 else filled(f, keys)
            if name == "Bloom":
                f.update(empty)
            elif name == "BloomFilter":
                f.bitarray |= empty.bitarray
            else:
                written(f)
            assert all(key in f for key in keys)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert f.contains_many(range(2000)).all()
