"""The ribbon filter's kernel (spec/ribbon.md).

The theorems follow one arbitrary key `x` and one arbitrary column. `windows` is any candidate
solution, which `history` at last takes to be the one that back-substitution finds. The invariant:
if x was kept and the candidate does not satisfy x's equation, it is at fault at some slot. Rows
that are filled never change, so a fault stays. Back-substitution leaves none, so x is present.

Only `algebra` and `window` look at the bits of words. To the other theorems XOR, parity and shifts
are unknown functions that obey those two, which spares the solver bit-vectors.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

from veribloom_reference.model.kernels import ribbon as kernel
from veribloom_reference.model.kernels.ribbon import BLOCK, BUCKET, GROUP, Equation, Layer
from veribloom_reference.structures import ribbon as structure

from .engine import (
    Bug,
    Call,
    Domain,
    Each,
    Facts,
    Items,
    Loop,
    Scope,
    Some,
    Table,
    Values,
    Variable,
    World,
    all_of,
    any_history,
    breaks,
    contract,
    cut,
    implies,
    negate,
    theorem,
)
from .hashing import any_mixer, any_reduction, having

WORD = 2**64 - 1
MAX_BLOCKS = 2**48  # all that a layer may have
RIBBON: dict[str, Any] = {"laws": ["no-false-negatives"], "structures": ["ribbon"]}


@dataclass(frozen=True)
class Counted:
    """A 64-bit word with the `bit_count` of an `int`, which a symbol lacks."""

    word: int

    def bit_count(self) -> int:
        return sum((self.word >> bit) & 1 for bit in range(64))


class _Bits:
    """The operations on words, as they are."""

    def xor(self, a: int, b: int) -> int:
        return a ^ b

    def bit(self, word: int, column: int) -> int:
        return (word >> column) & 1

    def dot(self, window: int, coefficients: int) -> int:
        """The XOR of the slots that the coefficients pick from the window."""
        return kernel.parity(Counted(window & coefficients))  # type: ignore[arg-type]

    def is_within(self, word: int, num_bits: int) -> bool:
        return word >> num_bits == 0

    def overlaps(self, window: int, following: int) -> bool:
        """Whether the windows of two neighbours agree on the 63 slots that they share."""
        return window >> 1 == following & (WORD >> 1)

    def window_of(self, first: int, last: int, shift: int) -> int:
        return kernel.window_of(first, last, shift)


@dataclass(frozen=True)
class _AnyBits(_Bits):
    """Any functions in their place."""

    world: World

    def xor(self, a: int, b: int) -> int:
        return self.world.word("{} ^ {}", a, b)

    def bit(self, word: int, column: int) -> int:
        return self.world.index("bit({}, {})", 2, word, column)

    def dot(self, window: int, coefficients: int) -> int:
        return self.world.index("parity({} & {})", 2, window, coefficients)

    def is_within(self, word: int, num_bits: int) -> bool:
        return self.world.index("{} >> {} == 0", 2, word, num_bits) == 1

    def overlaps(self, window: int, following: int) -> bool:
        return self.world.index("overlaps({}, {})", 2, window, following) == 1

    def window_of(self, first: int, last: int, shift: int) -> int:
        return self.world.word("window_of({}, {}, {})", first, last, shift)


@dataclass(frozen=True, eq=False)
class _Word:
    """A word as the kernel gets it, with those functions for `^`, `>>` and the parity of `&`."""

    bits: _AnyBits
    value: int

    def __eq__(self, other: Any) -> Any:
        return self.value == other

    def __xor__(self, other: int) -> int:
        return self.bits.xor(self.value, other)

    def __rshift__(self, column: int) -> int:
        """The kernel takes the result modulo 2, so the higher bits are any."""
        return self.bits.bit(self.value, column) + 2 * self.bits.world.word("higher bits")

    def __and__(self, other: int) -> tuple[int, int]:
        return self.value, other


@dataclass(frozen=True)
class _Words:
    bits: _AnyBits
    table: Table

    def __getitem__(self, slot: int) -> _Word:
        return _Word(self.bits, self.table[slot])

    def __setitem__(self, slot: int, value: int) -> None:
        self.table[slot] = value


def _any_step(world: World) -> tuple[object, ...]:
    pairs = (
        (world.word(f"{name} 1"), world.word(f"{name} 2")) for name in ("window", "row", "sum")
    )
    return _Bits(), *pairs, world.index("column", 64), world.unknown("room", 1, BLOCK)


Pair = tuple[int, int]


@contract(
    _any_step,
    **RIBBON,
    bit_vectors=True,
    code=[kernel.parity],
    bugs=[Bug(kernel.parity, "word.bit_count() & 1", "(word.bit_count() >> 1) & 1")],
)
def algebra(
    call: Call, bits: _Bits, windows: Pair, rows: Pair, sums: Pair, column: int, room: int
) -> None:
    """Parity is linear, and moves with an equation from one slot's window to the next's."""
    (window, following), (a, b), dot = windows, rows, bits.dot
    both, within = bits.xor(a, b), bits.is_within
    call.ensures("parity is linear", (dot(window, both) == 1) == (dot(window, a) != dot(window, b)))
    differ = bits.bit(sums[0], column) != bits.bit(sums[1], column)
    call.ensures("so is a column", (bits.bit(bits.xor(*sums), column) == 1) == differ)
    call.ensures("odd rows cancel", implies((a & 1 == 1) & (b & 1 == 1), both & 1 == 0))
    call.ensures("XOR adds no bit", implies(within(a, room) & within(b, room), within(both, room)))
    call.ensures("a word has 64 bits", within(a, BLOCK) & within(a >> 1, BLOCK))
    for row in a, both:
        moves = bits.overlaps(window, following) & (row & 1 == 0)
        call.ensures("it moves on", implies(moves, dot(window, row) == dot(following, row >> 1)))
        shorter = within(row >> 1, room - 1) & ((room > 1) | (row <= 1))
        call.ensures("a shift takes a bit off", implies(within(row, room), shorter))
    later = (following << 1) & WORD
    call.ensures(
        "any lowest bit overlaps", all_of(bits.overlaps(later + low, following) for low in (0, 1))
    )
    call.ensures("it flips an odd row", implies(a & 1 == 1, dot(later + 1, a) != dot(later, a)))


class _System:
    """Any rows of a layer, a candidate solution, and the key `x`, of group `x_group`."""

    def __init__(self, world: World) -> None:
        self.world, self.num_blocks = world, world.unknown("blocks", 1, MAX_BLOCKS)
        self.size, self.column = BLOCK * self.num_blocks, world.index("column", 64)
        self.slots, self.bits = Domain(world, "slot", self.size), _AnyBits(world)
        self.rows = world.table("rows", self.size, WORD, self.slots)
        self.sums = world.table("sums", self.size, WORD, self.slots)
        self.windows: Values = partial(world.word, "window {}")
        self.tables = _Words(self.bits, self.rows), _Words(self.bits, self.sums)
        self.x = self.any_equation()
        self.x_group, self.x_place = self.x[0] >> 1, world.word("place of x in its group")

    def any_equation(self) -> Equation:
        world, name = self.world, self.world.fresh("key")
        start = world.index(f"start of {name}", kernel.num_starts(self.num_blocks))
        return (
            start,
            2 * world.index(f"half row of {name}", 2**63) + 1,
            world.word(f"sum of {name}"),
        )

    def keys_of(self, group: int) -> Items:
        """Any equations, among which is x if this is its group."""
        world, is_own = self.world, group == self.x_group
        count = world.word(world.fresh("keys in the group"))
        world.assume(implies(is_own, self.x_place < count))

        def at(place: int) -> tuple[int, ...]:
            is_x = is_own & (place == self.x_place)
            return tuple(map(partial(world.choose, is_x), self.x, self.any_equation()))

        return Items(count, at)

    def fails(self, equation: Equation, windows: Values | None = None) -> bool:
        """Whether the candidate does not satisfy the equation, in the column."""
        start, coefficients, fingerprint = equation
        found = self.bits.dot((windows or self.windows)(start), coefficients)
        return found != self.bits.bit(fingerprint, self.column)

    def is_at_fault(self, slot: int, windows: Values | None = None) -> bool:
        row, windows = (slot, self.rows.after(slot), self.sums.after(slot)), windows or self.windows
        overlaps = self.bits.overlaps(windows(slot), windows(slot + 1))
        return ((row[1] != 0) & self.fails(row, windows)) | negate(overlaps)

    def implied(self, equation: Equation, given: bool = True) -> Some:
        """If `given`, a candidate that is nowhere at fault satisfies the equation."""
        return Some(self.slots, self.is_at_fault, given & self.fails(equation))

    def room(self, slot: int) -> int:
        """How many coefficients an equation at this slot may have, to stay in the layer."""
        return self.world.choose(self.size - slot < BLOCK, self.size - slot, BLOCK)

    def fits(self, slot: int, coefficients: int) -> bool:
        return (slot < self.size) & self.bits.is_within(coefficients, self.room(slot))

    def recall_algebra(self, equation: Equation, windows: Values) -> None:
        """Tell the solver what `algebra` says of an equation, and the row at which it starts."""
        slot, coefficients, fingerprint = equation
        rows, sums = (self.rows.after(slot), coefficients), (self.sums.after(slot), fingerprint)
        for pair in rows, rows[::-1]:
            around = windows(slot), windows(slot + 1)
            algebra(self.world, self.bits, around, pair, sums, self.column, self.room(slot))

    def is_well_formed(self) -> Facts:
        def holds(slot: int) -> bool:
            row = self.rows.after(slot)
            return (row == 0) | ((row & 1 == 1) & self.fits(slot, row))

        return {"a row is empty, or is odd and stays in the layer": Each(self.slots, holds)}

    def only_grows(self) -> Callable[[], Facts]:
        """For use later: what must hold then of the rows as they are now."""
        rows, sums = self.rows.now(), self.sums.now()

        def is_kept(slot: int) -> bool:
            same = (self.rows.after(slot) == rows(slot)) & (self.sums.after(slot) == sums(slot))
            return same | (rows(slot) == 0)

        kept = Each(self.slots, is_kept)
        return lambda: {**self.is_well_formed(), "every earlier row is kept": kept}


@contract(
    lambda world: (system := _System(world), system.x),
    **RIBBON,
    code=[kernel.insert, kernel.num_starts],
    premises=[algebra],
    crosshair=Scope(bugs=1),
    bugs=[
        *breaks(kernel.insert),
        Bug(kernel.insert, "sums[slot] ^ fingerprint", "fingerprint"),
        Bug(kernel.insert, "if rows[slot] == 0", "if rows[slot] == 1"),
        Bug(kernel.num_starts, "+ 1", "+ 2"),
    ],
)
def insert(call: Call, system: _System, equation: Equation) -> int:
    """Inserting keeps every earlier row, and fills an empty one so that the rows imply the key."""
    grown, before, changes = system.only_grows(), system.rows.now(), [system.rows, system.sums]
    call.requires(system.is_well_formed())

    def invariant(_: int, slot: int, coefficients: int, fingerprint: int) -> Facts:
        system.recall_algebra((slot, coefficients, fingerprint), system.windows)
        system.slots.mention(slot)
        differs = system.fails((slot, coefficients, fingerprint)) != system.fails(equation)
        return {
            "what is left stays in the layer": system.fits(slot, coefficients),
            "it says what the equation says": Some(system.slots, system.is_at_fault, differs),
        }

    carries = {"slot": (0, BLOCK * MAX_BLOCKS), "coefficients": (1, WORD), "fingerprint": (0, WORD)}
    loops = [Loop(invariant, carries=carries)]
    result = call.run(kernel.insert, *system.tables, equation, changes=changes, loops=loops)
    call.observes("it returns a slot", result is not None)
    slot = call.number("the slot", result, kernel.DEPENDENT, system.size - 1)
    call.ensures_all(grown())
    call.ensures("the row was empty", implies(slot >= 0, before(slot) == 0))
    call.ensures("the rows imply the equation", system.implied(equation, slot >= 0))
    return slot


class _Filled(Items):
    """The slots that a group has filled: any number of any that were empty before it."""

    def __init__(self, system: _System) -> None:
        super().__init__(system.world.word("slots filled"), self._read)
        self._slots, self._before = system.slots, system.rows.now()

    def _read(self, _: int) -> int:
        slot = self._slots.any_index()
        self._slots.world.assume(self._before(slot) == 0)
        return slot

    def append(self, slot: int) -> None:
        was_empty = self._slots.has(slot) & (self._before(self._slots.mention(slot)) == 0)
        self._slots.world.claim("only a slot that was empty may be undone", was_empty)


@contract(
    lambda world: (_System(world), world.word("group")),
    **RIBBON,
    code=[kernel.insert_group],
    premises=[insert],
    crosshair=Scope(bugs=1),
    bugs=[
        *breaks(kernel.insert_group),
        Bug(kernel.insert_group, "return False", "return True"),
    ],
)
def insert_group(call: Call, system: _System, group: int) -> bool:
    """A group keeps every earlier row, also if it is undone. If not, the rows imply its keys."""
    world, grown, is_own = call.world, system.only_grows(), group == system.x_group
    changes, filled, undone = [system.rows, system.sums], _Filled(system), [0]
    call.requires(system.is_well_formed())

    def inserting(done: int) -> Facts:
        is_due = is_own & (system.x_place < done)
        return {**grown(), "the rows imply the keys so far": system.implied(system.x, is_due)}

    def undoing(done: int) -> Facts:
        undone[0] = filled.length - done
        return grown()

    result = call.run(
        kernel.insert_group,
        *changes,
        system.keys_of(group),
        changes=changes,
        loops=[Loop(inserting, changes), Loop(undoing, changes)],
        using={"list": lambda: filled, "insert": lambda *given: insert(world, system, given[2])},
    )
    call.observes("no slot is left to undo", undone[0] == 0)
    is_kept = call.answer(result)
    call.ensures_all(grown())
    call.ensures("the rows imply its keys", system.implied(system.x, is_own & is_kept))
    return is_kept


@contract(
    lambda world: (_System(world), world.index("bucket", MAX_BLOCKS)),
    **RIBBON,
    code=[kernel.insert_bucket],
    premises=[insert_group],
    crosshair=Scope(bugs=1),
    bugs=[*breaks(kernel.insert_bucket), Bug(kernel.insert_bucket, "group + 1", "group")],
)
def insert_bucket(call: Call, system: _System, bucket: int) -> int:
    """A bucket keeps every earlier row, and the rows imply its keys from its threshold on."""
    world, grown, changes = call.world, system.only_grows(), [system.rows, system.sums]
    call.requires(system.is_well_formed())

    def implied_from(group: int) -> Facts:
        place = system.x_group - BUCKET * bucket
        is_due = (place >= group) & (place < BUCKET)
        return {**grown(), "the rows imply the keys kept": system.implied(system.x, is_due)}

    result = call.run(
        kernel.insert_bucket,
        *changes,
        bucket,
        lambda group: group,
        changes=changes,
        loops=[Loop(lambda done: implied_from(BUCKET - done), changes)],
        using={"insert_group": lambda *given: insert_group(world, system, given[2])},
    )
    threshold = call.number("the threshold", result, 0, BUCKET)
    call.ensures_all(implied_from(threshold))
    return threshold


@contract(
    lambda world: (_System(world),),
    **RIBBON,
    code=[kernel.solve],
    premises=[algebra],
    crosshair=Scope(bugs=1),
    bugs=[
        *breaks(kernel.solve),
        Bug(kernel.solve, "rows[slot] & later", "rows[slot] & windows[slot + 1]"),
        Bug(kernel.solve, ">> column", ">> 0"),
    ],
)
def solve(call: Call, system: _System) -> Values:
    """Back-substitution gives windows of one column that overlap, and that satisfy every row."""
    world, size = call.world, system.size
    windows = world.table("windows", size + 1, WORD)
    call.requires(system.is_well_formed())

    def is_solved_from(first: int) -> Each:
        def holds(slot: int) -> bool:
            return implies(slot >= first, negate(system.is_at_fault(slot, windows.after)))

        return Each(system.slots, holds)

    def invariant(done: int) -> Facts:
        slot = size - done - 1
        around, rows = (0, windows.after(slot + 1)), (system.rows.after(slot), 0)
        algebra(world, system.bits, around, rows, (0, 0), system.column, BLOCK)
        return {"later rows hold": is_solved_from(size - done)}

    loops = [Loop(invariant, [windows])]
    arguments = *system.tables, size, system.column, windows
    using = {"parity": lambda pair: system.bits.dot(pair[1], pair[0])}
    call.run(kernel.solve, *arguments, changes=[windows], loops=loops, using=using)
    call.ensures("every row holds", is_solved_from(0))
    return windows.now()


def _any_windows(world: World) -> tuple[_Bits, Domain, Values, int]:
    words, offsets = [world.word(f"window {at}") for at in range(65)], Domain(world, "slot", BLOCK)
    for at in range(BLOCK):
        offsets.mention(at)

    def windows(at: int) -> int:
        if isinstance(at, int):
            return words[at]
        return reduce(lambda other, k: world.choose(at == k, words[k], other), range(65), 0)

    return _Bits(), offsets, windows, world.index("shift", BLOCK)


@contract(
    _any_windows,
    **RIBBON,
    bit_vectors=True,
    code=[kernel.window_of],
    bugs=[Bug(kernel.window_of, "last << BLOCK", "last << 63")],
)
def window(call: Call, bits: _Bits, offsets: Domain, windows: Values, shift: int) -> None:
    """The window at any slot of a block is made of the two at the ends, which are stored."""
    overlap = Each(offsets, lambda at: bits.overlaps(windows(at), windows(at + 1)))
    call.requires({"the windows overlap": overlap})
    last = call.world.choose(shift == 0, windows(0), windows(BLOCK))
    call.ensures("it is that window", bits.window_of(windows(0), last, shift) == windows(shift))


def any_layer(world: World) -> Layer:
    num_blocks = world.unknown("blocks", 1, MAX_BLOCKS)
    bits, narrow = world.index("bits", kernel.MAX_BITS), world.index("narrow", num_blocks)
    return Layer(world.index("offset", 2**60), num_blocks, bits, narrow)


@theorem(
    **RIBBON,
    code=[kernel.block_offset, kernel.width, kernel.is_bumped, structure.num_buckets],
    crosshair=Scope(bugs=1),
    bugs=[
        Bug(kernel.block_offset, "+ 31", "+ 30"),
        Bug(kernel.block_offset, "min(block, layer.narrow)", "layer.narrow"),
        Bug(kernel.width, "block < layer.narrow", "block <= layer.narrow"),
    ],
)
def layout(world: World) -> None:
    """Thresholds and blocks lie one after another, and a later block is no narrower."""
    layer = any_layer(world)
    offset, width = partial(kernel.block_offset, layer), partial(kernel.width, layer)
    block = world.index("block", layer.num_blocks)
    later = world.unknown("later block", block + 1, layer.num_blocks)
    world.claim("the next block follows it", offset(block + 1) == offset(block) + width(block))
    world.claim("no later one starts before that", offset(later) >= offset(block + 1))
    world.claim("no later one is narrower", width(later) >= width(block))
    payload = world.table("payload", 8 * offset(0), 255)
    kernel.is_bumped(payload, layer, world.index("start", kernel.num_starts(layer.num_blocks)))
    bucket = payload.touched[0] - 8 * layer.offset
    world.claim("a key's bucket is built", (bucket >= 0) & (bucket < structure.num_buckets(layer)))


@dataclass(frozen=True)
class _Column:
    """Stands for a block's offset. Adding a column gives the place of that word, as a pair."""

    block: int

    def __add__(self, column: int) -> tuple[int, int]:
        return self.block, column


