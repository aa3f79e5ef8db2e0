"""The language of theorems: unknowns, assumptions, claims and tables of cells.

A theorem is a plain function of a `World`. Z3, CrossHair and CPython each supply a world, and
so run the same statement on the same kernel. The logic here uses `&`, `|` and `^`, since `and`,
`or` and `not` would split the path.
"""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property, partial, reduce
from typing import Any, Generic, TypeVar

MAX_SIZE = 2**64 - 1  # a shape is made of 64-bit words
Args = tuple[int, ...]
Example = dict[tuple[str, Args], int]  # a value for each unknown that one path looked at
Values = Callable[[int], int]
Predicate = Callable[[int], bool]
T = TypeVar("T")


# None of these four is an `Exception`, so that the code under proof cannot swallow one.


class Unmet(BaseException):
    """An assumption is false on this path."""


class Violated(BaseException):
    """A claim is false on this path. The argument is its sentence."""


class Finished(BaseException):
    """This path was one round of a loop, and has shown all that it must."""


class Undecided(BaseException):
    """The solver gave no answer."""


def negate(condition: bool) -> bool:
    return condition ^ True


def implies(condition: bool, consequence: bool) -> bool:
    return negate(condition) | consequence


def all_of(conditions: Iterable[bool]) -> bool:
    return reduce(operator.and_, conditions, True)


def any_of(conditions: Iterable[bool]) -> bool:
    return reduce(operator.or_, conditions, False)


def within(value: int, low: int | None, high: int | None) -> bool:
    return (True if low is None else value >= low) & (True if high is None else value <= high)


