"""cuckoo_set.h: the exact set's homes, lookup, removal and kicks, on its very words."""

from typing import Any

from veribloom_reference.model.kernels import cuckoo_set as kernel
from veribloom_reference.structures.cuckoo_set import EMPTY, MAX_KICKS, CuckooIntSet, Slots

from ..hashing import having
from . import hashing
from .engine import MASK, Bug, Cut, Memory, Pointer, Proof, theorem

STRUCTURES = ["cuckoo_set"]
Tables = tuple[Any, int, int, int]  # a vb_slots: cells, size and two salts


def _any_tables(c: Proof) -> Tables:
    """No address space has room for larger ones."""
    size = c.world.unknown("size", 1, 2**55)
    words = c.array("words", 2 * size + 3, 64)
    return Pointer(words), size, c.world.word("salt 0"), c.world.word("salt 1")


def _home(tables: Tables) -> kernel.Home[int]:
    home = CuckooIntSet._home(having(_shape=tables[1:2], _salts=lambda _: tables[2:]))
    return lambda side, key: home(0 if side == 0 else 1, key)  # a symbol cannot index a tuple


def _slots(tables: Tables, words: Memory | None = None) -> Slots:
    return Slots(words or tables[0].cells(64), 2 * tables[1])


def vb_home(c: Proof, tables: Tables, side: int, key: int) -> int:
    c.requires((tables[1] > 0) & (tables[1] <= 2**55))
    return _home(tables)(side, key)


def vb_kick(c: Proof, tables: Tables, side: int, key: Pointer) -> bool:
    c.requires((tables[1] <= 2**55) & (key.memory is not tables[0].memory))
    evicted = kernel.kick(_slots(tables), _home(tables), side, key.cells(64)[0])
    key.memory[0] = evicted & MASK
    return evicted != EMPTY


@theorem(
    "filters/cuckoo_set.c",
    structures=STRUCTURES,
    summaries={"vb_home": vb_home},
    code=[CuckooIntSet._home],
    premises=[hashing.mix, hashing.reduce],
    bound="at most 2**55 slots in a table",
    bugs=[
        Bug("filters/cuckoo_set.h", "slots.salt_0 : slots.salt_1", "slots.salt_0 : slots.salt_0")
    ],
)
def home(c: Proof) -> None:
    """A key's two homes are the reference's."""
    c.compare("vb_home", vb_home, _any_tables(c), c.world.word("side"), c.world.word("key"))


@theorem(
    "filters/cuckoo_set.c",
    structures=STRUCTURES,
    functions=[
        "contains",
        "slots_of",
        "vb_cuckoo_set_contains",
        "vb_holds",
        "vb_holds_zero",
        "vb_word",
    ],
    code=[kernel.contains, Slots.__getitem__],
    premises=[home],
    bugs=[Bug("filters/cuckoo_set.h", "VB_LIKELY(key != 0)", "VB_LIKELY(key << 1 != 0)")],
)
def contains(c: Proof) -> None:
    """A lookup gives the reference's answer, also for the key 0, and writes nothing."""
    cells, size, *salts = tables = _any_tables(c)
    key, cells.memory.is_read_only = c.world.word("key"), True
    table = c.table(cells.memory, size, c.world.word("generation"), salts=salts)
    c.same_answer(
        c.call("contains", table, key), kernel.contains(_slots(tables), _home(tables), key)
    )


@theorem(
    "filters/cuckoo_set.c",
    structures=STRUCTURES,
    functions=["vb_cuckoo_set_remove", "vb_vacate", "vb_set_word"],
    code=[kernel.remove, Slots.__setitem__],
    premises=[home],
    bugs=[Bug("filters/cuckoo_set.h", "VB_SET_ZERO_AT, 0);", "VB_SET_COUNT, 0);")],
)
def remove(c: Proof) -> None:
    """Removal leaves the reference's words, or refuses as it does."""
    tables, key = _any_tables(c), c.world.word("key")
    words, ref_cells = tables[0].memory, c.copy(tables[0].memory)
    answer = c.call("vb_cuckoo_set_remove", tables, key)
    c.same_answer(answer, kernel.remove(_slots(tables, ref_cells), _home(tables), EMPTY, key))
    c.same_cells(words, ref_cells.at)


@theorem(
    "filters/cuckoo_set.c",
    structures=STRUCTURES,
    summaries={"vb_kick": vb_kick},
    functions=["vb_is_occupied"],
    code=[kernel.kick],
    premises=[home],
    bugs=[Bug("filters/cuckoo_set.h", " != 0) | vb_holds_zero(slots, slot);", " != 0);")],
)
def kick(c: Proof) -> None:
    """A kick leaves the reference's words and evicts the same key, also where either is 0."""
    key = c.holding("key", [c.world.word("key")])
    c.compare("vb_kick", vb_kick, _any_tables(c), c.world.word("side"), key)


@theorem(
    "filters/cuckoo_set.c",
    structures=STRUCTURES,
    functions=["vb_cuckoo_set_insert"],
    code=[kernel.insert],
    premises=[kick],
    bound="no kick back meets an empty slot",
    bugs=[Bug("filters/cuckoo_set.h", "(step - 1) % 2, &key", "step % 2, &key")],
)
def insert(c: Proof) -> None:
    """Insertion leaves the reference's words, through every kick and every kick back.

    In a valid set a kick back undoes a kick, so it evicts a key. In a corrupt one it may not, and
    then the reference goes on with EMPTY where the C has 0.
    """
    tables, key = _any_tables(c), c.world.word("key")
    words, ref_cells = tables[0].memory, c.copy(tables[0].memory)

    def in_step(at: Cut, is_undoing: bool) -> int:
        at.fact(at.follow())
        if is_undoing and at.is_checking:
            c.world.assume(at["ref.key"] != EMPTY)
        at.holds("ref.key", at.any("key", MASK))
        at.cells(ref_cells, at.cells(words))
        done = at.any("ref.round", MAX_KICKS)
        at.holds("step'" if is_undoing else "step", MAX_KICKS - done if is_undoing else done)
        return MAX_KICKS - done

    c.start(kernel.insert, _slots(tables, ref_cells), _home(tables), EMPTY, MAX_KICKS, key)
    c.loops["vb_cuckoo_set_insert"] = lambda at: in_step(at, is_undoing=False)
    c.loops["vb_cuckoo_set_insert 2"] = lambda at: in_step(at, is_undoing=True)
    c.same_answer(c.call("vb_cuckoo_set_insert", tables, key), c.finish())
    c.same_cells(words, ref_cells.at)
