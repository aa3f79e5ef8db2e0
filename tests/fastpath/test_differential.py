"""The same calls on the reference and on the fast path at every instruction set.

Answers, exceptions with their messages, and bytes are compared after every step.
"""

import math
import operator
import random
from collections import Counter
from contextlib import nullcontext
from functools import cache, partial
from itertools import count

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import veribloom_fastpath as fastpath
import veribloom_reference as reference
from second import format
from second.vectors import LENGTHS
from structures import (
    ALL,
    BIT_FILTERS,
    BLOOM,
    COUNTING,
    CUCKOO_FILTER,
    CUCKOO_SET,
    FILTERS,
    MERGEABLE,
    MUTABLE,
    SCALABLE,
    STATIC,
    each,
    outcome,
)
from veribloom_fastpath import simd
from veribloom_reference.model.kernels import cuckoo_filter, cuckoo_set

pytestmark = pytest.mark.law("backends-agree")

# Where CPython's digits, a word or a float's precision run out.
EDGES = [
    sign * 2**bits + step
    for bits in (0, 30, 53, 60, 63, 64)
    for sign in (1, -1)
    for step in (-1, 0, 1)
]
WORDS = st.integers(-3, 12) | st.integers(-(2**63), 2**63 - 1) | st.sampled_from(EDGES)
ATOMS = st.one_of(
    WORDS,
    st.integers(-(2**200), 2**200),
    st.floats(),
    st.sampled_from([None, True, False, *map(float, EDGES)]),
    st.uuids(),
    st.text(st.sampled_from("a\0\x7f\x80\xff\u07ff\u0800\ud800\udfff\uffff\U0010ffff"), max_size=9),
    st.builds(operator.mul, st.sampled_from("a\xe9\u20ac\U0001f600"), st.sampled_from(LENGTHS)),
    st.builds(
        lambda form, length: form(random.Random(length).randbytes(length)),
        st.sampled_from([bytes, bytearray, memoryview]),
        st.sampled_from(LENGTHS),
    ),
)
REFUSED = [[1], 1j, frozenset(), (1, [2]), np.timedelta64(1, "M")]
NOT_KEYS = st.sampled_from(REFUSED)
TIMES = st.just(np.datetime64(0, "s"))
KEYS = st.one_of(WORDS, ATOMS, ATOMS, TIMES, st.tuples(ATOMS, st.tuples(ATOMS)), NOT_KEYS)
FORMS = st.sampled_from([list, tuple, iter, partial(np.fromiter, dtype=object)])
SEEDS = st.sampled_from([0, 1, 2**64 - 1]) | st.integers(0, 2**64 - 1)
ESTIMATES = ("approx_items", "current_error_rate")


@pytest.mark.parametrize("value", REFUSED, ids=repr)
def test_what_is_listed_as_no_key_is_refused(backend, value):
    with pytest.raises(TypeError, match="a key cannot be of type"):
        backend.BloomFilter(1).add(value)


def tiny(kind, size, detail, seed, keys):
    """The bytes of a structure so small that its rare paths are common."""
    if kind in (BLOOM, COUNTING):
        return kind.cls(reference).from_shape(size, 1 + detail % 12, seed=seed).to_bytes()
    if kind is CUCKOO_FILTER:  # below what sizing would choose, and of every width
        buckets, width = 1 + size % 40, 8 + detail
        payload = format.array({}, width, 4 * buckets) + bytes(8)
        return format.file(
            kind.name, (buckets, width), payload, seed=seed, capacity=size, error_rate=0.5
        )
    rate = (0.5, 0.01, 1e-4, 1e-9)[detail % 4]
    keys, capacity = keys if kind in STATIC else (), 1 + size % 4 if kind is SCALABLE else size
    return kind.make(reference, keys, capacity=capacity, error_rate=rate, seed=seed).to_bytes()


def only(kinds):
    return precondition(lambda self: self.kind in kinds)