@dataclass(frozen=True)
class _Stored:
    """The word of each block and column. `layout` shows that each has a place of its own."""

    world: World

    def __getitem__(self, place: tuple[int, int]) -> int:
        return self.world.word("block {}, column {}", *place)

    def fails(self, equation: Equation, column: int) -> bool:
        (start, coefficients, fingerprint), bits = equation, _AnyBits(self.world)
        pair = self[start >> 6, column], self[(start + 63) >> 6, column]
        found = bits.dot(bits.window_of(*pair, start & 63), coefficients)
        return found != bits.bit(fingerprint, column)


@contract(
    lambda world: (_System(world).x, Domain(world, "column", world.unknown("width", 0, 64))),
    **RIBBON,
    code=[kernel.contains],
    crosshair=Scope(bugs=1),
    bugs=[*breaks(kernel.contains), Bug(kernel.contains, "start + BLOCK - 1", "start + BLOCK")],
)
def lookup(call: Call, equation: Equation, columns: Domain) -> bool:
    """A layer holds a key exactly if its equation holds in each column of its first block."""
    world, stored, bits = call.world, _Stored(call.world), _AnyBits(call.world)

    def hold_below(stop: int) -> Each:
        return Each(columns, lambda at: implies(at < stop, negate(stored.fails(equation, at))))

    def invariant(done: int) -> Facts:
        columns.mention(done)
        return {"the columns so far hold": hold_below(done)}

    def width(_: Layer, block: int) -> int:
        world.claim("it is the width of the first block", block == equation[0] >> 6)
        return columns.size

    using = {
        "block_offset": lambda _, block: _Column(block),
        "width": width,
        "window_of": lambda *given: _Word(bits, bits.window_of(*given)),
        "parity": lambda pair: bits.dot(*pair),
    }
    loops, given = [Loop(invariant)], (*equation[:2], _Word(bits, equation[2]))
    present = call.answer(call.run(kernel.contains, stored, None, given, loops=loops, using=using))
    call.ensures("it is present only if all hold", hold_below(columns.size), when=present)
    fails = Some(columns, partial(stored.fails, equation))
    call.ensures("it is absent only if one fails", fails, when=not present)
    return present


