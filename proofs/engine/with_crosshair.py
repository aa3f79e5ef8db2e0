"""The second engine. CrossHair brings its own integers, its own path search and its own verdict.

Assumptions and table look-ups go straight to its solver, so that only the kernel and the claims
split a path. Splitting on each pair of indices, too, leaves the cuckoo theorems unconfirmed. This
uses CrossHair's internals, which is why its version is pinned.
"""

from collections.abc import Callable
from typing import Any

from crosshair import smt
from crosshair.core_and_libs import MessageType, analyze_function, run_checkables
from crosshair.libimpl.builtinslib import SymbolicBool, SymbolicInt
from crosshair.options import AnalysisKind, AnalysisOptionSet
from crosshair.statespace import context_statespace
from crosshair.tracers import NoTracing

from .world import (
    Example,
    Findings,
    Finished,
    Undecided,
    Unmet,
    Violated,
    World,
    implies,
)

TIMEOUT_SECONDS = 600  # of CPU time, for one theorem: only a safety net


def _integer(value: Any) -> Any:
    return value.var if isinstance(value, SymbolicInt) else smt.int_val(value)


def _truth(value: Any) -> Any:
    return value.var if isinstance(value, SymbolicBool) else smt.bool_val(value)


class _Traced(World):
    """One path. Under `NoTracing`, a symbolic value shows its own type and its term."""

    def __init__(self, limit: int) -> None:
        super().__init__(limit)
        # Both by the ids of terms, which are held here so that no id is reused.
        self._unknowns: dict[object, tuple[str, list[Any], Any]] = {}
        self._assumed: dict[int, Any] = {}
        self._applies: list[tuple[str, bool]] = []

    def unknown(self, name: str, low: int | None, high: int | None, *args: int) -> int:
        with NoTracing():
            terms = [*map(_integer, args)]
            key = name, *(each.get_id() for each in terms)
            if key not in self._unknowns:
                function = smt.declare_fun(name, *[smt.int_sort] * (len(args) + 1))
                self._unknowns[key] = name, terms, SymbolicInt(function(*terms))
            value: Any = self._unknowns[key][2]
            ends = [] if low is None else [smt.ge(value.var, _integer(low))]
            ends += [] if high is None else [smt.le(value.var, _integer(high))]
            # Plain bounds can be met, and asking the solver so would take most of the time.
            is_plain = not isinstance(low, SymbolicInt) and not isinstance(high, SymbolicInt)
            if ends:
                self._assume(smt.and_(*ends), is_plain and (len(ends) == 1 or low <= high))  # type: ignore[operator]
        return value  # type: ignore[no-any-return]

    def assume(self, condition: bool) -> None:
        with NoTracing():
            self._assume(_truth(condition))

    def _assume(self, fact: Any, can_hold: bool = False) -> None:
        if fact.get_id() not in self._assumed:
            self._assumed[fact.get_id()] = fact
            space = context_statespace()
            if not (can_hold or space.is_possible(fact)):
                raise Unmet
            space.add(fact)

    def untraced(self) -> Any:
        return NoTracing()

    def choose(self, condition: bool, then: int, otherwise: int) -> Any:
        with NoTracing():
            return SymbolicInt(smt.ite(_truth(condition), _integer(then), _integer(otherwise)))

    def claim(self, sentence: str, holds: bool, when: bool = True) -> None:
        self._applies.append((sentence, when))
        if not implies(when, holds):
            raise Violated(sentence)

    def find_witnesses(self, findings: Findings) -> None:
        with NoTracing():
            for sentence, when in self._applies:
                findings.claims.add(sentence)
                if sentence not in findings.witnesses:
                    if (example := self.example(when)) is not None:
                        findings.witnesses[sentence] = example

    def example(self, when: bool = True) -> Example | None:
        """Values that lead along this path. Asking for them does not narrow the search."""
        with NoTracing():
            model = context_statespace().witness(_truth(when))
            if model is None:
                return None

            def plain(term: Any) -> int:
                return int(smt.to_python(smt.model_eval(model, term)))

            unknowns = self._unknowns.values()
            return {(name, (*map(plain, args),)): plain(it.var) for name, args, it in unknowns}


def explore(statement: Callable[[World], None], limit: int, witnesses: bool = True) -> Findings:
    findings = Findings()

    def holds() -> bool:
        """post: _"""
        world = _Traced(limit)
        try:
            statement(world)
        except Unmet:
            return True  # passes falsely if no path gets further, so witnesses are demanded
        except Finished:
            pass
        except Violated:
            findings.counterexample = world.example()
            return False
        with NoTracing():
            findings.paths += 1
            findings.premises |= world.premises
        if witnesses:
            world.find_witnesses(findings)
        return True

    messages = _analyze(holds)
    expected = MessageType.CONFIRMED if findings.counterexample is None else MessageType.POST_FAIL
    if [message.state for message in messages] != [expected]:
        said = "; ".join(message.message for message in messages)
        raise Undecided(f"CrossHair said: {said or 'nothing'}")
    return findings


def _analyze(contract: Callable[[], bool]) -> list[Any]:
    options = AnalysisOptionSet(
        analysis_kind=[AnalysisKind.PEP316],
        report_all=True,
        per_condition_timeout=TIMEOUT_SECONDS,
        per_path_timeout=TIMEOUT_SECONDS,
    )
    return list(run_checkables(analyze_function(contract, options)))
