"""The limit past which a filter is called over capacity."""

import math

import numpy as np
import pytest

import veribloom
from veribloom_reference.structures import fill


def in_use_after(num_cells, choices, new_cells):
    """The exact law of the cells in use, if a choice adds one with chance `new_cells(used)`."""
    chances = np.zeros(num_cells + 1)
    chances[0] = 1
    fresh = new_cells(np.arange(num_cells + 1))
    for _ in range(choices):
        chances = chances * (1 - fresh) + np.roll(chances * fresh, 1)
    return chances


@pytest.mark.parametrize(
    "shape", [(1, 1, 1), (64, 5, 3), (128, 1, 100), (960, 7, 100), (4800, 7, 500)]
)
def test_the_classic_limit_holds_against_the_exact_distribution(shape):
    num_cells, num_hashes, num_keys = shape
    chances = in_use_after(num_cells, num_hashes * num_keys, lambda used: 1 - used / num_cells)
    assert chances[fill.classic_limit(*shape) + 1 :].sum() <= 1e-6


@pytest.mark.parametrize("num_hashes", [8, 16])
@pytest.mark.parametrize("num_keys", [1, 10, 40])
def test_the_blocked_limit_holds_against_the_exact_distribution(num_hashes, num_keys):
    def block(keys):  # eight independent words
        word = in_use_after(64, keys * num_hashes // 8, lambda used: 1 - used / 64)
        return np.polynomial.polynomial.polypow(word, 8)

    limit, tail = fill.blocked_limit(1024, num_hashes, num_keys), 0
    for left in range(num_keys + 1):
        both = np.convolve(block(left), block(num_keys - left))
        tail += math.comb(num_keys, left) / 2**num_keys * both[limit + 1 :].sum()
    assert tail <= 1e-6


@pytest.mark.parametrize("name", ["BloomFilter", "BlockedBloomFilter", "CountingBloomFilter"])
def test_a_full_filter_passes_and_a_fifth_more_does_not(name):
    for seed in range(5):
        structure = getattr(veribloom, name)(3000, seed=seed)
        structure.update(range(3000))
        assert not fill.is_overfull(structure)
        structure.update(range(3000, 3600))
        assert fill.is_overfull(structure)


def test_a_cuckoo_filter_is_judged_by_its_count():
    cuckoo = veribloom.CuckooFilter(5)
    cuckoo.update(range(5))
    assert not fill.is_overfull(cuckoo)
    cuckoo.add(5)
    assert fill.is_overfull(cuckoo)


def test_the_others_have_no_capacity_to_exceed():
    growing = [veribloom.ScalableBloomFilter(1), veribloom.CuckooIntSet()]
    for structure in (*growing, veribloom.BloomFilter.from_shape(1, 1)):
        structure.update(range(99))
        assert not fill.is_overfull(structure)
    assert not fill.is_overfull(veribloom.FuseFilter(range(99)))
