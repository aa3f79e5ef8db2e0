"""The ribbon filter (spec/ribbon.md)."""

import ctypes
import math
import mmap
import random
import sys
from array import array
from functools import cache

import numpy as np
import pytest

import veribloom_fastpath as fastpath
import veribloom_reference as reference
from second import format
from second import ribbon as second
from second.refused import RIBBON as IMPOSSIBLE
from structures import STATIC, by_speed, each, key_with_digest, run_python
from veribloom_fastpath import ribbon as fast_ribbon
from veribloom_fastpath import simd
from veribloom_reference import FormatError
from veribloom_reference.model.hashing import MASK
from veribloom_reference.model.kernels.ribbon import Layer, block_offset
from veribloom_reference.model.ribbon_sizing import likely_shape
from veribloom_reference.structures import ribbon

MILLION = np.arange(10**6)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="it uses Linux's own interfaces")


def on_both(keys, error_rate=0.01):
    """The filter of `keys`, once the reference and each level agree on it and hold them."""
    slow, others = reference.RibbonFilter(keys, error_rate), range(-300, 0)
    sample = list(keys)[:: len(keys) // 1000 + 1]
    expected = slow.contains_many(others).tolist()
    assert all(key in slow for key in sample)
    for level in simd.available():
        with simd.use(level):
            fast = fastpath.RibbonFilter(keys, error_rate)
            assert fast.to_bytes() == slow.to_bytes()
            assert fast.contains_many(keys).all()
            assert all(key in fast for key in sample)
            assert fast.contains_many(others).tolist() == [k in fast for k in others] == expected
    return fastpath.from_bytes(slow.to_bytes())


# -- Size and rate


@pytest.mark.law("rate-kept", "no-false-negatives")
@pytest.mark.parametrize("rate", [0.9, 0.5, 0.37, 0.25, 0.185, 0.1, 0.01, 1e-4, 1e-9, 1e-12])
def test_a_million_keys_take_almost_the_least_space_and_keep_the_rate(rate):
    """The mix of two widths costs most near 0.37, and half of that, and so on."""
    structure = fastpath.RibbonFilter(MILLION, rate)
    assert 8 * len(structure.to_bytes()) / 10**6 <= 1.01 * math.log2(1 / rate) + 0.15
    assert structure.contains_many(MILLION).all()
    assert 0.97 * rate < structure.current_error_rate <= rate
    expected = 10**6 * structure.current_error_rate
    assert abs(structure.contains_many(~MILLION).sum() - expected) < 5 * math.sqrt(expected) + 1
    planned = structure._payload_size(likely_shape(10**6, rate))
    assert structure.nbytes <= planned < 1.005 * structure.nbytes


@pytest.mark.law("rate-kept", "no-false-negatives")
@pytest.mark.parametrize("rate", [0.1, 0.09, 0.0625, 0.01, 1e-12])
def test_from_1000_keys_it_is_smaller_than_a_bloom_filter(rate):
    for size in [*range(1000, 1300, 3), 2000, 10_000, 100_000]:
        structure = fastpath.RibbonFilter(keys := MILLION[:size], rate, seed=size)
        bloom = fastpath.BloomFilter(size, rate)
        assert len(structure.to_bytes()) < len(bloom.to_bytes())
        assert structure.current_error_rate <= rate
        assert structure.contains_many(keys).all()


def test_the_digest_floor_counts_against_the_rate(backend):
    """1,024 keys collide at 2^-54. What is left of the rate decides the width."""
    made = [backend.RibbonFilter(range(1024), 2**-54 + left) for left in (2**-54, 2**-62, 2**-100)]
    assert [each._shape[1] for each in made] == [54, 62, 63]
    assert (made[2].nbytes, made[2].current_error_rate) == (8 * 1024, 2**-54)
    assert all(each.contains_many(range(0, 1024, 9)).all() for each in made)
    with pytest.raises(ValueError, match=r"out of reach for capacity 1,024: 64-bit digests"):
        backend.RibbonFilter(range(1024), 2**-54)


def test_a_rate_that_no_key_can_have_is_refused_before_one_is_read(backend):
    keys = iter(range(5))
    with pytest.raises(ValueError, match="out of reach"):
        backend.RibbonFilter(keys, 1e-20)
    assert next(keys) == 0


@linux_only
@pytest.mark.parametrize("source", ["keys", "numpy.array_split(keys, 65)"])
def test_the_build_takes_under_16_bytes_for_each_key(source):
    """The last of 65 batches makes the array of digests double."""
    peak = run_python(f"""
        import numpy, veribloom_fastpath.ribbon as ribbon
        def kibibytes(field):
            return int(open("/proc/self/status").read().split(field)[1].split()[0])
        ribbon.cores = lambda: 64
        keys = numpy.arange(4_000_000)
        source = {source}
        ribbon.RibbonFilter(keys[:100])
        before = kibibytes("VmRSS:")
        built = ribbon.RibbonFilter.from_batches([source] if source is keys else source)
        print(((kibibytes("VmHWM:") - before) * 1024 - built.nbytes) / len(keys))
    """)
    assert 7 < float(peak) < 16


# -- It always builds, and always the same


@pytest.mark.law("backends-agree", "no-false-negatives")
@pytest.mark.parametrize("size", [0, 1, 8, 9, 24, 25, 49, 50, 300, 3000])
def test_the_backends_build_the_same_bytes(size):
    assert on_both(range(size)).capacity == size


@pytest.mark.law("backends-agree")
@pytest.mark.parametrize("bits", [0, 1, 3, 4, 7, 8, 16, 39, 53])
def test_the_backends_agree_at_each_width(bits):
    assert on_both(range(900), 0.8 * 2**-bits + 900 / 2**64)._shape[1:3] == (bits, 7)


@pytest.mark.law("backends-agree")
def test_the_backends_agree_on_a_layer_of_two_segments():
    assert on_both(range(69_000), 0.4)._shape[4] > 1025


@cache
def layer_of_the_spec(num_blocks):
    rng, starts = random.Random(num_blocks), 64 * num_blocks - 63
    words = [rng.randrange(65_200 * 2**64 // starts, 2**64) for _ in range(starts - 65_130)]
    return words, second.Layer(words, [2] * 1020 + [3] * (num_blocks - 1020))


@pytest.mark.law("backends-agree")
@pytest.mark.parametrize("num_blocks", [1024, 1025, 1026, 1030])
def test_a_segment_ends_where_the_spec_says(backend_at_each_level, num_blocks):
    """Too many keys start on both sides of its end, for a layer that ends there or soon after."""
    words, expected = layer_of_the_spec(num_blocks)
    layer = Layer(0, num_blocks, 2, 1020)
    payload = memoryview(bytearray(8 * block_offset(layer, num_blocks)))
    builder = backend_at_each_level.RibbonFilter._BUILDER(memoryview(array("Q", words)))
    builder.fill(layer, payload)
    assert payload == expected.payload()
    assert len(builder.words) == sum(map(expected.bumps, words)) > 0


def test_no_keys_take_no_bytes(backend, tmp_path):
    empty = backend.RibbonFilter([], 0.9)
    assert (bool(empty), empty.nbytes, empty.capacity, empty.current_error_rate) == (False, 0, 0, 0)
    assert not empty.contains_many([key_with_digest(0), *range(3000)]).any()
    empty.save(tmp_path / "empty", compress=True)
    assert backend.load(tmp_path / "empty", mmap=True) == empty == empty.copy()


def test_order_and_repeats_do_not_matter(backend):
    size, rng = by_speed(backend, 300, 300_000), np.random.default_rng(0)
    repeated = rng.permutation(np.r_[:size, rng.integers(0, size, size), [7] * size])
    assert backend.RibbonFilter(repeated).to_bytes() == backend.RibbonFilter(range(size)).to_bytes()


@pytest.mark.parametrize("cores", [2, 3, 7])
def test_the_number_of_threads_does_not_matter(monkeypatch, cores):
    keys = MILLION[:500_000] % 400_000
    monkeypatch.setattr(fast_ribbon, "cores", lambda: 1)
    alone = fastpath.RibbonFilter(keys)
    monkeypatch.setattr(fast_ribbon, "cores", lambda: cores)
    monkeypatch.setattr(fast_ribbon, "KEYS_PER_THREAD", 1000)
    monkeypatch.setattr(fast_ribbon, "SPLIT_AT_ONCE", 77_777)
    assert fastpath.RibbonFilter(keys) == alone


@pytest.mark.parametrize(
    "mask", [MASK, 0, 1, 0xFF, 0x3FFFF, 0xF << 60, 0x0101010101010101, 7 << 30]
)
@pytest.mark.parametrize("size", [24, 25, 5000, 140_000])
def test_the_sort_takes_digests_that_differ_in_any_bits(mask, size):
    digests = np.random.default_rng(size).integers(0, 2**64, size, np.uint64) & np.uint64(mask)
    expected = np.unique(digests).tolist()
    assert (
        fast_ribbon.FastBuilder(memoryview(array("Q", digests.tobytes()))).words.tolist()
        == expected
    )


@pytest.mark.law("no-false-negatives", "rate-kept", "backends-agree")
@pytest.mark.parametrize(("first", "step"), [(0, 1), (MASK, -1), (2**63, 2**50)])
def test_keys_chosen_to_crowd_together_are_bumped(first, step):
    structure = on_both([key_with_digest(first + step * index) for index in range(1500)])
    assert structure._shape[5] > structure._shape[4] // 2
    assert structure.current_error_rate <= 0.01
    expected = 10**6 * structure.current_error_rate
    assert abs(structure.contains_many(MILLION).sum() - expected) < 5 * math.sqrt(expected)


@pytest.mark.law("no-false-negatives", "backends-agree")
def test_what_the_last_layer_bumps_is_listed(monkeypatch):
    monkeypatch.setattr(ribbon, "MAX_LAYERS", 1)  # nobody can choose keys against 16 layers
    structure = on_both([*map(key_with_digest, range(200)), *range(100)])
    assert len(structure._shape) == 5
    assert structure._shape[3] >= 200


# -- Files


@pytest.mark.law("damage-refused")
@pytest.mark.parametrize(("data", "cause"), IMPOSSIBLE, ids=[cause for _, cause in IMPOSSIBLE])
def test_an_impossible_file_is_refused(backend, data, cause, tmp_path):
    with pytest.raises(FormatError, match=cause):
        backend.from_bytes(data)
    (path := tmp_path / "file").write_bytes(data)
    if cause in ("above 128", "past the last threshold", "rise"):  # which are about no length
        assert len(backend.load(path, verify=False).contains_many(range(99))) == 99
    else:
        with pytest.raises(FormatError, match=cause):
            backend.load(path, verify=False)


@linux_only
@pytest.mark.law("backends-agree")
@pytest.mark.parametrize("bits", [0, 1, 2, 3, 7, 8, 9, 62])
def test_any_cells_give_the_same_answers_and_nothing_past_them_is_read(bits):
    rng, size, keys = random.Random(bits), 4 * mmap.PAGESIZE, range(300)
    pages = mmap.mmap(-1, size + mmap.PAGESIZE)
    end = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(pages, size)))
    assert ctypes.CDLL(None).mprotect(end, mmap.PAGESIZE, 0) == 0
    for sizes in [1], [2], [4], [5], [12], [30], [3, 1, 2], [1] * 16:
        shape = (1, bits, sizes[0] - 1, 0, *sizes)
        payload = memoryview(pages)[size - reference.RibbonFilter._payload_size(shape) : size]
        payload[:] = bytes(byte // 4 * (byte % 3) for byte in rng.randbytes(len(payload)))
        slow, fast = (each.RibbonFilter([]) for each in (reference, fastpath))
        slow._install(shape, payload)
        fast._install(shape, payload)
        expected = slow.contains_many(keys).tolist()
        for level in simd.available():
            with simd.use(level):
                assert fast.contains_many(range(20_000))[:300].tolist() == expected
                assert [key in fast for key in keys] == expected


def test_a_layer_that_bumps_every_key_errs_on_none(backend):
    payload = bytes([128] * 2).ljust(8 + 5 * 8, b"\0")
    structure = backend.from_bytes(format.file("ribbon", (1, 0, 0, 0, 5), payload, error_rate=0.5))
    assert structure.current_error_rate == 2**-64
    assert not structure.contains_many(range(999)).any()


# -- What it shares with the fuse filter


@each(STATIC)
def test_batches_a_secret_and_a_key_rule_make_the_same_filter(backend, kind):
    options = {"seed": 4, "secret": bytes(16), "key_rule": "casefold"}
    names = [f"Key{number}" for number in range(200)]
    joined = kind.cls(backend).from_batches(
        iter([names[:50], [], iter(names[40:])]), 1e-3, **options
    )
    lower = kind.cls(backend)([name.lower() for name in names], 1e-3, **options)
    assert joined.to_bytes() == lower.to_bytes()
    assert "KEY7" in joined
    assert joined != kind.cls(backend)(names, 1e-3, seed=4, key_rule="casefold")
    assert not any(hasattr(joined, name) for name in ("add", "update", "clear", "remove"))
