"""The cuckoo graph: each slot is a node, and each key an edge between its two slots."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, TypeAlias

from veribloom_reference.model.parameters import whole

from ._base import Hash, Key

Slot: TypeAlias = tuple[int, int]  # the table, 0 or 1, and the index in it


@dataclass(frozen=True)
class Component(Generic[Key]):
    """Slots that are joined by keys, as (table, index), and those keys."""

    slots: frozenset[Slot]
    keys: frozenset[Key]

    @property
    def num_cycles(self) -> int:
        """The number of independent cycles: the edges beyond those of a tree."""
        return len(self.keys) - len(self.slots) + 1


def cuckoo_components(
    table_size: int, h1: Hash[Key], h2: Hash[Key], keys: Iterable[Key]
) -> list[Component[Key]]:
    """The components that hold a key. The keys fit exactly when none has more than one cycle.

    >>> parts = cuckoo_components(11, lambda x: x, lambda x: x // 11, [1, 122, 243, 25])
    >>> [(sorted(part.keys), part.num_cycles) for part in parts]
    [([1, 122, 243], 2), ([25], 0)]
    """
    size = whole("table_size", table_size, 1)
    edges: defaultdict[Slot, list[tuple[Key, Slot]]] = defaultdict(list)
    for key in keys:
        first, second = (0, h1(key) % size), (1, h2(key) % size)
        edges[first].append((key, second))
        edges[second].append((key, first))

    components = []
    for start in list(edges):
        slots, joining = [start], set()
        for slot in slots:  # breadth first: the list grows, and a visit uses up the slot's edges
            for key, neighbour in edges.pop(slot, ()):
                joining.add(key)
                slots.append(neighbour)
        if joining:
            components.append(Component(frozenset(slots), frozenset(joining)))
    return components
