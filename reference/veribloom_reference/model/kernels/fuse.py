"""The binary fuse filter (spec/fuse.md).

Invariant: the three cells of every assigned key XOR to its fingerprint.
"""

from collections.abc import Callable

from . import Cells

Triple = tuple[int, int, int]
WIDTHS = (8, 16, 32)  # of a fingerprint
OFFSET_BITS = 18  # of the longest segment


def cells_of(first: int, word: int, segment_length: int) -> Triple:
    """`first`, and a cell in each of the next two segments, whose length is a power of two."""
    mask = segment_length - 1
    second = (first + segment_length) ^ ((word >> OFFSET_BITS) & mask)
    third = (first + 2 * segment_length) ^ (word & mask)
    return first, second, third


def contains(cells: Cells, triple: Triple, fingerprint: int) -> bool:
    """Whether the three cells XOR to the fingerprint. It changes nothing."""
    return cells[triple[0]] ^ cells[triple[1]] ^ cells[triple[2]] == fingerprint


def assign(cells: Cells, own: int, triple: Triple, fingerprint: int) -> None:
    """Afterwards `contains(cells, triple, fingerprint)` holds, and only cell `own` has changed.

    The cells of `triple` are distinct, and `own` is one of them and holds 0.
    """
    cells[own] = fingerprint ^ cells[triple[0]] ^ cells[triple[1]] ^ cells[triple[2]]


def enter(loads: Cells, sums: Cells, triple: Triple, word: int) -> None:
    """Keeps `loads` the number of keys in each cell, and `sums` the XOR of their words."""
    for cell in triple:
        loads[cell] += 1
        sums[cell] ^= word


def peel(
    loads: Cells, sums: Cells, triple_of: Callable[[int], Triple], queue: list[int]
) -> list[tuple[int, int]]:
    """(own cell, word) of each key peeled. No key's own cell is a cell of a later one.

    `queue` starts as the cells of load 1, and grows while it is read.
    """
    peeled = []
    for own in queue:
        if loads[own] == 1:
            word = sums[own]
            peeled.append((own, word))
            for cell in triple_of(word):
                loads[cell] -= 1
                sums[cell] ^= word
                if loads[cell] == 1:
                    queue.append(cell)
    return peeled
