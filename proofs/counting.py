"""The counting filter's kernel (spec/counting.md). Its base case and lookup are in bloom.py.

Invariant, at an arbitrary cell: the counter is saturated or equals the cell's load, a ghost that
counts how often the live keys hit it. The cells claim that every value written is in 0..15.
"""

from collections.abc import Iterator, Sequence
from typing import cast

from veribloom_reference.kernels import bloom, counting

from .bloom import LOOP_BODY, any_key, up_to
from .engine import Bug, Scope, Table, World, all_of, any_of, negate, theorem

FULL = 15  # the spec's value, so that a change to the kernel's constant shows
COUNTING = ["counting"]
MAX_LOAD = 2**128

UNGUARDED_DECREMENT = Bug(counting.decrement, "< SATURATED", "<= SATURATED")
REPEATS_IGNORED = Bug(counting.count, " // positions.count(position)", "")


def _counters(world: World, name: str = "counters") -> Table:
    return world.table(name, world.size("m"), FULL)


def _counts(counter: int, load: int) -> bool:
    return (counter == FULL) | (counter == load)


def _load(world: World, counters: Table, cell: int, name: str = "load") -> int:
    """The load of a cell at which the invariant holds."""
    load = world.unknown(name + "[{}]", 0, MAX_LOAD, cell)
    world.assume(_counts(counters.before(cell), load))
    return load


def _hits(key: Sequence[int], cell: int) -> int:
    return sum(position == cell for position in key)


def _claim_invariant(world: World, counters: Table, cell: int, load: int) -> None:
    after = counters.after(cell)
    world.claim("a saturated counter stays so", after == FULL, when=counters.before(cell) == FULL)
    world.claim("a counter equals its load, or is saturated", _counts(after, load))


@theorem(
    laws=["counters-count", "no-false-negatives"],
    structures=COUNTING,
    code=[counting.add],
    z3=up_to(4),
    crosshair=up_to(3),
    bugs=[
        Bug(counting.add, "< SATURATED", "<= SATURATED"),
        Bug(counting.add, "< SATURATED", "< SATURATED - 1"),
    ],
)
def add(world: World) -> None:
    """Adding keeps the invariant, never wraps, and makes the key present. Positions may repeat."""
    counters = _counters(world)
    key, cell = any_key(world, counters.size), world.index("cell", counters.size)
    load = _load(world, counters, cell) + _hits(key, cell)
    counting.add(counters, key)
    _claim_invariant(world, counters, cell, load)
    world.claim("a cell with a load is in use", counters.after(cell) > 0, when=load > 0)
    fits = (counters.before(cell) < FULL) & (load <= FULL)
    world.claim("no counter saturates early", counters.after(cell) == load, when=fits)


@theorem(
    laws=["counters-count", "safe-delete"],
    structures=COUNTING,
    code=[counting.decrement],
    z3=LOOP_BODY,
    crosshair=LOOP_BODY,
    bugs=[UNGUARDED_DECREMENT, Bug(counting.decrement, "- 1", "- 2")],
)
def decrement(world: World) -> None:
    """Taking one hit from a cell that has one keeps the invariant, and never wraps."""
    counters = _counters(world)
    position, cell = world.index("position", counters.size), world.index("cell", counters.size)
    world.assume(_load(world, counters, position) >= 1)
    load = _load(world, counters, cell) - _hits([position], cell)
    counting.decrement(counters, [position])
    _claim_invariant(world, counters, cell, load)


class _Excerpt:
    """Some positions of a key with any k: each may occur in the whole key any number of times."""

    def __init__(self, world: World, positions: list[int]) -> None:
        self._world, self._positions = world, positions

    def __iter__(self) -> Iterator[int]:
        return iter(self._positions)

    def count(self, position: int) -> int:
        return self._world.unknown("hits[{}]", 1, MAX_LOAD, position)


@theorem(
    laws=["safe-delete", "counters-count"],
    structures=COUNTING,
    code=[counting.count],
    z3=LOOP_BODY,
    bugs=[
        REPEATS_IGNORED,
        Bug(counting.count, "min(", "max("),
        Bug(counting.count, "< SAT", "<= SAT"),
    ],
)
def count(world: World) -> None:
    """`count` is the most copies, up to 15, for which every unsaturated counter has room.

    So it is at least the number of live copies, and 0 exactly if a removal would wrap. The first
    of the two positions leaves the running minimum at any value, from which the second goes on.
    """
    counters = _counters(world)
    key = _Excerpt(world, world.positions("position", counters.size, 2))
    copies = world.pick("copies", 1, FULL)
    answer = counting.count(counters, cast(Sequence[int], key))
    room = all_of(
        (counters.before(cell) == FULL) | (counters.before(cell) >= copies * key.count(cell))
        for cell in key
    )
    world.claim("it counts the copies for which there is room", answer >= copies, when=room)
    world.claim("it counts no others", answer < copies, when=negate(room))
    world.claim("it is in 0..15", (answer >= 0) & (answer <= FULL) & (not counters.writes))


