"""What an implementation offers, and the code by which a script calls each operation."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from .keys import KEY_TYPES, Keys, KeyType


@dataclass
class Implementation:
    """An implementation under audit. `suffix` keeps the names of a second one apart.

    In a template, {f} and {g} are filters, and {it} is the factory or the adapter.
    """

    name: str
    suffix: str
    it: str
    templates: dict[str, str]
    traits: dict[str, Any]
    facts: set[str] = field(default_factory=set)  # of its behaviour, from `discovery`

    IS_PYTHON: ClassVar = True  # it takes Python's objects, on Python's threads
    KEY_TYPES: ClassVar[Mapping[str, KeyType]] = KEY_TYPES

    def offers(self, *operations: str) -> bool:
        return all(each in self.templates or each in self.facts for each in operations)

    def code(self, operation: str, f: str = "f", g: str = "g", **values: object) -> str:
        names = {"it": self.it, "f": f + self.suffix, "g": g + self.suffix}
        return self.templates[operation].format(**names, **values)

    def has(self, key: str, f: str = "f") -> str:
        return self.code("contains", f, key=key)

    def answering(self, answer: bool, keys: Keys, f: str = "f") -> str:
        """A list of the numbers of those keys for which the filter gives this answer."""
        return f"[i {keys.loop} if {'' if answer else 'not '}{self.has(keys.each, f)}]"

    def has_all(self, keys: Keys, f: str = "f") -> str:
        return f"all({self.has(keys.each, f)} {keys.loop})"

    def positives(self, keys: Keys, f: str = "f") -> str:
        return self.answering(True, keys, f)

    def fill(self, keys: Keys, f: str = "f") -> str:
        """Add these keys, where it does not matter which of them a refusal leaves out."""
        return self.each("add", keys, f)

    def each(self, operation: str, keys: Keys, f: str = "f") -> str:
        if keys.is_single:
            return self.code(operation, f, key=keys.first)
        return f"{keys.loop}: {self.code(operation, f, key=keys.each)}"

    def filled(self, keys: Keys, capacity: int, rate: float, f: str = "f") -> str:
        """Make a filter of these keys."""
        if self.offers("build"):
            return self.code("build", f, keys=keys.listed, rate=rate)
        return f"{self.code('make', f, capacity=capacity, rate=rate)}\n{self.fill(keys, f)}"
