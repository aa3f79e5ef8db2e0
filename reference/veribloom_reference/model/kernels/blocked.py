"""Positions in the blocked Bloom filter (spec/blocked.md). All else is the Bloom kernel."""

from collections.abc import Iterable

WORDS = 8
BLOCK_BITS = WORDS * 64


def positions(block: int, draws: Iterable[int]) -> list[int]:
    """For each draw, one bit in each word of `block`, chosen by six bits of the draw.

    Invariant: every position lies inside the block.
    """
    return [
        block * BLOCK_BITS + word * 64 + ((draw >> (6 * word)) & 63)
        for draw in draws
        for word in range(WORDS)
    ]
