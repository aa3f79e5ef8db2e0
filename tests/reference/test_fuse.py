"""The binary fuse filter (spec/fuse.md)."""

import math
import sys

import numpy as np
import pyarrow as pa
import pytest

import veribloom_fastpath as fastpath
import veribloom_reference as reference
from second.refused import FUSE as IMPOSSIBLE
from structures import by_speed, key_with_digest, lines_class, run_python, unmix
from veribloom_reference import FormatError
from veribloom_reference.model.hashing import GAMMA, MASK, draw
from veribloom_reference.model.sizing import fingerprint_bits, fuse_shape


def key_with_word(word, attempt):
    digest = unmix(word) ^ ((attempt + 1) * GAMMA) & MASK
    assert draw(digest, attempt) == word
    return key_with_digest(digest)


def twins(attempts):
    """For each attempt, two keys with the same three cells, which can never be peeled."""
    return [key_with_word(a << 58 | bit << 40, a) for a in range(attempts) for bit in (0, 1)]


def on_both(keys, error_rate=0.004):
    """The parameters of the filter of `keys`, once both backends agree on it and hold them."""
    slow, fast = (each.FuseFilter(keys, error_rate) for each in (reference, fastpath))
    assert slow.to_bytes() == fast.to_bytes()
    for structure in (slow, fast, fastpath.from_bytes(slow.to_bytes())):
        assert structure.contains_many(keys).all()
        assert all(key in structure for key in keys)
    return fast._parameters()


# -- Size and rate


@pytest.mark.law("rate-kept", "no-false-negatives")
def test_a_million_keys_take_under_9_1_bits_each():
    keys = np.arange(10**6)
    structure = fastpath.FuseFilter(keys)
    assert 8 * len(structure.to_bytes()) / 10**6 < 9.1
    assert 8 * fastpath.BloomFilter(10**6, 2**-8).nbytes / 10**6 > 11.5
    assert structure.contains_many(keys).all()
    assert abs(structure.contains_many(~keys).sum() - 10**6 / 256) < 5 * math.sqrt(10**6 / 256)


@pytest.mark.law("rate-kept")
@pytest.mark.parametrize("size", [1, 1000])
def test_wider_fingerprints_have_their_rate(size):
    absent = np.arange(-(2**22), 0)
    assert abs(fastpath.FuseFilter(range(size), 1e-4).contains_many(absent).sum() - 64) < 5 * 8
    assert not fastpath.FuseFilter(range(size), 1e-9).contains_many(absent).any()


@pytest.mark.parametrize(
    ("error_rate", "bits"), [(0.9, 8), (0.004, 8), (2**-8, 16), (1.6e-5, 16), (1.5e-5, 32)]
)
def test_the_fingerprint_is_the_narrowest_that_meets_the_rate(error_rate, bits):
    assert on_both(range(50), error_rate)["fingerprint_bits"] == bits


def test_the_digest_floor_counts_against_the_rate(backend):
    assert [fingerprint_bits(n, 2**-8 + 2**-54) for n in (1024, 1025)] == [8, 16]
    assert backend.FuseFilter(range(4), 2**-32 + 2**-62).current_error_rate == 2**-32 + 2**-62
    with pytest.raises(ValueError, match=r"error_rate .* out of reach"):
        backend.FuseFilter(range(5), 2**-32 + 2**-62)


def test_a_rate_beyond_32_bits_is_refused_before_a_key_is_read(backend):
    keys = iter(range(5))
    with pytest.raises(ValueError, match=r"error_rate 1e-10 .* 32 bits"):
        backend.FuseFilter(keys, 1e-10)
    assert next(keys) == 0


@pytest.mark.parametrize("size", [10**3, 10**4, 10**5, 10**6, 10**7, 10**9, 10**12])
def test_sizing_follows_the_formulas_of_the_paper(size):
    _, _, length, segments, _ = fuse_shape(size, 0.004)
    factor = max(1.125, 0.875 + 0.25 * math.log(10**6) / math.log(size))
    assert length == 2 ** min(18, math.floor(math.log(size, 3.33) + 2.25))
    assert abs(segments + 2 - math.ceil(size * factor / length)) <= 1


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")
def test_the_build_takes_under_32_bytes_for_each_key():
    peak = run_python("""
        import numpy, veribloom_fastpath
        def kibibytes(field):
            return int(open("/proc/self/status").read().split(field)[1].split()[0])
        keys = numpy.arange(3_000_000)
        veribloom_fastpath.FuseFilter(keys[:10])
        before = kibibytes("VmRSS:")
        veribloom_fastpath.FuseFilter(keys)
        print((kibibytes("VmHWM:") - before) * 1024 / len(keys))
    """)
    assert 8 < float(peak) < 32


# -- It always builds


@pytest.mark.law("no-false-negatives")
def test_every_size_builds_within_a_few_attempts():
    sizes = [*range(1, 600), *range(11_480, 11_522), *range(37_400, 38_400, 100)]
    attempts = []
    for size in sizes:
        structure = fastpath.FuseFilter(keys := np.arange(size), seed=size)
        assert structure.contains_many(keys).all()
        assert structure._parameters()["fingerprint_bits"] == 8
        attempts.append(structure._parameters()["attempt"])
    assert max(attempts) < 8
    assert sum(attempts[599:]) < 10  # the paper's sizing fails nearly every attempt at these


