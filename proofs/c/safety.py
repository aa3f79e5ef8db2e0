"""Memory safety of the C kernels that no theorem compares with the reference.

For all arguments that meet a precondition, the executor's own claims hold: each access is in
bounds, no shift is too long, no divisor is 0, no signed integer overflows, and each loop ends. A
buffer has exactly the size that the precondition asks for, and is read-only if it is only read.
"""

from collections.abc import Callable
from functools import partial

from ..engine import implies
from . import hashing
from .engine import MASK, Bug, Cut, Pointer, Proof, theorem

XXH3, RICE, FUSE = "hash/xxh3.h", "filters/rice.h", "filters/fuse.h"
XXH64, PARQUET = "../foreign/xxh64.h", "../foreign/parquet.h"
SECRET_SIZE = 192  # of `vb_secret`
MAX_BYTES = 2**60 - 1  # so that a count of bits fits a word

safe = partial(theorem, laws=[], structures=[])


def readable(c: Proof, size: int) -> Pointer:
    return Pointer(c.array("data", size, read_only=True))


def rising(counter: str, end: str, *others: str) -> Callable[[Cut], int]:
    """The invariant of a loop whose counter rises to `end`, and which changes the other words."""

    def invariant(at: Cut) -> int:
        for name in others:
            at.any(name, MASK)
        left: int = at[end] - at.any(counter, at[end])
        return left

    return invariant


@safe(
    XXH3,
    functions=[
        *("vb_count_ones", "vb_multiply_fold", "vb_rotate"),
        *("vb_xxh64_avalanche", "vb_xxh3_avalanche"),
    ],
    bound="a rotation is by 1 to 63 bits",
    bugs=[Bug(XXH3, "(64 - bits)", "(65 - bits)")],
)
def words(c: Proof) -> None:
    """The functions of words alone are safe."""
    word = c.world.word("word")
    for name in "vb_count_ones", "vb_xxh64_avalanche", "vb_xxh3_avalanche":
        c.call(name, word)
    c.call("vb_multiply_fold", word, c.world.word("factor"))
    c.call("vb_rotate", word, c.world.unknown("bits", 1, 63))


@safe(
    XXH3,
    functions=["vb_xxh3_pad", "vb_xxh3_step", "vb_xxh3_round"],
    bound="the bytes named lie in the secret and the input",
    bugs=[Bug(XXH3, "vb_secret + at + 8) - seed", "vb_secret + at + 9) - seed")],
)
def xxh3_steps(c: Proof) -> None:
    """XXH3's steps are safe at each place in the secret, and in each of the four rounds."""
    world = c.world
    at, seed = world.unknown("at", 0, SECRET_SIZE - 16), world.word("seed")
    c.call("vb_xxh3_pad", at)
    c.call("vb_xxh3_step", readable(c, 16), at, seed)
    number = world.pick("round", 0, 3)
    size = world.unknown("size", 16 * (number + 1), MASK)
    c.call("vb_xxh3_round", readable(c, size), size, number, seed)


# Each function of (data, size, seed), with the least size that it takes.
XXH3_ENTRIES = {"vb_xxh3": 0, "vb_xxh3_0_to_3": 0, "vb_xxh3_4_to_8": 4, "vb_xxh3_9_to_16": 8}
XXH3_ENTRIES |= {"vb_xxh3_17_to_128": 16}


@safe(
    XXH3,
    functions=list(XXH3_ENTRIES),
    premises=[xxh3_steps],
    bound="not inside `vb_xxh3_over_128`",
    bugs=[
        Bug(XXH3, "data + size - 4)", "data + size - 3)"),
        Bug(XXH3, "size > 3 ?", "size > 2 ?"),
        Bug(XXH3, "size > 32)", "size > 30)"),
    ],
)
def xxh3(c: Proof) -> None:
    """XXH3 reads only its input and the secret, at every size."""
    name, least = [*XXH3_ENTRIES.items()][c.world.pick("function", 0, len(XXH3_ENTRIES) - 1)]
    size = c.world.unknown("size", least, MASK)
    data = readable(c, size)

    def one_round(c: Proof, given: Pointer, length: int, number: int, seed: int) -> int:
        c.requires((given == data) & (length == size) & (number < 4) & (16 * (number + 1) <= size))
        return c.world.word(c.world.fresh("sum of a round"))

    def long_input(c: Proof, given: Pointer, length: int, seed: int) -> int:
        c.requires((given == data) & (length == size) & (size > 128))
        return c.world.word("hash of a long input")

    c.summaries |= {"vb_xxh3_round": one_round, "vb_xxh3_over_128": long_input}
    c.call(name, data, size, c.world.word("seed"))


