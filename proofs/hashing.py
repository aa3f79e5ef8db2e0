"""From a digest to cells: what the kernels' theorems assume of positions (spec/keys.md).

`mixer` shows that the mixer gives a 64-bit word. The others then put any such function in its
place, and call the structures' own methods on an object that has only a shape.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace
from typing import Any
from unittest.mock import patch

from veribloom_reference.model import hashing
from veribloom_reference.structures import cuckoo_filter, cuckoo_set
from veribloom_reference.structures.cuckoo_filter import WIDTHS, CuckooFilter
from veribloom_reference.structures.cuckoo_set import CuckooIntSet

from .engine import Bug, Scope, World, all_of, cut, theorem

ALL = "bloom blocked counting cuckoo_set cuckoo_filter scalable fuse ribbon".split()
EVERY_WIDTH = f"fingerprints of {WIDTHS[0]} to {WIDTHS[-1]} bits"  # all that a cuckoo filter has


@contextmanager
def any_mixer(world: World, module: ModuleType) -> Iterator[None]:
    """Within `module`, `mix` and `draw` are arbitrary functions to 64-bit words."""
    functions = {
        "mix": lambda word: world.word("mix({})", word),
        "draw": lambda digest, index: world.word("draw({}, {})", digest, index),
    }
    with patch.dict(vars(module), functions):
        yield


@contextmanager
def any_reduction(world: World, module: ModuleType) -> Iterator[None]:
    """Within `module`, `reduce` is what its theorem shows. Bit-vectors cannot do its multiply."""

    def reduced(word: int, size: int) -> int:
        world.claim("a 64-bit word is reduced", (word >> 64 == 0) & (size >= 1))
        return world.index("reduce({}, {})", size, word, size)

    with patch.dict(vars(module), reduce=reduced):
        yield


def having(**attributes: object) -> Any:
    """Stands for `self` in a method that needs only these attributes."""
    return SimpleNamespace(**attributes)


@theorem(
    laws=["no-false-negatives"],
    structures=ALL,
    code=[hashing.reduce],
    crosshair=Scope(bugs=1),
    bugs=[
        Bug(hashing.reduce, ">> 64", ">> 63"),
        Bug(hashing.reduce, "word * size", "(word + 1) * size"),
    ],
)
def reduce(world: World) -> None:
    """For 64-bit h and m >= 1, `(h * m) >> 64` is in `range(m)`. C's multiply relies on it too."""
    size = world.size("m")
    scaled = hashing.reduce(world.word("h"), size)
    world.claim("the result is in range", (scaled >= 0) & (scaled < size))


@theorem(
    laws=["no-false-negatives"],
    structures=ALL,
    code=[hashing.mix, hashing.draw],
    bit_vectors=True,
    bugs=[Bug(hashing.mix, "EB) & MASK", "EB)")],
)
def mixer(world: World) -> None:
    """`mix` and `draw` give 64-bit words."""
    word = world.word("word")
    results = hashing.mix(word), hashing.draw(word, world.word("index"))
    world.claim("it is a 64-bit word", all_of(result >> 64 == 0 for result in results))


@theorem(
    laws=["no-false-negatives"],
    structures=["bloom", "counting", "scalable"],
    code=[hashing.positions, hashing.reduce],
    crosshair=Scope(bugs=1),
    bugs=[
        Bug(hashing.positions, "), num_cells)", "), num_cells + 1)"),
        Bug(hashing.positions, "range(num_hashes)", "range(min(num_hashes, 200))"),
    ],
)
def positions(world: World) -> None:
    """A key has k positions, all in bounds."""
    size, k = world.size("m"), world.size("k")
    with any_mixer(world, hashing):
        key = cut(world, hashing.positions)(world.word("digest"), size, k)
    world.claim("there are k positions", key.length == k)
    position = key.at(world.index("index", k))
    world.claim("a position is in bounds", (position >= 0) & (position < size))


@theorem(
    laws=["two-locations"],
    structures=["cuckoo_set"],
    code=[CuckooIntSet._home],
    bit_vectors=True,
    bugs=[
        Bug(CuckooIntSet._home, "side * table_size + ", ""),
        Bug(CuckooIntSet._home, "side * table_size + ", "word + side * table_size + "),
    ],
)
def homes(world: World) -> None:
    """Any key's home on each side lies in that side's table, so the tables share no slot."""
    size, side = world.size("table size"), world.pick("side", 0, 1)
    salts = world.word("salt 0"), world.word("salt 1")
    owner = having(_shape=(size, 0), _salts=lambda shape: salts)
    with any_mixer(world, cuckoo_set), any_reduction(world, cuckoo_set):
        slot = CuckooIntSet._home(owner)(side, world.word("key"))
    world.claim("the home is in its table", (slot >= side * size) & (slot < (side + 1) * size))


@theorem(
    laws=["two-locations", "no-false-negatives"],
    structures=["cuckoo_filter"],
    code=[CuckooFilter._entry, CuckooFilter._other, hashing.reduce],
    z3=Scope(EVERY_WIDTH),
    crosshair=Scope(EVERY_WIDTH, bugs=1),
    bugs=[
        Bug(CuckooFilter._entry, "1 + reduce", "reduce"),
        Bug(CuckooFilter._other, "mix(fingerprint)", "mix(bucket)"),
    ],
)
def entries(world: World) -> None:
    """A key's buckets are in range and lead to each other. Its fingerprint fits and is not 0."""
    count, digest = world.size("buckets"), world.word("digest")
    with any_mixer(world, cuckoo_filter):
        for width in WIDTHS:
            owner = having(_shape=(count, width))
            bucket, fingerprint = CuckooFilter._entry(owner, digest)
            world.claim("the fingerprint fits", (fingerprint >= 1) & (fingerprint < 2**width))
        fingerprint = world.word("fingerprint")
        second = CuckooFilter._other(owner, bucket, fingerprint)
        back = CuckooFilter._other(owner, second, fingerprint)
    world.claim("a bucket is in range", all_of((b >= 0) & (b < count) for b in (bucket, second)))
    world.claim("the second leads back to the first", back == bucket)