@theorem(**RIBBON, crosshair=Scope(bugs=1), premises=[insert_bucket, solve, window, lookup])
def history(world: World) -> None:
    """After any keys are inserted, solved and stored, each that the layer does not bump is in it.

    These are the steps of `Builder.fill`, for a column in which the lookup might fail.
    """
    system = _System(world)
    start, thresholds = system.x[0], world.table("thresholds", MAX_BLOCKS, 255)
    system.slots.assume(lambda slot: system.rows.after(slot) == 0)
    done = Variable(world, 0, lambda: world.index(world.fresh("buckets done"), MAX_BLOCKS))

    def is_kept() -> bool:
        is_bumped = kernel.is_bumped(thresholds, Layer(0, system.num_blocks, 0, 0), start)
        return (start < GROUP * BUCKET * done.value) & negate(is_bumped)

    def invariant() -> Facts:
        implied = system.implied(system.x, is_kept())
        return {**system.is_well_formed(), "the rows imply every key that was kept": implied}

    def insert_the_next() -> None:
        world.assume(done.value < system.num_blocks)
        thresholds[done.value] = insert_bucket(world, system, done.value)
        done.value += 1

    any_history(world, invariant, insert_the_next)
    solved, stored = solve(world, system), _Stored(world)
    system.slots.assume(
        lambda s: (solved(s) == system.windows(s)) & (solved(s + 1) == system.windows(s + 1))
    )
    for block in start >> 6, (start + 63) >> 6:
        world.assume(stored[block, system.column] == system.windows(BLOCK * block))
    first, offsets = start - (start & 63), Domain(world, "slot of the block", BLOCK)
    system.slots.mention(first + offsets.probe)
    window(world, system.bits, offsets, lambda at: system.windows(first + at), start & 63)
    columns = Domain(world, "column", world.unknown("width", 0, 64))
    present = lookup(world, system.x, columns)
    for failing in columns.mentioned:
        world.assume(system.column == failing)
    world.claim("a key that is not bumped is present", present, when=is_kept())


