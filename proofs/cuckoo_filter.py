"""The cuckoo filter's kernel (spec/cuckoo_filter.md).

An entry is a fingerprint with its pair of buckets. Invariant: an arbitrary entry has as many
copies in its two buckets as it has live keys. `other` is any function that `involution` allows.
"""

from veribloom_reference.kernels import cuckoo_filter as kernel

from .engine import Bug, Scope, World, all_of, any_of, theorem

FILTER = ["cuckoo_filter"]
ONE_KICK = Scope("loop body")
LANES, EMPTY, WIDEST = 4, 0, 2**64 - 1  # the spec's values
Entry = tuple[int, int]  # either bucket, and the fingerprint


class _Buckets:
    """Any number of buckets, in any state or empty."""

    def __init__(self, world: World, empty: bool = False) -> None:
        self.world, self._count = world, world.size("buckets")
        shape = "slots", LANES * self._count, WIDEST
        self.slots = world.filled(*shape, EMPTY) if empty else world.table(*shape)

    def other(self, bucket: int, fingerprint: int) -> int:
        second = self.world.index("other({}, {})", self._count, bucket, fingerprint)
        back = self.world.index("other({}, {})", self._count, second, fingerprint)
        in_range = (bucket >= 0) & (bucket < self._count)
        self.world.claim("every index is in bounds", in_range)
        self.world.assume(back == bucket)
        return second

    def entry(self, name: str) -> Entry:
        bucket = self.world.index(f"{name}'s bucket", self._count)
        return bucket, self.world.unknown(f"{name}'s fingerprint", 1, WIDEST)

    def is_same(self, entry: Entry, as_entry: Entry) -> bool:
        return (entry[1] == as_entry[1]) & self._is_place(entry[0], as_entry)

    def _is_place(self, bucket: int, entry: Entry) -> bool:
        return (bucket == entry[0]) | (bucket == self.other(*entry))

    def held(self, bucket: int, fingerprint: int) -> int:
        return sum(self.slots.after(LANES * bucket + lane) == fingerprint for lane in range(LANES))

    def copies(self, entry: Entry) -> int:
        """How often the entry is stored now. Its two buckets may be the same one."""
        (first, fingerprint), second = entry, self.other(*entry)
        there = self.world.choose(second == first, 0, self.held(second, fingerprint))
        return self.held(first, fingerprint) + there

    def gained(self, entry: Entry) -> int:
        """The change in `copies`, write by write: far easier for the solver than two counts."""
        total, fingerprint = 0, entry[1]
        for number, (slot, new) in enumerate(self.slots.writes):
            inside, old = self._is_slot_of(slot, entry), self.slots.after(slot, number)
            total += self.world.choose(inside & (new == fingerprint), 1, 0)
            total -= self.world.choose(inside & (old == fingerprint), 1, 0)
        return total

    def _is_slot_of(self, slot: int, entry: Entry) -> bool:
        starts = LANES * entry[0], LANES * self.other(*entry)
        return any_of((slot >= start) & (slot < start + LANES) for start in starts)

    def claim_two_buckets(self, entry: Entry) -> None:
        inside = all_of(self._is_slot_of(slot, entry) for slot in self.slots.touched)
        self.world.claim("only the key's two buckets are touched", inside)

    def claim_added(self, entry: Entry, stored: bool) -> None:
        """One copy of the entry was added if `stored`. If not, every slot is as it was."""
        probe = self.entry("probe")
        conserved = self.gained(probe) == self.world.choose(self.is_same(entry, probe), 1, 0)
        self.world.claim("the entry is added, and none lost or invented", conserved, when=stored)
        self.world.claim("a refusal leaves every slot", self.slots.is_unchanged(), when=not stored)


@theorem(
    laws=["two-locations", "kick-conserves"],
    structures=FILTER,
    code=[kernel.alternate],
    bugs=[Bug(kernel.alternate, "offset - bucket", "offset + bucket")],
)
def involution(world: World) -> None:
    """The other bucket is in range, and its own other bucket is the first, for any bucket count."""
    count = world.size("buckets")
    bucket, offset = world.index("bucket", count), world.index("offset", count)
    second = kernel.alternate(bucket, offset, count)
    world.claim("the other bucket is in range", (second >= 0) & (second < count))
    world.claim("it leads back", kernel.alternate(second, offset, count) == bucket)


@theorem(
    laws=["no-false-negatives", "two-locations"],
    structures=FILTER,
    code=[kernel.contains, kernel.copies],
    bugs=[Bug(kernel.contains, "> 0 or", ">= 0 or")],
)
def empty(world: World) -> None:
    """Base case: with every slot 0, no key is present."""
    table = _Buckets(world, empty=True)
    present = kernel.contains(table.slots, table.other, *table.entry("key"))
    world.claim("the key is absent", not present)


@theorem(
    laws=["no-false-negatives", "two-locations"],
    structures=FILTER,
    code=[kernel.contains, kernel.copies],
    crosshair=Scope(),
    bugs=[
        Bug(kernel.contains, "copies(slots, second", "copies(slots, bucket"),
        Bug(kernel.copies, "range(LANES)", "range(LANES - 1)"),
    ],
)
def lookup(world: World) -> None:
    """A key is present exactly if its entry is stored. Lookup reads its two buckets at most."""
    table = _Buckets(world)
    key = table.entry("key")
    present = kernel.contains(table.slots, table.other, *key)
    world.claim("it is present if its entry is stored", present == (table.copies(key) > 0))
    world.claim("nothing is written", not table.slots.writes)
    table.claim_two_buckets(key)


