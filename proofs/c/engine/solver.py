"""The engine's symbolic paths, with Bitwuzla beside Z3: each is quick where the other is lost."""

import re
import time
from contextlib import suppress

import bitwuzla
import z3

from ...engine.symbols import BitVector, Term, truth
from ...engine.with_z3 import Path, Search
from ...engine.world import Example, Undecided, Unmet, Violated
from .sums import Atom, Sum

# For one query. Z3's limits are in its own units of work, and Bitwuzla's in seconds of CPU, so
# the load on a machine changes no verdict.
Z3_FIRST_TRY = 30_000
Z3_QUICK = 1_000_000
Z3_LIMIT = 500_000_000
BITWUZLA_LIMIT = 120
MOST_FIXED = 4


class CPath(Path):
    """A C function makes hundreds of easy claims. Over bit-vectors, they share one query."""

    def __init__(self, search: Search, script: list[bool]) -> None:
        super().__init__(search, script)
        if self.numbers is BitVector:
            self.numbers = Sum
        self.atoms: dict[int, Atom] = {}  # by the id of each one's term
        self.terms: dict[object, Term] = {}  # of the sums, since Z3 is slow to build one
        self._decided: dict[int, tuple[Term, bool]] = {}
        self._breaches: list[tuple[int, Term]] = []  # each after so many facts
        self._facts: list[Term] = []  # in order; Z3 rewrites its own list as it goes

    def _learn(self, fact: Term) -> None:
        self._facts.append(fact)
        super()._learn(fact)

    def claim(self, sentence: str, holds: bool, when: bool = True) -> None:
        """Unlike a claim about the reference, it needs no witness. `reaches` asks for those."""
        self.require(sentence, holds, when)

    def reaches(self, place: str, is_reached: bool = True) -> None:
        super().claim(f"a run reaches {place}", True, is_reached)

    def require(self, sentence: str, holds: bool, when: bool = True) -> None:
        # While the script lasts, the path that queued this one has made the same claim.
        if holds is True or (holds is not False and len(self._taken) < len(self._script)):
            return
        if self.numbers is Sum:
            breach = z3.And(truth(self, when), z3.Not(truth(self, holds)))
            self._breaches.append((len(self._facts), breach))
        else:
            super().require(sentence, holds, when)
        if holds is False and when is True:  # either it fails, or no input comes this way
            self.settle()
            raise Unmet

    def settle(self) -> None:
        """Check the claims so far. No assumption excuses one that was made before it."""
        facts, broken = self._facts, z3.BoolVal(False, self.context)
        known = self._breaches[-1][0] if self._breaches else 0
        while self._breaches:
            assumed, breach = self._breaches.pop()
            broken = z3.Or(breach, z3.And(*facts[assumed:known], broken))
            known = assumed
        broken = z3.simplify(broken)
        if not z3.is_false(broken) and self._ask_bitwuzla(*facts[:known], broken):
            self._search.findings.counterexample = self._example()
            raise Violated("a claim")

    def decide(self, condition: Term) -> bool:
        """The C and the reference mostly ask the same, and the second gets the first's answer."""
        condition, is_negated = z3.simplify(condition), False
        if z3.is_true(condition) or z3.is_false(condition):
            return bool(z3.is_true(condition))
        if z3.is_not(condition):
            condition, is_negated = condition.arg(0), True
        if condition.get_id() not in self._decided:
            self._decided[condition.get_id()] = condition, super().decide(condition)
        return self._decided[condition.get_id()][1] != is_negated

    def _can(self, *conditions: Term) -> bool:
        if self.numbers is not Sum:
            return self._can_over_integers(*conditions)
        with suppress(Undecided):
            return self._ask_z3(Z3_FIRST_TRY, *conditions)
        return self._ask_bitwuzla(*self._facts, *conditions)

    def _can_over_integers(self, *conditions: Term) -> bool:
        """Z3 is good at showing two products equal, and poor at finding where they are not.

        So if it has no quick answer, it tries again with the last few unknowns fixed at 1. That
        makes a product linear, and an example found so is an example all the same.
        """
        with suppress(Undecided):
            return self._ask_z3(min(Z3_QUICK, self._effort), *conditions)
        for count in range(1, MOST_FIXED + 1):
            fixed = [truth(self, value == 1) for *_, value in self._unknowns[-count:]]
            with suppress(Undecided):
                if self._ask_z3(min(Z3_QUICK, self._effort), *conditions, *fixed):
                    return True
        return self._ask_z3(min(Z3_LIMIT, self._effort), *conditions)

    def _ask_z3(self, limit: int, *conditions: Term) -> bool:
        solver = self._solver
        solver.set(rlimit=limit)
        solver.push()
        solver.add(*conditions)
        answer, reason = solver.check(), solver.reason_unknown()
        self._model = solver.model() if answer == z3.sat else None
        solver.pop()
        if answer == z3.unknown:
            raise Undecided(f"Z3 answered unknown ({reason})")
        return bool(answer == z3.sat)

    def _ask_bitwuzla(self, *conditions: Term) -> bool:
        self._query, self._model = z3.simplify(z3.And(*conditions, self.context)), None
        text = z3.Z3_benchmark_to_smtlib_string(
            self.context.ref(), "", "QF_UFBV", "unknown", "", 0, None, self._query.as_ast()
        )
        # Z3 has names of its own for divisions whose divisor it knows not to be 0.
        text = re.sub(r"\((bv\w+)_i\b", r"(\1", text)
        options = bitwuzla.Options()
        options.set(bitwuzla.Option.PRODUCE_MODELS, True)
        self._parser = bitwuzla.Parser(bitwuzla.TermManager(), options)
        self._parser.parse(text, parse_only=True, parse_file=False)
        deadline, solver = time.process_time() + BITWUZLA_LIMIT, self._parser.bitwuzla()
        solver.configure_terminator(lambda: time.process_time() > deadline)
        answer = solver.check_sat()
        if answer == bitwuzla.Result.UNKNOWN:
            raise Undecided(f"Bitwuzla gave no answer in {BITWUZLA_LIMIT} s of CPU")
        return bool(answer == bitwuzla.Result.SAT)

    def _example(self) -> Example:
        if self._model is None:  # Z3 fills in the arrays, around the numbers that Bitwuzla found
            solver = z3.Then("simplify", "solve-eqs", "qfufbv_ackr", ctx=self.context).solver()
            solver.set(rlimit=Z3_LIMIT)
            solver.add(self._query)
            for term in self._parser.get_declared_funs():
                if term.sort().is_bv():
                    name, value = term.symbol().strip("|"), self._parser.bitwuzla().get_value(term)
                    unknown = z3.BitVec(name, term.sort().bv_size(), self.context)
                    solver.add(unknown == int(value.value(10)))
            if solver.check() != z3.sat:
                raise Undecided("Z3 does not complete Bitwuzla's example")
            self._model = solver.model()
        return super()._example()
