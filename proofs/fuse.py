"""The binary fuse filter's kernel (spec/fuse.md).

Invariant of peeling: a cell's load and sum are the number and the XOR of the unpeeled keys that
it belongs to. So a key's own cell, whose load falls to 0, belongs to no key peeled later, which
is to say assigned earlier. Invariant of assignment: an assigned key's cells XOR to its fingerprint.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from veribloom_reference.model.kernels import fuse as kernel
from veribloom_reference.model.kernels.fuse import Triple
from veribloom_reference.structures import fuse as structure

from .engine import (
    Bug,
    Call,
    Domain,
    Each,
    Facts,
    Items,
    Loop,
    Scope,
    Table,
    Values,
    Variable,
    World,
    all_of,
    any_history,
    any_of,
    breaks,
    contract,
    implies,
    negate,
    theorem,
)
from .hashing import any_reduction, having

FUSE = ["fuse"]
LAWS = ["no-false-negatives"]
WORD = 2**64 - 1
WIDTHS = Scope("fingerprints of 8 to 32 bits")


@dataclass(frozen=True)
class _Keys:
    """A set of keys, each known by its word, with the number and the XOR of those in each cell."""

    has: Callable[[int], bool]
    size: int
    load: Values
    sum: Values


@dataclass(frozen=True)
class _Order:
    """The list of peeled keys. x is number `place` in it, once it is peeled."""

    length: int
    own: Values
    word: Values
    place: int


class _Cells:
    """Any three cells for each key."""

    def __init__(self, world: World, xor: Callable[[int, int], int]) -> None:
        self.world, self.xor = world, xor
        self.every = Domain(world, "cell", world.unknown("m", 3, WORD))

    def table(self, name: str, high: int) -> Table:
        return self.world.table(name, self.every.size, high, self.every)

    def triple(self, word: int) -> Triple:
        """What `three_cells` promises: distinct cells in bounds."""
        cells = (self.world.index(f"cell {n} of {{}}", self.every.size, word) for n in range(3))
        first, second, third = cells
        self.world.assume((first < second) & (second < third))
        return first, second, third

    def is_cell_of(self, word: int, cell: int) -> bool:
        return any_of(each == cell for each in self.triple(word))

    def matches(self, cells: Table, word: int, fingerprint: int) -> bool:
        return reduce(self.xor, map(cells.after, self.triple(word))) == fingerprint


class _Build(_Cells):
    """Any state of a build. `x` is an arbitrary key, to follow.

    Peeling is right whatever function XOR is, so it is any, and the solver needs no bit-vectors.
    """

    def __init__(self, world: World) -> None:
        super().__init__(world, partial(world.word, "{} ^ {}"))
        self.x, self.steps = world.word("x"), Domain(world, "step", WORD + 1)
        self.loads, self.sums = self.table("loads", WORD), self.table("sums", WORD)
        self.keys = Variable(world, self._any_keys(), self._any_keys)
        self.order = Variable(world, self._any_order(), self._any_order)

    def tallies(self) -> Facts:
        keys = self.keys.value
        return {
            "a load counts the keys": Each(
                self.every, lambda c: self.loads.after(c) == keys.load(c)
            ),
            "a sum is their XOR": Each(self.every, lambda c: self.sums.after(c) == keys.sum(c)),
        }

    def change_keys(self, word: int, change: int) -> None:
        """Put a key into the set (1) or take one out (-1)."""
        old, choose, has = self.keys.value, self.world.choose, partial(self.is_cell_of, word)
        self.keys.value = _Keys(
            lambda each: ((each == word) & (change > 0)) | ((each != word) & old.has(each)),
            old.size + change,
            lambda cell: old.load(cell) + choose(has(cell), change, 0),
            lambda cell: choose(has(cell), self.xor(old.sum(cell), word), old.sum(cell)),
        )

    def _any_keys(self) -> _Keys:
        """Any set, of which the solver is told only what is true of every set."""
        world, name = self.world, self.world.fresh("keys")
        size = world.word(f"number of {name}")
        keys = _Keys(
            lambda word: world.index(f"{{}} in {name}", 2, word) == 1,
            size,
            partial(world.unknown, f"load of {name} at {{}}", 0, size),
            partial(world.word, f"sum of {name} at {{}}"),
        )

        def is_counted(word: int) -> bool:
            return all_of(keys.load(cell) >= 1 for cell in self.triple(word))

        def is_alone(cell: int) -> bool:
            word = keys.sum(cell)
            return keys.has(word) & self.is_cell_of(word, cell) & is_counted(word)

        world.assume(implies(keys.has(self.x), is_counted(self.x)))
        self.every.assume(lambda cell: implies(keys.load(cell) == 1, is_alone(cell)))
        return keys

    def _any_order(self) -> _Order:
        word, name = self.world.word, self.world.fresh("peeled")
        own, key = (partial(word, f"{part} of {name} {{}}") for part in ("own cell", "word"))
        return _Order(word(f"number {name}"), own, key, word(f"place of x in {name}"))


@dataclass(frozen=True, eq=False)
class _Word:
    """A word as the kernel gets it, with the build's function for `^`."""

    build: _Build
    value: int

    def __xor__(self, other: "_Word") -> "_Word":
        return _Word(self.build, self.build.xor(self.value, other.value))