@safe(
    XXH64,
    functions=["vb_xxh64_stripes", "vb_xxh64_round", "vb_xxh64_merge"],
    bugs=[Bug(XXH64, "32 * i + 24", "32 * i + 25")],
)
def xxh64_stripes(c: Proof) -> None:
    """Any number of XXH64's stripes read 32 bytes each."""
    count = c.world.index("count", 2**59)
    c.loops["vb_xxh64_stripes"] = rising("i", "count", *"abcd")
    c.call("vb_xxh64_stripes", readable(c, 32 * count), count)


@safe(
    XXH64,
    functions=["vb_xxh64"],
    premises=[xxh64_stripes],
    bugs=[Bug(XXH64, "size - at >= 4", "size - at >= 3"), Bug(XXH64, "at < size;", "at <= size;")],
)
def xxh64(c: Proof) -> None:
    """XXH64 reads only its input, at every size."""
    size = c.world.word("size")
    data = readable(c, size)

    def stripes(c: Proof, given: Pointer, count: int) -> int:
        c.requires((given == data) & (32 * count <= size))
        return c.world.word("hash of the stripes")

    c.summaries["vb_xxh64_stripes"] = stripes
    c.loops["vb_xxh64"] = c.loops["vb_xxh64 2"] = rising("at", "size", "hash")
    c.call("vb_xxh64", data, size)


@safe(
    PARQUET,
    functions=["vb_parquet_offset"],
    bit_vectors=False,
    bound="1 to 2^32 - 1 blocks",
    bugs=[Bug(PARQUET, "num_blocks >> 32", "num_blocks >> 31")],
)
def parquet_offset(c: Proof) -> None:
    """A hash's block lies inside a Parquet filter."""
    blocks = c.world.unknown("blocks", 1, 2**32 - 1)
    offset = c.call("vb_parquet_offset", blocks, c.world.word("hash"))
    c.world.claim("the block is inside", offset + 32 <= 32 * blocks)


@safe(
    PARQUET,
    functions=[
        "vb_parquet_mask",
        "vb_parquet_block_add",
        "vb_parquet_block_contains",
        "vb_store32",
    ],
    bugs=[
        Bug(PARQUET, ">> 27", ">> 26"),
        Bug(PARQUET, "vb_store32(block + 4 * word", "vb_store32(block + 5 * word"),
    ],
)
def parquet_block(c: Proof) -> None:
    """An add and a lookup stay in the 32 bytes of their block, and the lookup writes nothing."""
    word = c.world.word("hash")
    c.call("vb_parquet_block_add", Pointer(c.array("block", 32)), word)
    c.call("vb_parquet_block_contains", readable(c, 32), word)


