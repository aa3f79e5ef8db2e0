"""The cuckoo filter's kernel (spec/cuckoo_filter.md).

An entry is a fingerprint with its pair of buckets. Invariant: an arbitrary entry has as many
copies in its two buckets as it has live keys. `other` is any function that `involution` allows.
"""

from functools import partial

from veribloom_reference.model.kernels import cuckoo_filter as kernel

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
    theorem,
)
from .walks import Walk

FILTER = ["cuckoo_filter"]
KEPT = ["no-false-negatives", "two-locations"]
LANES, EMPTY, WIDEST = 4, 0, 2**64 - 1  # the spec's values
Entry = tuple[int, int]  # either bucket, and the fingerprint


class Buckets:
    """Any number of buckets, in any state or empty. `x` is an arbitrary entry, to follow."""

    def __init__(self, world: World, empty: bool = False) -> None:
        self.world, self.count = world, world.size("buckets")
        shape = "slots", LANES * self.count, WIDEST
        self.slots = world.filled(*shape, EMPTY) if empty else world.table(*shape)
        self.x = self.entry("x")

    def other(self, bucket: int, fingerprint: int) -> int:
        second = self.world.index("other({}, {})", self.count, bucket, fingerprint)
        back = self.world.index("other({}, {})", self.count, second, fingerprint)
        self.world.assume(implies((bucket >= 0) & (bucket < self.count), back == bucket))
        return second

    def entry(self, name: str) -> Entry:
        bucket = self.world.index(f"{name}'s bucket", self.count)
        return bucket, self.world.unknown(f"{name}'s fingerprint", 1, WIDEST)

    def is_entry(self, entry: Entry) -> Facts:
        bucket, fingerprint = entry
        fits = (bucket >= 0) & (bucket < self.count) & (fingerprint >= 1) & (fingerprint <= WIDEST)
        return {"the bucket and the fingerprint are in range": fits}

    def is_x(self, entry: Entry) -> bool:
        return (entry[1] == self.x[1]) & any_of(entry[0] == at for at in self.places(self.x))

    def places(self, entry: Entry) -> tuple[int, int]:
        return entry[0], self.other(*entry)

    def held(self, bucket: int, fingerprint: int) -> int:
        return sum(self.slots.after(LANES * bucket + lane) == fingerprint for lane in range(LANES))

    def copies(self) -> int:
        """How often x is stored now. Its two buckets may be the same one."""
        first, second = self.places(self.x)
        there = self.world.choose(second == first, 0, self.held(second, self.x[1]))
        return self.held(first, self.x[1]) + there

    def mention_x(self) -> None:
        """Brings what is known of every slot to bear on `copies`."""
        for bucket in self.places(self.x):
            for lane in range(LANES):
                self.slots.every.mention(LANES * bucket + lane)

    def observe_two_buckets(self, call: Call, entry: Entry) -> None:
        starts = [LANES * bucket for bucket in self.places(entry)]
        inside = all_of(
            any_of((slot >= start) & (slot < start + LANES) for start in starts)
            for slot in self.slots.touched
        )
        call.observes("only the key's two buckets are touched", inside)


def _buckets_and_key(world: World) -> tuple[Buckets, Entry]:
    table = Buckets(world)
    return table, table.entry("key")


@theorem(
    laws=["two-locations", "kick-conserves"],
    structures=FILTER,
    code=[kernel.alternate],
    crosshair=Scope(bugs=1),
    bugs=[Bug(kernel.alternate, "offset - bucket", "offset + bucket")],
)
def involution(world: World) -> None:
    """The other bucket is in range, and its own other bucket is the first, for any bucket count."""
    count = world.size("buckets")
    bucket, offset = world.index("bucket", count), world.index("offset", count)
    second = kernel.alternate(bucket, offset, count)
    world.claim("the other bucket is in range", (second >= 0) & (second < count))
    world.claim("it leads back", kernel.alternate(second, offset, count) == bucket)


