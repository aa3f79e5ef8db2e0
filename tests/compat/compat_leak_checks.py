"""The C types keep no reference and no memory. test_compat_slots.py runs this file."""

import operator

import numpy as np
import pytest
from comparing import filled, outcome, stable_hash

from tests.fastpath.leak_checks import leaks

NAMES = ["BloomFilter", "ScalableBloomFilter"]
KEYS = ["ascii", "é" * 300, "\ud800", 10**6, 10**30, b"bytes", (10**6,), [10**6]]


@pytest.mark.parametrize("rate", [0.1, 1e-6])  # xxhash; and SHA-512 with two salts
@pytest.mark.parametrize("name", NAMES)
def test_pybloom_leaks_nothing(fast, name, rate):
    cls = getattr(fast.pybloom_live, name)
    f = filled(cls(30_000, rate), range(300))
    stage = vars(f).get("filters", [f])[0]
    unusual = fast.pybloom_live.BloomFilter(9)
    unusual.bits_per_slice = 1
    held = [stage.bitarray, stage.bitarray.cells, stage.make_hashes, stage.make_hashes.plan]

    def calls():
        for key in KEYS:
            outcome(f.add, key)
            outcome(f.add, key, skip_check=True)
            outcome(operator.contains, f, key)
        outcome(f.update, KEYS[:2] * 4 + KEYS[3:] + KEYS)
        outcome(f.contains_many, KEYS[3:])
        outcome(filled(cls(1), "ab").add, "c")
        outcome(operator.contains, unusual, KEYS[0])

    assert not leaks(calls, f, cls, stage, unusual, *KEYS, *held, *stage.make_hashes.salts)


@pytest.mark.parametrize("hash_func", [hash, stable_hash, lambda key: key])
def test_rbloom_leaks_nothing(fast, hash_func):
    cls = fast.rbloom.Bloom
    f, unlike, array = cls(99, 0.1, hash_func), cls(9, 0.1), np.arange(256)
    binary = [operator.or_, operator.iand, operator.lt, operator.eq, operator.contains]
    binary += [cls.add, cls.union, cls.intersection, cls.issubset, cls.contains_many]

    def calls():
        for other in (f, unlike, KEYS[:-1], KEYS, 10**6, 2**200):
            for call in binary:
                outcome(call, f, other)
        for arguments in [(9, 0.1, hash_func), (np.int8(9), 0.1, hash_func), (0, 0.1), (9,)]:
            outcome(cls, *arguments)
        for data in (bytes(16), bytes(8), b""):
            outcome(cls.load_bytes, data, hash_func=hash_func)
        outcome(f.update, iter(KEYS))
        outcome(unlike.update, array)
        return outcome(f.save_bytes), repr(f), f.hash_func, f.approx_items, f.copy().clear()

    assert not leaks(calls, f, unlike, hash_func, array, NotImplemented, *KEYS)
