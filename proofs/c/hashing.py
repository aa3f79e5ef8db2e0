"""hashing.h: mixing, draws, reduction and the digests of integers.

The theorems that use these see arbitrary functions in their place, so they hold for any hash.
"""

from collections.abc import Callable

from veribloom_reference.model import hashing, keys

from ..engine import World, all_of
from ..hashing import ALL
from .engine import MASK, Bug, Cut, Pointer, Proof, rebound, theorem


def _are_words(world: World, *words: int) -> None:
    world.claim("a hash is given words", all_of((word >= 0) & (word <= MASK) for word in words))


def any_mix(world: World, word: int) -> int:
    _are_words(world, word)
    return world.word("mix({})", word)


def any_draw(world: World, digest: int, index: int) -> int:
    _are_words(world, digest, index)
    return world.word("draw({}, {})", digest, index)


def any_reduce(world: World, word: int, size: int) -> int:
    _are_words(world, word, size, size - 1)
    return world.index("reduce({}, {})", size, word, size)


def vb_mix(c: Proof, word: int) -> int:
    return hashing.mix(word)


def vb_draw(c: Proof, digest: int, index: int) -> int:
    return hashing.draw(digest, index)


def vb_reduce(c: Proof, word: int, size: int) -> int:
    c.requires(size > 0)
    return hashing.reduce(word, size)


def position(digest: int, index: int, num_cells: int) -> int:
    """Item `index` of `hashing.positions`, whose comprehension runs on that index alone."""
    one_item: Callable[..., list[int]] = rebound(hashing.positions, range={"k": [index]}.get)
    (item,) = one_item(digest, num_cells, "k")
    return item


def vb_fetch(
    c: Proof, known: Pointer, n: int, digest: int, cells: Pointer, m: int, per_byte: int
) -> None:
    c.requires((per_byte in (2, 8)) & (m > 0) & (m <= per_byte * cells.memory.size))
    c.requires((cells.offset == 0) & (known.memory is not cells.memory))
    known.cells(64).overwrite(0, n, lambda index: position(digest, index, m))


RARE_MIX = Bug(
    "hash/hashing.h",
    "return word ^ (word >> 31);",
    "return word ^ (word >> 31) ^ (word == 0x5EED5EED5EED);",
)


@theorem(
    "filters/bloom.c",
    structures=ALL,
    summaries={"vb_mix": vb_mix},
    code=[hashing.mix],
    hides={hashing.mix: any_mix},
    bugs=[Bug("hash/hashing.h", "(word >> 27)) * VB", "(word >> 28)) * VB"), RARE_MIX],
)
def mix(c: Proof) -> None:
    """`vb_mix` is `mix`."""
    c.compare("vb_mix", vb_mix, c.world.word("word"))


@theorem(
    "filters/bloom.c",
    structures=ALL,
    summaries={"vb_draw": vb_draw},
    functions=["vb_salt"],
    code=[hashing.draw],
    hides={hashing.draw: any_draw},
    premises=[mix],
    bugs=[Bug("hash/hashing.h", "7F4A7C15", "7F4A7C17")],
)
def draw(c: Proof) -> None:
    """`vb_draw` is `draw`, at every index."""
    c.compare("vb_draw", vb_draw, c.world.word("digest"), c.world.word("index"))


@theorem(
    "filters/bloom.c",
    structures=ALL,
    summaries={"vb_reduce": vb_reduce},
    functions=["vb_multiply_high"],
    code=[hashing.reduce],
    hides={hashing.reduce: any_reduce},
    bit_vectors=False,
    bugs=[Bug("base.h", "a * b >> 64", "a * b >> 63")],
)
def reduce(c: Proof) -> None:
    """`vb_reduce` is `reduce`, and stays below the size."""
    word, size = c.world.word("word"), c.world.size("size")
    c.compare("vb_reduce", vb_reduce, word, size)
    c.world.claim("it is below the size", hashing.reduce(word, size) < size)


@theorem(
    "filters/bloom.c",
    structures=["bloom", "counting", "scalable"],
    summaries={"vb_fetch": vb_fetch},
    functions=["vb_position"],
    code=[hashing.positions],
    premises=[draw, reduce],
    bugs=[
        Bug(
            "hash/hashing.h",
            "known[i] = vb_position(digest, i,",
            "known[i] = vb_position(digest, 0,",
        ),
        Bug("hash/hashing.h", "i < n; i++", "i <= n; i++"),
    ],
)
def fetch(c: Proof) -> None:
    """`vb_fetch` writes a key's first n positions, for any n, and prefetches within the cells."""
    world = c.world
    n, digest, m = world.word("n"), world.word("digest"), world.size("m")
    known = c.array("known", world.index("room", 2**60), 64)
    cells, before = c.array("cells", world.word("bytes"), read_only=True), known.now()
    world.assume(n <= known.length)

    def filled(at: Cut) -> int:
        i = at.any("i", n)
        at.cells(known, lambda j: world.choose(j < i, position(digest, j, m), before(j)))
        return n - i

    c.loops["vb_fetch"] = filled
    per_byte = (2, 8)[world.pick("packing", 0, 1)]
    c.compare("vb_fetch", vb_fetch, Pointer(known), n, digest, Pointer(cells), m, per_byte)


@theorem(
    "keys/keys.c",
    structures=[name for name in ALL if name != "cuckoo_set"],
    functions=["vb_digest_signed"],
    premises=[mix],
    bugs=[
        Bug("keys/keys.h", "(uint64_t)value ^ seeds->integer", "(uint32_t)value ^ seeds->integer")
    ],
)
def integer_digest(c: Proof) -> None:
    """`vb_digest_signed` is the digest of every signed 64-bit integer, under every seed."""
    seeds = keys.Seeds(*(c.world.word(f"seed for {name}") for name in keys.Seeds._fields))
    value = c.world.word("value + 2**63") - 2**63
    digest = c.call("vb_digest_signed", c.holding("seeds", seeds), value & MASK)
    # `keys.digest` picks this branch by the key's type, which a symbol does not have.
    of_int = rebound(keys.digest, canonical=lambda key: key, isinstance=lambda _, kind: kind is int)
    c.same_answer(digest, of_int(value, seeds))