@contract(
    _buckets_and_key,
    laws=KEPT,
    structures=FILTER,
    code=[kernel.contains, kernel.copies],
    crosshair=Scope(),
    bugs=[
        Bug(kernel.contains, "copies(slots, second", "copies(slots, bucket"),
        Bug(kernel.contains, "> 0 or", ">= 0 or"),
        Bug(kernel.copies, "range(LANES)", "range(LANES - 1)"),
    ],
)
def lookup(call: Call, table: Buckets, key: Entry) -> bool:
    """A key is present exactly if its entry is stored. Lookup reads its two buckets at most."""
    present = call.answer(call.run(kernel.contains, table.slots, table.other, *key))
    call.ensures("it is present if it is stored", present == (table.copies() > 0), table.is_x(key))
    table.observe_two_buckets(call, key)
    return present


@contract(
    _buckets_and_key,
    laws=[*KEPT, "safe-delete", "refusal-changes-nothing"],
    structures=FILTER,
    code=[kernel.remove, kernel.replace],
    crosshair=Scope(),
    bugs=[
        *breaks(kernel.replace),
        Bug(kernel.remove, "EMPTY) or replace", "EMPTY) | replace"),
        Bug(kernel.replace, "slots[LANES * bucket + lane] = new", "slots[LANES * bucket] = new"),
    ],
)
def remove(call: Call, table: Buckets, key: Entry) -> bool:
    """Removing takes out one copy of the key's entry, if it has one, and nothing else."""
    slots, before, is_x = table.slots, table.copies(), table.is_x(key)
    removed = call.answer(call.run(kernel.remove, slots, table.other, *key, changes=[slots]))
    call.ensures("it succeeds if the entry is stored", removed == (before > 0), when=is_x)
    call.ensures("one copy goes, and no other entry", table.copies() + (is_x & removed) == before)
    call.observes("a refusal writes nothing", not slots.writes, when=not removed)
    table.observe_two_buckets(call, key)
    return removed


@contract(
    _buckets_and_key,
    laws=[*KEPT, "kick-conserves"],
    structures=FILTER,
    code=[kernel.settle, kernel.replace],
    bugs=[
        *breaks(kernel.settle),
        Bug(kernel.settle, "other(bucket, resident)", "other(bucket, fingerprint)"),
        Bug(kernel.settle, "slots[LANES * bucket + lane] = fingerprint", "pass"),
    ],
)
def settle(call: Call, table: Buckets, key: Entry) -> bool:
    """Settling stores the entry and conserves all others, or finds no room and changes nothing."""
    slots, old, before = table.slots, table.slots.now(), table.copies()
    call.requires(table.is_entry(key))
    stored = call.answer(call.run(kernel.settle, slots, table.other, *key, changes=[slots]))
    conserved = table.copies() == before + (table.is_x(key) & stored)
    call.ensures("the entry is added, and none lost or invented", conserved)
    same = Each(slots.every, lambda slot: slots.after(slot) == old(slot))
    call.ensures("a refusal leaves every slot", same, when=not stored)
    call.ensures("a bucket that refuses is full", table.held(key[0], EMPTY) == 0, when=not stored)
    ways_out = (table.other(key[0], old(LANES * key[0] + lane)) for lane in range(LANES))
    stuck = all_of(table.held(bucket, EMPTY) == 0 for bucket in ways_out)
    call.observes("so is the other bucket of each resident", stuck, when=not stored)
    return stored


