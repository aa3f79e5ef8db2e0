"""rounds.h: a batch of lookups, which drops the keys that are ruled out between its rounds."""

from collections.abc import Callable
from typing import Any

from veribloom_reference.model.kernels import bloom

from ..engine import all_of, bound_to, implies
from . import hashing
from .blocked import STAGE
from .engine import Bug, Cut, Memory, Pointer, Proof, Rounds
from .rounds import KINDS, Kind, run_round
from .simd import POSITIONS_LOOP

FIND = "vb_find_in_rounds"


def _in_use(c: Proof, cells: Memory, digest: int, number: int) -> int:
    """1 if the cell of a digest in that round is not 0."""
    return c.world.choose(cells.at(hashing.position(digest, number, cells.length)) != 0, 1, 0)


def vb_round(kind: Kind, c: Proof, *arguments: Any) -> None:
    cells, m, per_byte, number, digests, n, put, get, possible = arguments
    c.requires((cells.memory.packing == (kind.packing,)) & (cells.offset == 0))
    cells, digests = cells.memory, digests.cells(64)
    c.requires(all_of([per_byte == kind.per_byte, put == 0, get == kind.get, m == cells.length]))
    c.requires((m > 0) & (n <= STAGE) & (n <= digests.length))
    digest, before = digests.now(), possible.cells(8).now()
    possible.memory.overwrite(0, n, lambda j: before(j) & _in_use(c, cells, digest(j), number))


def _any_batch(kind: Kind, c: Proof, least: int) -> tuple[Memory, Memory, Memory]:
    """Cells and digests, which may only be read, and a byte for each key."""
    cells, n = kind.any_cells(c, c.world.size("m")), c.world.unknown("n", least, STAGE)
    cells.is_read_only = True
    return cells, c.array("digests", n, 64, read_only=True), c.array("answers", n)


def one_round(kind: Kind, c: Proof) -> None:
    """A round rules out just those of up to `VB_STAGE` keys whose cell in that round is 0."""
    cells, digests, possible = _any_batch(kind, c, 0)
    number = c.world.word("round")
    before: Callable[[int], int] = possible.now()

    def ruled_out(at: Cut) -> int:
        i = at.any("i", digests.length)

        def stays(j: int) -> int:
            return before(j) & _in_use(c, cells, digests.at(j), number)

        at.cells(possible, lambda j: c.world.choose(j < i, stays(j), before(j)))
        return i

    run_round(c, digests, cells.length, number, ruled_out)
    batch = Pointer(cells), cells.length, kind.per_byte, number, Pointer(digests), digests.length
    c.compare("vb_round", bound_to(vb_round, kind), *batch, 0, kind.get, Pointer(possible))


