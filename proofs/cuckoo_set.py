"""The cuckoo set's kernel, and the view that lets it store 0 (spec/cuckoo_set.md).

Invariant: a stored key sits in one of its two homes (placement), and in one slot only.
"""

from functools import partial
from typing import Any

from veribloom_reference.model.kernels import cuckoo_set as kernel
from veribloom_reference.structures.cuckoo_set import EMPTY, ZERO_AT, CuckooIntSet, Slots

from .engine import (
    Bug,
    Call,
    Each,
    Facts,
    Loop,
    Scope,
    Variable,
    World,
    all_of,
    any_history,
    any_of,
    breaks,
    contract,
    implies,
    span,
    theorem,
)
from .hashing import having
from .walks import Walk

SET = ["cuckoo_set"]
KEPT = ["exact", "no-false-negatives", "two-locations"]


class _Tables:
    """Two tables of any size, with any two hash functions, in any state or empty.

    Keys are followed through `x`, an arbitrary one that is the same in all tables.
    """

    def __init__(self, world: World, empty: bool = False) -> None:
        self.world, self.x = world, world.word("x")
        self._size, self._home = world.size(world.fresh("table size")), world.fresh("home")
        shape = "slots", 2 * self._size, EMPTY
        self.slots = world.filled(*shape, EMPTY) if empty else world.table(*shape)
        self.homes_of_x = [self.slots.every.mention(self.home(side, self.x)) for side in (0, 1)]

    def home(self, side: int, key: int) -> int:
        first = self.world.choose(side == 0, 0, self._size)
        return first + self.world.index(self._home + "({}, {})", self._size, side, key)

    def is_home(self, slot: int, key: int) -> bool:
        return (slot == self.home(0, key)) | (slot == self.home(1, key))

    def placement(self) -> Facts:
        def is_placed(slot: int) -> bool:
            key = self.slots.after(slot)
            return (key == EMPTY) | self.is_home(slot, key)

        return {"each key is in one of its homes": Each(self.slots.every, is_placed)}

    def copies(self) -> int:
        """How often x is stored now. With placement, only its homes can hold it."""
        return sum(self.slots.after(slot) == self.x for slot in self.homes_of_x)

    def observe_two_reads(self, call: Call, key: int) -> None:
        at_home = all_of(self.is_home(slot, key) for slot in self.slots.touched)
        call.observes("only the key's two homes are touched", at_home)


def _tables_and_key(world: World) -> tuple[_Tables, int]:
    return _Tables(world), world.word("key")


@theorem(
    laws=["exact", "two-locations"],
    structures=SET,
    code=[Slots.__getitem__],
    crosshair=Scope(),
    bugs=[Bug(Slots.__getitem__, "EMPTY if", "0 if")],
)
def empty(world: World) -> None:
    """With every word 0, every slot is empty: none holds even the key 0."""
    size = world.size("slots")
    slots = Slots(world.filled("words", size + 3, 2**64 - 1, 0), size)
    world.claim("a slot is empty", slots[world.index("slot", size)] == EMPTY)


@contract(
    _tables_and_key,
    laws=KEPT,
    structures=SET,
    code=[kernel.contains],
    crosshair=Scope(),
    bugs=[
        Bug(kernel.contains, "home(1, key)", "home(0, key)"),
        Bug(kernel.contains, "== key or", "!= key or"),
    ],
)
def lookup(call: Call, tables: _Tables, key: int) -> bool:
    """A key is present exactly if some slot holds it. Lookup reads its two homes at most."""
    slots = tables.slots
    call.requires(tables.placement())
    present = call.answer(call.run(kernel.contains, slots, tables.home, key))
    call.ensures("it is present if it is stored", present == (tables.copies() > 0), key == tables.x)
    nowhere = Each(slots.every, lambda slot: slots.after(slot) != key)
    call.ensures("a key that is absent is in no slot", nowhere, when=not present)
    tables.observe_two_reads(call, key)
    return present


