"""The scalable Bloom filter (spec/scalable.md). A stage is given as its bits and a key's positions.

Invariant: for every added key, some stage holds 1 at each of the key's positions in it.
"""

from collections.abc import Iterable, Sequence

from . import Cells, bloom

Probe = tuple[Cells, Iterable[int]]


def contains(stages: Sequence[Probe]) -> bool:
    """Whether some stage has the key. It changes nothing."""
    for bits, positions in stages:
        if bloom.contains(bits, positions):
            return True
    return False


def add(stages: Sequence[Probe]) -> None:
    """Afterwards `contains(stages)` holds. Only the last stage changes, and only from 0 to 1."""
    bits, positions = stages[-1]
    bloom.add(bits, positions)