@safe(
    FUSE,
    functions=["vb_fuse_assign"],
    premises=[hashing.draw],
    bound="cells of 1, 2 or 4 bytes, of which the four named are in the payload",
    bugs=[
        Bug(FUSE, "i < bytes; i++", "i <= bytes; i++"),
        Bug(FUSE, "cells[bytes * own + i]", "cells[own + i]"),
    ],
)
def fuse_assign(c: Proof) -> None:
    """Assigning a fuse filter's cell writes that cell alone."""
    world = c.world
    size, count = 2 ** world.pick("log2 of the bytes", 0, 2), world.unknown("cells", 1, 2**61)
    cells, own = c.array("cells", size * count), world.index("own", count)
    triple, before = tuple(world.positions("cell", count, 3)), cells.now()
    c.call("vb_fuse_assign", Pointer(cells), size, own, triple, world.word("word"))
    at = c.any_cell(cells)
    world.claim("no other cell changes", implies(at // size != own, cells.at(at) == before(at)))


@safe(
    FUSE,
    functions=["vb_fuse_is_listed"],
    bound="fewer than 2^60 words",
    bugs=[Bug(FUSE, "low < n &&", "low <= n &&"), Bug(FUSE, "low = middle + 1", "low = middle")],
)
def fuse_list(c: Proof) -> None:
    """The search of a fuse filter's list stays in it and ends, whether it is sorted or not."""
    n = c.world.index("n", 2**60)

    def narrowing(at: Cut) -> int:
        high = at.any("high", n)
        return high - at.any("low", high)

    c.loops["vb_fuse_is_listed"] = narrowing
    c.call("vb_fuse_is_listed", readable(c, 8 * n), n, c.world.word("digest"))


def _any_code(c: Proof, read_only: bool) -> tuple[Pointer, int, int]:
    """A Rice code, its size in bytes, and a place in it, in bits."""
    world = c.world
    size = before = world.unknown("bytes before the place", 0, MAX_BYTES)
    place = 8 * before
    if world.pick("is at the end", 0, 1) == 0:  # as sums, in which the bytes before cancel
        size, place = (
            before + world.unknown("bytes left", 1, MAX_BYTES),
            place + world.index("bit", 8),
        )
        world.assume(size <= MAX_BYTES)
    return Pointer(c.array("code", size, read_only=read_only)), size, place


RICE_BOUND = "a code of under 2^60 bytes, 1 to 56 low bits"


@safe(
    RICE,
    functions=["vb_rice_peek"],
    bound=RICE_BOUND,
    bugs=[Bug(RICE, "at / 8 >= 8", "at / 8 >= 7")],
)
def rice_peek(c: Proof) -> None:
    """Reading a word of a Rice code stays in the code, up to its very end."""
    c.call("vb_rice_peek", *_any_code(c, read_only=True))


@safe(
    RICE,
    functions=["vb_rice_put"],
    bound=RICE_BOUND,
    bugs=[
        Bug(RICE, "stop / 8 >= 8", "stop / 8 >= 7"),
        Bug(RICE, "+ 1 + low_bits > 8 * size - *at", "+ low_bits > 8 * size - *at"),
    ],
)
def rice_put(c: Proof) -> None:
    """Writing any gap stays in the code, and so does the place that it moves on."""
    code, size, start = _any_code(c, read_only=False)
    at = c.holding("at", [start])

    def writing(cut: Cut) -> int:
        cut.cells(code.memory)
        return 7 - cut.any("i", 7)

    c.loops["vb_rice_put"] = writing
    c.call("vb_rice_put", code, size, at, c.world.word("gap"), c.world.unknown("low bits", 1, 56))
    c.world.claim("the place stays in the code", at.memory.at(0) <= 8 * size)


@safe(
    RICE,
    functions=["vb_rice_get"],
    premises=[rice_peek],
    bound=RICE_BOUND,
    bugs=[
        Bug(RICE, "size - stop <= 56", "size - stop <= 48"),
        Bug(RICE, "return *gap <= limit;", "return true;"),
    ],
)
def rice_get(c: Proof) -> None:
    """Reading any bytes as a gap stays in the code. A success moves on, and keeps the limit."""
    world, (code, size, start) = c.world, _any_code(c, read_only=True)
    at, gap, limit = c.holding("at", [start]), c.holding("gap", [None]), world.word("limit")

    def peek(c: Proof, given: Pointer, length: int, place: int) -> int:
        c.requires((given == code) & (length == size) & (place <= 8 * size))
        return world.word("word at {}", place)

    def skipping(cut: Cut) -> int:
        cut.fact((stop := cut.any("stop", 8 * size)) >= start)
        return 8 * size - stop

    c.summaries["vb_rice_peek"], c.loops["vb_rice_get"] = peek, skipping
    found = c.call("vb_rice_get", code, size, at, world.unknown("low bits", 1, 56), limit, gap)
    world.claim("the place stays in the code", at.memory.at(0) <= 8 * size)
    if found:
        world.claim("it has read a gap", (gap.memory.at(0) <= limit) & (at.memory.at(0) > start))
