"""The Bloom kernel, which the classic, blocked and scalable filters share (spec/bloom.md).

Invariant: a bit is 1 exactly if it is a position of an added key.
"""

from veribloom_reference.kernels import bloom

from .engine import Bug, Scope, Table, World, all_of, any_of, theorem

PROBED = ("bloom", "blocked", "scalable")
MERGED = ("bloom", "blocked")
LOOP_BODY = Scope("loop body")


def any_key(world: World, size: int, name: str = "position") -> list[int]:
    """The positions of any key, for each k up to the limit. At k = 1 a kernel is its loop body."""
    return world.positions(name, size, world.pick("k", 1, world.limit))


def up_to(limit: int) -> Scope:
    return Scope("loop body, k <= {}", limit)


@theorem(
    laws=["no-false-negatives", "order-free", "counters-count"],
    structures=[*PROBED, "counting"],
    code=[bloom.contains],
    z3=up_to(8),
    crosshair=up_to(3),
    bugs=[Bug(bloom.contains, "== 0", "< 0")],
)
def empty(world: World) -> None:
    """Base case: with every cell 0, no key is present."""
    cells = world.filled("cells", world.size("m"), 15, 0)
    world.claim("the key is absent", not bloom.contains(cells, any_key(world, cells.size)))


@theorem(
    laws=["no-false-negatives", "monotone", "order-free"],
    structures=PROBED,
    code=[bloom.add, bloom.contains],
    z3=up_to(8),
    crosshair=up_to(3),
    bugs=[
        Bug(bloom.add, "= 1", "= 1 - bits[position]"),
        Bug(bloom.add, "= 1", "= 1; break"),
        Bug(bloom.add, "bits[position]", "bits[position + 1]"),
    ],
)
def add(world: World) -> None:
    """Adding sets the key's positions and no other bit, clears none, and makes the key present."""
    bits = world.table("bits", world.size("m"), 1)
    key, cell = any_key(world, bits.size), world.index("cell", bits.size)
    bloom.add(bits, key)
    before, after = bits.before(cell), bits.after(cell)
    world.claim("no bit is cleared", after == 1, when=before == 1)
    world.claim("the added key is present", bloom.contains(bits, key))
    hit = any_of(position == cell for position in key)
    world.claim("a bit is set if it was, or is a position", (after == 1) == ((before == 1) | hit))


@theorem(
    laws=["no-false-negatives", "safe-delete"],
    structures=[*PROBED, "counting"],
    code=[bloom.contains],
    z3=up_to(8),
    crosshair=up_to(3),
    bugs=[
        Bug(bloom.contains, "== 0", "!= 1"),
        Bug(bloom.contains, "return False", "return False\n        break"),
    ],
)
def lookup(world: World) -> None:
    """A key is present exactly if none of its cells is 0. Lookup changes nothing."""
    cells = world.table("cells", world.size("m"), 15)
    key = any_key(world, cells.size)
    present = bloom.contains(cells, key)
    covered = all_of(cells.before(position) != 0 for position in key)
    world.claim("a key whose cells are all in use is present", present, when=covered)
    world.claim("a key that is present has all its cells in use", covered, when=present)
    world.claim("nothing is written", not cells.writes)


@theorem(
    laws=["order-free"],
    structures=MERGED,
    code=[bloom.add],
    z3=up_to(8),
    crosshair=up_to(3),
    bugs=[Bug(bloom.add, "= 1", "= 1 - bits[position]")],
)
def order(world: World) -> None:
    """Adding a, b and a again leaves the same bits as adding b and a."""
    bits = world.table("bits", world.size("m"), 1)
    twin, cell = bits.twin(), world.index("cell", bits.size)
    a, b = (any_key(world, bits.size, f"{name}'s position") for name in "ab")
    for table, keys in (bits, [a, b, a]), (twin, [b, a]):
        for key in keys:
            bloom.add(table, key)
    world.claim("both orders give the same bit", bits.after(cell) == twin.after(cell))


def _two_filters(world: World) -> tuple[Table, Table, int]:
    size = world.size("words")
    left, right = (world.table(name, size, 2**64 - 1) for name in ("left", "right"))
    return left, right, world.index("word", size)


def _is_set(word: int, bit: int) -> bool:
    return (word >> bit) & 1 == 1


def _claim_only_written(world: World, left: Table, right: Table, word: int) -> None:
    only_there = all_of(index == word for index, _ in left.writes)
    world.claim("no other word is written", only_there & (not right.writes))


@theorem(
    laws=["union-exact", "no-false-negatives", "monotone"],
    structures=MERGED,
    code=[bloom.union],
    z3=LOOP_BODY,
    bit_vectors=True,
    bugs=[Bug(bloom.union, "] | others", "] ^ others")],
)
def union(world: World) -> None:
    """A bit of the union is set exactly if it is set in either filter."""
    left, right, word = _two_filters(world)
    bloom.union(left, right, [word])
    bit = world.index("bit", 64)
    either = _is_set(left.before(word), bit) | _is_set(right.before(word), bit)
    world.claim("a bit is set if it was in either", _is_set(left.after(word), bit) == either)
    _claim_only_written(world, left, right, word)


@theorem(
    laws=["union-exact", "no-false-negatives"],
    structures=MERGED,
    code=[bloom.intersection],
    z3=LOOP_BODY,
    bit_vectors=True,
    bugs=[Bug(bloom.intersection, "& others", "& ~others")],
)
def intersection(world: World) -> None:
    """A bit of the intersection is set exactly if it is set in both filters."""
    left, right, word = _two_filters(world)
    bloom.intersection(left, right, [word])
    bit = world.index("bit", 64)
    both = _is_set(left.before(word), bit) & _is_set(right.before(word), bit)
    world.claim("a bit is set if it was in both", _is_set(left.after(word), bit) == both)
    _claim_only_written(world, left, right, word)


@theorem(
    laws=["union-exact"],
    structures=MERGED,
    code=[bloom.is_subset],
    z3=LOOP_BODY,
    bit_vectors=True,
    bugs=[Bug(bloom.is_subset, "!= words[index]", "!= others[index]")],
)
def subset(world: World) -> None:
    """One filter is a subset of another exactly if the other has each of its bits."""
    left, right, word = _two_filters(world)
    answer = bloom.is_subset(left, right, [word])
    extra = left.before(word) & ~right.before(word)
    world.claim("it is a subset if it has no bit of its own", answer == (extra == 0))
    world.claim("nothing is written", not left.writes and not right.writes)
