"""`CuckooIntSet` beside `set`."""

import math
import operator
import random
from collections.abc import MutableSet
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from structures import by_speed, outcome
from veribloom_reference.model.cells import Words

pytestmark = pytest.mark.law("exact")

EXTREMES = [0, 1, -1, 2**63 - 1, -(2**63), 2**32, -(2**32)]


@pytest.mark.law("kick-conserves", "two-locations", "safe-delete")
@pytest.mark.parametrize("seed", range(3))
def test_a_random_history_answers_as_set_does(backend, seed):
    rng, steps = random.Random(seed), by_speed(backend, 1500, 30_000)
    pool = [*EXTREMES * 9, *range(steps // 20), *(n << 40 for n in range(steps // 20))]
    ours, theirs = backend.CuckooIntSet(seed=seed), set()
    for _ in range(steps):
        name, key = (
            rng.choice(["add", "add", "discard", "remove", "__contains__"]),
            rng.choice(pool),
        )
        assert outcome(getattr(ours, name), key) == outcome(getattr(theirs, name), key)
        assert len(ours) == len(theirs)
    assert sorted(ours) == sorted(theirs)
    ours.check_invariants()


def test_it_holds_the_extremes_through_growth(backend):
    keys = [*EXTREMES, *range(2, by_speed(backend, 500, 100_000))]
    ours = backend.CuckooIntSet(keys)
    assert isinstance(ours, MutableSet)
    assert sorted(backend.from_bytes(ours.to_bytes())) == sorted(keys)
    assert ours.nbytes <= 40 * len(keys) + 24


def test_equal_numbers_are_the_integer(backend):
    for one in (1.0, True, np.int8(1), np.float32(1), Decimal(1), Fraction(1), 1 + 0j):
        ours = backend.CuckooIntSet([one])
        assert one in ours
        assert [(type(key), key) for key in ours] == [(int, 1)]


@pytest.mark.law("refusal-changes-nothing")
@pytest.mark.parametrize(
    ("error", "values"),
    [
        (OverflowError, [2**63, -(2**63) - 1, 2**64, 2**64 - 1, np.uint64(2**63), 1e30]),
        (TypeError, ["a", b"", None, 1.5, math.nan, math.inf, (1,), [1], np.timedelta64(1, "s")]),
    ],
)
def test_other_values_are_absent_and_cannot_be_added(backend, error, values):
    ours = backend.CuckooIntSet(EXTREMES)
    before = ours.to_bytes()
    assert not ours.contains_many(values).any()
    for value in values:
        assert value not in ours
        ours.discard(value)
        with pytest.raises(KeyError):
            ours.remove(value)
        for add in (ours.add, ours.add_if_absent):
            with pytest.raises(error, match="holds integers"):
                add(value)
    assert ours.to_bytes() == before


@pytest.mark.parametrize("name", "or_ and_ sub xor ior iand isub ixor le lt ge gt eq ne".split())
def test_operators_answer_as_those_of_set_do(backend, name):
    apply, make = getattr(operator, name), backend.CuckooIntSet
    sets = [(), (0, 1), (0, 1, -2), (-2, 3)]
    for a in sets:
        for b in sets:
            expected = apply(set(a), set(b))
            assert apply(make(a), make(b, seed=1)) == expected
            assert apply(make(a), frozenset(b)) == expected
            assert apply(set(a), make(b)) == expected
            assert make(a).isdisjoint(b) is set(a).isdisjoint(b)
        ours, theirs = make(a), set(a)
        assert apply(ours, ours) == apply(theirs, theirs)


def test_an_operator_gives_a_set_of_the_same_class_and_seed(backend):
    result = backend.CuckooIntSet([1], seed=5) | {2}
    assert (type(result), result.seed) == (backend.CuckooIntSet, 5)


def test_pop_gives_each_key_once(backend):
    keys = [*EXTREMES, *range(2, 200)]
    ours = backend.CuckooIntSet(keys)
    assert sorted(ours.pop() for _ in keys) == sorted(keys)
    with pytest.raises(KeyError, match="empty"):
        ours.pop()
    ours.add(5)
    assert ours.pop() == 5


@pytest.mark.parametrize("taken", [0, 1, 3])
@pytest.mark.parametrize(
    "call",
    [("add", 9), ("remove", 1), ("pop",), ("clear",), ("update", range(99)), ("remove_many", [1])],
    ids=operator.itemgetter(0),
)
def test_a_change_during_iteration_raises(backend, call, taken):
    ours = backend.CuckooIntSet([1, 2, 3])
    keys = iter(ours)
    for _ in range(taken):
        next(keys)
    operator.methodcaller(*call)(ours)
    with pytest.raises(RuntimeError, match="changed during iteration"):
        next(keys)


def test_a_call_that_changes_nothing_is_fine_during_iteration(backend):
    ours = backend.CuckooIntSet(range(6))  # as full as its first tables get
    seen = [ours.add(key) or ours.discard(-1) or ours.update([key]) or key for key in ours]
    assert sorted(seen) == [0, 1, 2, 3, 4, 5]


def test_repr_is_short(backend):
    assert repr(backend.CuckooIntSet([-7])) == "CuckooIntSet([-7])"
    assert repr(backend.CuckooIntSet(range(100))).endswith(", ...])")


def test_an_unverified_set_that_holds_a_key_many_times_can_still_grow(backend, tmp_path):
    keys = backend.CuckooIntSet([7])
    slots = 8 * keys._num_slots
    keys._payload[:slots] = (7).to_bytes(8, "little") * keys._num_slots
    keys.save(tmp_path / "damaged")
    loaded = backend.load(tmp_path / "damaged", verify=False)
    loaded.update(range(100))
    assert set(loaded) == set(range(100))


@pytest.mark.law("exact")
def test_a_drained_set_does_not_read_its_empty_slots_one_by_one(backend, monkeypatch):
    drained = backend.CuckooIntSet(range(2000))
    drained.remove_many(range(2000))
    reads, read = [], Words.__getitem__
    monkeypatch.setattr(Words, "__getitem__", lambda *given: reads.append(1) or read(*given))
    for key in (5, 0, -1, 2**40):
        drained.add(key)
        assert next(iter(drained)) == key
        assert drained.pop() == key
    assert len(reads) < drained._num_slots / 4