class Differential(RuleBasedStateMachine):
    def __init__(self, kind, path, reached):
        super().__init__()
        self.kind, self.path, self.reached = kind, path, reached
        self.used = [0]

    @initialize(
        size=st.integers(1, 200),
        detail=st.integers(0, 48),
        seed=SEEDS,
        keys=st.lists(ATOMS, max_size=8),
    )
    def start(self, size, detail, seed, keys):
        self.blank = tiny(self.kind, size, detail, seed, keys)
        self.used += keys
        sides = [(reference, nullcontext)]
        sides += [(fastpath, partial(simd.use, level)) for level in simd.available()]
        self.sides = [[backend, at, backend.from_bytes(self.blank)] for backend, at in sides]

    @property
    def model(self):
        return self.sides[0][2]

    def agree(self, call):
        results = []
        for _, at_level, structure in self.sides:
            with at_level():
                results.append(outcome(call, structure))
        assert results == [results[0]] * len(results)

    def replace(self, make):
        for side in self.sides:
            backend, at_level, structure = side
            with at_level():
                side[2] = make(backend, structure)

    def single(self, name, key):
        if hasattr(self.model, name):
            self.agree(lambda structure: getattr(structure, name)(key))

    def batch(self, name, form, keys):
        if hasattr(self.model, name):
            self.agree(lambda structure: getattr(structure, name)(form(keys)))

    @invariant()
    def same_bytes(self):
        self.agree(lambda structure: structure.to_bytes())
        if self.kind is COUNTING and self.model.num_saturated:
            self.reached["saturation"] += 1
        if self.kind is SCALABLE and len(self.model.to_bytes()) > len(self.blank):
            self.reached["growth"] += 1

    @rule(name=st.sampled_from(["add", "add_if_absent", "__contains__", "remove"]), key=KEYS)
    def new_key(self, name, key):
        self.used.append(key)
        self.single(name, key)

    @rule(
        name=st.sampled_from(["__contains__", "remove", "discard", "count", "add_if_absent"]),
        back=st.integers(1, 30),
    )
    def old_key(self, name, back):
        self.single(name, self.used[-back:][0])

    @rule(name=st.sampled_from(["update", "contains_many"]), form=FORMS, keys=st.lists(KEYS))
    def new_keys(self, name, form, keys):
        self.used += keys
        self.batch(name, form, keys)

    @rule(
        name=st.sampled_from(["contains_many", "remove_many", "add_if_absent_many"]),
        form=FORMS,
        back=st.integers(1, 30),
    )
    def old_keys(self, name, form, back):
        self.batch(name, form, self.used[-back:])

    @only(MUTABLE)
    @rule(
        form=st.sampled_from([list, np.array]),
        start=st.integers(-50, 1000),
        size=st.sampled_from([20, 5, 9, 70]),
        step=st.sampled_from([1, 0, 2**32]),
    )
    def burst(self, form, start, size, step):
        keys = [start + step * index for index in range(size)]
        self.used += keys
        self.batch("update", form, keys)

    @only([CUCKOO_FILTER])
    @rule(start=st.integers(0, 2**40))
    def fill_up_and_make_a_little_room(self, start):
        self.batch("update", np.array, range(start, start + 200))
        self.same_bytes()
        self.batch("remove_many", list, range(start, start + 9))

    @only([CUCKOO_SET])
    @rule()
    def three_keys_with_the_same_homes(self):
        home, groups = self.model._home(), {}
        for key in count():
            group = groups.setdefault((home(0, key), home(1, key)), [])
            group.append(key)
            if len(group) == 3:
                return self.batch("update", list, group)

    @only([CUCKOO_SET])
    @rule()
    def pop_and_iterate(self):
        self.agree(lambda structure: (structure.pop(), list(structure)))

    @only(MERGEABLE)
    @rule(
        name=st.sampled_from(["update", "intersection_update", "issubset", "issuperset"]),
        keys=st.lists(WORDS, max_size=20),
    )
    def algebra(self, name, keys):
        other = reference.from_bytes(self.blank)
        other.update(keys)
        self.single(name if self.kind in BIT_FILTERS else "update", other)

    @rule()
    def inspect(self):
        self.agree(lambda s: (repr(s), bool(s), s.nbytes, s == self.model, s.check_invariants()))
        self.agree(len)
        self.agree(lambda structure: structure.to_bytes(compress=True))
        if self.kind in FILTERS:
            self.agree(operator.attrgetter(*ESTIMATES))
        if self.kind is COUNTING:
            self.agree(lambda structure: (structure.num_saturated, structure.to_bloom().to_bytes()))

    @rule(way=st.sampled_from(["load", "compress", "mmap", "copy", "clear"]))
    def start_again(self, way):
        if way == "copy":
            self.replace(lambda _, structure: structure.copy())
        elif way == "clear" and self.kind in MUTABLE:
            self.agree(lambda structure: structure.clear())
        else:
            self.model.save(self.path, compress=way == "compress")
            self.replace(lambda backend, _: backend.load(self.path, mmap=way == "mmap"))
            if way == "mmap":
                for name in ("add", "add_if_absent", "discard", "__contains__"):
                    self.single(name, self.used[-1])
                self.replace(lambda _, structure: structure.copy())


