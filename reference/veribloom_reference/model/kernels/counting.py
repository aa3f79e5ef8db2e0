"""The counting Bloom filter (spec/counting.md). Lookup is the Bloom kernel's `contains`.

Invariant: in a legal history a counter equals its load (how often the live keys hit it), or is
saturated and stays so. In any history it stays within 0..SATURATED.
"""

from collections.abc import Iterable, Sequence

from . import Cells

SATURATED = 15


def add(counters: Cells, positions: Iterable[int]) -> None:
    """Count one more at each position; one that repeats is counted each time."""
    for position in positions:
        if counters[position] < SATURATED:
            counters[position] = counters[position] + 1


def count(counters: Cells, positions: Sequence[int]) -> int:
    """How many copies of the key the counters leave room for, up to SATURATED."""
    copies = SATURATED
    for position in positions:
        if counters[position] < SATURATED:  # a saturated counter has room for any number
            copies = min(copies, counters[position] // positions.count(position))
    return copies


def remove(counters: Cells, positions: Sequence[int]) -> bool:
    """Undo one `add`. Returns False, with nothing changed, if a counter would go below 0."""
    if count(counters, positions) == 0:
        return False
    decrement(counters, positions)
    return True


def decrement(counters: Cells, positions: Iterable[int]) -> None:
    """Count one less at each position. A saturated counter has lost its load, so it stays."""
    for position in positions:
        if counters[position] < SATURATED:
            counters[position] = counters[position] - 1


def merge(counters: Cells, others: Cells, indices: Iterable[int]) -> None:
    """Add the loads of `others`, saturating."""
    for index in indices:
        counters[index] = min(counters[index] + others[index], SATURATED)


def project(counters: Cells, bits: Cells, indices: Iterable[int]) -> None:
    """Set each bit whose counter is not 0."""
    for index in indices:
        if counters[index] != 0:
            bits[index] = 1