@contract(
    _buckets_and_key,
    laws=[*KEPT, "kick-conserves", "refusal-changes-nothing"],
    structures=FILTER,
    code=[kernel.insert, kernel.kick, kernel.unkick, kernel.copies],
    premises=[settle],
    bugs=[
        *breaks(kernel.insert),
        Bug(kernel.insert, "reversed(range(max_kicks))", "range(max_kicks)"),
        Bug(kernel.insert, "bucket = second ", "bucket = 0 "),
        Bug(kernel.kick, "other(bucket, evicted)", "other(bucket, fingerprint)"),
        Bug(kernel.unkick, "bucket = other(bucket, evicted)", "pass"),
    ],
)
def insert(call: Call, table: Buckets, key: Entry) -> bool:
    """After any number of kicks, an insert adds the entry and conserves all, or rolls back."""
    world, slots, before = call.world, table.slots, table.slots.now()
    max_kicks, total = world.word("max_kicks"), table.copies() + table.is_x(key)
    lane = partial(world.index, "lane({})", LANES)
    walk = Walk(
        slots,
        [table.count - 1, WIDEST],
        lambda step, hand: LANES * hand[0] + lane(step),
        lambda hand, evicted: [table.other(hand[0], evicted), evicted],
    )

    def forward(done: int, bucket: int, fingerprint: int) -> Facts:
        conserved = table.copies() + table.is_x((bucket, fingerprint)) == total
        return {"no entry is lost or invented": conserved, **walk.is_at(done, bucket, fingerprint)}

    def backward(done: int, *hand: int) -> Facts:
        return walk.is_at(max_kicks - done, *hand)

    def settling(slots: object, other: object, *entry: int) -> bool:
        world.claim("it settles in this table", slots == table.slots and other == table.other)
        return settle(world, table, entry)  # type: ignore[no-any-return]

    loops = [
        Loop(forward, [slots], {"bucket": (0, table.count - 1), "fingerprint": (1, WIDEST)}),
        Loop(backward, [slots], {"bucket": (0, table.count - 1), "fingerprint": (0, WIDEST)}),
    ]
    arguments, using = (slots, table.other, lane, max_kicks, *key), {"settle": settling}
    result = call.run(kernel.insert, *arguments, changes=[slots], loops=loops, using=using)
    stored = call.answer(result)
    call.ensures("the entry is added, and none lost or invented", table.copies() == total, stored)
    restored = Each(slots.every, lambda slot: slots.after(slot) == before(slot))
    call.ensures("rollback restores every slot", restored, when=not stored)
    return stored


@theorem(
    laws=[*KEPT, "safe-delete"],
    structures=FILTER,
    crosshair=Scope(bugs=1),
    premises=[insert, remove, lookup],
)
def history(world: World) -> None:
    """After any legal adds, removes and clears, a live key is present, and can be removed.

    `lookalikes` counts the live copies of other keys that have the same entry as x.
    """
    current = Variable(world, Buckets(world, empty=True), lambda: Buckets(world))
    live, lookalikes = world.ghost("live", 0), world.ghost("lookalikes", 0)
    x, y = current.value.x, current.value.entry("y")

    def invariant() -> Facts:
        return {
            "no count is negative": (live.value >= 0) & (lookalikes.value >= 0),
            "each live key has a copy": current.value.copies() == live.value + lookalikes.value,
        }

    def x_or_y() -> tuple[Entry, Variable[int]]:
        return ((x, live), (y, lookalikes))[world.pick("another key", 0, 1)]

    def add() -> None:
        key, counter = x_or_y()
        current.value.mention_x()
        counter.value += insert(world, current.value, key) & current.value.is_x(key)

    def discard() -> None:
        key, counter = x_or_y()
        removed, counted = remove(world, current.value, key), current.value.is_x(key)
        world.claim("a live key can be removed", removed, when=counted & (counter.value > 0))
        world.assume(implies(removed & counted, counter.value > 0))  # the history is legal
        counter.value -= removed & counted

    def clear() -> None:
        current.value, live.value, lookalikes.value = Buckets(world, empty=True), 0, 0

    any_history(world, invariant, add, discard, clear)
    world.claim("a live key is present", lookup(world, current.value, x), when=live.value > 0)


@theorem(
    laws=["safe-delete"],
    structures=FILTER,
    code=[kernel.settle, kernel.remove, kernel.contains],
    refutable=True,
    crosshair=Scope(bugs=1),
    bugs=[Bug(kernel.remove, "return replace(", "return True or replace(")],
)
def remove_false_positive(world: World) -> None:
    """Legality is needed: removing a key that was never added can lose one that was."""
    table = Buckets(world, empty=True)
    key, stranger = table.entry("a"), table.entry("the stranger")
    world.assume(stranger[0] != key[0])
    world.assume(kernel.settle(table.slots, table.other, *key))
    world.assume(kernel.remove(table.slots, table.other, *stranger))
    world.claim("a is still present", kernel.contains(table.slots, table.other, *key))
