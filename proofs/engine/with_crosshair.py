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
    Args,
    Example,
    Findings,
    Finished,
    Undecided,
    Unmet,
    Violated,
    World,
    implies,
    within,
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
        self._unknowns: list[tuple[str, Args, int]] = []
        self._applies: list[tuple[str, bool]] = []

    def unknown(self, name: str, low: int | None, high: int | None, *args: int) -> int:
        with NoTracing():
            space = context_statespace()
            value: Any = SymbolicInt("unknown" + space.uniq())
            for seen_name, seen_args, seen in self._unknowns:
                if seen_name == name:
                    pairs = zip((value, *args), (seen, *seen_args), strict=True)
                    equal, *same = (smt.eq(_integer(new), _integer(old)) for new, old in pairs)
                    space.add(smt.or_(equal, *map(smt.not_, same)))
            self._unknowns.append((name, args, value))
        self.assume(within(value, low, high))
        return value  # type: ignore[no-any-return]

    def assume(self, condition: bool) -> None:
        with NoTracing():
            space = context_statespace()
            if not space.is_possible(_truth(condition)):
                raise Unmet
            space.add(_truth(condition))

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

            def plain(value: int) -> int:
                return int(smt.to_python(smt.model_eval(model, _integer(value))))

            return {(name, (*map(plain, args),)): plain(v) for name, args, v in self._unknowns}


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
