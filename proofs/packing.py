"""Narrow cells in bytes and words, with the real shifts and masks, over bit-vectors.

These theorems let the others treat bits, counters and fingerprints as arrays of cells. Each
table has the size that `memory.bytes_for` allocates, so bounds are claimed against that.
"""

from collections.abc import Callable
from typing import cast

from veribloom_reference.model.kernels import Cells, packing
from veribloom_reference.structures.memory import bytes_for

from .engine import Bug, Scope, Table, World, theorem

Get = Callable[[Cells, int], int]
Set = Callable[[Cells, int, int], None]
WIDTHS = Scope("width <= {}", 64)
MAX_BITS = 2**72  # 2**64 buckets of four 64-bit fields


def _claim_array(world: World, width: int, get: Get, set_: Set) -> None:
    size, high = world.size("m"), 2**width - 1
    data = world.table("bytes", bytes_for(width * size), 255)
    index, probe = world.index("index", size), world.index("probe", size)
    value, before = world.unknown("value", 0, high), get(data, probe)
    set_(data, index, value)
    after = get(data, probe)
    world.claim("a cell holds what was set", after == value, when=probe == index)
    world.claim("another cell is as before", after == before, when=probe != index)
    world.claim("a cell is in its range", (before >= 0) & (before <= high))
    zeros = world.filled("zeros", data.size, 255, 0)
    world.claim("zero bytes are zero cells", get(zeros, probe) == 0)
    at = width * probe
    world.claim("cells lie low bit first", before == (data.before(at >> 3) >> (at & 7)) & high)


@theorem(
    laws=["no-false-negatives", "monotone"],
    structures=["bloom", "blocked", "scalable"],
    code=[packing.get_bit, packing.set_bit, bytes_for],
    bit_vectors=True,
    bugs=[
        Bug(packing.set_bit, "~(1 << shift)", "~(3 << shift)"),
        Bug(bytes_for, "num_bits + 63", "num_bits + 62"),
    ],
)
def bits(world: World) -> None:
    """Bits packed in bytes are an array: a set changes its own cell and no other."""
    _claim_array(world, 1, packing.get_bit, packing.set_bit)


@theorem(
    laws=["counters-count", "no-false-negatives"],
    structures=["counting"],
    code=[packing.get_nibble, packing.set_nibble, bytes_for],
    bit_vectors=True,
    bugs=[
        Bug(packing.set_nibble, "~(15 << shift)", "~(7 << shift)"),
        Bug(packing.get_nibble, "& 15", "& 31"),
    ],
)
def nibbles(world: World) -> None:
    """Counters packed in bytes are an array: a set changes its own cell and no other."""
    _claim_array(world, 4, packing.get_nibble, packing.set_nibble)


class _Index:
    """A field's index, known only by where the field starts: at any bit, which is more general.

    It spares the solver a multiplier of no consequence, and nine tenths of its time.
    """

    def __init__(self, world: World, width: int) -> None:
        self._world, self._width = world, width
        self._start = world.unknown("index * width", 0, MAX_BITS)

    def __mul__(self, width: int) -> int:
        self._world.claim("the index is scaled by the width", width == self._width)
        return self._start


def _any_field(world: World) -> tuple[Table, int, int]:
    """Words, a width and the index of a field in them. The count's word follows the fields."""
    num_bits, width = world.unknown("bits", 1, MAX_BITS), world.unknown("width", 1, world.limit)
    index = cast(int, _Index(world, width))
    world.assume(index * width + width <= num_bits)
    return world.table("words", bytes_for(num_bits) // 8 + 1, 2**64 - 1), width, index


@theorem(
    laws=["kick-conserves", "no-false-negatives"],
    structures=["cuckoo_filter"],
    code=[packing.get_field, bytes_for],
    z3=WIDTHS,
    bit_vectors=True,
    bugs=[
        Bug(packing.get_field, "<< 64", "<< 63"),
        Bug(packing.get_field, "1 << width", "2 << width"),
    ],
)
def get_field(world: World) -> None:
    """Field i of width w is read from exactly the bits from i * w up to (i + 1) * w."""
    words, width, index = _any_field(world)
    field, bit = packing.get_field(words, width, index), world.index("bit", width)
    at = index * width + bit
    stored = (words.before(at >> 6) >> (at & 63)) & 1
    world.claim("a bit of the field is the stored one", (field >> bit) & 1 == stored)
    world.claim("the field has no further bits", field >> width == 0)


@theorem(
    laws=["kick-conserves", "no-false-negatives"],
    structures=["cuckoo_filter"],
    code=[packing.set_field, bytes_for],
    z3=WIDTHS,
    bit_vectors=True,
    bugs=[
        Bug(packing.set_field, "words[word + 1] = pair >> 64", "pass"),
        Bug(packing.set_field, "1 << width", "2 << width"),
    ],
)
def set_field(world: World) -> None:
    """Field i of width w is written to exactly those bits, so no other field changes."""
    words, width, index = _any_field(world)
    value = world.word("value")
    world.assume(value >> width == 0)
    packing.set_field(words, width, index, value)
    word, bit = world.index("word", words.size), world.index("bit", 64)
    before, after = (words.before(word) >> bit) & 1, (words.after(word) >> bit) & 1
    offset = 64 * word + bit - index * width
    inside, outside = (offset >= 0) & (offset < width), (offset < 0) | (offset >= width)
    world.claim(
        "the field's bits are the value's", after == (value >> (offset & 63)) & 1, when=inside
    )
    world.claim("every other bit is as before", after == before, when=outside)
