"""The language of theorems: unknowns, assumptions, claims and tables of cells.

A theorem is a plain function of a `World`. Z3, CrossHair and CPython each supply a world, and
so run the same statement on the same kernel. The logic here uses `&`, `|` and `^`, since `and`,
`or` and `not` would split the path.
"""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import reduce

MAX_SIZE = 2**64 - 1  # a shape is made of 64-bit words
Args = tuple[int, ...]
Example = dict[tuple[str, Args], int]  # a value for each unknown that one path looked at


class Unmet(Exception):
    """An assumption is false on this path."""


class Violated(Exception):
    """A claim is false on this path. The argument is its sentence."""


class Undecided(Exception):
    """The solver gave no answer."""


def negate(condition: bool) -> bool:
    return condition ^ True


def implies(condition: bool, consequence: bool) -> bool:
    return negate(condition) | consequence


def all_of(conditions: Iterable[bool]) -> bool:
    return reduce(operator.and_, conditions, True)


def any_of(conditions: Iterable[bool]) -> bool:
    return reduce(operator.or_, conditions, False)


class World(ABC):
    """One run of a theorem. `limit` is the bound, on k or on kicks, that its scope names."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.tables: list[Table] = []

    @abstractmethod
    def unknown(self, name: str, low: int, high: int, *args: int) -> int:
        """Any value in `low..high`, but the same for the same name and `args`.

        With `args` this is an arbitrary function, and `name` has a `{}` for each.
        """

    @abstractmethod
    def assume(self, condition: bool) -> None: ...

    @abstractmethod
    def claim(self, sentence: str, holds: bool, when: bool = True) -> None:
        """Demand `holds` whenever `when`. The theorem is vacuous if `when` can never be true."""

    def choose(self, condition: bool, then: int, otherwise: int) -> int:
        return then if condition else otherwise

    def size(self, name: str) -> int:
        return self.unknown(name, 1, MAX_SIZE)

    def word(self, name: str, *args: int) -> int:
        return self.unknown(name, 0, 2**64 - 1, *args)

    def index(self, name: str, size: int, *args: int) -> int:
        return self.unknown(name, 0, size - 1, *args)

    def pick(self, name: str, low: int, high: int) -> int:
        """Each plain integer in `low..high`, on a path of its own."""
        value = self.unknown(name, low, high)
        for candidate in range(low, high):
            if value == candidate:
                return candidate
        return high

    def positions(self, name: str, size: int, count: int) -> list[int]:
        """What any hash function may give: `count` indices, which may repeat."""
        return [self.index(f"{name} {number}", size) for number in range(count)]

    def table(self, name: str, size: int, high: int) -> Table:
        """`size` cells, each with any value in `0..high`."""
        return Table(self, name, size, high, lambda at: self.unknown(name + "[{}]", 0, high, at))

    def filled(self, name: str, size: int, high: int, value: int) -> Table:
        return Table(self, name, size, high, lambda _: value)


class Table:
    """Cells of any number: a starting state and a log of writes. An index is only compared.

    Subscripts are for the kernel, and each carries the claims of bounds and range. A theorem
    looks through `before` and `after`, which claim nothing.
    """

    def __init__(
        self, world: World, name: str, size: int, high: int, before: Callable[[int], int]
    ) -> None:
        self.world, self.name, self.size, self.high, self.before = world, name, size, high, before
        self.touched: list[int] = []
        self.writes: list[tuple[int, int]] = []
        world.tables.append(self)

    def after(self, index: int, num_writes: int | None = None) -> int:
        """The value now, or after only the first `num_writes`."""
        value = self.before(index)
        for written_at, written in self.writes[:num_writes]:
            value = self.world.choose(written_at == index, written, value)
        return value

    def twin(self) -> Table:
        """Another table with the same starting state."""
        return Table(self.world, f"twin of {self.name}", self.size, self.high, self.before)

    def is_unchanged(self) -> bool:
        return all_of(self.after(index) == self.before(index) for index, _ in self.writes)

    def __getitem__(self, index: int) -> int:
        self._touch(index)
        return self.after(index)

    def __setitem__(self, index: int, value: int) -> None:
        self._touch(index)
        self.writes.append((index, value))
        self.world.claim("a value written fits its cell", (value >= 0) & (value <= self.high))

    def _touch(self, index: int) -> None:
        self.touched.append(index)
        self.world.claim("every index is in bounds", (index >= 0) & (index < self.size))


class Findings:
    """What an engine learnt from all paths of a theorem, or from those up to a violation."""

    def __init__(self) -> None:
        self.paths = 0
        self.claims: set[str] = set()
        self.witnesses: dict[str, Example] = {}  # for a claim, a whole run on which it applies
        self.counterexample: Example | None = None