class World(ABC):
    """One run of a theorem. `limit` is the bound that its scope names."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.state: list[Variable[Any]] = []
        self.premises: set[str] = set()  # the theorems that this run took as given
        self._names: Counter[str] = Counter()

    @abstractmethod
    def unknown(self, name: str, low: int | None, high: int | None, *args: int) -> int:
        """Any value in `low..high`, but the same for the same name and `args`.

        With `args` this is an arbitrary function, and `name` has a `{}` for each. None is no
        bound, which bit-vectors cannot offer.
        """

    @abstractmethod
    def assume(self, condition: bool) -> None: ...

    @abstractmethod
    def claim(self, sentence: str, holds: bool, when: bool = True) -> None:
        """Demand `holds` whenever `when`. The theorem is vacuous if `when` can never be true."""

    def reaches(self, place: str, is_reached: bool = True) -> None:
        """Demand that some run, if not this one, reaches the place. Else the theorem is vacuous."""
        self.claim(f"a run reaches {place}", True, when=is_reached)

    def choose(self, condition: bool, then: int, otherwise: int) -> int:
        return then if condition else otherwise

    def untraced(self) -> AbstractContextManager[object]:
        """For a block that touches no symbol, which CrossHair would only slow down."""
        return nullcontext()

    def fresh(self, name: str) -> str:
        """The name, with a prime for each time that it was taken before."""
        self._names[name] += 1
        return name + "'" * (self._names[name] - 1)

    @contextmanager
    def changing(self, allowed: Sequence[Variable[Any]]) -> Iterator[None]:
        """Claims that the block leaves the rest of the state alone."""
        kept = [(each, each.value) for each in self.state if each not in allowed]
        yield
        self.claim("nothing else is written", all(each.value is value for each, value in kept))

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

    def table(self, name: str, size: int, high: int, every: Domain | None = None) -> Table:
        """`size` cells, each with any value in `0..high`."""
        name = self.fresh(name)
        return Table(self, name, size, high, partial(self.unknown, name + "[{}]", 0, high), every)

    def filled(
        self, name: str, size: int, high: int, value: int, every: Domain | None = None
    ) -> Table:
        return Table(self, self.fresh(name), size, high, lambda _: value, every)

    def ghost(self, name: str, value: int) -> Variable[int]:
        """A ghost variable: an integer that only the theorem keeps, such as a count of adds."""
        return Variable(self, value, lambda: self.unknown(self.fresh(name), None, None))


class Variable(Generic[T]):
    """A part of the state. All that a loop or a call may change must be one, to be forgotten."""

    def __init__(self, world: World, value: T, arbitrary: Callable[[], T]) -> None:
        self.value, self._arbitrary = value, arbitrary
        world.state.append(self)

    def forget(self) -> None:
        self.value = self._arbitrary()


class Domain:
    """The indices `0..size - 1`, for facts about all of them, without the solver's quantifiers.

    Such a fact is claimed at `probe`, of which nothing is known. It is assumed at each index that
    is mentioned, sooner or later, which can only be less than is true.
    """

    def __init__(self, world: World, name: str, size: int) -> None:
        self.world, self.name, self.size = world, name, size
        self.mentioned: list[int] = []
        self._facts: list[tuple[Predicate, list[Any]]] = []

    @cached_property
    def probe(self) -> int:
        return self.any_index()

    def any_index(self) -> int:
        return self.mention(self.world.index(self.world.fresh(self.name), self.size))

    def has(self, index: int) -> bool:
        return (index >= 0) & (index < self.size)

    def mention(self, index: int) -> int:
        if not any(index is known for known in self.mentioned):
            self.mentioned.append(index)
            for fact, values in self._facts:
                self._instantiate(fact, values, index)
        return index

    def assume(self, fact: Predicate) -> None:
        values = [each.value for each in self.world.state]
        self._facts.append((fact, values))
        for index in self.mentioned:
            self._instantiate(fact, values, index)

    def _instantiate(self, fact: Predicate, values: list[Any], index: int) -> None:
        """A fact speaks of the state in which it was assumed, so that state is put back for it."""
        current = [(each, each.value) for each in self.world.state]
        for each, value in zip(self.world.state, values, strict=False):
            each.value = value
        self.world.assume(implies(self.has(index), fact(index)))
        for each, value in current:
            each.value = value


class Table(Variable[tuple[Values, tuple[tuple[int, int], ...]]]):
    """Cells of any number: a state, and the writes since. An index is only compared.

    Subscripts are for the kernel, and each carries the claims of bounds and range. A theorem
    looks through `before`, `after` and `now`, which claim nothing. `writes` and `touched` are of
    this path alone, so they miss the other rounds of a loop that was cut.
    """

    def __init__(
        self,
        world: World,
        name: str,
        size: int,
        high: int,
        before: Values,
        every: Domain | None = None,
    ) -> None:
        def arbitrary() -> tuple[Values, tuple[()]]:
            return partial(world.unknown, world.fresh(name + " later") + "[{}]", 0, high), ()

        super().__init__(world, (before, ()), arbitrary)
        self.world, self.name, self.size, self.high, self.before = world, name, size, high, before
        self.every = every or Domain(world, "cell", size)
        self.touched: list[int] = []
        self.writes: list[tuple[int, int]] = []

    def after(self, index: int, num_writes: int | None = None) -> int:
        """The value now, or after only the first `num_writes`."""
        start, writes = self.value
        return self._read(start, writes[:num_writes], index)

    def now(self) -> Values:
        """The present values, for comparing with later ones."""
        return partial(self._read, *self.value)

    def _read(self, start: Values, writes: Iterable[tuple[int, int]], index: int) -> int:
        value = start(index)
        for written_at, written in writes:
            value = self.world.choose(written_at == index, written, value)
        return value

    def copy(self) -> Table:
        """Another table with the same starting state."""
        name = self.world.fresh(f"copy of {self.name}")
        return Table(self.world, name, self.size, self.high, self.before, self.every)

    def __getitem__(self, index: int) -> int:
        self._touch(index)
        return self.after(index)

    def __setitem__(self, index: int, value: int) -> None:
        self._touch(index)
        self.writes.append((index, value))
        self.value = self.value[0], (*self.value[1], (index, value))
        self.world.claim("a value written fits its cell", (value >= 0) & (value <= self.high))

    def _touch(self, index: int) -> None:
        self.touched.append(index)
        self.world.claim("every index is in bounds", (index >= 0) & (index < self.size))
        self.every.mention(index)


class Findings:
    """What an engine learnt from all paths of a theorem, or from those up to a violation."""

    def __init__(self) -> None:
        self.paths = 0
        self.claims: set[str] = set()
        self.premises: set[str] = set()
        self.witnesses: dict[str, Example] = {}  # for a claim, a whole run on which it applies
        self.counterexample: Example | None = None
