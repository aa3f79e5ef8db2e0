"""The members that structures share, on each structure that has them."""

import copy
import math
import multiprocessing
import pickle
import weakref
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import veribloom
import veribloom_reference
from structures import (
    ALL,
    CUCKOO_FILTER,
    CUCKOO_SET,
    FILTERS,
    FIXED,
    MERGEABLE,
    MUTABLE,
    REMOVABLE,
    ROTATING,
    SIZED,
    STATIC,
    each,
)

KEYS = range(-50, 50)

# -- Every structure


@pytest.mark.law("no-false-negatives")
@each(ALL)
def test_lookups(backend, kind):
    structure = kind.make(backend, KEYS, error_rate=1e-9)
    assert structure.__contains__(0) is True
    assert structure.__contains__(50) is False
    answers = structure.contains_many(range(-60, 60))
    assert (type(answers), answers.dtype, answers.flags.writeable) == (np.ndarray, np.bool_, True)
    assert answers.tolist() == [key in KEYS for key in range(-60, 60)]
    none = structure.contains_many([])
    assert (none.shape, none.dtype) == ((0,), np.bool_)


@each(ALL)
def test_an_empty_structure_is_false_and_holds_nothing(backend, kind):
    empty = kind.make(backend, error_rate=0.7)
    assert not empty
    assert not empty.contains_many(range(300)).any()
    assert kind.make(backend, [0])


@each(ALL)
def test_equality_is_by_contents_and_crosses_backends(backend, kind):
    structure, same = kind.make(backend, KEYS), kind.make(veribloom_reference, KEYS)
    same.metadata["ignored"] = "yes"
    assert structure == same
    assert same == structure
    assert structure != kind.make(backend, range(99))
    assert (structure == kind.make(backend, KEYS, seed=1)) is (kind is CUCKOO_SET)
    assert all(structure != other.make(backend, KEYS) for other in ALL if other is not kind)
    assert structure != list(KEYS)
    with pytest.raises(TypeError, match="unhashable"):
        hash(structure)


@pytest.mark.law("round-trip")
@each(ALL)
@pytest.mark.parametrize("way", ["method", "copy", "deepcopy", "pickle", "bytes", "file"])
def test_a_copy_is_equal_independent_and_goes_on_alike(backend, kind, way, tmp_path):
    original = kind.make(backend, KEYS, capacity=200, seed=9)
    original.metadata = {"source": "caf\xe9"}
    before = original.to_bytes()
    duplicate = {
        "method": original.copy,
        "copy": lambda: copy.copy(original),
        "deepcopy": lambda: copy.deepcopy(original),
        "pickle": lambda: pickle.loads(pickle.dumps(original)),
        "bytes": lambda: backend.from_bytes(before),
        "file": lambda: original.save(tmp_path / "f") or backend.load(tmp_path / "f"),
    }[way]()
    assert type(duplicate) is kind.cls(veribloom if way == "pickle" else backend)
    assert (duplicate, duplicate.to_bytes(), repr(duplicate)) == (original, before, repr(original))
    assert duplicate
    if kind in FILTERS:
        assert duplicate.approx_items == original.approx_items

    for structure in (duplicate, original):
        assert original.to_bytes() == before
        structure.metadata["more"] = ""
        if kind in MUTABLE:
            structure.update(range(100, 200))
    assert duplicate.to_bytes() == original.to_bytes()


@pytest.mark.law("round-trip")
def test_structures_reach_a_spawned_worker_and_come_back(backend):
    sent = [kind.make(backend, KEYS) for kind in ALL]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(list, sent).result() == sent


@each(ALL)
def test_description(backend, kind):
    structure = kind.make(backend, KEYS, seed=2**64 - 1)
    assert (structure.seed, structure.metadata) == (2**64 - 1, {})
    assert kind.class_name in repr(structure)
    assert 72 <= len(structure.to_bytes()) - structure.nbytes <= 200
    assert weakref.ref(structure)() is structure
    assert structure.check_invariants() is None
    for name in ("seed", "nbytes"):
        with pytest.raises(AttributeError):
            setattr(structure, name, 1)


@each(ALL)
def test_metadata_is_short_text(backend, kind):
    structure = kind.make(backend)
    structure.metadata = largest = {"a": "x" * (65_536 - 9)}
    with pytest.raises(ValueError, match="limit is 65,536"):
        structure.metadata = {"a": "x" * (65_536 - 8)}
    with pytest.raises(TypeError, match="str to str"):
        structure.metadata = {"a": 1}
    assert backend.from_bytes(structure.to_bytes()).metadata == largest


@each(ALL)
def test_only_the_cuckoo_structures_have_a_length(backend, kind):
    structure = kind.make(backend, KEYS)
    if kind in (CUCKOO_FILTER, CUCKOO_SET):
        assert len(structure) == 100
    else:
        with pytest.raises(TypeError, match="len"):
            len(structure)


@each(ALL)
def test_a_subclass_works_and_can_override(backend, kind):
    class Polite(kind.cls(backend)):
        def __contains__(self, key):
            return super().__contains__(abs(key))

    structure = Polite([1]) if kind in (*STATIC, CUCKOO_SET) else Polite(10)
    if kind in MUTABLE:
        structure.add(1)
    assert -1 in structure
    assert type(structure.copy()) is Polite


# -- Parameters


@each(ALL)
@pytest.mark.parametrize(
    ("seed", "error"),
    [(-1, ValueError), (2**64, ValueError), (0.5, ValueError), ("1", TypeError), (None, TypeError)],
)
def test_bad_seed(backend, kind, seed, error):
    with pytest.raises(error, match="seed"):
        kind.make(backend, seed=seed)