@theorem(
    **RIBBON,
    code=[structure.RibbonFilter._has, structure.bumped_words, kernel.is_bumped],
    crosshair=Scope(bugs=1),
    bugs=[
        *breaks(structure.RibbonFilter._has),
        Bug(structure.RibbonFilter._has, "draw(word, 0)", "draw(digest, 0)"),
        Bug(structure.bumped_words, "draw(word, 0)", "draw(word, 1)"),
    ],
)
def bumping(world: World) -> None:
    """A key is looked up in the layer that took it, or else in the list, as the same word."""
    count, taken = world.word("layers"), world.word("the layer that took the key")
    word_in = partial(world.word, "word in layer {}")
    payload, asked = world.table("payload", 2**64, 255), []
    world.assume(taken <= count)

    class Joined:
        """The payload, from which the list is a slice."""

        def __getitem__(self, index: Any) -> Any:
            return index.start if isinstance(index, slice) else payload[index]

    def built(number: int) -> Layer:
        """Any layer, with what its building did to the key."""
        layer = any_layer(world)
        passed = structure.bumped_words(Joined(), layer, [word_in(number)])  # type: ignore[arg-type]
        world.assume(
            (taken > number) & (word_in(number + 1) == passed[0]) if passed else taken == number
        )
        asked.append((number, layer))
        return layer

    def contains(_: object, layer: Layer, equation: tuple[Layer, int]) -> str:
        number, own = asked[0]
        same = (equation[0] is own) & (equation[1] == word_in(taken))
        world.claim(
            "its own layer is asked for its equation", (number == taken) & (layer is own) & same
        )
        return "the answer"

    def is_listed(_: int, word: int) -> str:
        world.claim(
            "the list is asked if no layer took it", (taken == count) & (word == word_in(count))
        )
        return "the answer"

    def invariant(done: int, word: int) -> Facts:
        return {"it follows the key": (done <= taken) & (word == word_in(done))}

    with any_mixer(world, structure), any_reduction(world, structure):
        has = cut(
            world,
            structure.RibbonFilter._has,
            [Loop(invariant, carries={"word": (0, WORD)})],
            equation_of=lambda layer, word: (layer, word),
            layers_of=lambda _: (Items(count, built), 0),
            kernel=having(is_bumped=kernel.is_bumped, contains=contains),
            static=having(is_listed=is_listed),
        )
        answer = has(having(_shape=(), _payload=Joined()), word_in(0))
    world.claim("that answer is returned", answer == "the answer")
