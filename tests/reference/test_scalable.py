"""The scalable Bloom filter (spec/scalable.md)."""

import math
from fractions import Fraction

import numpy as np
import pytest

import veribloom_fastpath as fastpath
import veribloom_reference as reference
from second.refused import SCALABLE, scalable, words
from structures import by_speed
from veribloom_reference import FilterFullError, FormatError
from veribloom_reference.model import keys, rates
from veribloom_reference.model.sizing import next_stage


def stages(capacity, error_rate, most):
    """The shapes of the first stages, without their memory."""
    found = []
    while len(found) < most:
        stage = next_stage(capacity, error_rate, tuple(room for _, _, room in found))
        if stage is None:
            break
        found.append(stage)
    return found


@pytest.mark.law("rate-kept", "no-false-negatives")
@pytest.mark.parametrize("error_rate", [0.5, 0.01])
def test_the_rate_holds_through_100_000_fold_growth(error_rate):
    structure, absent, start = (
        fastpath.ScalableBloomFilter(10, error_rate),
        np.arange(-(10**5), 0),
        0,
    )
    for stop in (10**power for power in range(1, 7)):
        structure.update(np.arange(start, stop))
        rate, start = structure.contains_many(absent).mean(), stop
        assert rate <= error_rate
        assert abs(rate - structure.current_error_rate) < 5 * math.sqrt(rate / len(absent)) + 1e-4
    assert structure.contains_many(np.arange(10**6)).all()
    assert (1 - error_rate) * 10**6 < structure.approx_items <= 10**6
    assert 8 * structure.nbytes / 10**6 < 24
    structure.check_invariants()


@pytest.mark.law("rate-kept")
@pytest.mark.parametrize(
    ("capacity", "error_rate", "most"), [(1, 0.99, 12), (10, 0.01, 18), (10**6, 1e-12, 64)]
)
def test_the_exact_rates_of_full_stages_and_one_floor_stay_within_the_target(
    capacity, error_rate, most
):
    found = stages(capacity, error_rate, most)
    by_chance = sum(Fraction(rates.bloom_rate(*stage)) for stage in found)
    assert by_chance + Fraction(sum(room for _, _, room in found), 2**64) <= Fraction(error_rate)


@pytest.mark.parametrize(("capacity", "error_rate"), [(10**6, 1e-12), (18_446_744, 1e-12)])
def test_stages_end_only_at_the_digest_floor(capacity, error_rate):
    found = stages(capacity, error_rate, 64)
    assert found[0][2] == capacity
    assert 63 / 64 <= sum(room for _, _, room in found) / (error_rate * 2**64) < 1


@pytest.mark.law("refusal-changes-nothing", "batch-is-loop")
@pytest.mark.parametrize("batch", [list, np.array])
def test_it_is_full_where_the_floor_rules_the_rate_out(backend, batch):
    structure = backend.ScalableBloomFilter(30, 100.5 / 2**64)
    with pytest.raises(FilterFullError, match="beyond 100 keys, 64-bit digests collide"):
        structure.update(batch(range(200)))
    assert structure.contains_many(range(200)).tolist() == [True] * 100 + [False] * 100
    before = structure.to_bytes()
    with pytest.raises(FilterFullError):
        structure.add_if_absent(100)
    structure.update(batch(range(100)))
    assert structure.to_bytes() == before


def test_repeats_never_make_it_grow(backend):
    structure = backend.ScalableBloomFilter(10, 1e-6)
    structure.update(range(30))  # fills two stages to the last key
    before = structure.to_bytes()
    for batch in (list, np.array, iter):
        structure.update(batch(list(range(30)) * by_speed(backend, 3, 100)))
    assert (structure.to_bytes(), structure.approx_items) == (before, 30)
    assert "num_stages=2" in repr(structure)
    structure.add(30)
    assert "num_stages=3" in repr(structure)


def test_a_key_is_hashed_once_for_all_stages(monkeypatch):
    structure, hashed, digest = reference.ScalableBloomFilter(1), [], keys.digest
    monkeypatch.setattr(keys, "digest", lambda key, seeds: hashed.append(key) or digest(key, seeds))
    structure.update(range(40))
    assert 0 in structure
    assert hashed == [*range(40), 0]


@pytest.mark.law("batch-is-loop", "backends-agree")
@pytest.mark.parametrize("error_rate", [0.9, 1e-3, 1e-12])
def test_a_batch_tells_first_sightings_as_the_loop_does(level, error_rate):
    stream = np.random.default_rng(1).integers(0, 700, 2500)
    looped, batched = (fastpath.ScalableBloomFilter(100, error_rate) for _ in range(2))
    firsts = [looped.add_if_absent(key) for key in stream.tolist()]
    assert batched.add_if_absent_many(stream).tolist() == firsts
    assert batched == looped
    assert len(set(stream[firsts])) == sum(firsts) == batched.approx_items


@pytest.mark.law("damage-refused")
@pytest.mark.parametrize(("data", "cause"), SCALABLE, ids=[cause for _, cause in SCALABLE])
def test_an_impossible_file_is_refused(backend, data, cause):
    with pytest.raises(FormatError, match=cause):
        backend.from_bytes(data)


def test_a_file_with_the_most_stages_loads_and_cannot_grow(backend):
    structure = backend.from_bytes(scalable([64, 1, 1] * 64, words(*[0] * 64, 1)))
    with pytest.raises(FilterFullError):
        structure.add("a")
