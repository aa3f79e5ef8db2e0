"""The cuckoo set's kernel, and the view that lets it store 0 (spec/cuckoo_set.md).

Invariant: a stored key sits in one of its two homes (placement), and in one slot only.
"""

from veribloom_reference.cuckoo_set import EMPTY, ZERO_AT, Slots
from veribloom_reference.kernels import cuckoo_set as kernel

from .engine import Bug, Scope, Table, World, all_of, implies, theorem

SET = ["cuckoo_set"]
ONE_KICK = Scope("loop body")


class _Tables:
    """Two tables of any size, with any two hash functions, in any state that has placement."""

    def __init__(self, world: World) -> None:
        self.world, self._size = world, world.size("table size")
        self.slots = Table(world, "slots", 2 * self._size, EMPTY, self._before)

    def home(self, side: int, key: int) -> int:
        first = side * self._size
        return self.world.unknown(f"home({side}, {{}})", first, first + self._size - 1, key)

    def _before(self, slot: int) -> int:
        # Assumed at each slot that is read, which is more reliable than a quantifier.
        key = self.world.unknown("slots[{}]", 0, EMPTY, slot)
        self.world.assume(self._is_placed(slot, key))
        return key

    def _is_home(self, slot: int, key: int) -> bool:
        return (slot == self.home(0, key)) | (slot == self.home(1, key))

    def _is_placed(self, slot: int, key: int) -> bool:
        return (key == EMPTY) | self._is_home(slot, key)

    def copies(self, key: int) -> int:
        """How often the key is stored now. With placement, only its homes can hold it."""
        return sum(self.slots.after(self.home(side, key)) == key for side in (0, 1))

    def claim_placement(self) -> None:
        placed = all_of(self._is_placed(slot, key) for slot, key in self.slots.writes)
        self.world.claim("a key is written only to one of its homes", placed)

    def claim_two_reads(self, key: int) -> None:
        at_home = all_of(self._is_home(slot, key) for slot in self.slots.touched)
        self.world.claim("only the key's two homes are touched", at_home)


@theorem(
    laws=["exact", "two-locations"],
    structures=SET,
    code=[kernel.contains, Slots.__getitem__],
    crosshair=Scope(),
    bugs=[Bug(Slots.__getitem__, "EMPTY if", "0 if")],
)
def empty(world: World) -> None:
    """Base case: with every word 0, every slot is empty and no key is present, not even 0."""
    tables = _Tables(world)
    size = tables.slots.size
    slots = Slots(world.filled("words", size + 3, 2**64 - 1, 0), size)
    world.claim("the key is absent", not kernel.contains(slots, tables.home, world.word("key")))
    world.claim("a slot is empty", slots[world.index("slot", size)] == EMPTY)


@theorem(
    laws=["exact", "two-locations", "no-false-negatives"],
    structures=SET,
    code=[kernel.contains],
    crosshair=Scope(),
    bugs=[
        Bug(kernel.contains, "home(1, key)", "home(0, key)"),
        Bug(kernel.contains, "== key or", "!= key or"),
    ],
)
def lookup(world: World) -> None:
    """A key is present exactly if some slot holds it. Lookup reads its two homes at most."""
    tables, key = _Tables(world), world.word("key")
    present = kernel.contains(tables.slots, tables.home, key)
    held = tables.slots.before(world.index("slot", tables.slots.size)) == key
    world.claim("a key in any slot is present", present, when=held)
    world.claim("a key that is present is in a slot", tables.copies(key) > 0, when=present)
    world.claim("nothing is written", not tables.slots.writes)
    tables.claim_two_reads(key)


@theorem(
    laws=["exact", "safe-delete", "two-locations", "refusal-changes-nothing"],
    structures=SET,
    code=[kernel.remove],
    crosshair=Scope(),
    bugs=[
        Bug(kernel.remove, "(0, 1)", "(0,)"),
        Bug(kernel.remove, "slots[home(side, key)] = empty", "slots[home(0, key)] = empty"),
    ],
)
def remove(world: World) -> None:
    """Removing takes out the key, if it is stored, and no other. It reads two homes at most."""
    tables, key, probe = _Tables(world), world.word("key"), world.word("probe")
    stored, before = tables.copies(key), tables.copies(probe)
    world.assume(stored <= 1)
    removed = kernel.remove(tables.slots, tables.home, EMPTY, key)
    world.claim("it succeeds if the key is stored", removed == (stored == 1))
    world.claim("the key is gone", tables.copies(key) == 0)
    world.claim("another key stays as it was", tables.copies(probe) == before, when=probe != key)
    world.claim("a refusal writes nothing", not tables.slots.writes, when=not removed)
    tables.claim_placement()
    tables.claim_two_reads(key)


