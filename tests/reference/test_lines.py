"""`Lines`, the batch that the command line makes of a block of text."""

import random
import re

import numpy as np
import pytest

from structures import FILTERS, REMOVABLE, SIZED, by_speed, each, lines_class

pytestmark = pytest.mark.law("batch-is-loop")


def lines_of(backend, block):
    return lines_class(backend)(block)


def random_block(count):
    """Distinct lines of many lengths, with every ending and some that are empty."""
    rng = random.Random(count)
    return b"".join(
        (b"%d" % index).ljust(rng.choice([0, 7, 15, 16, 31, 32, 33, 64, 250]), b"\xff")
        + rng.choice([b"\n", b"\r\n", b"\r", b"\n\n\r"])
        for index in range(count)
    )


@pytest.mark.parametrize(
    ("block", "keys"),
    [
        (b"", []),
        (b"\n\r\n\r", []),
        (b"a", [b"a"]),
        (b"a\nb\r\nc\rd", [b"a", b"b", b"c", b"d"]),
        (b"\n\na\n\n\nb\n\n", [b"a", b"b"]),
        (b" a\t\0\x0b\x0c\x1c\x85\xff \n", [b" a\t\0\x0b\x0c\x1c\x85\xff "]),
        (b"x" * 100_000 + b"\ny", [b"x" * 100_000, b"y"]),
    ],
    ids=range(7),
)
def test_what_a_line_is(backend_at_each_level, block, keys):
    lines = lines_of(backend_at_each_level, block)
    assert (list(lines), len(lines)) == (keys, len(keys))
    assert lines.select(np.ones(len(keys), bool)) == b"".join(key + b"\n" for key in keys)
    assert lines.select(np.zeros(len(keys), bool)) == b""


def test_a_line_can_end_at_any_offset(backend_at_each_level):
    for size in range(1, 140):
        for ending in (b"", b"\n", b"\r", b"\r\nb"):
            keys = [b"a" * size, *ending.split()]
            structure = backend_at_each_level.BloomFilter(10, 1e-9)
            structure.update(lines_of(backend_at_each_level, keys[0] + ending))
            assert structure.contains_many(keys).all()


@each(FILTERS)
def test_lines_are_the_batch_of_their_bytes(backend_at_each_level, kind):
    backend = backend_at_each_level
    block = random_block(by_speed(backend, 100, 5000))
    keys, lines = re.findall(rb"[^\r\n]+", block), lines_of(backend, block)
    structure = kind.make(backend, lines, capacity=len(keys))
    assert structure.to_bytes() == kind.make(backend, keys, capacity=len(keys)).to_bytes()

    half = kind.make(backend, keys[::2], capacity=len(keys))
    answers = half.contains_many(lines)
    assert answers.tolist() == [key in half for key in keys]
    assert lines.select(answers) == b"".join(key + b"\n" for key in keys if key in half)
    if kind in SIZED:
        loop = half.copy()
        assert half.add_if_absent_many(lines).tolist() == [loop.add_if_absent(key) for key in keys]
        assert half == loop
    if kind in REMOVABLE:
        with pytest.raises(KeyError, match="b'absent'"):
            structure.remove_many(lines_of(backend, block + b"absent\nnext"))
        assert not structure


def test_a_set_of_integers_refuses_lines(backend):
    structure = backend.CuckooIntSet([1])
    assert structure.contains_many(lines_of(backend, b"1\n")).tolist() == [False]
    with pytest.raises(TypeError, match="holds integers"):
        structure.update(lines_of(backend, b"1\n"))