@dataclass(frozen=True)
class _Sums:
    build: _Build

    def __getitem__(self, cell: int) -> _Word:
        return _Word(self.build, self.build.sums[cell])

    def __setitem__(self, cell: int, word: _Word) -> None:
        self.build.sums[cell] = word.value


@theorem(
    laws=LAWS,
    structures=FUSE,
    code=[kernel.cells_of, structure._triple, structure.num_cells],
    z3=Scope("segments of 4 to 2^18 cells"),  # all that a fuse filter has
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
    with any_reduction(world, structure):
        triple = structure._triple(shape, world.word("word"))
    in_order = all_of(cell >> power == (triple[0] >> power) + n for n, cell in enumerate(triple))
    world.claim("the cells are in consecutive segments", in_order)
    size = structure.num_cells(shape)
    world.claim("they are in bounds", all_of((cell >= 0) & (cell < size) for cell in triple))


def _cells_and_key(world: World) -> tuple[_Cells, Table, int, int]:
    build, high = _Cells(world, operator.xor), (1 << world.unknown("width", 8, 32)) - 1
    fingerprint = world.unknown("fingerprint", 0, high)
    return build, build.table("cells", high), world.word("word"), fingerprint


@contract(
    _cells_and_key,
    laws=LAWS,
    structures=FUSE,
    code=[kernel.contains],
    z3=WIDTHS,
    bit_vectors=True,
    bugs=[Bug(kernel.contains, "^ cells[triple[2]]", "| cells[triple[2]]")],
)
def lookup(call: Call, build: _Cells, cells: Table, word: int, fingerprint: int) -> bool:
    """A key is present exactly if its cells XOR to its fingerprint. Lookup changes nothing."""
    present = call.answer(call.run(kernel.contains, cells, build.triple(word), fingerprint))
    call.ensures("it is present if they do", present == build.matches(cells, word, fingerprint))
    return present


@contract(
    lambda world: (*_cells_and_key(world), world.word("own")),
    laws=LAWS,
    structures=FUSE,
    code=[kernel.assign],
    z3=WIDTHS,
    bit_vectors=True,
    bugs=[
        Bug(kernel.assign, " ^ cells[triple[2]]", ""),
        Bug(kernel.assign, "cells[own] =", "cells[triple[0]] ^="),
    ],
)
def assign(call: Call, build: _Cells, cells: Table, word: int, fingerprint: int, own: int) -> None:
    """Assigning to an own cell of 0 makes the key's cells XOR to its fingerprint, and no more."""
    before = cells.now()
    call.requires({"the own cell is one of the key's": build.is_cell_of(word, own)})
    call.run(kernel.assign, cells, own, build.triple(word), fingerprint, changes=[cells])
    kept = Each(cells.every, lambda cell: implies(cell != own, cells.after(cell) == before(cell)))
    call.ensures("no other cell changes", kept)
    call.ensures("the key is held", build.matches(cells, word, fingerprint), before(own) == 0)


@contract(
    lambda world: (_Build(world), world.word("word")),
    laws=LAWS,
    structures=FUSE,
    code=[kernel.enter],
    crosshair=Scope(bugs=1),
    bugs=[*breaks(kernel.enter), Bug(kernel.enter, "^= word", "= word")],
)
def enter(call: Call, build: _Build, word: int) -> None:
    """Entering a key counts it in the load and the sum of its three cells, and of no other."""
    call.requires({**build.tallies(), "the keys can be counted": build.keys.value.size < WORD})
    arguments = build.loads, _Sums(build), build.triple(word), _Word(build, word)
    call.run(kernel.enter, *arguments, changes=[build.loads, build.sums])
    build.change_keys(word, 1)
    call.ensures_all(build.tallies())


class _Queue(Items):
    """All the cells that will ever be queued, whichever they are, so `append` need not keep any."""

    def __init__(self, cells: Domain) -> None:
        super().__init__(cells.world.word("length of the queue"), self._read)
        self._cells, self.is_being_read = cells, False

    def _read(self, index: int) -> int:
        self.is_being_read = True
        return self._cells.world.index("queue[{}]", self._cells.size, index)

    def append(self, cell: int) -> None:
        self._cells.world.claim("a queued cell is in bounds", self._cells.has(cell))


@contract(
    lambda world: (_Build(world),),
    laws=LAWS,
    structures=FUSE,
    code=[kernel.peel],
    bugs=[
        *breaks(kernel.peel),
        Bug(kernel.peel, "if loads[own] == 1", "if loads[own] >= 1"),
        Bug(kernel.peel, "sums[cell] ^= word", "pass"),
    ],
)
def peel(call: Call, build: _Build) -> None:
    """Peeling lists keys once each, with an own cell that belongs to no key listed later."""
    world, x, first, choose = call.world, build.x, build.keys.value, call.world.choose
    call.requires(build.tallies())
    build.order.value = _Order(0, lambda step: 0, lambda step: 0, 0)

    def append(pair: tuple[int, _Word]) -> None:
        own, word, old = pair[0], pair[1].value, build.order.value
        world.claim("only a key that is left is peeled", build.keys.value.has(word))
        build.change_keys(word, -1)
        build.order.value = _Order(
            old.length + 1,
            lambda step: choose(step == old.length, own, old.own(step)),
            lambda step: choose(step == old.length, word, old.word(step)),
            choose(word == x, old.length, old.place),
        )

    def is_ordered() -> Facts:
        left, order = build.keys.value, build.order.value
        is_listed = first.has(x) & negate(left.has(x))

        def is_own(step: int) -> bool:
            return build.is_cell_of(order.word(step), order.own(step)) & (
                left.load(order.own(step)) == 0
            )

        def spares_x(step: int) -> bool:
            earlier = implies(step < order.place, negate(build.is_cell_of(x, order.own(step))))
            return earlier & implies(step > order.place, order.own(step) != order.own(order.place))

        def each(holds: Callable[[int], bool], given: bool = True) -> Each:
            return Each(build.steps, lambda step: implies(step < order.length, holds(step)), given)

        build.steps.mention(order.place)
        at_place = (order.place < order.length) & (order.word(order.place) == x)
        return {
            "a key is listed or left": order.length + left.size == first.size,
            "a key that is not left is listed": implies(is_listed, at_place),
            "an own cell is its key's, and of none that is left": each(is_own),
            "it is no cell of a later key, nor the own cell of an earlier": each(
                spares_x, is_listed
            ),
        }

    queue = _Queue(build.every)
    changes: list[Variable[Any]] = [build.loads, build.sums, build.keys, build.order]
    loops = [Loop(lambda done: {**build.tallies(), **is_ordered()}, changes), None]
    peeled = having(append=append)
    arguments = build.loads, _Sums(build), lambda word: build.triple(word.value), queue
    using = {"list": lambda: peeled}
    result = call.run(kernel.peel, *arguments, changes=changes, loops=loops, using=using)
    call.observes("it reads the whole queue", result is peeled and not queue.is_being_read)
    call.ensures_all(is_ordered())


@theorem(laws=LAWS, structures=FUSE, premises=[enter, peel, assign, lookup])
def history(world: World) -> None:
    """After any keys are entered, all peeled, and assigned last first, each of them is present.

    These are the steps of `Builder.fill`.
    """
    build = _Build(world)
    x, fingerprint = build.x, partial(world.word, "fingerprint({})")
    build.keys.value = _Keys(lambda word: False, 0, lambda cell: 0, lambda cell: 0)
    build.every.assume(lambda cell: build.loads.after(cell) + build.sums.after(cell) == 0)

    def enter_a_key() -> None:
        word, keys = world.word("word"), build.keys.value
        world.assume(negate(keys.has(word)) & (keys.size < WORD))  # the digests are a set
        enter(world, build, word)

    any_history(world, build.tallies, enter_a_key)
    entered = build.keys.value
    peel(world, build)
    order = build.order.value
    world.assume(order.length >= entered.size)  # or else the attempt is given up
    cells = world.filled("cells", build.every.size, WORD, 0, build.every)
    left, own_of_x = world.ghost("left", order.length), order.own(order.place)
    for cell in *build.triple(x), own_of_x:
        cells.every.mention(cell)

    def assign_the_next() -> None:
        world.assume(left.value > 0)
        left.value = build.steps.mention(left.value - 1)
        word = order.word(left.value)
        assign(world, build, cells, word, fingerprint(word), order.own(left.value))

    def invariant() -> Facts:
        waits, is_held = cells.after(own_of_x) == 0, build.matches(cells, x, fingerprint(x))
        is_due = implies(left.value > order.place, waits) & implies(
            left.value <= order.place, is_held
        )
        return {
            "no more are left than were listed": left.value <= order.length,
            "a key's own cell is 0 until it is held": implies(entered.has(x), is_due),
        }

    any_history(world, invariant, assign_the_next)
    world.assume(left.value == 0)
    present = lookup(world, build, cells, x, fingerprint(x))
    world.claim("a key that was entered is present", present, when=entered.has(x))
