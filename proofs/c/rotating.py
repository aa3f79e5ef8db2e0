"""rotating.c: one key in a ring of Bloom filters."""

from veribloom_reference.model.kernels import rotating
from veribloom_reference.model.kernels.rotating import GENERATIONS

from . import bloom
from .engine import Bug, Proof, Rounds, rebound, theorem
from .parts import Hashed, Part, Parts

STRUCTURES = ["rotating"]
MAX_WORDS = 2**56  # in a generation; no address space has room for more
BOUND = "generations of at most 2**62 bits"


class Ring(Parts):
    """Any generations and cursor, of any shape, and any key."""

    def __init__(self, c: Proof, read_only: bool = False) -> None:
        m = 64 * c.world.unknown("words", 1, MAX_WORDS)
        super().__init__(c, GENERATIONS * (m // 8), read_only)
        self.room = c.world.unknown("room", 1, m)
        self.key = Hashed(c.world.word("k"), c.world.word("digest"))
        self.generations = Rounds(GENERATIONS, lambda number: Part(number * (m // 8), m))
        self.table = c.table(self.cells, m, self.key.k, self.room)
        c.world.assume(self.last_word[0] % GENERATIONS == c.world.pick("newest", 0, 2))

    def wipe(self, number: int) -> None:
        start, m = self.generations[number]
        self.ref_cells.overwrite(start, m // 8, lambda _: 0)


@theorem(
    "filters/rotating.c",
    structures=STRUCTURES,
    functions=["contains", "generation", "cursor"],
    code=[rotating.contains],
    premises=[bloom.contains],
    bound=BOUND,
    bit_vectors=False,
    bugs=[
        Bug("filters/rotating.c", "age = 0; age < GENERATIONS;", "age = 0; age < GENERATIONS - 1;"),
        Bug(
            "filters/rotating.c",
            "% GENERATIONS * (table->size / 8)",
            "% GENERATIONS * (table->size / 16)",
        ),
    ],
)
def contains(c: Proof) -> None:
    """A lookup gives the reference's answer and writes nothing."""
    ring = Ring(c, read_only=True)
    expected = rebound(rotating.contains, bloom=ring.bloom)(ring.generations, ring.key)
    c.same_answer(c.call("contains", ring.table, ring.key.digest), expected)


@theorem(
    "filters/rotating.c",
    structures=STRUCTURES,
    functions=["add", "room_left"],
    code=[rotating.add, rotating.rotate],
    premises=[bloom.add],
    bound=BOUND,
    bit_vectors=False,
    bugs=[
        Bug(
            "filters/rotating.c",
            "if (room_left(table) == 0) {\n        mem",
            "if (room_left(table) <= 1) { mem",
        ),
        Bug(
            "filters/rotating.c",
            "generation(table, GENERATIONS - 1), 0,",
            "generation(table, 1), 0,",
        ),
        Bug("filters/rotating.c", "0, table->size / 8);", "0, table->size / 8 - 1);"),
    ],
)
def add(c: Proof) -> None:
    """An add rotates when the reference does, and leaves the same generations and cursor."""
    ring = Ring(c)
    rebound(rotating.add, bloom=ring.bloom)(
        ring.generations, ring.last_word, ring.room, ring.wipe, ring.key
    )
    c.same_answer(c.call("add", ring.table, ring.key.digest), True)
    ring.compare()
