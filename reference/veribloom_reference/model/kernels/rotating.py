"""The rotating Bloom filter (spec/rotating.md): a ring of Bloom filters that share positions.

`cursor[0]` is GENERATIONS times the adds that the newest generation has taken, plus its number.
That is one cell, so that no interrupt can come between the two.

Invariant: a key stays in the generation that took its latest add, until that is wiped.
"""

from collections.abc import Callable, Iterable, Sequence

from . import Cells, bloom

GENERATIONS = 3

Wipe = Callable[[int], None]  # sets every bit of one generation to 0


def contains(generations: Sequence[Cells], positions: Iterable[int]) -> bool:
    """Whether some generation has the key. It changes nothing."""
    for bits in generations:
        if bloom.contains(bits, positions):
            return True
    return False


def rotate(cursor: Cells, wipe: Wipe) -> None:
    """The oldest generation becomes the newest, empty."""
    oldest = (cursor[0] + 1) % GENERATIONS
    wipe(oldest)
    cursor[0] = oldest


def add(
    generations: Sequence[Cells], cursor: Cells, room: int, wipe: Wipe, positions: Iterable[int]
) -> None:
    """Afterwards the newest generation has the key, and has taken at most `room` adds."""
    if cursor[0] // GENERATIONS >= room:
        rotate(cursor, wipe)
    cursor[0] = cursor[0] + GENERATIONS
    bloom.add(generations[cursor[0] % GENERATIONS], positions)


def room_for(capacity: int) -> int:
    """All generations but the newest take at least `capacity` adds between them."""
    return (capacity + GENERATIONS - 2) // (GENERATIONS - 1)
