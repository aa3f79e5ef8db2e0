"""The short ways of the fast path give what the reference's general ways give."""

import math
import operator
import random
import struct
from decimal import Decimal
from fractions import Fraction

import pytest
from xxhash import xxh3_64_intdigest

import veribloom_fastpath as fastpath
import veribloom_reference as reference
from structures import ALL, MERGEABLE, MUTABLE, SIZED, each, outcome
from veribloom_fastpath.extension import ffi, lib
from veribloom_reference.model import rates, sizing

pytestmark = pytest.mark.law("backends-agree")

SEARCHES = {
    "bloom": (lib.vb_bloom_shape, reference.BloomFilter),
    "blocked": (lib.vb_blocked_shape, reference.BlockedBloomFilter),
}


def assert_same(run, *arguments, **options):
    ours, theirs = (outcome(run, each, *arguments, **options) for each in (fastpath, reference))
    assert ours == theirs


def shape_in_c(search, capacity, error_rate):
    shape = ffi.new("uint64_t[2]")
    return tuple(shape) if search(capacity, error_rate, shape) else None


@pytest.mark.parametrize("name", SEARCHES)
def test_a_shape_from_floating_point_is_the_exact_one(name):
    (search, cls), rng = SEARCHES[name], random.Random(0)
    usual = [
        (n, p) for n in (*range(1, 30), 100, 1000, 10**6) for p in (0.999, 0.5, 0.1, 0.01, 0.001)
    ]
    others = [(int(10 ** rng.uniform(0, 13)), 10 ** rng.uniform(-10, 0)) for _ in range(400)]
    found = {request: shape_in_c(search, *request) for request in usual + others}
    assert sum(found[request] is None for request in usual) <= 5  # such as 1 key at exactly 0.5
    for request, shape in found.items():
        assert shape is None or shape == cls._shape_for(*request), request


@pytest.mark.parametrize("capacity", [1, 10, 1000, 10**6, 10**9])
@pytest.mark.parametrize("error_rate", [0.3, 0.01, 1e-5])
def test_a_target_at_the_very_edge_of_a_shape(capacity, error_rate):
    """Rounding would decide these, so C has to know when to leave them to the reference."""
    cells, k = sizing.smallest_bloom(capacity, Fraction(error_rate))
    blocks, bits = sizing.blocked_shape(capacity, error_rate)
    for name, rate in [
        ("BloomFilter", rates.bloom_rate(cells + -cells % 64, k, capacity)),
        ("BlockedBloomFilter", rates.blocked_rate(blocks, bits, capacity)),
    ]:
        edge = float(Fraction(rate) + rates.digest_floor(capacity))
        ours, theirs = (getattr(each, name)._shape_for for each in (fastpath, reference))
        for target in (math.nextafter(edge, 0), edge, math.nextafter(edge, 1)):
            assert outcome(ours, capacity, target) == outcome(theirs, capacity, target)


@each(SIZED)
def test_a_constructor_is_not_misled_by_an_earlier_one(kind):
    def made(backend, capacity, error_rate, seed):
        return kind.cls(backend)(capacity, error_rate, seed=seed).to_bytes()

    requests = [
        (1, 0.5),
        (True, 0.5),
        (1.0, 0.5),
        (1.5, 0.5),
        ([1], 0.5),
        (1, "0.5"),
        (1, 1),
        (2**64, 0.5),
    ]
    for request in requests * 2:
        for seed in (0, 2**64 - 1, 2**64, -1, True, 3.0):
            assert_same(made, *request, seed)
    first, second = (kind.make(fastpath) for _ in range(2))
    first.add(1)
    first.metadata["a"] = "b"
    assert (bool(second), second.metadata) == (False, {})


@each(MERGEABLE)
@pytest.mark.parametrize(
    "combine",
    [operator.or_, operator.and_, operator.add, operator.ior, lambda a, b: a.update(b) or a],
)
def test_combining_small_filters(kind, combine):
    def run(backend, metadata=(), **options):
        left, right = kind.make(backend, range(60)), kind.make(backend, range(40, 99), **options)
        right.metadata.update(metadata)
        return [combine(left, right).to_bytes(), left.to_bytes(), combine(right, right).to_bytes()]

    for case in (
        {},
        {"seed": 1},
        {"capacity": 2000},
        {"error_rate": 0.011},
        {"metadata": {"key.type": "int"}},
        {"metadata": {"note": ""}},
    ):
        assert_same(run, **case)


@each(MUTABLE)
@pytest.mark.parametrize("length", [0, 1, 8, 16, 17, 300])
@pytest.mark.parametrize(
    "odd", [[], [Decimal("7e-300")], [object()]], ids=["plain", "handed back", "refused"]
)
def test_short_lists(kind, length, odd):
    def run(backend):
        structure, keys = kind.make(backend), [*range(length // 2), *odd, *range(length)]
        calls = [(structure.add_if_absent_many, keys[::2]), (structure.contains_many, tuple(keys))]
        return [
            *(outcome(*call) for call in calls),
            outcome(structure.update, keys),
            structure.to_bytes(),
        ]

    assert run(fastpath) == run(reference)


@each(ALL)
def test_a_header_that_was_seen_before_excuses_nothing(kind):
    data, other = (
        kind.make(fastpath, keys, capacity=30).to_bytes() for keys in (range(3), range(3, 6))
    )
    first = fastpath.from_bytes(data)
    first.metadata["changed"] = "since"
    assert [fastpath.from_bytes(each).to_bytes() for each in (data, other, data)] == [
        data,
        other,
        data,
    ]
    for at in range(len(data)):
        flipped = data[:at] + bytes([data[at] ^ 0x80]) + data[at + 1 :]
        resealed = flipped[:-8] + struct.pack("<Q", xxh3_64_intdigest(flipped[:-8]))
        for damaged in (flipped, resealed, data[:at]):
            assert_same(lambda backend, data: backend.from_bytes(data).to_bytes(), damaged)


def test_a_subclass_sees_each_key_of_a_generator():
    class Lower(fastpath.BloomFilter):
        def add(self, key):
            super().add(key.lower())

    seen = Lower(10)
    seen.update(key for key in ["Ada"])
    assert "ada" in seen
