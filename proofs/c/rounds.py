"""rounds.h: the batches of Bloom and counting filters, one position of each key at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from veribloom_reference.model.kernels import Cells
from veribloom_reference.model.kernels import bloom as bloom_kernel
from veribloom_reference.model.kernels import counting as counting_kernel
from veribloom_reference.structures import memory

from ..engine import bound_to, implies
from . import bloom, counting, hashing
from .blocked import STAGE
from .engine import Bug, CTheorem, Cut, Memory, Pointer, Proof, Rounds, theorem
from .simd import POSITIONS_LOOP

AHEAD = 32  # VB_AHEAD


@dataclass(frozen=True)
class Kind:
    name: str
    packing: str
    per_byte: int
    put: str
    get: str
    add: Callable[[Cells, Iterable[int]], None]
    cells: CTheorem

    def any_cells(self, c: Proof, m: int) -> Memory:
        width = 8 // self.per_byte
        return c.packed("cells", m, 2**width - 1, memory.bytes_for(width * m), self.packing)

    def theorem(self, statement: Callable[["Kind", Proof], None], **details: Any) -> CTheorem:
        file = f"filters/{self.name}.c"
        make = theorem(file, structures=[self.name], variant=self.name, **details)
        return make(bound_to(statement, self))


KINDS = [
    Kind("bloom", "bits", 8, "vb_set_bit", "vb_get_bit", bloom_kernel.add, bloom.bits),
    Kind(
        "counting",
        "nibbles",
        2,
        "vb_increment",
        "vb_counter_in_use",
        counting_kernel.add,
        counting.nibbles,
    ),
]


def run_round(c: Proof, digests: Memory, m: int, number: int, done: Callable[[Cut], int]) -> None:
    """Give `vb_round` its invariants. `done` describes the keys visited, and returns their number.

    `vb_simd` is taken to return some level's kernels.
    """
    world, n = c.world, digests.length
    kernels = c.holding("kernels", [None, "positions"])
    c.summaries["vb_simd"] = lambda c: kernels

    def visiting(at: Cut) -> int:
        at.fact((i := done(at)) <= at["made"])
        return n - i

    def making(at: Cut) -> int:
        made, rest = at.any("made", n), at.cells(at.memory("positions"))
        at.fact(implies(made < n, made >= AHEAD))
        at.cells(
            at.memory("positions"),
            lambda j: world.choose(j < made, hashing.position(digests.at(j), number, m), rest(j)),
        )
        visiting(at)
        return n - made

    c.loops["vb_start_round"] = lambda at: at["n"] - at.any("i", at["n"])
    c.loops |= {"vb_round": making, "vb_round 2": visiting, "vb_round 3": visiting}


def add_round(kind: Kind, c: Proof) -> None:
    """A round adds that position of each of up to `VB_STAGE` keys, in their order."""
    m, n, number = c.world.size("m"), c.world.unknown("n", 0, STAGE), c.world.word("round")
    cells, digests = kind.any_cells(c, m), c.array("digests", n, 64, read_only=True)
    ref_cells = c.copy(cells)

    def in_step(at: Cut) -> int:
        at.fact(at.follow(1 if at.is_checking and at["ref.round"] != at["i"] else 0))
        at.holds("ref.round", i := at.any("i", n))
        at.cells(ref_cells, at.cells(cells))
        return i

    run_round(c, digests, m, number, in_step)
    c.start(
        kind.add, ref_cells, Rounds(n, lambda key: hashing.position(digests.at(key), number, m))
    )
    c.stepper.step()
    arguments = Pointer(cells), m, kind.per_byte, number, Pointer(digests), n
    c.call("vb_round", *arguments, kind.put, 0, 0)
    c.finish()
    c.same_cells(cells, ref_cells.at)


def add_many(kind: Kind, c: Proof) -> None:
    """Adding a batch is rounds 0 to k - 1, each once. The reference takes key after key."""
    m, k, n = c.world.size("m"), c.world.word("k"), c.world.unknown("n", 0, STAGE)
    cells, digests = Pointer(kind.any_cells(c, m)), Pointer(c.array("digests", n, 64))
    rounds_done = c.array("rounds done", 1, 64)
    rounds_done[0] = 0

    def vb_round(c: Proof, *arguments: Any) -> None:
        expected = cells, m, kind.per_byte, rounds_done[0], digests, n, kind.put, 0, 0
        for argument, value in zip(arguments, expected, strict=True):
            c.world.claim("it is the next round of this batch", argument == value)
        rounds_done[0] += 1

    def counted(at: Cut) -> int:
        done = at.any("round", k)
        at.cells(rounds_done, lambda _: done)
        return k - done

    c.summaries["vb_round"], c.loops["vb_add_in_rounds"] = vb_round, counted
    c.same_answer(c.call("add_many", c.table(cells.memory, m, k), digests, n), n)
    c.world.claim("every round is done", rounds_done[0] == k)


ROUND = {
    kind.name: kind.theorem(
        add_round,
        functions=["vb_round", "vb_start_round"],
        premises=[kind.cells, *POSITIONS_LOOP.values()],
        bugs=[Bug("filters/rounds.h", "(digests + made, more,", "(digests + made % 512, more,")],
    )
    for kind in KINDS
}
ADD_MANY = {
    kind.name: kind.theorem(
        add_many,
        functions=["add_many", "vb_add_in_rounds"],
        premises=[ROUND[kind.name]],
        bound="against the reference's adds in the order of rounds",
        bugs=[Bug("filters/rounds.h", "round < k; round++", "round < k && round < 200; round++")],
    )
    for kind in KINDS
}
