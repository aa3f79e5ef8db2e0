"""The slot layer keeps no reference and no memory, also when a call raises.

The counts are the whole process's, so test_leaks.py runs this file in one that has no other thread.
"""

import gc
import operator
import sys
import uuid
import weakref
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import veribloom_fastpath as fastpath
from structures import ALL, CUCKOO_FILTER, MERGEABLE, MUTABLE, each
from veribloom_fastpath import extension

clear_caches = getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache
REPEATS = 100
ERRORS = (TypeError, KeyError, OverflowError, ValueError, RuntimeError, fastpath.FilterFullError)
KEYS = [
    *("ascii", "é\ud800", "é" * 2000, b"bytes", bytearray(b"x"), 10**6, 10**30, 0.5, None),
    *(np.int64(10**6), np.uint64(2**64 - 1), uuid.UUID(int=1), (10**6, "é", (np.int32(999),))),
    *(2**200, date(2020, 1, 2), datetime(2020, 1, 2, tzinfo=ZoneInfo("Europe/Berlin"))),
    *(Decimal("0.1"), Decimal("1e-300"), pd.Timestamp(10**18), pd.Timestamp("9999-01-01")),
    *(object(), ("valid", object())),
]


def leaks(call, *watched):
    """Whether each call leaves a block of memory, or changes a count of references."""

    def after_repeats():
        for _ in range(REPEATS):
            with suppress(*ERRORS):
                call()
        gc.collect()
        clear_caches()  # it holds on to the names of attributes
        return [sys.getallocatedblocks(), *map(sys.getrefcount, (None, True, False, *watched))]

    gc.freeze()  # so that collecting looks only at new objects
    try:
        after_repeats()  # caches fill
        before, after = after_repeats(), after_repeats()
    finally:
        gc.unfreeze()
    assert len(sys._current_frames()) == 1
    return any(abs(late - early) >= REPEATS // 2 for early, late in zip(before, after, strict=True))


def methods(structure, names):
    return [getattr(structure, name) for name in names.split() if hasattr(structure, name)]


@pytest.fixture(params=["writable", "read-only"])
def structure(request, kind, tmp_path):
    made = kind.make(fastpath, [1, 2], capacity=10_000)
    made.save(tmp_path / "file")
    return made if request.param == "writable" else fastpath.load(tmp_path / "file", mmap=True)


def test_a_leak_is_noticed():
    kept, key = [], object()
    assert leaks(lambda: kept.append(object()))
    assert leaks(lambda: kept.append(key), key)


@each(ALL)
def test_single_keys(structure):
    calls = methods(structure, "__contains__ add_if_absent add discard remove remove")
    for key in KEYS:

        def each_method(key=key):
            for call in calls:
                with suppress(*ERRORS):
                    call(key)

        assert not leaks(each_method, key, structure, type(structure)), key


@each(ALL)
@pytest.mark.parametrize("form", [list, tuple, lambda keys: np.fromiter(keys, object), pa.array])
def test_batches(structure, form):
    for keys in ([10**6, 10**7], [10**6, 0.5 if form is pa.array else object()]):
        batch = form(keys)
        for call in methods(structure, "contains_many add_if_absent_many update remove_many"):
            assert not leaks(lambda: call(batch), batch, structure, *keys), call  # noqa: B023


@each(MUTABLE)
def test_iterators(structure):
    for key in (10**6, object()):
        assert not leaks(lambda: structure.update(iter([key])), key, structure)  # noqa: B023


@each(MERGEABLE)
def test_making_and_combining_small_filters(kind):
    left, right, capacity = kind.make(fastpath, [1]), kind.make(fastpath, [2]), 10**3
    data, watched = left.to_bytes(), (left, right, left._shape, left._metadata, type(left))
    calls = [
        partial(operate, left, right) for operate in (operator.or_, operator.and_, operator.add)
    ]
    for call in (*calls, partial(type(left), capacity), partial(fastpath.from_bytes, data)):
        assert not leaks(call, capacity, data, *watched), call


def test_a_refused_key():
    full, key = CUCKOO_FILTER.make(fastpath, capacity=1), "repeated"
    with pytest.raises(fastpath.FilterFullError):
        full.update([key] * 9)
    full._overflow = lambda _: {}["raised"]
    assert not leaks(lambda: full.add(key), key, full)
    assert not leaks(lambda: full.update([key]), key, full)


@each(ALL)
def test_cells_are_released(kind):
    structure = kind.make(fastpath, range(9))
    assert not leaks(structure.copy, structure, type(structure))
    payloads = [weakref.ref(structure._payload)]
    for clear in methods(structure, "clear"):
        assert not leaks(clear, structure)
        payloads.append(weakref.ref(structure._payload))
    structure = clear = None
    assert [payload() for payload in payloads] == [None] * len(payloads)


def test_misuse_of_the_slot_layer():
    structure, answers, wrong = fastpath.BloomFilter(10), bytearray(4), object()
    lock, payload, numbers = structure._lock, structure._payload, np.arange(4)
    for call in (
        lambda: structure._attach(0, wrong, wrong, wrong),
        lambda: structure._apply(0, wrong, 0, 0, 1, answers),
        lambda: structure._apply(0, numbers, 0, 0, 1, answers),
        lambda: structure._apply(0, [1] * 5, 0, 0, 5, answers),
        lambda: structure._apply(4, [1], 0, 0, 1, answers),
        lambda: structure._apply(9, [1], 0, 0, 1, None),
        lambda: structure._apply_digest(9, 0),
        lambda: lock.__exit__(wrong),
        lambda: extension.bind(wrong),
        lambda: wrong in extension.Core.__new__(fastpath.CuckooIntSet),
    ):
        assert not leaks(call, structure, answers, wrong, lock, payload, numbers)
    answers.clear()  # BufferError if it is still exported
    structure.add(1)  # this would wait for ever for a reader that was not counted out
