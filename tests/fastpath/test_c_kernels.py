"""Each scalar C kernel against the reference, on tables so small that rare paths are common.

`make mutate` runs these thousands of times, and picks them by the header's name in theirs.
"""

import ctypes
import mmap
import random
from functools import cache

import pytest

import veribloom_fastpath as fastpath
import veribloom_reference as reference
from second import format
from structures import outcome
from systems import WINDOWS
from veribloom_fastpath import simd

pytestmark = pytest.mark.law("backends-agree")


def agree(history, *arguments):
    """The portable level is the one that runs the scalar kernels."""
    with simd.use("portable"):
        for step, (got, expected) in enumerate(
            zip(history(fastpath, *arguments), expected_of(history, arguments), strict=True)
        ):
            assert got == expected, f"step {step}"


@cache
def expected_of(history, arguments):
    return list(history(reference, *arguments))


def random_calls(structure, names, keys, steps):
    rng = random.Random(0)
    for _ in range(steps):
        yield outcome(getattr(structure, rng.choice(names.split())), rng.choice(keys))
        yield bytes(structure._payload)
    yield [key in structure for key in range(-60, 60)]


def bloom(backend, num_bits, num_hashes):
    structure = backend.BloomFilter.from_shape(num_bits, num_hashes)
    return random_calls(structure, "add __contains__", range(40), 60)


@pytest.mark.parametrize("shape", [(1, 1), (70, 2), (130, 9), (999, 5)])
def test_hashing_and_bloom(shape):
    agree(bloom, *shape)


def blocked(backend, capacity, error_rate):
    return random_calls(backend.BlockedBloomFilter(capacity, error_rate), "add", range(999), 150)


@pytest.mark.parametrize("target", [(9, 0.1), (9, 1e-13), (30_000, 0.01)])
def test_blocked(target):
    agree(blocked, *target)


def counting(backend, num_counters, num_hashes, names):
    structure = backend.CountingBloomFilter.from_shape(num_counters, num_hashes)
    return random_calls(structure, f"{names} remove count __contains__", range(12), 200)


@pytest.mark.parametrize("shape", [(5, 4), (15, 6), (60, 9), (9, 1)])
@pytest.mark.parametrize("names", ["add remove", "add add add"])
def test_counting(shape, names):
    agree(counting, *shape, names)


def cuckoo_filter(backend, buckets, width):
    """It starts with the fingerprint 1, which is the nearest to an empty slot."""
    payload = format.array({0: 1}, width, 4 * buckets) + (1).to_bytes(8, "little")
    data = format.file("cuckoo_filter", (buckets, width), payload, capacity=1, error_rate=0.5)
    structure = backend.from_bytes(data)
    for key in range(4 * buckets + 1):
        yield outcome(structure.add, key), bytes(structure._payload)
    yield from random_calls(structure, "remove remove add __contains__", range(4 * buckets), 40)


@pytest.mark.parametrize("shape", [(1, 8), (5, 13), (7, 16), (7, 17), (12, 56), (60, 9)])
def test_cuckoo_filter(shape):
    agree(cuckoo_filter, *shape)


def cuckoo_set(backend, seed):
    """Keys that crowd the homes of 0. `_try_add` never rehashes, so its rollbacks can be seen."""
    structure = backend.CuckooIntSet(seed=seed)._blank((10, 0))
    home = structure._home()
    near = [key for key in range(200) if all((home(s, key) - home(s, 0)) % 10 < 3 for s in (0, 1))]
    names = "_try_add _try_add _try_add remove __contains__"
    return random_calls(structure, names, [0, 0, *near[:9]], 80)


@pytest.mark.parametrize("seed", range(8))
def test_cuckoo_set(seed):
    agree(cuckoo_set, seed)


def scalable(backend):
    return random_calls(
        backend.ScalableBloomFilter(2, 0.3), "add _try_add __contains__", range(99), 150
    )


def test_scalable():
    agree(scalable)


def fuse(backend, error_rate):
    structure = backend.FuseFilter(range(50), error_rate)
    return [structure.to_bytes(), [key in structure for key in range(600)]]


def listed_fuse(backend, size):
    digests = sorted(map(reference.BloomFilter(1)._digest, range(size + 1)))
    words = b"".join(digest.to_bytes(8, "little") for digest in digests)
    data = format.file("fuse", (size, 64, 0, 0, 0), words[:-8], error_rate=0.5)
    structure = backend.from_bytes(data)
    structure._install(structure._shape, memoryview(words)[:-8])  # a digest lies past the end
    return [key in structure for key in range(size + 9)]


def test_fuse():
    for error_rate in (0.004, 1e-4, 1e-9):
        agree(fuse, error_rate)
    for size in (0, 1, 2, 9):
        agree(listed_fuse, size)


@cache
def guarded_page():
    """A page after which any access is a segmentation fault."""
    pages = mmap.mmap(-1, 2 * mmap.PAGESIZE)
    guard = ctypes.byref(ctypes.c_char.from_buffer(pages, mmap.PAGESIZE))
    size, no_access = ctypes.c_size_t(mmap.PAGESIZE), 1 if WINDOWS else 0
    if WINDOWS:
        before = ctypes.byref(ctypes.c_ulong())
        assert ctypes.windll.kernel32.VirtualProtect(guard, size, no_access, before)
    else:
        assert ctypes.CDLL(None).mprotect(guard, size, no_access) == 0
    return memoryview(pages)[: mmap.PAGESIZE]


def before_the_guard(data):
    buffer = guarded_page()[mmap.PAGESIZE - len(data) :]
    buffer[:] = data
    return buffer


def decoded(backend, code, low_bits):
    payload = bytearray(128)
    codec = backend.BloomFilter._runtime.CODEC
    return codec._decode(before_the_guard(code), low_bits, memoryview(payload)) and payload


def rice(backend, low_bits):
    codec, rng = backend.BloomFilter._runtime.CODEC, random.Random(low_bits)
    for marks in (0, 1, 1, 2, 2, 3, 5, 9):
        payload = memoryview(
            format.array(dict.fromkeys(rng.sample(range(1024), marks), 1), 1, 1024)
        )
        code = bytearray(128)
        size = codec._encode(payload, low_bits, memoryview(code))
        for room in (size // 2, size - 1, size, size + 7):
            written = before_the_guard(bytes(room))
            yield codec._encode(payload, low_bits, written) and bytes(written)
        yield [decoded(backend, code[:end], low_bits) for end in range(size + 2)[-12:]]
        yield decoded(backend, bytes(size), low_bits)
        code[rng.randrange(size)] ^= 1 << rng.randrange(8)
        yield decoded(backend, code[:size], low_bits)


@pytest.mark.parametrize("low_bits", [1, 2, 3, 5, 7, 8, 15, 55, 56])
def test_rice(low_bits):
    agree(rice, low_bits)


def test_rice_refuses_a_gap_that_would_wrap(backend):
    """Bit 0 is set, and the last gap is right but for 2**64."""
    code = 1 | (2 * 1023 + 1) << 57 + 256
    assert decoded(backend, code.to_bytes(47, "little"), 56) is False


def xxh3(backend):
    for size in range(260):
        structure = backend.BloomFilter.from_shape(512, 8, seed=size)
        structure.add(random.Random(size).randbytes(size))
        yield bytes(structure._payload)


def test_xxh3():
    agree(xxh3)
