"""The Bloom kernel, which the classic, blocked and scalable filters share (spec/bloom.md).

Invariant: each position of a live key holds 1.
"""

from collections.abc import Callable
from functools import partial

from veribloom_reference.model.kernels import Cells, bloom

from .engine import (
    Bug,
    Call,
    Each,
    Facts,
    Loop,
    Scope,
    Some,
    Table,
    Variable,
    World,
    any_history,
    assume_all,
    breaks,
    contract,
    implies,
    negate,
    span,
    theorem,
)
from .positions import Key

PROBED = ("bloom", "blocked", "scalable")
MERGED = ("bloom", "blocked")
IsSet = Callable[[int], bool]  # of a word: whether one and the same of its bits is set


def cells_and_key(high: int, world: World) -> tuple[Table, Key]:
    cells = world.table("cells", world.size("m"), high)
    return cells, Key(world, "key", cells.every)


@contract(
    partial(cells_and_key, 1),
    laws=["no-false-negatives", "monotone", "order-free"],
    structures=PROBED,
    code=[bloom.add],
    crosshair=Scope(),
    bugs=[
        *breaks(bloom.add),
        Bug(bloom.add, "= 1", "= 1 - bits[position]"),
        Bug(bloom.add, "bits[position]", "bits[position + 1]"),
    ],
)
def add(call: Call, bits: Table, key: Key) -> None:
    """Adding sets the key's positions and no other bit, and clears none."""
    before = bits.now()

    def is_set(among: int | None = None) -> Each:
        return Each(
            bits.every,
            lambda at: (bits.after(at) == 1) == ((before(at) == 1) | (key.hits(at, among) > 0)),
        )

    loop = Loop(lambda done: {"the positions so far are set": is_set(done)}, [bits])
    call.run(bloom.add, bits, key, changes=[bits], loops=[loop])
    call.ensures("a bit is set if it was, or is a position", is_set())


@contract(
    partial(cells_and_key, 15),
    laws=["no-false-negatives", "safe-delete"],
    structures=[*PROBED, "counting"],
    code=[bloom.contains],
    crosshair=Scope(),
    bugs=[*breaks(bloom.contains), Bug(bloom.contains, "== 0", "!= 1")],
)
def lookup(call: Call, cells: Table, key: Key) -> bool:
    """A key is present exactly if none of its cells is 0. Lookup changes nothing."""
    loop = Loop(lambda done: {"no cell so far is 0": key.is_in(cells, done)})
    present = call.answer(call.run(bloom.contains, cells, key, loops=[loop]))
    call.ensures("a key that is present has all its cells in use", key.is_in(cells), present)
    call.ensures("a key that is absent has a cell that is 0", key.is_not_in(cells), not present)
    return present


def _two_filters(world: World) -> tuple[Table, Table, IsSet]:
    """They may be the same one, as in `a |= a`."""
    left, bit = world.table("left", world.size("words"), 2**64 - 1), world.index("bit", 64)
    right = world.table("right", left.size, left.high, left.every)
    return left, (right, left)[world.pick("same", 0, 1)], lambda word: (word >> bit) & 1 == 1


def combine(
    call: Call,
    kernel: Callable[[Cells, Cells, range], None],
    source: Table,
    target: Table,
    is_right: Callable[[int, int, int], bool],
    *arguments: Table,
) -> None:
    """A loop over all indices. Afterwards `is_right(new target, old target, source)` at each."""
    old, read = target.now(), source.now()

    def is_combined(at: int) -> bool:
        return is_right(target.after(at), old(at), read(at))

    def invariant(done: int) -> Facts:
        return {
            "the cells so far are done": Each(
                target.every, lambda at: implies(at < done, is_combined(at))
            ),
            "the others are as before": Each(
                target.every, lambda at: implies(at >= done, target.after(at) == old(at))
            ),
        }

    indices = span(call.world, target.size)
    call.run(kernel, *arguments, indices, changes=[target], loops=[Loop(invariant, [target])])
    call.ensures("every cell is done", Each(target.every, is_combined))


@contract(
    _two_filters,
    laws=["union-exact", "no-false-negatives", "monotone"],
    structures=MERGED,
    code=[bloom.union],
    bit_vectors=True,
    bugs=[
        *breaks(bloom.union),
        Bug(bloom.union, "] | others", "] ^ others"),
        Bug(bloom.union, "others[index]", "others[index]\n        if index == 2**40: break"),
    ],
)
def union(call: Call, left: Table, right: Table, is_set: IsSet) -> None:
    """A bit of the union is set exactly if it is set in either filter."""

    def is_right(new: int, old: int, other: int) -> bool:
        return is_set(new) == (is_set(old) | is_set(other))

    combine(call, bloom.union, right, left, is_right, left, right)