@contract(
    _tables_and_key,
    laws=[*KEPT, "safe-delete", "refusal-changes-nothing"],
    structures=SET,
    code=[kernel.remove],
    crosshair=Scope(),
    bugs=[
        *breaks(kernel.remove),
        Bug(kernel.remove, "slots[home(side, key)] = empty", "slots[home(0, key)] = empty"),
    ],
)
def remove(call: Call, tables: _Tables, key: int) -> bool:
    """Removing takes out the key, if it is stored, and no other. It reads two homes at most."""
    slots, before, is_x = tables.slots, tables.copies(), key == tables.x
    call.requires(tables.placement())
    removed = call.answer(call.run(kernel.remove, slots, tables.home, EMPTY, key, changes=[slots]))
    call.ensures("it succeeds if the key is stored", removed == (before > 0), when=is_x)
    call.ensures("the key goes, and no other", tables.copies() + (is_x & removed) == before)
    call.ensures_all(tables.placement())
    call.observes("a refusal writes nothing", not slots.writes, when=not removed)
    tables.observe_two_reads(call, key)
    return removed


@contract(
    _tables_and_key,
    laws=[*KEPT, "kick-conserves", "refusal-changes-nothing"],
    structures=SET,
    code=[kernel.insert, kernel.kick],
    bugs=[
        *breaks(kernel.insert),
        Bug(kernel.insert, "reversed(range(max_kicks))", "range(max_kicks)"),
        Bug(kernel.insert, "return False", "return True"),
        Bug(kernel.insert, "if key == empty", "if key == empty or step == 100"),
        Bug(kernel.kick, "return evicted", "return key"),
        Bug(kernel.kick, "slot = home(side, key)", "slot = home(side, key + 1)"),
    ],
)
def insert(call: Call, tables: _Tables, key: int) -> bool:
    """After any number of kicks, an insert adds the key and changes no other, or rolls back."""
    world, slots, before = call.world, tables.slots, tables.slots.now()
    call.requires(tables.placement())
    max_kicks, total = world.word(world.fresh("max_kicks")), tables.copies() + (key == tables.x)

    def kicked(step: int, hand: list[int]) -> int:
        return tables.home(step % 2, hand[0])

    walk = Walk(slots, [EMPTY], kicked, lambda hand, evicted: [evicted])

    def can_undo(step: int) -> bool:
        return kicked(step, walk.hand(step + 1)) == kicked(step, walk.hand(step))

    def conserved(key: int) -> Facts:
        return {"no key is lost or doubled": tables.copies() + (key == tables.x) == total}

    def forward(done: int, key: int) -> Facts:
        return {
            **tables.placement(),
            **conserved(key),
            **walk.is_at(done, key),
            "each evicted key was at home": Each(
                walk.steps, lambda step: implies(step < done, can_undo(step))
            ),
        }

    def backward(done: int, key: int) -> Facts:
        walk.steps.mention(max_kicks - done - 1)
        return {**walk.is_at(max_kicks - done, key), **conserved(key)}

    loops = [
        Loop(forward, [slots], {"key": (0, EMPTY - 1)}),
        Loop(backward, [slots], {"key": (0, EMPTY)}),
    ]
    arguments = slots, tables.home, EMPTY, max_kicks, key
    stored = call.answer(call.run(kernel.insert, *arguments, changes=[slots], loops=loops))
    call.ensures("the key is added, and no other lost or doubled", tables.copies() == total, stored)
    restored = Each(slots.every, lambda slot: slots.after(slot) == before(slot))
    call.ensures("rollback restores every slot", restored, when=not stored)
    call.ensures_all(tables.placement())
    return stored


def _try_add(tables: _Tables, key: int) -> bool:
    """As `CuckooIntSet._try_add`, which may also refuse because the tables are crowded."""
    world = tables.world
    if lookup(world, tables, key):
        return True
    return world.pick(world.fresh("crowded"), 0, 1) == 0 and insert(world, tables, key)


@contract(
    lambda world: (_Tables(world), _Tables(world)),
    laws=[*KEPT, "kick-conserves"],
    structures=SET,
    code=[kernel.move],
    premises=[lookup, insert],
    crosshair=Scope(bugs=1),
    bugs=[*breaks(kernel.move), Bug(kernel.move, "return False", "continue")],
)
def move(call: Call, old: _Tables, new: _Tables) -> bool:
    """Moving to empty tables stores each key once and no other, or fails. The old ones stay."""
    call.requires(old.placement())
    call.requires({"the new tables are empty": Each(new.slots.every, partial(_is_empty, new))})

    def invariant(done: int) -> Facts:
        seen = any_of((at < done) & (old.slots.after(at) == old.x) for at in old.homes_of_x)
        return {**new.placement(), "the keys so far are moved": new.copies() == seen + 0}

    arguments = old.slots, span(call.world, old.slots.size), EMPTY, partial(_try_add, new)
    loop = Loop(invariant, [new.slots])
    moved = call.answer(call.run(kernel.move, *arguments, changes=[new.slots], loops=[loop]))
    call.ensures_all(invariant(old.slots.size), when=moved)
    return moved


