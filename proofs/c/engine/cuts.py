"""Induction over loops, by cutting them at their heads.

An invariant is a function that describes a set of states. It runs in two ways: to *check* that the
present state is in the set, and to *become* any state of the set. A path checks and becomes at its
first visit to a head. At the next it checks, finds all else unchanged, and ends.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from types import FunctionType
from typing import TYPE_CHECKING, Any

from ...engine.theorem import source_of
from ...engine.world import Finished
from .compiler import Unsupported
from .memory import BLANK, Contents, Memory, State

if TYPE_CHECKING:
    from .proof import Proof

# It returns a natural number that each round must lower, or None to go on without a cut.
Invariant = Callable[["Cut"], "int | None"]
LOOP = """
items, round = {}, 0
while (yield {}) or round < items.length:
    {} = items[round]
    round += 1
"""


@dataclass(frozen=True)
class Rounds:
    """A sequence of any length."""

    length: int
    item: Callable[[int], Any]

    def __getitem__(self, index: int) -> Any:
        return self.item(index)

    def __iter__(self) -> Iterator[Any]:
        return map(self.item, range(self.length))

    def __reversed__(self) -> Rounds:
        return Rounds(self.length, lambda index: self.item(self.length - 1 - index))


def rebound(function: Callable[..., Any], **names: Any) -> Callable[..., Any]:
    """The same code, to which these global names mean something else."""
    return FunctionType(function.__code__, function.__globals__ | names)


class Stepper:
    """A function of the reference that pauses at the head of each of its outermost loops.

    `variables` has its locals, and `round`, the number of rounds done.
    """

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        (tree,) = ast.parse(source_of(function)).body
        code = function.__code__
        if not isinstance(tree, ast.FunctionDef) or {"items", "round"} & {*code.co_varnames}:
            raise Unsupported(f"the shape of {function.__name__}")
        self.names = [*code.co_varnames, *code.co_cellvars, "items", "round"]
        body: list[ast.stmt] = [ast.Global(self.names)]
        for number, statement in enumerate(tree.body):
            if isinstance(statement, ast.For) and not statement.orelse:
                items, target = ast.unparse(statement.iter), ast.unparse(statement.target)
                start, loop = ast.parse(LOOP.format(items, number, target)).body
                assert isinstance(loop, ast.While)
                loop.body += statement.body
                body += [start, loop]
            else:
                body.append(statement)
        self.variables: dict[str, Any] = function.__globals__ | {
            "range": lambda n: Rounds(n, lambda i: i)
        }
        self.variables |= zip(code.co_varnames[: code.co_argcount], arguments, strict=True)
        lines = ast.unparse(ast.fix_missing_locations(ast.Module(body, []))).splitlines()
        exec("\n    ".join(["def steps():", *lines]), self.variables)
        self._steps = self.variables["steps"]()
        self.head: int | None = None
        self.is_done, self.result = False, None

    def step(self) -> None:
        try:
            self.head = None if self.is_done else next(self._steps)
        except StopIteration as end:
            self.head, self.is_done, self.result = None, True, end.value


class Cut:
    """What an invariant speaks through. A name is a C variable, or with `ref.` the reference's."""

    def __init__(self, proof: Proof, variables: dict[str, Memory], claim: str | None) -> None:
        self._proof, self._variables, self._claim = proof, variables, claim
        self.is_checking = claim is not None
        self.named: set[object] = set()
        self._taken_as_fixed: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        """The value of a variable that the loop leaves alone, or that is already described."""
        self._taken_as_fixed.add(name)
        if name.startswith("ref."):
            return self._proof.stepper.variables[name[4:]]
        return self.memory(name).at(0)

    def memory(self, name: str) -> Memory:
        if name not in self._variables:
            raise LookupError(f"an invariant is stale: the C has no variable `{name}` there")
        return self._variables[name]

    def fact(self, condition: bool) -> None:
        if self._claim:
            self._proof.world.claim(self._claim, condition)
        else:
            self._proof.world.assume(condition)

    def holds(self, name: str, value: Any) -> None:
        if self._claim:
            self.fact(self[name] == value)
        elif name in self._taken_as_fixed:
            raise LookupError(f"an invariant reads `{name}` before it describes it")
        elif name.startswith("ref."):
            self._proof.stepper.variables[name[4:]] = value
        else:
            self.memory(name).state = State(lambda _: value)
        self.named.add(name if name.startswith("ref.") else self.memory(name))

    def some(self, name: str, high: int, witness: Callable[[], int]) -> int:
        """There is a number up to `high` for which the rest holds. A check tries `witness()`."""
        if not self._claim:
            return self._proof.world.unknown(self._proof.world.fresh(f"{name} at the cut"), 0, high)
        value = witness()
        self.fact((value >= 0) & (value <= high))
        return value

    def any(self, name: str, high: int) -> int:
        """The variable has any value up to `high`."""
        value = self.some(name, high, lambda: self[name])
        self.holds(name, value)
        return value

    def cells(self, memory: Memory, contents: Contents | None = None) -> Callable[[int], int]:
        """The object has these contents, or any."""
        self.named.add(memory)
        if contents and self._claim:
            index = self._proof.any_cell(memory)
            self.fact((index >= memory.length) | (memory.at(index) == contents(index)))
        elif contents:
            memory.state = State(partial(self._fitting, memory, contents))
        elif not self._claim:
            self._proof.scramble(memory)
        return memory.now()

    def _fitting(self, memory: Memory, contents: Contents, index: int) -> Any:
        """A formula also describes states in which a packed cell is too wide. None is real."""
        value = contents(index)
        if memory.packing:
            self._proof.world.assume(
                (index >= memory.length) | (value >= 0) & (value <= memory.high)
            )
        return value

    def follow(self, rounds: int = 1) -> bool:
        """Let the reference go on for so many rounds. Returns whether it is still in a loop."""
        stepper = self._proof.stepper
        if self._claim:
            for _ in range(1 if stepper.head is None else rounds):
                stepper.step()
        return not stepper.is_done