@contract(
    _two_filters,
    laws=["union-exact", "no-false-negatives"],
    structures=MERGED,
    code=[bloom.intersection],
    bit_vectors=True,
    bugs=[*breaks(bloom.intersection), Bug(bloom.intersection, "& others", "& ~others")],
)
def intersection(call: Call, left: Table, right: Table, is_set: IsSet) -> None:
    """A bit of the intersection is set exactly if it is set in both filters."""

    def is_right(new: int, old: int, other: int) -> bool:
        return is_set(new) == (is_set(old) & is_set(other))

    combine(call, bloom.intersection, right, left, is_right, left, right)


@contract(
    lambda world: _two_filters(world)[:2],
    laws=["union-exact"],
    structures=MERGED,
    code=[bloom.is_subset],
    bit_vectors=True,
    bugs=[*breaks(bloom.is_subset), Bug(bloom.is_subset, "!= words[index]", "!= others[index]")],
)
def subset(call: Call, left: Table, right: Table) -> None:
    """One filter is a subset of another exactly if the other has each of its bits."""

    def has_extra(at: int) -> bool:
        return left.after(at) & ~right.after(at) != 0

    def is_covered(end: int) -> Each:
        return Each(left.every, lambda at: implies(at < end, negate(has_extra(at))))

    loop = Loop(lambda done: {"the words so far are covered": is_covered(done)})
    indices = span(call.world, left.size)
    answer = call.answer(call.run(bloom.is_subset, left, right, indices, loops=[loop]))
    call.ensures("a subset has no bit of its own", is_covered(left.size), when=answer)
    call.ensures("any other filter has one", Some(left.every, has_extra), when=not answer)


def _is_one(bit: int) -> bool:
    return bit == 1


@theorem(
    laws=["no-false-negatives", "union-exact"],
    structures=MERGED,
    crosshair=Scope(bugs=1),
    premises=[add, lookup, union, intersection],
)
def history(world: World) -> None:
    """After any adds, unions, intersections and clears, a live key is present."""
    empty = world.filled("bits", world.size("m"), 1, 0)
    x, live = Key(world, "x", empty.every), world.ghost("live", 0)
    bits = Variable(world, empty.copy(), lambda: world.table("bits", empty.size, 1, empty.every))

    def invariant(table: Table, copies: int) -> Facts:
        return {"a live key's bits are set": x.is_in(table, given=copies > 0)}

    def operand() -> tuple[Table, int]:
        """It has a shorter history of its own, so it meets the invariant."""
        other = world.table("other", empty.size, 1, empty.every)
        copies = world.unknown("live in other", 0, None)
        assume_all(world, invariant(other, copies))
        return other, copies

    def add_x() -> None:
        add(world, bits.value, x)
        live.value += 1

    def add_another() -> None:
        add(world, bits.value, Key(world, "y", empty.every))

    def unite() -> None:
        other, copies = operand()
        union(world, bits.value, other, _is_one)
        live.value += copies

    def intersect() -> None:
        other, copies = operand()
        intersection(world, bits.value, other, _is_one)
        live.value = world.choose(copies > 0, live.value, 0)

    def clear() -> None:
        bits.value, live.value = empty.copy(), 0

    operations = add_x, add_another, unite, intersect, clear
    any_history(world, lambda: invariant(bits.value, live.value), *operations)
    world.claim("a live key is present", lookup(world, bits.value, x), when=live.value > 0)


@theorem(laws=["order-free"], structures=MERGED, crosshair=Scope(bugs=1), premises=[add])
def order(world: World) -> None:
    """Adding a, b and a again leaves the same bits as adding b and a."""
    bits = world.table("bits", world.size("m"), 1)
    other, cell = bits.copy(), bits.every.probe
    a, b = (Key(world, name, bits.every) for name in "ab")
    for table, keys in (bits, [a, b, a]), (other, [b, a]):
        for key in keys:
            add(world, table, key)
    world.claim("both orders give the same bit", bits.after(cell) == other.after(cell))


@theorem(laws=["union-exact"], structures=MERGED, crosshair=Scope(bugs=1), premises=[add, union])
def union_of_keys(world: World) -> None:
    """The union of two filters, of any numbers of keys, is the filter of the keys of both."""
    left = world.filled("left", world.size("m"), 1, 0)
    right, both, cell = left.copy(), left.copy(), left.every.probe

    def add_to_either() -> None:
        key = Key(world, "key", left.every)
        add(world, (left, right)[world.pick("side", 0, 1)], key)
        add(world, both, key)

    def invariant() -> Facts:
        either = _is_one(left.after(cell)) | _is_one(right.after(cell))
        return {"a bit of all keys is one of either's": _is_one(both.after(cell)) == either}

    any_history(world, invariant, add_to_either)
    union(world, left, right, _is_one)
    world.claim("the union has the same bit", left.after(cell) == both.after(cell))
