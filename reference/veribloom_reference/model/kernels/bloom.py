"""The Bloom filter (spec/bloom.md).

Invariant: every position of every added key holds 1.
"""

from collections.abc import Iterable

from . import Cells


def add(bits: Cells, positions: Iterable[int]) -> None:
    """Afterwards `contains(bits, positions)` holds, and no bit has gone from 1 to 0."""
    for position in positions:
        bits[position] = 1


def contains(cells: Cells, positions: Iterable[int]) -> bool:
    """Whether no position holds 0. It changes nothing, and serves counters as well as bits."""
    for position in positions:
        if cells[position] == 0:
            return False
    return True


def union(words: Cells, others: Cells, indices: Iterable[int]) -> None:
    """Afterwards a bit is set if it was set in either."""
    for index in indices:
        words[index] = words[index] | others[index]


def intersection(words: Cells, others: Cells, indices: Iterable[int]) -> None:
    """Afterwards a bit is set if it was set in both."""
    for index in indices:
        words[index] = words[index] & others[index]


def is_subset(words: Cells, others: Cells, indices: Iterable[int]) -> bool:
    """Whether every bit set in `words` is set in `others`."""
    for index in indices:
        if words[index] & others[index] != words[index]:
            return False
    return True