@theorem(
    laws=["safe-delete", "counters-count", "no-false-negatives"],
    structures=COUNTING,
    code=[counting.remove, counting.count, counting.decrement],
    z3=Scope("k <= {}", 3),
    crosshair=Scope("k <= {}", 3),
    bugs=[UNGUARDED_DECREMENT, Bug(counting.remove, "== 0", "<= 1")],
)
def remove_added(world: World) -> None:
    """Removing a key that was added succeeds, keeps the invariant and leaves all others present."""
    counters = _counters(world)
    key, cell = any_key(world, counters.size), world.index("cell", counters.size)
    for position in key:
        world.assume(_load(world, counters, position) >= _hits(key, position))
    load = _load(world, counters, cell) - _hits(key, cell)
    world.claim("the removal succeeds", counting.remove(counters, key))
    _claim_invariant(world, counters, cell, load)
    world.claim("a cell of a remaining key is in use", counters.after(cell) > 0, when=load > 0)


@theorem(
    laws=["counters-count", "refusal-changes-nothing"],
    structures=COUNTING,
    code=[counting.remove, counting.count, counting.decrement],
    z3=Scope("k <= {}", 3),
    crosshair=Scope("k <= {}", 3),
    bugs=[REPEATS_IGNORED, Bug(counting.remove, "== 0", "< 0")],
)
def remove_any(world: World) -> None:
    """From any counters, removing any key wraps none, or is refused with nothing written."""
    counters = _counters(world)
    key = any_key(world, counters.size)
    refused = not counting.remove(counters, key)
    short = any_of(
        (counters.before(cell) < FULL) & (counters.before(cell) < _hits(key, cell)) for cell in key
    )
    world.claim("it is refused if a counter is below the key's hits", refused == short)
    world.claim("a refusal writes nothing", not counters.writes, when=refused)


@theorem(
    laws=["safe-delete"],
    structures=COUNTING,
    code=[counting.add, counting.remove, bloom.contains],
    z3=Scope("k = {}", 2),
    refutable=True,
    bugs=[Bug(counting.decrement, " - 1", "")],
)
def remove_false_positive(world: World) -> None:
    """Legality is needed: removing a key that was never added can lose one that was."""
    counters = world.filled("counters", world.size("m"), FULL, 0)
    a, b, stranger = (
        world.positions(f"{name}'s position", counters.size, world.limit)
        for name in ("a", "b", "the stranger")
    )
    for key in a, b:
        world.assume(any_of(_hits(key, position) == 0 for position in stranger))
        counting.add(counters, key)
    world.assume(counting.remove(counters, stranger))
    world.claim("a is still present", bloom.contains(counters, a))


@theorem(
    laws=["counters-count", "no-false-negatives"],
    structures=COUNTING,
    code=[counting.merge],
    z3=LOOP_BODY,
    crosshair=LOOP_BODY,
    bugs=[Bug(counting.merge, "SATURATED)", "SATURATED + 1)"), Bug(counting.merge, "] + ", "] - ")],
)
def merge(world: World) -> None:
    """After a merge the invariant holds for the sum of both filters' loads."""
    counters, others = _counters(world), _counters(world, "others")
    index, cell = world.index("index", counters.size), world.index("cell", counters.size)
    taken = world.choose(cell == index, _load(world, others, index, "other load"), 0)
    load = _load(world, counters, cell) + taken
    counting.merge(counters, others, [index])
    _claim_invariant(world, counters, cell, load)
    world.claim("the other filter is not written", not others.writes)


@theorem(
    laws=["counters-count", "no-false-negatives"],
    structures=COUNTING,
    code=[counting.project],
    z3=LOOP_BODY,
    crosshair=LOOP_BODY,
    bugs=[Bug(counting.project, "!= 0", "== 1")],
)
def project(world: World) -> None:
    """`to_bloom` sets each bit that has a load; below saturation, it sets no other."""
    counters = _counters(world)
    bits = world.filled("bits", counters.size, 1, 0)
    index, cell = world.index("index", counters.size), world.index("cell", counters.size)
    loaded = (cell == index) & (_load(world, counters, cell) > 0)
    counting.project(counters, bits, [index])
    world.claim("a cell with a load is set", bits.after(cell) == 1, when=loaded)
    exact = negate(loaded) & (counters.before(cell) < FULL)
    world.claim("no other is, unless saturated", bits.after(cell) == 0, when=exact)
