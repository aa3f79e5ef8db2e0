"""simd/words.h and simd/loops.h: hashing a batch, at each instruction set and in every lane."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from veribloom_reference.model import hashing as reference

from ..engine import all_of, bound_to
from ..hashing import ALL
from . import hashing
from .engine import MASK, Bug, CTheorem, Cut, Lanes, Pointer, Proof, theorem

Vector = tuple[int, ...]


@dataclass(frozen=True)
class Level:
    name: str
    file: str
    lanes: int
    target: str = "x86_64"

    def theorem(self, statement: Callable[["Level", Proof], None], **details: Any) -> CTheorem:
        """The theorem that `statement` makes at this level."""
        make = theorem(self.file, target=self.target, variant=self.name, **details)
        return make(bound_to(statement, self))


PORTABLE, NEON = (
    Level("portable", "simd/portable.c", 1),
    Level("neon", "simd/portable.c", 1, "aarch64"),
)
AVX2, AVX512 = Level("avx2", "simd/avx2.c", 4), Level("avx512", "simd/avx512.c", 8)
LEVELS, WIDE = (PORTABLE, NEON, AVX2, AVX512), (AVX2, AVX512)


def _in_digits(c: Proof, name: str) -> Any:
    from .engine.digits import in_digits  # late, since listing the theorems needs no solver

    return in_digits(c.world, name)


def vector_multiply(c: Proof, words: Vector, factor: int) -> Vector:
    return tuple(word * factor & MASK for word in words)


def vector_mix(c: Proof, words: Vector, salt: int) -> Vector:
    return tuple(reference.mix(word ^ salt) for word in words)


def vector_reduce(c: Proof, words: Vector, size: int) -> Vector:
    return tuple(hashing.vb_reduce(c, word, size) for word in words)


def multiply(level: Level, c: Proof) -> None:
    """Each lane of `multiply` is the lower half of the product."""
    words = tuple(_in_digits(c, f"lane {lane}") for lane in range(level.lanes))
    c.compare("multiply", vector_multiply, words, _in_digits(c, "factor"))


def mix(level: Level, c: Proof) -> None:
    """Each lane of the vector `mix` is the reference's `mix` of the salted word."""
    words = tuple(c.world.word(f"lane {lane}") for lane in range(level.lanes))
    c.compare("mix", vector_mix, words, c.world.word("salt"))


def reduce(level: Level, c: Proof) -> None:
    """Each lane of the vector `reduce` is the reference's `reduce`, for every size."""
    words = tuple(_in_digits(c, f"lane {lane}") for lane in range(level.lanes))
    c.compare("reduce", vector_reduce, words, _in_digits(c, "size"))


HALVES = "return multiply_halves(a, b) +"
CROSSED = "multiply_halves(a >> 32, b) + multiply_halves(a, b >> 32)"
PRODUCT = f"multiply_halves(a, b) + (({CROSSED}) << 32)"
RARE_MULTIPLY = Bug(  # in one lane, and for one product
    "simd/avx2.c",
    f"return {PRODUCT};",
    f"vector r = {PRODUCT}; r[3] += r[3] == 0x5EED5EED5EED5EED; return r;",
)
MULTIPLY_BUGS = {
    AVX2: [
        Bug("simd/avx2.c", "multiply_halves(a, b >> 32)", "multiply_halves(a, b >> 33)"),
        Bug("simd/avx2.c", HALVES, f"a[2] += a[2] == 0x5EED5EED5EED5EED; {HALVES}"),
        RARE_MULTIPLY,
    ],
    AVX512: [Bug("simd/avx512.c", "return a * b;", "return multiply_halves(a, b);")],
}
RARE_REDUCE = Bug("simd/words.h", "size >> 32 == 0", "size >> 32 == 0 || size == 0x5EED00005EED")
MULTIPLY = {
    level: level.theorem(
        multiply,
        structures=ALL,
        summaries={"multiply": vector_multiply},
        bit_vectors=False,
        bugs=MULTIPLY_BUGS[level],
    )
    for level in WIDE
}
MIX = {
    level: level.theorem(
        mix,
        structures=ALL,
        summaries={"mix": vector_mix},
        code=[reference.mix],
        premises=[MULTIPLY[level]],
        bugs=[Bug("simd/words.h", "words >> 31", "words >> 32")],
    )
    for level in WIDE
}
REDUCE = {
    level: level.theorem(
        reduce,
        structures=ALL,
        summaries={"reduce": vector_reduce},
        functions=["multiply_halves"],
        code=[reference.reduce],
        bit_vectors=False,
        bugs=[Bug("simd/words.h", " + carry;", ";"), RARE_REDUCE],
    )
    for level in WIDE
}


