"""A theorem about the C. It is judged as one about the reference is, by `proofs.engine.judge`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import ModuleType
from typing import Any
from unittest.mock import patch

from ...engine import Scope, Theorem, World
from ...engine.theorem import Function, with_premises
from ...engine.world import Findings, Finished
from .compiler import compiled
from .proof import Proof, Summary


@dataclass(frozen=True, eq=False, kw_only=True)
class CTheorem(Theorem):
    """Its statement takes a `Proof`, and its `code` is what the C is shown to equal."""

    file: str  # which is compiled
    target: str = "x86_64"
    functions: Sequence[str] = ()  # of the C, beside those summarised; each must be run
    summaries: Mapping[str, Summary] = field(default_factory=dict)  # which it proves
    # Theorems that rest on this one see an arbitrary function in place of each of these.
    hides: Mapping[Function, Function] = field(default_factory=dict)

    @property
    def proved(self) -> list[str]:
        """The C functions that it covers."""
        return [*self.summaries, *self.functions]

    @cached_property
    def _given(self) -> list[CTheorem]:
        return [each for each in with_premises(self.premises) if isinstance(each, CTheorem)]

    def run(self, world: World) -> None:
        summaries = {name: it for each in self._given for name, it in each.summaries.items()}
        proof, has_ended = Proof(world, compiled(self.file, self.target), summaries), False
        with self._hiding(world), suppress(Finished):
            self.statement(proof)
            has_ended = True
        world.reaches("the end of the statement", has_ended)
        places = [*self.proved, *(f"a whole round of {loop}" for loop in proof.loops)]
        places += [f"{name} = {summary.__name__}" for name, summary in self.summaries.items()]
        for place in places:
            world.reaches(place, place in proof.reached | proof.entered)

    def explore(self, tool: str, witnesses: bool) -> Findings:
        # Imported late: listing the theorems needs no solver.
        from ...engine.symbols import NeedsBitVectorsError
        from ...engine.with_z3 import explore
        from .solver import CPath

        try:
            return explore(self.run, 0, self.bit_vectors, witnesses, CPath)
        except NeedsBitVectorsError:  # an edit has put a bit operation in the C
            return explore(self.run, 0, True, witnesses, CPath)

    def faults_of_form(self) -> list[str]:
        """A summary holds only of the very IR of which it was proved."""
        here, faults = compiled(self.file, self.target), super().faults_of_form()
        for premise in self._given:
            for name in premise.summaries.keys() & here.functions.keys():
                there = compiled(premise.file, premise.target)
                if here.with_callees(name) != there.with_callees(name):
                    faults.append(f"{premise.name} is about another {name}")
        return faults

    @contextmanager
    def _hiding(self, world: World) -> Iterator[None]:
        with ExitStack() as stack:
            for function, stand_in in (pair for each in self._given for pair in each.hides.items()):
                for module in _modules_with(function):
                    name = function.__name__
                    stack.enter_context(patch.object(module, name, partial(stand_in, world)))
            yield


def _modules_with(function: Function) -> list[ModuleType]:
    return [
        module
        for name, module in [*sys.modules.items()]
        if name.startswith(("veribloom_reference.", "proofs.c."))
        and vars(module).get(function.__name__) is function
    ]


def theorem(
    file: str,
    *,
    laws: Sequence[str] = ("backends-agree",),
    bound: str = "",
    bit_vectors: bool = True,
    **fields: Any,
) -> Callable[[Callable[[Proof], None]], CTheorem]:
    """Make a `CTheorem` of a statement. The catalog finds it in its module.

    `bound` says whatever keeps it from holding for all arguments that the reference takes.
    """
    scopes = {"Z3+Bitwuzla" if bit_vectors else "Z3": Scope(bound)}
    return lambda statement: CTheorem(
        statement=statement, file=file, laws=laws, scopes=scopes, bit_vectors=bit_vectors, **fields
    )