def _is_empty(tables: _Tables, slot: int) -> bool:
    return tables.slots.after(slot) == EMPTY


def any_set(world: World, empty: bool = False) -> Variable[_Tables]:
    return Variable(world, _Tables(world, empty), lambda: _Tables(world))


@contract(
    lambda world: (any_set(world), world.word("key")),
    laws=[*KEPT, "kick-conserves"],
    structures=SET,
    code=[CuckooIntSet._overflow],
    premises=[move, lookup, insert],
    bugs=[
        *breaks(CuckooIntSet._overflow),
        Bug(CuckooIntSet._overflow, "(fresh) and fresh", "(fresh) or fresh"),
        Bug(CuckooIntSet._overflow, " and fresh._try_add(digest)", ""),
    ],
)
def rehash(call: Call, current: Variable[_Tables], key: int) -> None:
    """If a rehash ends, after any number of attempts, the new tables hold the old keys and one."""
    world, old = call.world, current.value
    call.requires(old.placement())

    def is_crowded() -> bool:
        return world.word(world.fresh("is crowded")) == 0

    def blank(shape: object) -> Any:
        new = _Tables(world, empty=True)
        add = partial(_try_add, new)
        return having(_shape=shape, _payload=new, _try_add=add, _is_crowded=is_crowded)

    def install(shape: object, new: _Tables) -> None:
        current.value = new

    owner = having(
        _shape=(world.size("first size"), world.word("first generation")),
        _is_crowded=is_crowded,
        _blank=blank,
        _move_to=lambda fresh: move(world, old, fresh._payload),
        _install=install,
    )
    loop = Loop(lambda *_: {}, carries={"table_size": (1, None), "generation": (0, None)})
    call.run(CuckooIntSet._overflow, owner, key, changes=[current], loops=[loop])
    expected = (old.copies() > 0) | (key == old.x)
    call.ensures("each key is there once, and no other", current.value.copies() == expected + 0)
    call.ensures_all(current.value.placement())


@theorem(
    laws=[*KEPT, "safe-delete"],
    structures=SET,
    crosshair=Scope(bugs=1),
    premises=[lookup, insert, remove, rehash],
)
def history(world: World) -> None:
    """After any adds, rehashes, removes and clears, the set answers as `set` does."""
    current, live = any_set(world, empty=True), world.ghost("live", 0)
    x, key = current.value.x, world.word("key")

    def invariant() -> Facts:
        once = (current.value.copies() == live.value) & (live.value <= 1)
        return {**current.value.placement(), "a key is stored once if live, or else never": once}

    def add() -> None:
        if not _try_add(current.value, key):
            rehash(world, current, key)
        live.value = world.choose(key == x, 1, live.value)

    def discard() -> None:
        removed = remove(world, current.value, key)
        world.claim("removal succeeds if the key is live", removed == (live.value == 1), key == x)
        live.value = world.choose(key == x, 0, live.value)

    def clear() -> None:
        current.value, live.value = _Tables(world, empty=True), 0

    any_history(world, invariant, add, discard, clear)
    present = lookup(world, current.value, x)
    world.claim("a key is present exactly if it is live", present == (live.value == 1))


@theorem(
    laws=["exact", "no-false-negatives"],
    structures=SET,
    code=[Slots.__init__, Slots.__getitem__, Slots.__setitem__],
    crosshair=Scope(bugs=1),
    bugs=[
        Bug(Slots.__setitem__, "self._words[self._zero_at] = 0", "pass"),
        Bug(Slots.__setitem__, "] = index + 1", "] = index"),
        Bug(Slots.__setitem__, "0 if word == EMPTY else word", "word"),
    ],
)
def slots_view(world: World) -> None:
    """`Slots` is an array of EMPTY and 64-bit words, provided that 0 is in one slot at most.

    `insert` keeps that proviso: at each kick, a key is in the slots and the hand once at most.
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
