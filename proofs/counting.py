"""The counting filter's kernel (spec/counting.md). Its lookup is in bloom.py.

Invariant: a counter is saturated or equals the cell's load, a ghost that counts how often the
live keys hit it. The cells claim that every value written is in 0..15, so none wraps.
"""

from functools import partial

from veribloom_reference.model.kernels import bloom, counting

from .bloom import cells_and_key, combine, lookup
from .engine import (
    Bug,
    Call,
    Each,
    Facts,
    Loop,
    Scope,
    Some,
    Table,
    Values,
    Variable,
    World,
    any_history,
    any_of,
    assume_all,
    breaks,
    contract,
    implies,
    negate,
    theorem,
)
from .positions import Key

FULL = 15  # the spec's value, so that a change to the kernel's constant shows
COUNTING = ["counting"]
LAWS = ["counters-count", "no-false-negatives"]
COUNTERS_AND_KEY = partial(cells_and_key, FULL)


def _saturating(world: World, total: int) -> int:
    return world.choose(total < FULL, total, FULL)


def _has_room(counter: int, hits: int) -> bool:
    return (counter == FULL) | (counter >= hits)


def _is_lowered(counters: Table, before: Values, key: Key, among: int | None = None) -> Each:
    def expected(at: int) -> int:
        return counters.world.choose(before(at) == FULL, FULL, before(at) - key.hits(at, among))

    return Each(counters.every, lambda at: counters.after(at) == expected(at))


@contract(
    COUNTERS_AND_KEY,
    laws=LAWS,
    structures=COUNTING,
    code=[counting.add],
    crosshair=Scope(),
    bugs=[
        *breaks(counting.add),
        Bug(counting.add, "< SATURATED", "<= SATURATED"),
        Bug(counting.add, "< SATURATED", "< SATURATED - 1"),
    ],
)
def add(call: Call, counters: Table, key: Key) -> None:
    """Adding raises each counter by the key's hits on it, up to 15."""
    world, before = call.world, counters.now()

    def is_raised(among: int | None = None) -> Each:
        return Each(
            counters.every,
            lambda at: counters.after(at) == _saturating(world, before(at) + key.hits(at, among)),
        )

    loop = Loop(lambda done: {"the hits so far are counted": is_raised(done)}, [counters])
    call.run(counting.add, counters, key, changes=[counters], loops=[loop])
    call.ensures("a counter rises by its hits, and saturates", is_raised())


@contract(
    COUNTERS_AND_KEY,
    laws=["counters-count", "safe-delete"],
    structures=COUNTING,
    code=[counting.decrement],
    crosshair=Scope(),
    bugs=[
        *breaks(counting.decrement),
        Bug(counting.decrement, "< SATURATED", "<= SATURATED"),
        Bug(counting.decrement, "- 1", "- 2"),
    ],
)
def decrement(call: Call, counters: Table, key: Key) -> None:
    """If there is room, each counter falls by the key's hits on it, unless it is saturated."""
    before = counters.now()
    room = Each(counters.every, lambda at: _has_room(before(at), key.hits(at)))
    call.requires({"each counter has room for its hits": room})
    lowered = partial(_is_lowered, counters, before, key)
    loop = Loop(lambda done: {"the hits so far are taken off": lowered(done)}, [counters])
    call.run(counting.decrement, counters, key, changes=[counters], loops=[loop])
    call.ensures("a counter falls by its hits, or stays saturated", lowered())


@contract(
    COUNTERS_AND_KEY,
    laws=["safe-delete", "counters-count"],
    structures=COUNTING,
    code=[counting.count],
    crosshair=Scope(bugs=1),
    bugs=[
        *breaks(counting.count),
        Bug(counting.count, " // positions.count(position)", ""),
        Bug(counting.count, "min(", "max("),
        Bug(counting.count, "< SAT", "<= SAT"),
    ],
)
def count(call: Call, counters: Table, key: Key) -> int:
    """`count` is the most copies, up to 15, for which every unsaturated counter has room."""

    def fits(copies: int, at: int) -> bool:
        # A case for each number of copies keeps the arithmetic linear.
        counter, hits = counters.after(at), key.hits(at)
        return any_of((copies == n) & _has_room(counter, n * hits) for n in range(FULL + 1))

    def is_most(among: int | None, copies: int) -> Facts:
        return {
            "there is room for that many": Each(
                counters.every, lambda at: implies(key.hits(at, among) > 0, fits(copies, at))
            ),
            "there is none for one more": Some(
                counters.every, lambda at: negate(fits(copies + 1, at)), given=copies < FULL
            ),
        }

    loop = Loop(is_most, carries={"copies": (0, FULL)})
    copies = call.number("count", call.run(counting.count, counters, key, loops=[loop]), 0, FULL)
    call.ensures_all(is_most(None, copies))
    return copies


@contract(
    COUNTERS_AND_KEY,
    laws=[*LAWS, "safe-delete", "refusal-changes-nothing"],
    structures=COUNTING,
    code=[counting.remove],
    premises=[count, decrement],
    crosshair=Scope(bugs=1),
    bugs=[Bug(counting.remove, "== 0", "<= 1"), Bug(counting.remove, "== 0", "< 0")],
)
def remove(call: Call, counters: Table, key: Key) -> bool:
    """From any counters, a removal takes off the key's hits, or is refused for lack of room."""
    world, before = call.world, counters.now()
    using = {"count": partial(count, world), "decrement": partial(decrement, world)}
    removed = call.answer(call.run(counting.remove, counters, key, changes=[counters], using=using))
    short = Some(counters.every, lambda at: negate(_has_room(before(at), key.hits(at))))
    same = Each(counters.every, lambda at: counters.after(at) == before(at))
    call.ensures("the key's hits are taken off", _is_lowered(counters, before, key), when=removed)
    call.ensures("a refusal means that a counter is below its hits", short, when=not removed)
    call.ensures("a refusal changes nothing", same, when=not removed)
    return removed


