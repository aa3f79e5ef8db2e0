"""counting.h and counting.c: the counting Bloom filter, for any number of hashes."""

from collections.abc import Callable
from typing import Any

from veribloom_reference.model.cells import Bits, Nibbles
from veribloom_reference.model.kernels import Cells, bloom, counting, packing
from veribloom_reference.model.kernels.counting import SATURATED
from veribloom_reference.structures import memory

from ..engine import implies
from . import hashing
from .bloom import SHORT_K, KeyInFilter, forwards, operands
from .engine import Bug, Cut, Pointer, Proof, Rounds, rebound, theorem

STRUCTURES = ["counting"]


def _bytes_for(num_counters: int) -> int:
    return (num_counters + 1) // 2


def _counters(c: Proof, cells: Pointer, index: int) -> Cells:
    c.requires(index // 2 < cells.memory.size)
    return cells.unpacked(("nibbles",), Nibbles)


def vb_counter(c: Proof, cells: Pointer, index: int) -> int:
    return _counters(c, cells, index)[index]


def vb_increment(c: Proof, cells: Pointer, index: int) -> None:
    counting.add(_counters(c, cells, index), [index])


def vb_decrement(c: Proof, cells: Pointer, index: int) -> None:
    c.requires(vb_counter(c, cells, index) != 0)
    counting.decrement(_counters(c, cells, index), [index])


STEPS = [vb_counter, vb_increment, vb_decrement]


@theorem(
    "filters/counting.c",
    structures=STRUCTURES,
    summaries={step.__name__: step for step in STEPS},
    code=[packing.get_nibble, packing.set_nibble],
    bugs=[
        Bug("filters/counting.h", ">> index % 2 * 4) % 16", ">> index % 2 * 4) % 8"),
        Bug("filters/counting.h", "- (step << index % 2 * 4)", "- (step << index % 2 * 3)"),
    ],
)
def nibbles(c: Proof) -> None:
    """Reading a counter, and counting it up or down, do to the bytes what the reference does."""
    step = STEPS[c.world.pick("step", 0, 2)]
    cells = c.array("cells", c.world.word("bytes"), read_only=step is vb_counter)
    c.compare(step.__name__, step, Pointer(cells), c.world.word("index"))


@theorem(
    "filters/counting.c",
    structures=STRUCTURES,
    functions=["vb_counting_add"],
    code=[counting.add],
    premises=[nibbles, hashing.fetch],
    bugs=[
        Bug(
            "filters/counting.h",
            "vb_increment(cells, i < VB_EAGER ? known[i]",
            "vb_increment(cells, i < VB_EAGER ? known[i - i / 7]",
        )
    ],
)
def add(c: Proof) -> None:
    """Adding a key leaves the reference's counters, for any m and k."""
    key = KeyInFilter(c, _bytes_for)
    c.start(counting.add, Nibbles(key.ref_cells), key.positions)
    c.loops["vb_counting_add"] = key.in_step
    c.call("vb_counting_add", *key.arguments)
    c.finish()
    c.same_cells(key.cells, key.ref_cells.at)


@theorem(
    "filters/counting.c",
    structures=STRUCTURES,
    functions=["vb_counting_contains", "vb_counter_in_use"],
    code=[bloom.contains],
    premises=[nibbles, hashing.fetch],
    bugs=[
        Bug(
            "filters/counting.h",
            "return vb_counter(cells, index) != 0",
            "return vb_counter(cells, index) % 15 != 0",
        )
    ],
)
def contains(c: Proof) -> None:
    """A lookup gives the reference's answer and writes nothing, for any m and k."""
    key = KeyInFilter(c, _bytes_for, read_only=True)
    c.start(bloom.contains, Nibbles(key.ref_cells), key.positions)
    c.loops["vb_counting_contains"] = key.looking
    c.same_answer(c.call("vb_counting_contains", *key.arguments), c.finish())


@theorem(
    "filters/counting.c",
    structures=STRUCTURES,
    functions=["add", "contains"],
    premises=[add, contains],
    bugs=[SHORT_K],
)
def table(c: Proof) -> None:
    """The table's `add` and `contains` are those two kernels, in each copy for a small k."""
    forwards(c, "counting")


class Tally:
    """Any key on any counters, for the loops in which the C and the reference are not in step.

    Each is shown to reach what is defined here. `hits(i, cell)` is how many of the first i
    positions are `cell`. `copies` is the least `counter // hits` over the unsaturated positions,
    or 15 if there is none, and round `tightest` is the last at a position that has that least.
    """

    def __init__(self, c: Proof) -> None:
        self.c, self.world = c, (world := c.world)
        self.m, self.digest = world.size("m"), world.word("digest")
        self.length = k = world.word("k")
        self.cells = c.packed("counters", self.m, SATURATED, _bytes_for(self.m), "nibbles")
        self.ref_cells, self.before = c.copy(self.cells), self.cells.now()
        self.table = c.table(self.cells, self.m, k)
        self.copies = world.unknown("copies", 0, SATURATED)
        self.tightest = world.word("tightest")
        self.tight = cell = hashing.position(self.digest, self.tightest, self.m)
        hits = self.hits(k, cell)
        is_least = (self.tightest < k) & (self.before(cell) < SATURATED)
        is_least &= self.before(cell) < (self.copies + 1) * hits
        is_last = self.hits(self.tightest + 1, cell) == hits
        world.assume(implies(self.copies < SATURATED, is_least & is_last))
        self[self.tightest]

    def __getitem__(self, index: int) -> int:
        """A position. The definitions are stated of it, since the solver gets no quantifier."""
        cell = hashing.position(self.digest, index, self.m)
        self.hits(index, cell)
        has_room = self.copies * self.count(cell) <= self.before(cell)
        self.world.assume(implies(index < self.length, self.is_saturated(cell) | has_room))
        return cell

    def count(self, cell: int) -> int:
        return self.hits(self.length, cell)

    def hits(self, i: int, cell: int) -> int:
        first, now, then, last = (
            self.world.unknown("hits({}, {})", 0, 2**64, rounds, cell)
            for rounds in (0, i, i + 1, self.length)
        )
        is_hit = hashing.position(self.digest, i % 2**64, self.m) == cell
        self.world.assume((first == 0) & (then == now + is_hit) & (now <= i))
        self.world.assume(implies(i < self.length, then <= last))
        return now

    def is_saturated(self, cell: int) -> Any:
        return self.before(cell) == SATURATED

    def less(self, taken: Callable[[int], int]) -> Callable[[int], int]:
        """The counters once `taken(cell)` is taken from each that is not saturated."""
        return lambda cell: self.world.choose(
            self.is_saturated(cell), SATURATED, self.before(cell) - taken(cell)
        )

    def lowering(self, at: Cut, counter: str, copies: str) -> int:
        """The least so far is never too low, and is right once the tightest round is past."""
        done, least = at.any(counter, self.length), at.any(copies, SATURATED)
        at.fact((least >= self.copies) & implies(done > self.tightest, least == self.copies))
        return self.length - done

    def reference_count(self, counters: Cells, positions: Any) -> Any:
        def count(at: Cut) -> int:
            return self.lowering(at, "ref.round", "ref.copies")

        self.c.start(counting.count, counters, positions)
        return self.c.finish(count)


@theorem(
    "filters/counting.c",
    structures=STRUCTURES,
    functions=["remove_one", "vb_counting_remove"],
    code=[counting.remove, counting.count, counting.decrement],
    premises=[nibbles, hashing.fetch],
    bit_vectors=False,
    bugs=[
        Bug(
            "filters/counting.h",
            "vb_counting_add(cells, m, i, digest);",
            "vb_counting_add(cells, m, i + 1, digest);",
        ),
        Bug(
            "filters/counting.h",
            "vb_decrement(cells, position);",
            "if (i != 200) vb_decrement(cells, position);",
        ),
    ],
)
def remove(c: Proof) -> None:
    """Removing or refusing a key leaves the reference's counters, for any m and k.

    The C counts down and undoes on a 0, where the reference looks first.
    """
    key, world = Tally(c), c.world
    k, stopped = key.length, [0]

    def taking(at: Cut) -> int:
        stopped[0] = i = at.any("i", k)
        at.cells(key.cells, key.less(lambda cell: key.hits(i, cell)))
        at.fact(implies(key.copies == 0, key.hits(i, key.tight) <= key.before(key.tight)))
        key[i]
        return k - i

    def undoing(at: Cut) -> int:
        i, undone = stopped[0], at.any("i", stopped[0])

        def taken(cell: int) -> int:
            world.assume(implies(undone < i, key.hits(undone + 1, cell) <= key.hits(i, cell)))
            return key.hits(i, cell) - key.hits(undone, cell)

        at.cells(key.cells, key.less(taken))
        return i - undone

    def decrement(at: Cut) -> int:
        done = at.any("ref.round", k)
        at.cells(key.ref_cells, key.less(lambda cell: key.hits(done, cell)))
        return k - done

    def reference_decrement(counters: Cells, positions: Any) -> None:
        c.start(counting.decrement, counters, positions)
        c.finish(decrement)

    c.loops = {"vb_counting_remove": taking, "vb_counting_add": undoing}
    reference = rebound(counting.remove, count=key.reference_count, decrement=reference_decrement)
    c.same_answer(c.call("remove_one", key.table, key.digest), reference(key.ref_cells, key))
    c.same_cells(key.cells, key.ref_cells.at)


@theorem(
    "filters/counting.c",
    structures=STRUCTURES,
    functions=["vb_counting_copies", "vb_counting_count"],
    code=[counting.count],
    premises=[nibbles, hashing.fetch],
    bit_vectors=False,
    bugs=[
        Bug("filters/counting.h", "uint64_t j = 0; j < i; j++", "uint64_t j = 0; j + 1 < i; j++")
    ],
)
def count(c: Proof) -> None:
    """The count of a key's copies is the reference's, for any m and k."""
    key = Tally(c)
    key.cells.is_read_only = True

    def repeats(at: Cut) -> int:
        j, cell = at.any("j", at["i"]), key[at["i"]]
        at.holds("hits", 1 + key.hits(j, cell))
        return at["i"] - j  # type: ignore[no-any-return]

    c.loops["vb_counting_count"] = lambda at: key.lowering(at, "i", "copies")
    c.loops["vb_counting_count 2"] = repeats
    answer = c.call("vb_counting_copies", key.table, key.digest)
    c.same_answer(answer, key.reference_count(key.ref_cells, key))


@theorem(
    "filters/counting.c",
    structures=STRUCTURES,
    functions=["vb_counting_merge"],
    code=[counting.merge],
    bugs=[Bug("filters/counting.c", "(high > 15 ? 15 : high)", "(high > 16 ? 15 : high)")],
)
def merge(c: Proof) -> None:
    """A merge has the reference's bytes, for any number of bytes. Padding counts as counters."""
    cells, others, ref_cells, ref_others = operands(c, c.world.index("bytes", 2**63))

    def byte_by_byte(at: Cut) -> int:
        at.fact(at.follow(rounds=2))
        at.holds("ref.round", 2 * (done := at.any("at", cells.size)))
        at.cells(ref_cells, at.cells(cells))
        return cells.size - done

    indices = Rounds(2 * cells.size, lambda index: index)
    c.start(counting.merge, Nibbles(ref_cells), Nibbles(ref_others), indices)
    c.loops["vb_counting_merge"] = byte_by_byte
    c.call("vb_counting_merge", Pointer(cells), Pointer(others), cells.size)
    c.finish()
    c.same_cells(cells, ref_cells.at)


@theorem(
    "filters/counting.c",
    structures=STRUCTURES,
    functions=["vb_counting_project"],
    code=[counting.project],
    premises=[nibbles],
    bugs=[Bug("filters/counting.c", "<< index % 8", "<< index % 4")],
)
def project(c: Proof) -> None:
    """The Bloom filter that is made of a counting filter has the reference's bits, for any m."""
    m = c.world.size("m")
    counters, bits = (
        c.array("counters", _bytes_for(m), read_only=True),
        c.array("bits", memory.bytes_for(m)),
    )
    ref_cells = c.copy(bits)

    def in_step(at: Cut) -> int:
        at.fact(at.follow())
        at.holds("ref.round", done := at.any("index", m))
        at.cells(ref_cells, at.cells(bits))
        return m - done

    c.start(counting.project, Nibbles(counters), Bits(ref_cells), Rounds(m, lambda index: index))
    c.loops["vb_counting_project"] = in_step
    c.call("vb_counting_project", c.table(counters, m, c.world.word("k")), Pointer(bits))
    c.finish()
    c.same_cells(bits, ref_cells.at)