def watch_inserts(monkeypatch, kernel, reached):
    """Count what the reference's inserts go through. The bytes show that the C did the same."""
    insert, kick, kicks = kernel.insert, kernel.kick, []

    def watched(*args):
        kicks.clear()
        placed = insert(*args)
        reached["eviction chain"] += placed and len(kicks) >= 3
        reached["rollback"] += not placed
        return placed

    monkeypatch.setattr(kernel, "kick", lambda *args: kicks.append(1) or kick(*args))
    monkeypatch.setattr(kernel, "insert", watched)


def watch_rehashes(monkeypatch, reached):
    overflow = reference.CuckooIntSet._overflow

    def watched(self, digest):
        size = self.nbytes
        overflow(self, digest)
        reached["growth" if self.nbytes > size else "rehash"] += 1

    monkeypatch.setattr(reference.CuckooIntSet, "_overflow", watched)


@each(ALL)
def test_backends_agree_after_every_step_and_reach_the_rare_paths(kind, tmp_path, monkeypatch):
    reached = Counter()
    for kernel in (cuckoo_filter, cuckoo_set):
        watch_inserts(monkeypatch, kernel, reached)
    watch_rehashes(monkeypatch, reached)
    run_state_machine_as_test(
        lambda: Differential(kind, tmp_path / "midway.vbf", reached),
        settings=settings(max_examples=30, stateful_step_count=25),
    )
    rare = {
        COUNTING: {"saturation"},
        CUCKOO_FILTER: {"eviction chain", "rollback"},
        CUCKOO_SET: {"eviction chain", "rollback", "rehash", "growth"},
        SCALABLE: {"growth"},
    }
    assert set(+reached) == rare.get(kind, set())


# -- Batches long enough to cross the stages in which the C hashes, prefetches and probes

SIZES = [0, 1, 3, 4, 7, 8, 9, 31, 32, 33, 63, 64, 65, 255, 256, 257, 1025]


