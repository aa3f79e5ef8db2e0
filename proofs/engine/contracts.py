"""An operation's theorem, in a form that other theorems can take as a premise.

The same text is read in two ways. As a theorem it assumes what the operation requires, runs the
shipped code, and claims what it ensures. As a premise it claims what the operation requires,
forgets all that the code may change, and assumes what it ensures.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any

from .facts import Fact, Facts, assume, assume_all, claim
from .loops import Loop, cut
from .theorem import WITHHELD, Function, Theorem, theorem
from .world import Variable, World, within


class Call:
    """The reading as a theorem."""

    def __init__(self, world: World) -> None:
        self.world = world

    def requires(self, facts: Facts) -> None:
        assume_all(self.world, facts)

    def run(
        self,
        function: Function,
        *args: object,
        changes: Sequence[Variable[Any]] = (),
        loops: Sequence[Loop | None] = (),
        using: Mapping[str, object] | None = None,
    ) -> Any:
        """Runs the code, as `cut` does. Read its result through `answer` or `number`."""
        if loops or using:
            function = cut(self.world, function, loops, **(using or {}))
        with self.world.changing(changes):
            return function(*args)

    def answer(self, result: Any) -> bool:
        """True on one path, and False on another."""
        return bool(result)

    def number(self, name: str, value: Any, low: int, high: int | None) -> int:
        """A result, or a witness that the run has found, of which only the range is promised."""
        self.world.claim(f"{name} is in range", within(value, low, high))
        return value  # type: ignore[no-any-return]

    def ensures(self, sentence: str, fact: Fact, when: bool = True) -> None:
        claim(self.world, sentence, fact, when)

    def ensures_all(self, facts: Facts, when: bool = True) -> None:
        for sentence, fact in facts.items():
            self.ensures(sentence, fact, when)

    def observes(self, sentence: str, holds: bool, when: bool = True) -> None:
        """A claim about how the code ran, such as what it read. It is no part of the premise."""
        self.world.claim(sentence, holds, when)


class _Premise(Call):
    def __init__(self, world: World, name: str) -> None:
        super().__init__(world)
        self._name = name
        world.premises.add(name)

    def requires(self, facts: Facts) -> None:
        for sentence, fact in facts.items():
            claim(self.world, f"as {self._name} requires, {sentence}", fact)

    def run(
        self, function: Function, *args: object, changes: Sequence[Variable[Any]] = (), **_: Any
    ) -> None:
        for variable in changes:
            variable.forget()

    def answer(self, result: Any) -> bool:
        return self.world.pick(self.world.fresh(f"answer of {self._name}"), 0, 1) == 1

    def number(self, name: str, value: Any, low: int, high: int | None) -> int:
        return self.world.unknown(self.world.fresh(name), low, high)

    def ensures(self, sentence: str, fact: Fact, when: bool = True) -> None:
        if self._name not in WITHHELD:
            assume(self.world, fact, when)

    def observes(self, sentence: str, holds: bool, when: bool = True) -> None:
        pass


@dataclass(frozen=True, eq=False, kw_only=True)
class Contract(Theorem):
    terms: Function

    def __call__(self, world: World, *args: Any) -> Any:
        """Does the operation, knowing of it only what its theorem says."""
        return self.terms(_Premise(world, self.name), *args)


def contract(
    given: Callable[[World], Sequence[object]], **details: Any
) -> Callable[[Function], Contract]:
    """As `theorem`, for a function of a `Call` and arguments. `given` makes any such arguments."""

    def decorate(terms: Function) -> Contract:
        @wraps(terms)
        def statement(world: World) -> None:
            terms(Call(world), *given(world))

        return Contract(**vars(theorem(**details)(statement)), terms=terms)

    return decorate
