"""The rotating Bloom filter (spec/rotating.md)."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

import veribloom_fastpath as fastpath
import veribloom_reference as reference
from second.refused import ROTATING, rotating, words
from second.rotating import Rotating, shape
from second.vectors import integer
from structures import by_speed
from veribloom_reference.model import rates

STRICT = 1e-12  # no key in these tests is a false positive


@pytest.mark.law("window-kept")
@pytest.mark.parametrize("capacity", [1, 2, 3, 10, 11])
def test_a_key_lasts_for_capacity_adds_and_is_gone_after_half_as_many_again(backend, capacity):
    chance, latest = random.Random(capacity), {}
    recent, room = backend.RotatingBloomFilter(capacity, STRICT), math.ceil(capacity / 2)
    size = recent.nbytes
    for now in range(by_speed(backend, 60, 600)):
        key = chance.randrange(2 * capacity + 2)
        chance.choice([recent.add, recent.add_if_absent])(key)
        latest[key] = now
        assert all(key in recent for key, then in latest.items() if now - then <= capacity)
        assert not any(key in recent for key, then in latest.items() if now - then >= 3 * room)
    assert recent.nbytes == size


@pytest.mark.law("window-kept")
def test_a_key_outlasts_two_rotations_and_not_three(backend):
    recent = backend.RotatingBloomFilter(100, STRICT)
    recent.update(["once", "again"])
    seen = []
    for turn in range(4):
        recent.rotate()
        seen.append(recent.contains_many(["once", "again"]).tolist())
        if turn == 0:
            assert recent.add_if_absent("again") is False
    assert seen == [[True, True], [True, True], [False, True], [False, False]]
    assert (bool(recent), recent.approx_items, recent.current_error_rate) == (False, 0, 0)


@pytest.mark.law("backends-agree", "batch-is-loop", "window-kept")
@pytest.mark.parametrize(("capacity", "error_rate"), [(1, 0.5), (7, 0.3), (70, 0.1), (2500, 1e-4)])
def test_any_history_gives_the_answers_and_bytes_of_the_spec(backend, capacity, error_rate):
    def claim(key):
        absent = integer(key) not in model
        model.add(integer(key))
        return absent

    chance = random.Random(capacity)
    recent = backend.RotatingBloomFilter(capacity, error_rate, seed=9)
    model = Rotating(capacity, error_rate, 9)
    for step in range(18 if capacity < 100 else 9):
        size = chance.randrange(min(2 * capacity + 3, by_speed(backend, 200, 1500)))
        keys = [chance.randrange(2 * capacity + 3) for _ in range(size)]
        expected, batch = [*map(claim, keys)], chance.choice([list, np.array])(keys)
        if step % 3 == 0:
            recent.update(batch)
        elif step % 3 == 1:
            assert recent.add_if_absent_many(batch).tolist() == expected
        else:
            assert [*map(recent.add_if_absent, keys)] == expected
        if chance.random() < 0.2:
            recent.rotate(), model.rotate()
        assert recent.contains_many(range(30)).tolist() == [integer(k) in model for k in range(30)]
        assert recent.to_bytes()[128:-8] == model.payload()
        recent = backend.from_bytes(recent.to_bytes())


@pytest.mark.law("rate-kept")
@pytest.mark.parametrize("error_rate", [0.3, 0.01, 0.001])
@pytest.mark.parametrize("distinct", [2**62, 8000], ids=["new keys", "repeats"])
def test_the_rate_holds_for_ever_at_its_worst_moments(error_rate, distinct):
    """Those are just before a rotation, when all three generations are full."""
    recent, absent = fastpath.RotatingBloomFilter(10_000, error_rate), np.arange(-(10**5), 0)
    recent.update(np.arange(10_000) % distinct)
    measured, reported = [], []
    for start in range(10_000, 510_000, 25_000):
        recent.update(np.arange(start, start + 25_000) % distinct)
        measured.append(recent.contains_many(absent).mean())
        reported.append(recent.current_error_rate)
    margin = 5 * np.std(measured) / math.sqrt(len(measured))
    assert 0.6 * error_rate < np.mean(measured) <= error_rate + margin
    assert abs(np.mean(measured) - np.mean(reported)) < 5 * math.sqrt(error_rate / len(absent))
    assert recent.approx_items == pytest.approx(15_000, rel=0.02)


def test_the_reported_rate_counts_a_key_in_two_generations_once(backend):
    recent = backend.RotatingBloomFilter(100, 0.1)
    recent.update(range(50))
    once = recent.current_error_rate
    recent.update([*range(50)] * 2)
    assert recent.current_error_rate == pytest.approx(once)


@pytest.mark.law("rate-kept")
@pytest.mark.parametrize(("n", "p"), [(1, 0.99), (5, 0.01), (1001, 1e-6), (10**9, 1e-10)])
def test_the_exact_rates_of_full_generations_and_the_floor_stay_within_the_target(n, p):
    m, k, c = reference.RotatingBloomFilter._shape_for(n, p)
    assert (m, k, c) == shape(n, p)
    assert 3 * Fraction(rates.bloom_rate(m, k, c)) + Fraction(3 * c, 2**64) <= Fraction(p)


def times_a_bloom_filter(n, p):
    rotating, bloom = (
        cls._payload_size(cls._shape_for(n, p))
        for cls in (reference.RotatingBloomFilter, reference.BloomFilter)
    )
    return rotating / bloom


@pytest.mark.parametrize("p", [1e-3, 7e-4, 1e-4, 1e-6, 1e-9])
def test_its_memory_follows_the_formula_and_is_within_twice_a_bloom_filters(p):
    formula = 1.5 * math.log(3 / p) / math.log(1 / p)
    assert times_a_bloom_filter(10**6, p) == pytest.approx(formula, rel=0.005)
    near_the_floor = min(int(p * 2**64 / 10), 10**12)
    assert all(times_a_bloom_filter(n, p) <= 2 for n in (*range(60, 100), 1000, near_the_floor))


def test_a_rate_below_the_floor_of_all_three_generations_is_refused(backend):
    with pytest.raises(
        ValueError, match="out of reach for capacity 100: the filter holds up to 150"
    ):
        backend.RotatingBloomFilter(100, 149 / 2**64)


def test_a_mapped_filter_does_not_rotate(backend, tmp_path):
    backend.RotatingBloomFilter(10).save(tmp_path / "recent.vbf")
    with pytest.raises(TypeError, match="read-only"):
        backend.load(tmp_path / "recent.vbf", mmap=True).rotate()


@pytest.mark.law("damage-refused")
@pytest.mark.parametrize(("data", "cause"), ROTATING, ids=[cause for _, cause in ROTATING])
def test_an_impossible_file_is_refused(backend, data, cause):
    assert backend.from_bytes(rotating([64, 1, 2], words(3, 1, 3, 4)))
    with pytest.raises(backend.FormatError, match=cause):
        backend.from_bytes(data)