@each(SIZED)
def test_bad_capacity(backend, kind):
    for capacity in (0, -1, 1.5, math.nan, math.inf, 2**64):
        with pytest.raises(ValueError, match="capacity"):
            kind.make(backend, capacity=capacity)
    for capacity in ("10", None, True):
        with pytest.raises(TypeError, match="capacity"):
            kind.make(backend, capacity=capacity)


@each(FILTERS)
def test_bad_error_rate(backend, kind):
    for error_rate in (math.nan, 0, 1, -0.1, 2, math.inf, 1e-30):  # the last is under the floor
        with pytest.raises(ValueError, match="error_rate"):
            kind.make(backend, [1], error_rate=error_rate)
    for error_rate in ("0.1", None):
        with pytest.raises(TypeError, match="error_rate"):
            kind.make(backend, error_rate=error_rate)


@each(SIZED)
def test_parameters_are_reported_as_asked(backend, kind):
    structure = kind.cls(backend)(1e6, 0.7)
    assert (structure.capacity, structure.error_rate, structure.seed) == (10**6, 0.7, 0)
    assert type(structure.capacity) is int
    assert kind.cls(backend)(capacity=np.int32(5), seed=np.uint64(3)).error_rate == 0.01


@each(ALL)
@pytest.mark.parametrize(
    ("threads", "error"), [(0, ValueError), (-1, ValueError), ("2", TypeError)]
)
def test_bad_threads(backend, kind, threads, error):
    with pytest.raises(error, match="threads"):
        kind.make(backend).contains_many([1], threads=threads)


# -- Filters


@each(FILTERS)
def test_estimates_follow_the_contents(backend, kind):
    empty, full = kind.make(backend), kind.make(backend, range(1000))
    assert (empty.approx_items, empty.current_error_rate) == (0, 0)
    assert full.approx_items == pytest.approx(1000, rel=0.05)
    assert 0 < full.current_error_rate < 0.015


@each(MERGEABLE)
def test_overfilling_shows(backend, kind):
    structure = kind.make(backend, range(2000), capacity=100)
    assert structure.current_error_rate > 0.99
    assert structure.approx_items > 500


# -- Adding and removing


@each(MUTABLE)
def test_adding(backend, kind):
    structure = kind.make(backend, error_rate=1e-9)
    assert structure.add(1) is None
    assert structure.add_if_absent(2) is True
    before = structure.to_bytes()
    assert structure.add_if_absent(2) is False
    assert structure.update() is None
    assert (structure.to_bytes() == before) is (kind is not ROTATING)  # which counts a repeat
    structure.update([3], (4,), {5}, {6: 0}, range(7, 8), iter([8]), np.array([9]))
    assert structure.contains_many(range(11)).tolist() == [False, *[True] * 9, False]


@each(MUTABLE)
def test_clear_makes_it_as_new(backend, kind):
    structure = kind.make(backend, range(100), capacity=100 if kind in FIXED else 5, seed=3)
    assert structure.clear() is None
    fresh = kind.make(backend, capacity=100 if kind in FIXED else 5, seed=3)
    assert structure.to_bytes() == fresh.to_bytes()
    structure.add(1)
    assert 1 in structure


@pytest.mark.law("safe-delete", "refusal-changes-nothing")
@each(REMOVABLE)
def test_removing(backend, kind):
    structure = kind.make(backend, range(10), error_rate=1e-9)
    assert structure.remove(0) is None
    assert structure.discard(1) is None
    assert structure.remove_many(np.array([2, 3])) is None
    before = structure.to_bytes()
    structure.discard(0)
    for absent in (0, (0, 1), None):
        with pytest.raises(KeyError) as raised:
            structure.remove(absent)
        assert raised.value.args == (absent,)
    assert structure.to_bytes() == before
    with pytest.raises(KeyError, match="77"):
        structure.remove_many([4, 77, 5])
    assert structure.contains_many(range(10)).tolist() == [False] * 5 + [True] * 5
    structure.remove_many(range(5, 10))
    assert not structure


@pytest.mark.law("batch-is-loop")
@each(MUTABLE)
@pytest.mark.parametrize("good", [0, 1, 70, 300])
def test_a_batch_that_fails_keeps_what_came_before(backend, kind, good):
    def failing():
        yield from range(good)
        raise ZeroDivisionError

    for keys, error in (([*range(good), [], -1], TypeError), (failing(), ZeroDivisionError)):
        structure = kind.make(backend)
        with pytest.raises(error):
            structure.update(keys)
        assert structure.to_bytes() == kind.make(backend, range(good)).to_bytes()


@pytest.mark.law("batch-is-loop")
@each(MUTABLE)
def test_a_generator_may_use_the_structure_that_it_feeds(backend, kind):
    structure = kind.make(backend, capacity=1000 if kind in (*FIXED, ROTATING) else 10)

    def meddling(keys):
        for key in keys:
            structure.add_if_absent(-key)
            assert -key in structure
            if key % 100 == 0:
                structure.copy().check_invariants()
            yield key
            assert key in structure

    structure.update(meddling(range(1, 300)))
    assert structure.contains_many(meddling(range(1, 300))).all()
    assert structure.contains_many(range(-299, 0)).all()
    structure.update(structure.clear() or key for key in range(300))
    assert 299 in structure
    structure.check_invariants()


@each(MUTABLE)
def test_a_structure_meets_itself(backend, kind):
    structure = kind.make(backend, KEYS)
    if kind in (*MERGEABLE, CUCKOO_SET):
        structure.update(structure)
    else:
        with pytest.raises(TypeError, match="cannot"):
            structure.update(structure)
    assert structure.contains_many(KEYS).all()
