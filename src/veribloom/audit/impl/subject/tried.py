"""Keeps count of what was tried, so that a law that passed can say how much that means."""

from collections import Counter
from dataclasses import dataclass, field

from .keys import CLASSES, FAMILIES, Keys


@dataclass
class Tried:
    checks: int = 0
    keys: set[Keys] = field(default_factory=set)  # that a filter took
    capacity: int = 0  # of the largest filter
    batches: set[tuple[int, str]] = field(default_factory=set)  # sizes, with their containers

    def add_keys(self, keys: Keys, capacity: int) -> None:
        self.keys.add(keys)
        self.capacity = max(self.capacity, capacity)

    def add_check(self, other: "Tried") -> None:
        self.checks += 1
        self.keys |= other.keys
        self.capacity = max(self.capacity, other.capacity)
        self.batches |= other.batches

    def __str__(self) -> str:
        counts, ends = Counter[str](), Counter[str]()
        for keys in sorted(self.keys):  # a key that several filters took counts once
            start, stop = max(keys.distinct.start, ends[keys.source]), keys.distinct.stop
            name = FAMILIES.get(keys.source) or _name(keys.source)
            counts[name] += max(0, stop - start)
            ends[keys.source] = max(start, stop)
        classes = ", ".join(name for name, _ in (+counts).most_common()) or "it took none"
        batch = "none"
        if self.batches:
            containers = ", ".join(sorted({container for _, container in self.batches}))
            batch = f"{max(self.batches)[0]:,} keys. Containers: {containers}"
        return (
            f"Tried {counts.total():,} keys: {classes}.\n"
            f"Largest filter: for {self.capacity:,} keys. Largest batch: {batch}."
        )


def _name(source: str) -> str:
    if source not in CLASSES:
        return "chosen pairs"
    return "byte strings" if source.endswith("bytes") else source.replace("_", " ")
