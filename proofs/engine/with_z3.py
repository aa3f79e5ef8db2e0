"""The symbolic executor: runs a theorem once for each feasible path, and asks Z3 at each claim."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import z3

from .symbols import BitVector, Condition, Integer, Number, Term, number, truth
from .world import Args, Example, Findings, Finished, Undecided, Unmet, Violated, World, within

# For one query, in Z3's own units of work, so that a slow or busy machine gets the same verdict.
RESOURCE_LIMIT = 2_000_000_000
SMALL = 15  # a counterexample keeps to values up to this where it can, to be easy to read


class Path(World):
    """Follows `script`, then takes the true side of each new branch and queues the false side."""

    def __init__(self, search: "Search", script: list[bool]) -> None:
        super().__init__(search.limit)
        self.context, self.numbers = search.context, search.numbers
        self._search, self._script = search, script
        self._taken: list[bool] = []
        self._solver = z3.SimpleSolver(ctx=self.context)
        self._unknowns: list[tuple[str, list[Number], Number]] = []
        self._applies: list[tuple[str, Term]] = []
        self._model: Any = None
        self._effort = RESOURCE_LIMIT
        self._excluded: dict[int, Term] = {}  # holding a term keeps its id from being reused
        self._built: dict[object, tuple[Number, object]] = {}  # likewise

    def unknown(self, name: str, low: int | None, high: int | None, *args: int) -> Any:
        # The solver would give the same term again, but building it takes most of the time.
        parts: tuple[object, ...] = low, high, *args
        key = name, *((part.term.get_id(),) if isinstance(part, Number) else part for part in parts)
        if key not in self._built:
            self._built[key] = self._build(name, low, high, args), parts
        return self._built[key][0]

    def _build(self, name: str, low: int | None, high: int | None, args: Args) -> Any:
        arguments = [number(self, arg) for arg in args]
        if self.numbers is BitVector and (low is None or high is None):
            raise TypeError("a bit-vector needs both bounds")
        ends = (number(self, 0 if end is None else end) for end in (low, high))
        value: Any = self.numbers.unknown(name, next(ends), next(ends), arguments)
        self.assume(within(value, low, high))
        self._unknowns.append((name, arguments, value))
        return value

    def assume(self, condition: bool) -> None:
        self._learn(truth(self, condition))

    def _learn(self, fact: Term) -> None:
        self._solver.add(fact)

    def choose(self, condition: Condition | bool, then: int, otherwise: int) -> Any:
        return number(self, then).where(truth(self, condition), number(self, otherwise))

    def claim(self, sentence: str, holds: bool, when: bool = True) -> None:
        self._search.findings.claims.add(sentence)
        self._applies.append((sentence, truth(self, when)))
        self.require(sentence, holds, when)

    def require(self, sentence: str, holds: bool, when: bool = True) -> None:
        """Checked at once, so that no later assumption can excuse it."""
        breach = z3.And(truth(self, when), z3.Not(truth(self, holds)))
        # While the script lasts, the path that queued this one has made the same check.
        is_new = len(self._taken) >= len(self._script) and breach.get_id() not in self._excluded
        if is_new and holds is not True and self._can(breach):
            self._search.findings.counterexample = self._small_example(breach)
            raise Violated(sentence)
        self._excluded[breach.get_id()] = breach

    def _small_example(self, breach: Term) -> Example:
        example, self._effort = self._example(), RESOURCE_LIMIT // 2000  # it is only a nicety
        with suppress(Undecided):
            if self._can(breach, *(truth(self, value <= SMALL) for *_, value in self._unknowns)):
                example = self._example()
        return example

    def decide(self, condition: Term) -> bool:
        if len(self._taken) < len(self._script):
            side = self._script[len(self._taken)]
        else:
            side, other = self._can(condition), self._can(z3.Not(condition))
            if not (side or other):
                raise Unmet
            if side and other:
                self._search.scripts.append([*self._taken, False])
        self._taken.append(side)
        self._learn(condition if side else z3.Not(condition))
        return side

    def settle(self) -> None:
        """Check the claims that were put off. Only a subclass puts any off."""

    def find_witnesses(self) -> None:
        findings = self._search.findings
        for sentence, when in self._applies:
            if sentence not in findings.witnesses and not z3.is_false(when) and self._can(when):
                example = self._example()
                for other, other_when in self._applies:  # one run often serves many claims
                    if z3.is_true(self._model.eval(other_when, model_completion=True)):
                        findings.witnesses.setdefault(other, example)

    def _can(self, *conditions: Term) -> bool:
        """Whether the conditions can hold on this path. If so, `_example` says how."""
        solver = self._solver
        if self.numbers is BitVector:  # bit-blasting is far faster than the incremental solver
            solver = z3.Then("simplify", "solve-eqs", "qfufbv_ackr", ctx=self.context).solver()
            solver.add(self._solver.assertions())
        solver.set(rlimit=self._effort)
        solver.push()
        solver.add(*conditions)
        answer = solver.check()
        if answer == z3.unknown:
            raise Undecided(f"Z3 answered unknown ({solver.reason_unknown()})")
        self._model = solver.model() if answer == z3.sat else None
        solver.pop()
        return self._model is not None

    def _example(self) -> Example:
        model = self._model
        return {
            (name, tuple(arg.value_in(model) for arg in args)): value.value_in(model)
            for name, args, value in self._unknowns
        }


class Search:
    def __init__(self, limit: int, bit_vectors: bool) -> None:
        self.limit = limit
        self.numbers: type[Number] = BitVector if bit_vectors else Integer
        self.context = z3.Context()  # its own, so that no earlier theorem sways the solver
        self.scripts: list[list[bool]] = [[]]
        self.findings = Findings()


def explore(
    statement: Callable[[World], None],
    limit: int,
    bit_vectors: bool = False,
    witnesses: bool = True,
    path_type: type[Path] = Path,
) -> Findings:
    search = Search(limit, bit_vectors)
    with suppress(Violated):
        while search.scripts:  # running one path queues the others
            path = path_type(search, search.scripts.pop())
            try:
                with suppress(Finished):
                    statement(path)
            except Unmet:
                path.settle()
                continue
            path.settle()
            search.findings.paths += 1
            search.findings.premises |= path.premises
            if witnesses:
                path.find_witnesses()
    return search.findings
