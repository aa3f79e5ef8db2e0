"""Each scalar C kernel against the reference, on tables so small that rare paths are common.

`make mutate` runs these thousands of times, and picks them by the header's name in theirs.
"""

import random
from functools import cache

import pytest

import veribloom_fastpath as fastpath
import veribloom_reference as reference
from second import format
from structures import outcome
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


def blocked(backend, error_rate):
    return random_calls(backend.BlockedBloomFilter(9, error_rate), "add", range(999), 150)


@pytest.mark.parametrize("error_rate", [0.1, 1e-13])
def test_blocked(error_rate):
    agree(blocked, error_rate)


def counting(backend, num_counters, num_hashes, names):
    structure = backend.CountingBloomFilter.from_shape(num_counters, num_hashes)
    return random_calls(structure, f"{names} remove count __contains__", range(12), 200)


@pytest.mark.parametrize("shape", [(5, 4), (15, 6), (60, 9), (9, 1)])
@pytest.mark.parametrize("names", ["add remove", "add add add"])
def test_counting(shape, names):
    agree(counting, *shape, names)


def cuckoo_filter(backend, buckets, width):
    payload = format.array({}, width, 4 * buckets) + bytes(8)
    data = format.file("cuckoo_filter", (buckets, width), payload, capacity=1, error_rate=0.5)
    structure = backend.from_bytes(data)
    for key in range(4 * buckets + 1):
        yield outcome(structure.add, key), bytes(structure._payload)
    yield from random_calls(structure, "remove remove add __contains__", range(4 * buckets), 40)


@pytest.mark.parametrize("shape", [(1, 8), (5, 13), (12, 56), (60, 9)])
def test_cuckoo_filter(shape):
    agree(cuckoo_filter, *shape)


def cuckoo_set(backend, seed):
    """`_try_add` never rehashes, so what a rollback leaves can be seen."""
    structure = backend.CuckooIntSet(seed=seed)._blank((5, 0))
    return random_calls(structure, "_try_add _try_add remove __contains__", range(7), 60)


@pytest.mark.parametrize("seeds", [range(10), range(10, 40)])
def test_cuckoo_set(seeds):
    for seed in seeds:
        agree(cuckoo_set, seed)


def scalable(backend):
    return random_calls(backend.ScalableBloomFilter(2, 0.3), "add __contains__", range(99), 150)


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


def rice(backend, low_bits):
    """Each code lies inside a larger buffer, so that reading or writing past it shows."""
    codec, rng = backend.BloomFilter._CODEC, random.Random(low_bits)
    for marks in (0, 1, 1, 2, 2, 3, 5, 9):
        cells = dict.fromkeys(rng.sample(range(512), marks), 1)
        payload = memoryview(format.array(cells, 1, 512))
        code = bytearray(128)
        size = codec._encode(payload, low_bits, memoryview(code))
        for room in {size // 2, size - 1, size, size + 7}:
            guarded = memoryview(bytearray(room) + b"\xff" * 16)
            used = codec._encode(payload, low_bits, guarded[:room])
            yield used, bytes(guarded[0 if used else room :])
        flipped = int.from_bytes(code) ^ 1 << 1023 - rng.randrange(8 * size)
        for stored in (code[:size], code[: size - 1], flipped.to_bytes(128)[:size], bytes(size)):
            decoded = bytearray(80)
            source = memoryview(stored + b"\xff" * 16)[:-16]
            valid = codec._decode(source, low_bits, memoryview(decoded)[:64])
            yield valid, decoded[0 if valid else 64 :]


@pytest.mark.parametrize("low_bits", [1, 2, 3, 5, 7, 8, 15, 55, 56])
def test_rice(low_bits):
    agree(rice, low_bits)


def xxh3(backend):
    for size in range(260):
        structure = backend.BloomFilter.from_shape(512, 8, seed=size)
        structure.add(random.Random(size).randbytes(size))
        yield bytes(structure._payload)


def test_xxh3():
    agree(xxh3)
