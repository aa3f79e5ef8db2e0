"""A theorem with all that goes with it: its laws, its code, its scopes and its seeded bugs."""

from __future__ import annotations

import ast
import inspect
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial, update_wrapper
from typing import Any, Protocol

from . import rules
from .world import Findings, World

Function = Callable[..., Any]
Statement = Callable[[World], None]

# A theorem on a shared kernel backs these laws only for the structures of which they are stated.
ONLY_OF = {
    "monotone": {"bloom", "blocked"},
    "order-free": {"bloom", "blocked"},
    "counters-count": {"counting"},
    "safe-delete": {"counting", "cuckoo_set", "cuckoo_filter"},
}


_SOURCES: dict[Function, str] = {}  # as they run now, which may be with a seeded bug
WITHHELD: set[str] = set()  # the premises that promise nothing now


def source_of(function: Function) -> str:
    if function not in _SOURCES:
        _SOURCES[function] = textwrap.dedent(inspect.getsource(function))
    return _SOURCES[function]


def name_of(function: Function) -> str:
    return f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"


class SeededBug(Protocol):
    """A deliberate fault, which a theorem must refute to show that it can fail."""

    def seeded(self) -> AbstractContextManager[None]:
        """The fault is present inside the `with` block."""


@dataclass(frozen=True)
class Bug:
    """One edit to the source text of a shipped function."""

    function: Function
    old: str
    new: str
    label: str = ""  # in place of the edit, if that is long

    def __str__(self) -> str:
        old, new = (" ".join(text.split()) for text in (self.old, self.new))
        return f"{name_of(self.function)} with " + (self.label or f"`{new}` for `{old}`")

    @contextmanager
    def seeded(self) -> Iterator[None]:
        """Swap the function's code, so that every caller meets the bug."""
        source = source_of(self.function)
        if source.count(self.old) != 1:
            raise LookupError(f"`{self.old}` must occur once in {name_of(self.function)}")
        namespace = dict(self.function.__globals__)
        edited = source.replace(self.old, self.new)
        exec(compile(edited, f"<{self}>", "exec"), namespace)
        shipped = self.function.__code__
        self.function.__code__ = namespace[self.function.__name__].__code__
        _SOURCES[self.function] = edited
        try:
            yield
        finally:
            self.function.__code__ = shipped
            _SOURCES[self.function] = source


def loops_in(tree: ast.AST) -> list[ast.For | ast.While]:
    """In the order of the source."""
    found = (node for node in ast.walk(tree) if isinstance(node, ast.For | ast.While))
    return sorted(found, key=lambda loop: loop.lineno)


def breaks(function: Function) -> list[Bug]:
    """For each loop of the function, the bug of a `break` at the end of its first round."""
    source, bugs = source_of(function), []
    for number, loop in enumerate(loops_in(ast.parse(source)), 1):
        text = "\n".join(source.splitlines()[loop.lineno - 1 : loop.body[-1].end_lineno])
        broken = f"{text}\n{' ' * loop.body[0].col_offset}break"
        bugs.append(Bug(function, text, broken, f"an early `break` in loop {number}"))
    return bugs


@dataclass(frozen=True)
class Without:
    """The seeded bug of a premise: its operation may do anything to what it is given."""

    premise: str

    def __str__(self) -> str:
        return f"no promise from {self.premise}"

    @contextmanager
    def seeded(self) -> Iterator[None]:
        WITHHELD.add(self.premise)
        try:
            yield
        finally:
            WITHHELD.remove(self.premise)


@dataclass(frozen=True)
class Scope:
    """How far one engine goes, beyond any size and any hash. `{}` in `bound` is the limit."""

    bound: str = ""
    limit: int = 0
    bugs: int | None = None  # a slow second tool may try only so many of the seeded bugs

    def __str__(self) -> str:
        return self.bound.format(self.limit)


@dataclass(frozen=True, eq=False, kw_only=True)
class Theorem:
    """A theorem about the reference. Those about the C are a subclass, in proofs/c/engine."""

    statement: Function
    laws: Sequence[str]
    structures: Sequence[str]
    scopes: dict[str, Scope]  # by the name of each tool that checks it
    code: Sequence[Function] = ()  # the reference's functions that it is about
    bugs: Sequence[SeededBug] = ()
    premises: Sequence[Theorem] = ()  # the theorems that it takes as given
    bit_vectors: bool = False  # Z3 takes numbers as bit-vectors, and not as integers
    # The claim is false, and the theorem is that a counterexample exists. A bug must remove it.
    refutable: bool = False
    # Its code gets objects that stand in for Python's types, so rules.py does not apply to it.
    tests_types: bool = False
    variant: str = ""  # tells apart the theorems that share a statement

    @property
    def name(self) -> str:
        """Such as `bloom.add` or `c.simd.mix.avx2`: module, statement and variant."""
        module = self.statement.__module__.removeprefix("proofs.")
        return ".".join(filter(None, [module, self.statement.__name__, self.variant]))

    @property
    def sentence(self) -> str:
        """The first paragraph of the statement's docstring."""
        return " ".join((self.statement.__doc__ or "").split("\n\n")[0].split())

    def structures_for(self, law: str) -> list[str]:
        return [name for name in self.structures if name in ONLY_OF.get(law, self.structures)]

    def bugs_for(self, tool: str) -> Sequence[SeededBug]:
        return self.bugs[: self.scopes[tool].bugs]

    def run(self, world: World) -> None:
        """Run the statement along one path."""
        self.statement(world)

    def explore(self, tool: str, witnesses: bool) -> Findings:
        """Run the statement along every path, or up to the first that breaks a claim."""
        # Imported late: listing the theorems needs no solver.
        from . import with_crosshair, with_z3

        limit = self.scopes[tool].limit
        if tool == "CrossHair":
            return with_crosshair.explore(self.run, limit, witnesses)
        return with_z3.explore(self.run, limit, self.bit_vectors, witnesses)

    def faults_of_form(self) -> list[str]:
        """The reasons, found without a solver, for which a proof of it would mean nothing."""
        if self.tests_types:
            return []
        edited = [bug.function for bug in self.bugs if isinstance(bug, Bug)]
        sources = map(source_of, dict.fromkeys([*self.code, *edited]))
        return [breach for source in sources for breach in rules.breaches(source)]


def with_premises(theorems: Iterable[Theorem]) -> list[Theorem]:
    """The theorems and all that they rest on, each once."""
    found = (each for theorem in theorems for each in [theorem, *with_premises(theorem.premises)])
    return [*dict.fromkeys(found)]


def bound_to(statement: Function, first: object) -> Function:
    """The statement with its first argument fixed, under the same name and docstring."""
    return update_wrapper(partial(statement, first), statement)


def theorem(
    *,
    bugs: Sequence[SeededBug] = (),
    premises: Sequence[Theorem] = (),
    z3: Scope | None = Scope(),
    crosshair: Scope | None = None,
    **fields: Any,
) -> Callable[[Statement], Theorem]:
    """Make a `Theorem` of a statement. The catalog finds it in its module.

    Each tool that is given a scope checks it. The loss of each premise is one more seeded bug.
    """
    scopes = {tool: scope for tool, scope in [("Z3", z3), ("CrossHair", crosshair)] if scope}
    seeded = [*bugs, *(Without(premise.name) for premise in premises)]
    return lambda statement: Theorem(
        statement=statement, scopes=scopes, bugs=seeded, premises=premises, **fields
    )