class Followed:
    """One key of a batch, which stands for all, in step with the reference's lookup of it.

    While the reference is still looking, the key is listed at some `place`. Wherever it is listed,
    it has its own digest, and is possible just if the reference is still looking.
    """

    def __init__(self, kind: Kind, c: Proof) -> None:
        self.c, self.k = c, c.world.word("k")
        self.cells, self.digests, self.found = _any_batch(kind, c, 1)
        self.total = self.digests.length
        self.key = self.place = c.world.index("key", self.total)
        self.digest: int = self.digests.at(self.key)

    def numbering(self, at: Cut) -> int:
        i, rest = at.any("i", self.total), at.cells(at.memory("origins"))
        at.cells(at.memory("origins"), lambda j: self.c.world.choose(j < i, j, rest(j)))
        return self.total - i

    def between_rounds(self, at: Cut) -> int:
        n, number, is_looking = at.any("n", self.total), at.any("round", self.k), at.follow()
        if is_looking:
            at.holds("ref.round", number)
        lists = [Pointer(self.digests), Pointer(at.memory("survivors"))]
        which = at.some("which list", 1, lambda: lists.index(at["digests"]))
        at.holds("digests", listed := lists[1 if which == 1 else 0])
        at.cells(lists[1].memory)
        digest, possible = listed.memory.now(), at.cells(at.memory("possible"))
        self._for_all(
            at, lambda j: j < n, lambda j: self._is_key(digest(j), possible(j), is_looking)
        )
        self._somewhere(at, is_looking, lambda j: j < n)
        return self.k - number

    def counting(self, at: Cut) -> int:
        """`left` only decides whether to drop keys now, so any value will do."""
        at.any("left", 2**16 - 1)
        n: int = at["n"]
        return n - at.any("i'", n)

    def dropping(self, at: Cut) -> int:
        world = self.c.world
        n: int = at["n"]
        i = at.any("i''", n)
        kept, survivor = at.any("kept", i), at.cells(at.memory("survivors"))
        digest, possible = at["digests"].memory.now(), at.memory("possible").now()
        stays = (
            0 if self.c.stepper.is_done else _in_use(self.c, self.cells, self.digest, at["round"])
        )

        def is_listed(j: int) -> bool:
            return (j < kept) | (j >= i) & (j < n)

        def is_key(j: int) -> bool:
            is_kept = j < kept
            there = world.choose(is_kept, survivor(j), digest(j))
            return self._is_key(there, world.choose(is_kept, 1, possible(j)), stays)

        self._for_all(at, is_listed, is_key)
        self._somewhere(at, stays == 1, is_listed)
        if not at.is_checking:
            self.place = world.choose(self.place == i, kept, self.place)
        return n - i

    def answering(self, at: Cut) -> int:
        n: int = at["n"]
        i, answer = at.any("i'''", n), at.cells(self.found)(self.key)
        at.fact(answer == 0 if self.c.stepper.is_done else implies(self.place < i, answer == 1))
        return n - i

    def _is_key(self, digest: int, possible: int, expected: int) -> bool:
        return (digest == self.digest) & (possible == expected + 0)

    def _for_all(
        self, at: Cut, is_listed: Callable[[int], bool], is_key: Callable[[int], bool]
    ) -> None:
        """A fact about every entry is claimed of an arbitrary one, and assumed of each one read."""
        origins = at.memory("origins")
        origin = at.cells(origins)

        def holds(j: int) -> bool:
            is_sound = (origin(j) < self.total) & implies(origin(j) == self.key, is_key(j))
            return implies(is_listed(j), is_sound)

        def read(j: int) -> int:
            self.c.world.assume(holds(j))
            return origin(j)

        if at.is_checking:
            at.fact(holds(self.c.any_cell(origins)))
        else:
            at.cells(origins, read)

    def _somewhere(self, at: Cut, is_wanted: bool, is_listed: Callable[[int], bool]) -> None:
        self.place = place = at.some("place", STAGE, lambda: self.place)
        at.fact(implies(is_wanted, is_listed(place) & (at.memory("origins").at(place) == self.key)))


def contains_many(kind: Kind, c: Proof) -> None:
    """Each key of a batch of 1 to `VB_STAGE` gets the reference's answer, for any m and k."""
    it = Followed(kind, c)
    m = it.cells.length
    c.start(bloom.contains, it.cells, Rounds(it.k, lambda i: hashing.position(it.digest, i, m)))
    c.loops[FIND] = it.numbering
    later = it.between_rounds, it.counting, it.dropping, it.answering
    c.loops |= {f"{FIND} {number}": invariant for number, invariant in enumerate(later, 2)}
    table = c.table(it.cells, m, it.k)
    c.call("contains_many", table, Pointer(it.digests), it.total, Pointer(it.found))
    c.same_answer(it.found.at(it.key), c.finish())


ROUND = {
    kind.name: kind.theorem(
        one_round,
        summaries={"vb_round": bound_to(vb_round, kind)},
        premises=[kind.cells, *POSITIONS_LOOP.values()],
        bugs=[
            Bug(
                "filters/rounds.h",
                "&= get(cells, positions[i]);\n    }\n}",
                "= get(cells, positions[i]);}}",
            )
        ],
    )
    for kind in KINDS
}
CONTAINS_MANY = {
    kind.name: kind.theorem(
        contains_many,
        functions=["contains_many", FIND],
        code=[bloom.contains],
        premises=[ROUND[kind.name]],
        bugs=[
            Bug("filters/rounds.h", "origins[kept] = origins[i];", "origins[kept] = (uint16_t)i;"),
            Bug("filters/rounds.h", "kept += possible[i];", "kept += possible[i] && i != 1000;"),
        ],
    )
    for kind in KINDS
}
