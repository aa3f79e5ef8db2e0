"""The binary fuse filter's kernel (spec/fuse.md).

Invariant of peeling: a cell's load and sum are the number and the XOR of the unpeeled keys that
it belongs to. So a key's own cell, whose load falls to 0, belongs to no key peeled later, which
is to say assigned earlier. Invariant of assignment: an assigned key's cells XOR to its fingerprint.
"""

from collections.abc import Iterator
from typing import cast
from unittest.mock import patch

from veribloom_reference import fuse as structure
from veribloom_reference.kernels import fuse as kernel
from veribloom_reference.kernels.fuse import Triple

from .bloom import LOOP_BODY
from .engine import Bug, Table, World, all_of, any_of, negate, theorem

FUSE = ["fuse"]
LAWS = ["no-false-negatives"]
WORD = 2**64 - 1


def _any_triple(world: World, name: str, size: int) -> Triple:
    """What `three_cells` promises: distinct cells in bounds."""
    first, second, third = world.positions(f"{name}'s cell", size, 3)
    world.assume((first < second) & (second < third))
    return first, second, third


def _has(triple: Triple, cell: int) -> bool:
    return any_of(each == cell for each in triple)


def _xor(cells: Table, triple: Triple) -> int:
    first, second, third = map(cells.after, triple)
    return first ^ second ^ third


@theorem(
    laws=LAWS,
    structures=FUSE,
    code=[kernel.cells_of, structure._triple, structure.num_cells],
    bit_vectors=True,
    bugs=[
        Bug(kernel.cells_of, "segment_length - 1", "segment_length"),
        Bug(structure._triple, "num_segments * length", "(num_segments + 1) * length"),
    ],
)
def three_cells(world: World) -> None:
    """A key's cells lie in three consecutive segments, so they are distinct, and are in bounds."""
    power = world.pick("log2(L)", 2, 18)
    shape = (1, 8, 2**power, world.size("S"), 0)
    # `hashing.reduce` proves this much of the multiply, which bit-vectors cannot.
    with patch.object(structure, "reduce", lambda word, size: world.index("first", size)):
        triple = structure._triple(shape, world.word("word"))
    in_order = all_of(cell >> power == (triple[0] >> power) + n for n, cell in enumerate(triple))
    world.claim("the cells are in consecutive segments", in_order)
    size = structure.num_cells(shape)
    world.claim("they are in bounds", all_of((cell >= 0) & (cell < size) for cell in triple))


@theorem(
    laws=LAWS,
    structures=FUSE,
    code=[kernel.contains],
    bit_vectors=True,
    bugs=[Bug(kernel.contains, "^ cells[triple[2]]", "| cells[triple[2]]")],
)
def lookup(world: World) -> None:
    """A key is present exactly if its cells XOR to its fingerprint. Lookup changes nothing."""
    cells = world.table("cells", world.size("m"), 2**32 - 1)
    key, fingerprint = _any_triple(world, "key", cells.size), world.index("fingerprint", 2**32)
    present = kernel.contains(cells, key, fingerprint)
    world.claim("it is present if they do", present == (_xor(cells, key) == fingerprint))
    world.claim("nothing is written", not cells.writes)


@theorem(
    laws=LAWS,
    structures=FUSE,
    code=[kernel.assign],
    z3=LOOP_BODY,
    bit_vectors=True,
    bugs=[
        Bug(kernel.assign, " ^ cells[triple[2]]", ""),
        Bug(kernel.assign, "cells[own] =", "cells[triple[0]] ^="),
    ],
)
def assign(world: World) -> None:
    """Assigning makes a key's cells XOR to its fingerprint, and keeps that for each earlier key."""
    high = (1 << world.unknown("width", 8, 32)) - 1
    cells = world.table("cells", world.size("m"), high)
    key, earlier = (_any_triple(world, name, cells.size) for name in ("key", "earlier key"))
    own, fingerprint = world.index("own", cells.size), world.unknown("fingerprint", 0, high)
    world.assume(_has(key, own) & negate(_has(earlier, own)) & (cells.before(own) == 0))
    before = _xor(cells, earlier)
    kernel.assign(cells, own, key, fingerprint)
    only_own = all_of(cell == own for cell, _ in cells.writes)
    world.claim("only the own cell is written, so later keys' own cells stay 0", only_own)
    world.claim("the key's cells XOR to its fingerprint", _xor(cells, key) == fingerprint)
    world.claim("an earlier key's cells XOR as before", _xor(cells, earlier) == before)


def _tallies(world: World) -> tuple[Table, Table, Triple, int]:
    """Any loads and sums, the cells of a key, and an arbitrary cell."""
    size = world.size("m")
    loads, sums = world.table("loads", size, WORD), world.table("sums", size, WORD)
    return loads, sums, _any_triple(world, "key", size), world.index("cell", size)


def _claim_tallied(loads: Table, sums: Table, cell: int, change: int, word: int) -> None:
    world = loads.world
    world.claim("the load counts the key", loads.after(cell) == loads.before(cell) + change)
    toggled = sums.before(cell) ^ world.choose(change == 0, 0, word)
    world.claim("the sum follows the load", sums.after(cell) == toggled)


@theorem(
    laws=LAWS,
    structures=FUSE,
    code=[kernel.enter],
    z3=LOOP_BODY,
    bit_vectors=True,
    bugs=[Bug(kernel.enter, "^= word", "|= word")],
)
def enter(world: World) -> None:
    """Entering a key counts it in the load and the sum of its three cells, and of no other."""
    loads, sums, key, cell = _tallies(world)
    world.assume(all_of(loads.before(each) < WORD for each in key))  # there are fewer keys
    word = world.word("word")
    kernel.enter(loads, sums, key, word)
    _claim_tallied(loads, sums, cell, world.choose(_has(key, cell), 1, 0), word)


class _OneRound:
    """A queue that yields one cell, and keeps what is appended for later rounds."""

    def __init__(self, cell: int) -> None:
        self._cell = cell
        self.later: list[int] = []

    def __iter__(self) -> Iterator[int]:
        yield self._cell

    def append(self, cell: int) -> None:
        self.later.append(cell)


@theorem(
    laws=LAWS,
    structures=FUSE,
    code=[kernel.peel],
    z3=LOOP_BODY,
    bit_vectors=True,
    bugs=[
        Bug(kernel.peel, "if loads[own] == 1", "if loads[own] >= 1"),
        Bug(kernel.peel, "sums[cell] ^= word", "pass"),
    ],
)
def peel(world: World) -> None:
    """A round peels a key only from a cell that is its alone, and takes it out of every tally."""
    loads, sums, key, cell = _tallies(world)
    own = world.index("own", loads.size)
    alone, word = loads.before(own) == 1, sums.before(own)
    # The invariant: the sum of a cell of load 1 is a key that has the cell, and is counted.
    world.assume(_has(key, own) & (negate(alone) | all_of(loads.before(at) >= 1 for at in key)))

    def triple_of(asked: int) -> Triple:
        world.claim("the cells are those of the key in the sum", asked == word)
        return key

    queue = _OneRound(own)
    peeled = kernel.peel(loads, sums, triple_of, cast(list[int], queue))
    world.claim("a key is peeled if the load is 1", alone == (len(peeled) == 1))
    recorded = all_of((at == own) & (each == word) for at, each in peeled)
    world.claim("its own cell has no key left", recorded & (loads.after(own) == 0), when=alone)
    _claim_tallied(loads, sums, cell, world.choose(alone & _has(key, cell), -1, 0), word)
    world.claim("only its cells are queued", all_of(_has(key, at) for at in queue.later))
