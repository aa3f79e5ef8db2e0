"""The blocked filter's positions (spec/blocked.md).

Its cells are changed only by the Bloom kernel, whose theorems hold for any positions in bounds.
So with these two, all of bloom.py applies to it.
"""

from veribloom_reference.model.kernels import blocked
from veribloom_reference.structures import blocked as structure
from veribloom_reference.structures.blocked import BlockedBloomFilter

from .engine import Bug, Scope, World, all_of, theorem
from .hashing import any_mixer, having

BLOCK_BITS, WORDS = 512, 8  # the spec's values
EVERY_K = Scope("k = 8 or 16")  # the only ones that a blocked filter has


@theorem(
    laws=["no-false-negatives"],
    structures=["blocked"],
    code=[blocked.positions],
    crosshair=Scope(EVERY_K.bound, bugs=1),
    z3=EVERY_K,
    bugs=[
        Bug(blocked.positions, "& 63", "& 127"),
        Bug(blocked.positions, "word * 64", "word * 32"),
        Bug(blocked.positions, "in draws", "in draws[:1]"),
        Bug(blocked.positions, "range(WORDS)", "range(1)"),
    ],
)
def one_bit_per_word(world: World) -> None:
    """A draw gives one position in each of its block's eight words."""
    block, count = world.word("block"), world.pick("draws", 1, 2)
    key = blocked.positions(block, [world.word(f"draw {number}") for number in range(count)])
    world.claim("there are eight positions for each draw", len(key) == WORDS * count)
    in_order = all_of(at >> 6 == WORDS * block + number % WORDS for number, at in enumerate(key))
    world.claim("position i is in word i mod 8", in_order)


@theorem(
    laws=["no-false-negatives", "monotone", "order-free", "union-exact"],
    structures=["blocked"],
    code=[BlockedBloomFilter._positions, blocked.positions],
    crosshair=Scope(EVERY_K.bound, bugs=1),
    z3=EVERY_K,
    bugs=[
        Bug(BlockedBloomFilter._positions, "self.num_bits // BLOCK_BITS", "self.num_bits"),
        Bug(blocked.positions, "block * BLOCK_BITS", "block * BLOCK_BITS // 2"),
    ],
)
def one_block(world: World) -> None:
    """All 8 or 16 positions of a key are in bounds, and in one aligned 64-byte block."""
    size, k = BLOCK_BITS * world.size("blocks"), WORDS * world.pick("draws", 1, 2)
    with any_mixer(world, structure):
        key = BlockedBloomFilter._positions(
            having(num_bits=size, num_hashes=k), world.word("digest")
        )
    world.claim("there are k positions", len(key) == k)
    world.claim("they are in bounds", all_of((at >= 0) & (at < size) for at in key))
    world.claim("they share a block", all_of(at >> 9 == key[0] >> 9 for at in key))
