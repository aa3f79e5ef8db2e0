"""What LLVM's operations mean for one lane. A value of n bits is an integer in `range(2**n)`.

This is plain Python, so it runs on integers and on the engine's symbols alike.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from ...engine import World
from .memory import choose

Operation = Callable[[Any, Any], Any]

WRAPPING: dict[str, Operation] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "shl": operator.lshift,
}
EXACT: dict[str, Operation] = {
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "udiv": operator.floordiv,
    "urem": operator.mod,
    "lshr": operator.rshift,
}
BINARY = [*WRAPPING, *EXACT, "ashr"]


def signed(value: int, width: int) -> int:
    return value - (value >> width - 1 << width)


def binary(world: World, name: str, no_signed_wrap: bool, width: int, a: int, b: int) -> Any:
    mask = 2**width - 1
    if name in ("udiv", "urem"):
        world.claim("no divisor is 0", b != 0)
    if is_shift := name in ("shl", "lshr", "ashr"):
        world.claim("a shift is by less than the width", b < width)
        b &= width - 1  # the same number, in a form that shows its bound
    if no_signed_wrap:
        exact = WRAPPING[name](signed(a, width), b if is_shift else signed(b, width))
        world.claim("no signed integer overflows", signed(exact & mask, width) == exact)
    if name == "ashr":
        return signed(a, width) >> b & mask
    return EXACT[name](a, b) if name in EXACT else WRAPPING[name](a, b) & mask


def compare(world: World, predicate: str, width: int, a: int, b: int) -> Any:
    if predicate.startswith("s"):
        a, b = signed(a, width), signed(b, width)
    return choose(world, getattr(operator, predicate[-2:])(a, b), 1, 0)


def convert(name: str, width: int, new_width: int, value: int) -> Any:
    if name == "zext":
        return value
    return (signed(value, width) if name == "sext" else value) & 2**new_width - 1


def _left(world: World, word: int, count: int) -> Any:
    return choose(world, count < 64, word << (count & 63) & 2**64 - 1, 0)


def _right(world: World, word: int, count: int) -> Any:
    return choose(world, count < 64, word >> (count & 63), 0)


def _neon_shift(world: World, word: int, count: int) -> Any:
    """By the count's low byte, which is signed: a negative one shifts right."""
    count &= 255
    return choose(world, count < 128, _left(world, word, count), _right(world, word, 256 - count))


def _funnel_left(world: World, high: int, low: int, count: int) -> int:
    return (high << 64 | low) << (count & 63) >> 64 & 2**64 - 1


def _swap_bytes(width: int, world: World, word: int) -> int:
    swapped = 0
    for shift in range(0, width, 8):
        swapped = swapped << 8 | word >> shift & 255
    return swapped


def _trailing_zeros(world: World, word: int, zero_is_undefined: int) -> int:
    world.claim("no zeros are counted in 0", (word != 0) | (zero_is_undefined == 0))
    count = 64
    for bit in reversed(range(64)):
        count = choose(world, word >> bit & 1 == 1, bit, count)
    return count


# Intrinsics in which each lane of the result comes from that lane of the arguments.
BY_LANE: dict[str, Callable[..., Any]] = {
    "llvm.bswap.i32": partial(_swap_bytes, 32),
    "llvm.bswap.i64": partial(_swap_bytes, 64),
    "llvm.ctpop.i64": lambda world, word: sum(word >> bit & 1 for bit in range(64)),
    "llvm.cttz.i64": _trailing_zeros,
    "llvm.x86.avx2.psllv.q.256": _left,
    "llvm.x86.avx2.psrlv.q.256": _right,
    "llvm.x86.avx512.psrlv.q.512": _right,
    "llvm.aarch64.neon.ushl.v2i64": _neon_shift,
    "llvm.fshl.v8i64": _funnel_left,
}


def _test_zero(world: World, a: tuple[int, ...], b: tuple[int, ...]) -> Any:
    return choose(world, a[0] & b[0] | a[1] & b[1] | a[2] & b[2] | a[3] & b[3] == 0, 1, 0)


def _largest(world: World, lanes: tuple[int, ...]) -> int:
    largest = lanes[0]
    for lane in lanes[1:]:
        largest = choose(world, lane > largest, lane, largest)
    return largest


ACROSS_LANES: dict[str, Callable[..., Any]] = {
    "llvm.x86.avx.ptestz.256": _test_zero,
    "llvm.vector.reduce.umax.v4i32": _largest,
}