class Induction:
    """The cuts of one path."""

    def __init__(self, proof: Proof) -> None:
        self._proof = proof
        self._unset: dict[object, set[object]] = {}  # by loop: what had no value at its entry
        self._visits: dict[object, tuple[int, set[object], dict[object, Any]]] = {}

    def cut(self, loop: object, name: str, invariant: Invariant, local: dict[str, Memory]) -> None:
        proof, is_entry = self._proof, loop not in self._unset
        claim = f"the invariant of {name} holds " + ("on entry" if is_entry else "after a round")
        if (measure := invariant(Cut(proof, local, claim))) is None:
            return
        state = self._state()
        unset = self._unset.setdefault(loop, {key for key in state if state[key] is BLANK})
        place = loop, proof.stepper, proof.stepper.head
        if place in self._visits:
            bound, free, before = self._visits[place]
            proof.world.claim(f"{name} ends", (measure >= 0) & (measure < bound))
            for key in before.keys() - free:
                same = before[key] is BLANK or before[key] is state[key]
                proof.world.claim(f"{name} leaves {getattr(key, 'name', key)} alone", same)
            proof.reached.add(f"a whole round of {name}")
            raise Finished
        for key in unset:  # a round's own variables, which the next must not read
            if isinstance(key, Memory):
                key.state = BLANK
            else:
                proof.stepper.variables.pop(str(key)[4:], None)
        become = Cut(proof, local, None)
        measure = invariant(become)
        assert measure is not None
        self._visits[place] = measure, become.named, self._state()

    def _state(self) -> dict[object, Any]:
        stepper = self._proof.stepper
        state: dict[object, Any] = {memory: memory.state for memory in self._proof.objects}
        for name in stepper.names:
            state[f"ref.{name}"] = value = stepper.variables.get(name, BLANK)
            if isinstance(value, list | dict | set):
                raise Unsupported(f"the reference carries `{name}`, whose changes cannot be seen")
        return state