@theorem(
    laws=["kick-conserves", "two-locations", "exact"],
    structures=SET,
    code=[kernel.kick],
    z3=ONE_KICK,
    crosshair=ONE_KICK,
    bugs=[
        Bug(kernel.kick, "return evicted", "return key"),
        Bug(kernel.kick, "slot = home(side, key)", "slot = home(side, key + 1)"),
    ],
)
def kick(world: World) -> None:
    """A kick keeps placement, and each key's copies in the slots and the hand together."""
    tables, key, probe = _Tables(world), world.word("key"), world.word("probe")
    before = tables.copies(probe) + (key == probe)
    evicted = kernel.kick(tables.slots, tables.home, world.pick("side", 0, 1), key)
    tables.claim_placement()
    world.claim("no key is lost or doubled", tables.copies(probe) + (evicted == probe) == before)


@theorem(
    laws=["kick-conserves", "refusal-changes-nothing"],
    structures=SET,
    code=[kernel.kick],
    z3=ONE_KICK,
    crosshair=ONE_KICK,
    bugs=[Bug(kernel.kick, "evicted = slots[slot]", "evicted = slots[home(0, key)]")],
)
def undo(world: World) -> None:
    """Kicking the evicted key on the same side restores every slot and the hand."""
    tables, key, side = _Tables(world), world.word("key"), world.pick("side", 0, 1)
    evicted = kernel.kick(tables.slots, tables.home, side, key)
    world.assume(evicted != EMPTY)
    returned = kernel.kick(tables.slots, tables.home, side, evicted)
    world.claim("the slots are as before", tables.slots.is_unchanged())
    world.claim("the first key is back in the hand", returned == key)


@theorem(
    laws=[
        "kick-conserves",
        "two-locations",
        "exact",
        "no-false-negatives",
        "refusal-changes-nothing",
    ],
    structures=SET,
    code=[kernel.insert, kernel.kick],
    z3=Scope("kicks <= {}", 6),
    crosshair=Scope("kicks <= {}", 2),
    bugs=[
        Bug(kernel.insert, "reversed(range(max_kicks))", "range(max_kicks)"),
        Bug(kernel.insert, "return False", "return True"),
    ],
)
def insert(world: World) -> None:
    """A whole insert adds the key and changes no other, or rolls back to the very same slots."""
    tables, key, probe = _Tables(world), world.word("key"), world.word("probe")
    before, max_kicks = tables.copies(probe), world.pick("max_kicks", 1, world.limit)
    stored = kernel.insert(tables.slots, tables.home, EMPTY, max_kicks, key)
    conserved = tables.copies(probe) == before + (key == probe)
    world.claim("the key is added, and no other lost or doubled", conserved, when=stored)
    world.claim("rollback restores every slot", tables.slots.is_unchanged(), when=not stored)
    tables.claim_placement()


@theorem(
    laws=["exact", "no-false-negatives"],
    structures=SET,
    code=[Slots.__init__, Slots.__getitem__, Slots.__setitem__],
    bugs=[
        Bug(Slots.__setitem__, "self._words[self._zero_at] = 0", "pass"),
        Bug(Slots.__setitem__, "] = index + 1", "] = index"),
        Bug(Slots.__setitem__, "0 if word == EMPTY else word", "word"),
    ],
)
def slots_view(world: World) -> None:
    """`Slots` is an array of EMPTY and 64-bit words, provided that 0 is in one slot at most.

    `kick` keeps that proviso, since the key in the hand is in no slot.
    """
    size = world.size("slots")
    words = world.table("words", size + 3, 2**64 - 1)
    view = Slots(words, size)

    def is_well_formed() -> bool:
        zero_at = words.after(size + ZERO_AT)
        return (zero_at <= size) & implies(zero_at > 0, words.after(zero_at - 1) == 0)

    world.assume(is_well_formed())
    slot, probe = world.index("slot", size), world.index("probe", size)
    key, zero_at = world.unknown("key", 0, EMPTY), words.before(size + ZERO_AT)
    world.assume(implies(key == 0, (zero_at == 0) | (zero_at == slot + 1)))
    before = view[probe]
    view[slot] = key
    after = view[probe]
    world.claim("a slot holds what was written", after == key, when=probe == slot)
    world.claim("another slot is as before", after == before, when=probe != slot)
    world.claim("the slot of the key 0 holds 0", is_well_formed())
    own = all_of((index == slot) | (index == size + ZERO_AT) for index, _ in words.writes)
    world.claim("the count and the cursor are not written", own)
