"""Small filters and short lists, on the fast path and on the reference."""

import operator
from decimal import Decimal

import pytest

import veribloom_fastpath as fastpath
import veribloom_reference as reference
from structures import MERGEABLE, MUTABLE, SIZED, each, outcome

pytestmark = pytest.mark.law("backends-agree")


def assert_same(run, *arguments, **options):
    ours, theirs = (outcome(run, each, *arguments, **options) for each in (fastpath, reference))
    assert ours == theirs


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