@theorem(
    laws=["safe-delete", "two-locations", "no-false-negatives", "refusal-changes-nothing"],
    structures=FILTER,
    code=[kernel.remove, kernel.replace],
    crosshair=Scope(),
    bugs=[
        Bug(kernel.remove, "EMPTY) or replace", "EMPTY) | replace"),
        Bug(kernel.replace, "slots[LANES * bucket + lane] = new", "slots[LANES * bucket] = new"),
    ],
)
def remove(world: World) -> None:
    """Removing takes out one copy of the key's entry, if it has one, and nothing else."""
    table = _Buckets(world)
    key, probe = table.entry("key"), table.entry("probe")
    stored, before = table.copies(key) > 0, table.copies(probe)
    removed = kernel.remove(table.slots, table.other, *key)
    world.claim("it succeeds if the entry is stored", removed == stored)
    conserved = table.copies(probe) + table.is_same(key, probe) == before
    world.claim("one copy goes, and all other entries stay", conserved, when=removed)
    world.claim("a refusal writes nothing", not table.slots.writes, when=not removed)
    table.claim_two_buckets(key)


@theorem(
    laws=["safe-delete"],
    structures=FILTER,
    code=[kernel.settle, kernel.remove, kernel.contains],
    refutable=True,
    bugs=[Bug(kernel.remove, "return replace(", "return True or replace(")],
)
def remove_false_positive(world: World) -> None:
    """Legality is needed: removing a key that was never added can lose one that was."""
    table = _Buckets(world, empty=True)
    key, stranger = table.entry("a"), table.entry("the stranger")
    world.assume(stranger[0] != key[0])
    world.assume(kernel.settle(table.slots, table.other, *key))
    world.assume(kernel.remove(table.slots, table.other, *stranger))
    world.claim("a is still present", kernel.contains(table.slots, table.other, *key))


@theorem(
    laws=["kick-conserves", "two-locations", "no-false-negatives"],
    structures=FILTER,
    code=[kernel.settle, kernel.replace],
    z3=ONE_KICK,
    bugs=[
        Bug(kernel.settle, "other(bucket, resident)", "other(bucket, fingerprint)"),
        Bug(kernel.settle, "slots[LANES * bucket + lane] = fingerprint", "pass"),
    ],
)
def settle(world: World) -> None:
    """Settling stores the entry and conserves all others, or leaves a full bucket as it was."""
    table = _Buckets(world)
    key = table.entry("key")
    stored = kernel.settle(table.slots, table.other, *key)
    table.claim_added(key, stored)
    world.claim("a bucket that refuses is full", table.held(key[0], EMPTY) == 0, when=not stored)


@theorem(
    laws=["kick-conserves", "two-locations"],
    structures=FILTER,
    code=[kernel.kick],
    z3=ONE_KICK,
    crosshair=ONE_KICK,
    bugs=[Bug(kernel.kick, "other(bucket, evicted)", "other(bucket, fingerprint)")],
)
def kick(world: World) -> None:
    """A kick keeps each entry's copies in its two buckets and the hand together."""
    table = _Buckets(world)
    key, probe, lane = table.entry("key"), table.entry("probe"), world.index("lane", LANES)
    before, full = table.copies(probe) + table.is_same(key, probe), table.held(key[0], EMPTY) == 0
    evicted = kernel.kick(table.slots, table.other, lane, *key)
    after = table.copies(probe) + table.is_same(evicted, probe)
    world.claim("no entry is lost or invented", after == before)
    world.claim("a full bucket yields a fingerprint", evicted[1] != EMPTY, when=full)


@theorem(
    laws=["kick-conserves", "refusal-changes-nothing"],
    structures=FILTER,
    code=[kernel.kick, kernel.unkick],
    z3=ONE_KICK,
    crosshair=ONE_KICK,
    bugs=[Bug(kernel.unkick, "bucket = other(bucket, evicted)", "pass")],
)
def undo(world: World) -> None:
    """`unkick` after `kick` restores every slot and the hand."""
    table = _Buckets(world)
    key, lane = table.entry("key"), world.index("lane", LANES)
    evicted = kernel.kick(table.slots, table.other, lane, *key)
    bucket, fingerprint = kernel.unkick(table.slots, table.other, lane, *evicted)
    world.claim("the slots are as before", table.slots.is_unchanged())
    world.claim("the first entry is back in the hand", (bucket == key[0]) & (fingerprint == key[1]))


@theorem(
    laws=["kick-conserves", "two-locations", "no-false-negatives", "refusal-changes-nothing"],
    structures=FILTER,
    code=[kernel.insert, kernel.settle, kernel.kick, kernel.unkick, kernel.replace, kernel.copies],
    z3=Scope("kicks <= {}", 2),
    bugs=[
        Bug(kernel.insert, "reversed(range(max_kicks))", "range(max_kicks)"),
        Bug(kernel.insert, "bucket = second ", "bucket = 0 "),
    ],
)
def insert(world: World) -> None:
    """A whole insert adds the entry and conserves all others, or rolls back to the same slots."""
    table = _Buckets(world)
    key, max_kicks = table.entry("key"), world.pick("max_kicks", 1, world.limit)

    def lane(step: int) -> int:
        return world.index("lane({})", LANES, step)

    table.claim_added(key, kernel.insert(table.slots, table.other, lane, max_kicks, *key))