def long_history(backend, kind, keys, error_rate):
    """Each result and the bytes after it, for batches of all SIZES and then for whole ones."""
    built = keys[: sum(SIZES)] if kind in STATIC else ()
    capacity = 50 if kind is SCALABLE else sum(SIZES) * 9 // 10  # a cuckoo filter fills up
    structure = kind.make(backend, built, capacity=capacity, error_rate=error_rate, seed=5)
    calls, start = [], 0
    for size in SIZES:
        calls += [("update", keys[start : start + size])]
        calls += [("contains_many", keys[start + size // 2 :][:size])]
        start += size
    calls += [("contains_many", keys), ("remove_many", keys[:1100]), ("remove_many", keys[1100:])]
    return [
        (outcome(getattr(structure, name), batch), structure.to_bytes())
        for name, batch in calls
        if hasattr(structure, name)
    ]


@cache
def long_keys(sort):
    rng, size = random.Random(1), sum(SIZES) + 600
    if sort == "array":
        return np.random.default_rng(1).integers(-(2**63), 2**63, size)
    if sort == "strings":
        return [f"{index:x}".ljust(LENGTHS[index % 40], "x") for index in range(size)]
    makers = [int, str, float, math.sqrt, "\xe9{}".format, lambda n: (n,), lambda n: n << 64]
    return [rng.choice(makers)(index) for index in range(size)]


@cache
def expected_history(kind, sort, error_rate):
    return long_history(reference, kind, long_keys(sort), error_rate)


@each(ALL)
@pytest.mark.parametrize(
    ("sort", "error_rate"), [("array", 0.03), ("array", 1e-6), ("strings", 1e-3), ("mixed", 0.01)]
)
def test_long_batches_agree(level, kind, sort, error_rate):
    history = long_history(fastpath, kind, long_keys(sort), error_rate)
    for step, expected in enumerate(expected_history(kind, sort, error_rate)):
        assert history[step] == expected, f"step {step}"


def crowded_history(structure):
    """Single keys and then batches, until some answers are false and some calls refused."""
    keys = list(range(150))
    calls = [(name, key) for key in keys[:60] for name in ("__contains__", "add")]
    calls += [("update", keys[60:100]), ("contains_many", keys), ("remove_many", keys)]
    return [
        (outcome(getattr(structure, name), argument), structure.to_bytes())
        for name, argument in calls
        if hasattr(structure, name)
    ]


@each([BLOOM, COUNTING])
@pytest.mark.parametrize("hashes", [*range(1, 13), 255])
def test_each_number_of_hashes_agrees(level, kind, hashes):
    """The C has a copy of its kernels for each small number."""
    ours, theirs = (
        kind.cls(each).from_shape(31 * hashes, hashes) for each in (fastpath, reference)
    )
    assert crowded_history(ours) == crowded_history(theirs)


@pytest.mark.parametrize("width", [*range(8, 19), 55, 56])
def test_each_fingerprint_width_agrees(level, width):
    """The C compares a narrow bucket's four slots in one word."""
    payload = format.array({}, width, 4 * 23) + bytes(8)
    data = format.file("cuckoo_filter", (23, width), payload, capacity=1, error_rate=0.5)
    assert crowded_history(fastpath.from_bytes(data)) == crowded_history(reference.from_bytes(data))


@pytest.mark.parametrize("form", [bytes, bytes.hex, lambda data: data.decode("latin-1")])
def test_keys_of_every_length_agree(level, form):
    keys = [form(random.Random(size).randbytes(size)) for size in [*range(1200), 10_000, 300_000]]
    expected = reference.BloomFilter.from_shape(2**20, 2, seed=2**63 + 1)
    single, batch = (fastpath.from_bytes(expected.to_bytes()) for _ in range(2))
    expected.update(keys)
    batch.update(keys)
    for key in keys:
        single.add(key)
    assert single == batch == expected


@pytest.mark.parametrize("width", range(8, 57))
def test_cuckoo_filters_of_every_width_agree(width):
    def history(backend):
        structure = backend.from_bytes(tiny(CUCKOO_FILTER, 10, width - 8, 0, ()))
        added = outcome(structure.update, range(40))
        full = structure.to_bytes(), structure.contains_many(range(80)).tolist()
        return added, full, outcome(structure.remove_many, range(0, 80, 2)), structure.to_bytes()

    expected = history(reference)
    for each_level in simd.available():
        with simd.use(each_level):
            assert history(fastpath) == expected
