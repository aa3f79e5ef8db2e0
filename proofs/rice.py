"""The Rice code of compressed files (spec/compression.md).

Invariant: the code is 0 from the cursor on, and each gap that was put stays coded where it was.
"""

from functools import partial

from veribloom_reference.model.kernels import rice

from .engine import (
    Bug,
    Call,
    Each,
    Facts,
    Loop,
    Scope,
    Table,
    World,
    any_history,
    breaks,
    contract,
    implies,
    theorem,
)

LAWS, RICE = ["round-trip"], ["rice_code"]


class _Gap:
    """A gap and its place in a code, as the spec lays it out: zeros, a 1, and the low bits.

    The kernel gets this for the number itself, so that a shift by any amount needs no bit-vectors.
    """

    def __init__(self, code: Table, at: int, value: int) -> None:
        self.code, self.at, self.value = code, at, value
        self.low_bits = code.world.unknown("low bits", 0, None)
        self.stop = at + self.halved(self.low_bits)
        self.end = self.stop + 1 + self.low_bits

    def halved(self, times: int) -> int:
        """`value >> times`, by its definition."""
        world = self.code.world
        shifted = partial(world.unknown, "{} >> {}", 0, None, self.value)
        world.assume(shifted(times) == world.choose(times > 0, shifted(times - 1) // 2, self.value))
        return shifted(times)

    def __rshift__(self, times: int) -> int:
        self.code.world.claim("a shift is not negative", times >= 0)
        return self.halved(times)

    def covers(self, cell: int) -> bool:
        return (cell >= self.at) & (cell < self.end)

    def bit(self, cell: int) -> int:
        low = self.halved(cell - self.stop - 1) % 2
        return self.code.world.choose(cell > self.stop, low, (cell == self.stop) + 0)

    def is_coded(self, given: bool) -> Facts:
        def is_right(cell: int) -> bool:
            return implies(self.covers(cell), self.code.after(cell) == self.bit(cell))

        return {
            "the gap is within the code": implies(given, self.end <= self.code.size),
            "its bits are there": Each(self.code.every, is_right, given),
        }


def _number(world: World, name: str) -> int:
    return world.unknown(world.fresh(name), 0, None)


def _any_gap(world: World) -> tuple[_Gap]:
    code = world.table("code", world.unknown("bits", 1, None), 1)
    return (_Gap(code, _number(world, "at"), _number(world, "gap")),)


@contract(
    _any_gap,
    laws=LAWS,
    structures=RICE,
    code=[rice.length],
    crosshair=Scope(bugs=1),
    bugs=[Bug(rice.length, " + 1", "")],
)
def length(call: Call, gap: _Gap) -> int:
    """`length` is the number of bits in a gap's code."""
    bits = call.number("length", call.run(rice.length, gap, gap.low_bits), 1, None)
    call.ensures("it reaches the end of the code", gap.at + bits == gap.end)
    return bits


@contract(
    _any_gap,
    laws=LAWS,
    structures=RICE,
    code=[rice.put],
    crosshair=Scope(bugs=1),
    bugs=[*breaks(rice.put), Bug(rice.put, "code[stop] = 1", "code[at] = 1")],
)
def put(call: Call, gap: _Gap) -> None:
    """Over zeros, `put` writes the code of a gap, and changes no other bit."""
    code, before = gap.code, gap.code.now()
    zeros = Each(code.every, lambda cell: implies(gap.covers(cell), before(cell) == 0))
    call.requires(
        {"there is room": (gap.at >= 0) & (gap.end <= code.size), "the room holds zeros": zeros}
    )

    def is_written(end: int) -> Facts:
        def expected(cell: int) -> int:
            return call.world.choose((cell >= gap.at) & (cell < end), gap.bit(cell), before(cell))

        written = Each(code.every, lambda cell: code.after(cell) == expected(cell))
        return {"the code so far is written, and nothing else": written}

    loop = Loop(lambda done: is_written(gap.stop + 1 + done), [code])
    call.run(rice.put, code, gap.at, gap, gap.low_bits, changes=[code], loops=[loop])
    call.ensures_all(is_written(gap.end))


@contract(
    lambda world: (*_any_gap(world), world.index("it is coded", 2) == 1),
    laws=LAWS,
    structures=RICE,
    code=[rice.get],
    crosshair=Scope(bugs=1),
    bugs=[*breaks(rice.get), Bug(rice.get, "end - low_bits", "end - low_bits + 1")],
)
def get(call: Call, gap: _Gap, is_coded: bool) -> int:
    """`get` returns the gap that is coded at a place. Whatever is there, it reads in bounds."""
    call.requires({"the place is not negative": gap.at >= 0, **gap.is_coded(is_coded)})

    def searching(done: int) -> Facts:
        gap.code.every.mention(gap.stop)
        return {"the 1 is not passed": implies(is_coded, gap.at + done <= gap.stop)}

    def reading(done: int, value: int) -> Facts:
        so_far = value == gap.halved(gap.low_bits - done)
        return {"the bits so far are the gap's": implies(is_coded, so_far)}

    loops = [Loop(searching), Loop(reading, carries={"gap": (0, None)})]
    result = call.run(rice.get, gap.code, gap.at, gap.code.size, gap.low_bits, loops=loops)
    value = call.number("the result", result, -1, None)
    call.ensures("it is the gap that is coded", value == gap.value, when=is_coded)
    return value


@theorem(laws=LAWS, structures=RICE, crosshair=Scope(bugs=1), premises=[length, put, get])
def history(world: World) -> None:
    """After any gaps are put end to end, `get` returns each one from the place where it began."""
    code = world.filled("code", world.unknown("bits", 1, None), 1, 0)
    cursor, start, was_put = (world.ghost(name, 0) for name in ("cursor", "start", "was put"))
    x = _number(world, "x")

    def append(value: int) -> None:
        gap = _Gap(code, cursor.value, value)
        cursor.value += length(world, gap)
        world.assume(cursor.value <= code.size)  # or else the payload is stored as it is
        put(world, gap)

    def put_x() -> None:
        start.value, was_put.value = cursor.value, 1
        append(x)

    def put_another() -> None:
        append(_number(world, "gap"))

    def invariant() -> Facts:
        gap, given = _Gap(code, start.value, x), was_put.value > 0
        zeros = Each(code.every, lambda cell: implies(cell >= cursor.value, code.after(cell) == 0))
        return {
            "no place is negative": (start.value >= 0) & (cursor.value >= 0),
            "zeros follow the cursor": zeros,
            "a gap ends by the cursor": implies(given, gap.end <= cursor.value),
            **gap.is_coded(given),
        }

    any_history(world, invariant, put_x, put_another)
    found = get(world, _Gap(code, start.value, x), was_put.value > 0)
    world.claim("the gap comes back", found == x, when=was_put.value > 0)