def _two_filters(world: World) -> tuple[Table, Table]:
    """They may be the same one, as in `a += a`."""
    counters = world.table("counters", world.size("m"), FULL)
    others = world.table("others", counters.size, FULL, counters.every)
    return counters, (others, counters)[world.pick("same", 0, 1)]


@contract(
    _two_filters,
    laws=LAWS,
    structures=COUNTING,
    code=[counting.merge],
    crosshair=Scope(),
    bugs=[
        *breaks(counting.merge),
        Bug(counting.merge, "SATURATED)", "SATURATED + 1)"),
        Bug(counting.merge, "] + ", "] - "),
    ],
)
def merge(call: Call, counters: Table, others: Table) -> None:
    """A merge adds each pair of counters, up to 15."""

    def is_right(new: int, old: int, other: int) -> bool:
        return new == _saturating(call.world, old + other)

    combine(call, counting.merge, others, counters, is_right, counters, others)


def _counters_and_bits(world: World) -> tuple[Table, Table]:
    counters = world.table("counters", world.size("m"), FULL)
    return counters, world.table("bits", counters.size, 1, counters.every)


@contract(
    _counters_and_bits,
    laws=LAWS,
    structures=COUNTING,
    code=[counting.project],
    crosshair=Scope(),
    bugs=[*breaks(counting.project), Bug(counting.project, "!= 0", "== 1")],
)
def project(call: Call, counters: Table, bits: Table) -> None:
    """`to_bloom` sets each bit whose counter is not 0, and no other."""

    def is_right(new: int, old: int, counter: int) -> bool:
        return (new == 1) == ((old == 1) | (counter != 0))

    combine(call, counting.project, counters, bits, is_right, counters, bits)


@theorem(
    laws=[*LAWS, "safe-delete"],
    structures=COUNTING,
    crosshair=Scope(bugs=1),
    premises=[add, remove, merge, project, lookup],
)
def history(world: World) -> None:
    """After any legal adds, removes, merges and clears, each counter is its load or saturated.

    A live key can be removed, and is present, also in `to_bloom`. `rest` is the load that the
    live keys other than x put on each cell.
    """
    empty = world.filled("counters", world.size("m"), FULL, 0)
    size, cells = empty.size, empty.every

    def any_load() -> Values:
        return partial(world.unknown, world.fresh("rest") + "[{}]", None, None)

    counters = Variable(world, empty.copy(), lambda: world.table("counters", size, FULL, cells))
    x, y = Key(world, "x", cells), Key(world, "y", cells)
    live, rest = world.ghost("live", 0), Variable(world, empty.before, any_load)

    def invariant(table: Table, copies: int, others: Values) -> Facts:
        def counts(at: int) -> bool:
            load = copies * x.hits(at) + others(at)
            return (table.after(at) == FULL) | (table.after(at) == load)

        return {
            "no load is negative": Each(cells, lambda at: (copies >= 0) & (others(at) >= 0)),
            "a counter equals its load, or is saturated": Each(cells, counts),
        }

    def change_rest(change: Values) -> None:
        old = rest.value
        rest.value = lambda at: old(at) + change(at)

    def add_x() -> None:
        add(world, counters.value, x)
        live.value += 1

    def add_another() -> None:
        add(world, counters.value, y)
        change_rest(y.hits)

    def remove_x() -> None:
        removed = remove(world, counters.value, x)
        world.claim("a live key can be removed", removed, when=live.value > 0)
        world.assume(implies(removed, live.value > 0))  # the history is legal
        live.value -= removed

    def remove_another() -> None:
        if remove(world, counters.value, y):
            cells.assume(lambda at: y.hits(at) <= rest.value(at))  # legal, so y was live
            change_rest(lambda at: -y.hits(at))

    def merge_another() -> None:
        """The other filter has a shorter history of its own, so it meets the invariant."""
        other, load = world.table("other", size, FULL, cells), any_load()
        copies = world.unknown("live in other", 0, None)
        assume_all(world, invariant(other, copies, load))
        merge(world, counters.value, other)
        live.value += copies
        change_rest(load)

    def clear() -> None:
        counters.value, live.value, rest.value = empty.copy(), 0, empty.before

    operations = add_x, add_another, remove_x, remove_another, merge_another, clear
    any_history(world, lambda: invariant(counters.value, live.value, rest.value), *operations)
    world.claim("a live key is present", lookup(world, counters.value, x), when=live.value > 0)
    bits = world.filled("bits", size, 1, 0, cells)
    project(world, counters.value, bits)
    world.claim("it is in the Bloom filter too", lookup(world, bits, x), when=live.value > 0)


@theorem(
    laws=["safe-delete"],
    structures=COUNTING,
    code=[counting.add, counting.remove, bloom.contains],
    crosshair=Scope("k = {}", 2, bugs=1),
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
        world.assume(any_of(negate(any_of(at == own for at in key)) for own in stranger))
        counting.add(counters, key)
    world.assume(counting.remove(counters, stranger))
    world.claim("a is still present", bloom.contains(counters, a))