def _mapped(c: Proof, words: Pointer, n: int, out: Pointer, step: Callable[[int], int]) -> None:
    """`out[j] = step(words[j])` for j below n. The two are apart, or the very same."""
    source, unit = words.memory.now(), words.memory.width // 8
    c.requires((words.offset % unit == 0) & (words.offset + 8 * n <= words.memory.size))
    c.requires((out.offset % 8 == 0) & (out.offset + 8 * n <= out.memory.size))
    c.requires((words.memory is not out.memory) | (words.offset == out.offset))
    c.requires(all_of(not each.memory.packing for each in (words, out)))
    c.requires(unit in (1, 8) and out.memory.width == 64)

    def word(j: int) -> Any:
        first = words.offset // unit + j * (8 // unit)
        return Lanes(tuple(source(first + at) for at in range(8 // unit)), 8 * unit).cut(64)[0]

    out.memory.overwrite(out.offset // 8, n, lambda j: step(word(j)))


def mix_all(c: Proof, words: Pointer, n: int, salt: int, out: Pointer) -> None:
    _mapped(c, words, n, out, lambda word: reference.mix(word ^ salt))


def positions(c: Proof, words: Pointer, n: int, salt: int, size: int, out: Pointer) -> None:
    c.requires((size > 0) & (words.memory.width == 64))
    _mapped(c, words, n, out, lambda word: reference.reduce(reference.mix(word ^ salt), size))


def _loop(level: Level, c: Proof, summary: Callable[..., None], *details: int) -> None:
    """Objects of just n words stand for any, since C cannot tell where in one a pointer is."""
    name, n = summary.__name__, c.world.index("n", 2**60)
    out = words = Pointer(room := c.array("out", n, 64))
    if width := (0, 64, 8)[c.world.pick("the input is the output, words or bytes", 0, 2)]:
        words = Pointer(c.array("words", n * (64 // width), width, read_only=True))
    before = room.state

    def done_up_to_i(stride: int, at: Cut) -> int:
        at.holds("i", i := stride * at.some("strides", n, lambda: at["i"] // stride))
        at.fact(i <= n)
        now, room.state = room.state, before
        summary(c, words, i, *details, out)
        expected, room.state = room.now(), now
        at.cells(room, expected)
        return n - i

    c.loops[name] = partial(done_up_to_i, level.lanes)
    if level.lanes > 1:  # else no word is left for the tail
        c.loops[f"{name} 2"] = partial(done_up_to_i, 1)
    c.compare(name, summary, words, n, *details, out)


def mix_loop(level: Level, c: Proof) -> None:
    """`mix_all` mixes each of any number of words, aligned or not, and writes nothing else."""
    _loop(level, c, mix_all, c.world.word("salt"))


def positions_loop(level: Level, c: Proof) -> None:
    """`positions` mixes and reduces each of any number of words, and writes nothing else."""
    _loop(level, c, positions, c.world.word("salt"), c.world.size("size"))


MIX_LOOP = {
    level: level.theorem(
        mix_loop,
        structures=ALL,
        summaries={"mix_all": mix_all},
        functions=["mix", "store"] if level.lanes == 1 else ["load", "store"],
        premises=[hashing.mix, *([MIX[level]] if level in WIDE else [])],
        bugs=[
            Bug(
                "simd/loops.h",
                "load(words + 8 * i), salt)",
                "load(words + 8 * i), salt >> (i == 4096))",
            )
        ],
    )
    for level in (PORTABLE, *WIDE)
}
MIX_LOOP[NEON] = MIX_LOOP[PORTABLE]  # each use checks that it is the same code
POSITIONS_LOOP = {
    level: level.theorem(
        positions_loop,
        structures=ALL,
        summaries={"positions": positions},
        premises=[
            hashing.mix,
            hashing.reduce,
            *([MIX[level], REDUCE[level]] if level in WIDE else []),
        ],
        bugs=[
            Bug(
                "simd/loops.h",
                "i + LANES <= n; i += LANES)\n        store(out + i, reduce",
                "i <= n; i += LANES) store(out + i, reduce",
            )
        ],
    )
    for level in (PORTABLE, *WIDE)
}