@pytest.mark.law("backends-agree")
@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 9, 64, 1024, 1025, 5000])
def test_the_backends_build_the_same_bytes(size):
    assert on_both(range(size))["num_keys"] == size


def test_no_keys_take_no_bytes(backend, tmp_path):
    empty = backend.FuseFilter([])
    assert (bool(empty), empty.nbytes, empty.capacity) == (False, 0, 0)
    assert not empty.contains_many([key_with_digest(0), *range(3000)]).any()
    empty.save(tmp_path / "empty", compress=True)
    assert backend.load(tmp_path / "empty", mmap=True) == empty == empty.copy()


def test_a_filter_whose_cells_are_all_zero_is_not_empty(backend):
    key = next(key_with_word(word, 0) for word in range(9999) if draw(word, 0) % 256 == 0)
    structure = backend.FuseFilter([key])
    assert not any(structure._payload)
    assert structure
    assert key in structure


def test_order_and_repeats_do_not_matter(backend):
    size, rng = by_speed(backend, 300, 30_000), np.random.default_rng(0)
    repeated = rng.permutation([*range(size), *rng.integers(0, size, 3 * size), *[7] * 1000])
    assert backend.FuseFilter(repeated).to_bytes() == backend.FuseFilter(range(size)).to_bytes()
    assert backend.FuseFilter(["a", b"a"] * 1000).capacity == 1


@pytest.mark.law("no-false-negatives")
def test_distinct_keys_with_one_digest_count_once():
    assert on_both(["a", key_with_digest(reference.FuseFilter([])._digest("a"))])["num_keys"] == 1


@pytest.mark.parametrize("others", [[], [1], [MASK, 1, 0]])
def test_the_digest_0_is_no_empty_slot(others):
    keys = [key_with_digest(digest) for digest in (0, *others)]
    assert on_both(keys)["num_keys"] == len(set(keys))


@pytest.mark.law("backends-agree")
@pytest.mark.parametrize("failures", [1, 4, 31])
def test_a_failed_attempt_leads_to_the_next(failures):
    parameters = on_both([*twins(failures), *range(200)])
    first = fuse_shape(parameters["num_keys"], 0.004)[3]
    assert parameters["attempt"] == failures
    assert parameters["num_segments"] == first + failures // 4


@pytest.mark.law("no-false-negatives", "backends-agree")
def test_keys_that_defeat_every_attempt_are_listed(backend):
    keys = [*twins(32), *range(20)]
    assert on_both(keys)["fingerprint_bits"] == 64
    structure = backend.FuseFilter(keys)
    assert (structure.nbytes, structure.current_error_rate) == (8 * 84, 84 / 2**64)
    assert not structure.contains_many([key_with_digest(0), key_with_digest(MASK), -1, 20]).any()


@pytest.mark.law("backends-agree")
@pytest.mark.parametrize(("load", "attempt"), [(255, 0), (256, 1), (257, 1), (400, 1)])
def test_a_cell_takes_255_keys_at_most(load, attempt):
    """All of these share their first cell, and each has the other two to itself."""
    size = 4000
    _, _, length, segments, _ = fuse_shape(size, 0.004)
    crowd = [1 << 40 | offset << 18 | offset for offset in range(load)]
    # The others keep away from those cells, and each has a first cell of its own.
    starts = range(length, length + size - load)
    rest = [-(-start * 2**64 // (segments * length) >> 40) << 40 for start in starts]
    assert length >= load
    assert starts[-1] < segments * length
    assert on_both([key_with_word(word, 0) for word in crowd + rest])["attempt"] == attempt


# -- Its surface


def test_it_cannot_be_changed(backend):
    structure = backend.FuseFilter(range(5))
    assert not any(hasattr(structure, name) for name in ("add", "update", "clear", "remove"))
    assert (structure.capacity, structure.approx_items, structure.error_rate) == (5, 5, 0.004)


def test_batches_of_every_type_make_one_filter(backend):
    lines = lines_class(backend)
    many = range(10, by_speed(backend, 1500, 200_000))
    batches = [lines(b"a\nb\n"), [], ["b", 2**70], pa.array(["c", None]), np.arange(3), iter(many)]
    keys = ["a", "b", "c", 2**70, None, 0, 1, 2, *many]
    joined = backend.FuseFilter.from_batches(iter(batches), 1e-3, seed=4)
    assert joined.to_bytes() == backend.FuseFilter(keys, 1e-3, seed=4).to_bytes()


@pytest.mark.parametrize(
    ("keys", "cause"), [("abc", "one key"), (1000, "iterable of keys"), ([1, {}], "dict")]
)
def test_what_is_no_batch_of_keys_is_refused(backend, keys, cause):
    with pytest.raises(TypeError, match=cause):
        backend.FuseFilter(keys)


@pytest.mark.law("damage-refused")
@pytest.mark.parametrize(("data", "cause"), IMPOSSIBLE, ids=[cause for _, cause in IMPOSSIBLE])
def test_an_impossible_file_is_refused(backend, data, cause):
    with pytest.raises(FormatError, match=cause):
        backend.from_bytes(data)
