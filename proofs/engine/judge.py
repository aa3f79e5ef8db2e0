"""The verdict on one theorem under one engine. All that is short of confirmation fails."""

import time
import traceback
from dataclasses import dataclass, field
from enum import StrEnum

from .replay import Replay, replay
from .theorem import SeededBug, Theorem
from .world import Findings, Undecided, Unmet


class Verdict(StrEnum):
    CONFIRMED = "confirmed"
    REFUTED = "REFUTED"
    UNKNOWN = "UNKNOWN"
    TIMED_OUT = "TIMED OUT"
    VACUOUS = "VACUOUS"
    BUG_MISSED = "BUG MISSED"
    ERROR = "ERROR"


@dataclass
class Result:
    theorem: str
    tool: str
    verdict: Verdict = Verdict.CONFIRMED
    detail: str = ""  # why it failed, or the counterexample of a refutable theorem
    paths: int = 0
    witnesses: dict[str, str] = field(default_factory=dict)  # by claim
    bugs: dict[str, str] = field(default_factory=dict)  # how each seeded bug showed
    cpu_seconds: float = 0.0


class Failed(Exception):
    """The arguments are the verdict and its reason."""


def judge(theorem: Theorem, tool: str) -> Result:
    result, start = Result(theorem.name, tool), time.process_time()
    try:
        _check(theorem, tool, result)
    except Failed as failure:
        result.verdict, result.detail = failure.args
    except Undecided as failure:
        result.verdict, result.detail = Verdict.UNKNOWN, str(failure)
    except (Exception, Unmet):
        result.verdict, result.detail = Verdict.ERROR, traceback.format_exc(limit=-4)
    result.cpu_seconds = round(time.process_time() - start, 2)
    return result


def _check(theorem: Theorem, tool: str, result: Result) -> None:
    """Fills in the result, and raises `Failed` or `Undecided` unless the theorem is confirmed."""
    if not theorem.bugs_for(tool):
        raise Failed(Verdict.BUG_MISSED, "it has no seeded bug")
    if faults := theorem.faults_of_form():
        raise Failed(Verdict.ERROR, "; ".join(faults))
    findings = theorem.explore(tool, witnesses=not theorem.refutable)
    result.paths = findings.paths
    result.detail = _counterexample(theorem, tool, findings)
    if theorem.refutable != bool(result.detail):
        raise Failed(Verdict.REFUTED, result.detail or "there is no counterexample")
    if undeclared := findings.premises - {premise.name for premise in theorem.premises}:
        raise Failed(Verdict.ERROR, f"it does not list its premises {sorted(undeclared)}")
    if not theorem.refutable:
        result.witnesses = _witnesses(theorem, tool, findings)
    for bug in theorem.bugs_for(tool):
        result.bugs[str(bug)] = _catch(theorem, tool, bug)


def _counterexample(theorem: Theorem, tool: str, findings: Findings) -> str:
    """The counterexample in words, once CPython has reproduced it; "" if there is none."""
    if findings.counterexample is None:
        return ""
    run = replay(theorem.run, theorem.scopes[tool].limit, findings.counterexample)
    if run.violated is None:
        raise Failed(Verdict.ERROR, f"CPython does not reproduce a counterexample: {run.story}")
    return f'"{run.violated}" fails, {run.story}'


def _witnesses(theorem: Theorem, tool: str, findings: Findings) -> dict[str, str]:
    """For each claim, a run in CPython that meets the assumptions and to which it applies."""
    if not findings.witnesses:
        raise Failed(Verdict.VACUOUS, "no run meets the assumptions and reaches a claim")
    if missed := sorted(findings.claims - findings.witnesses.keys()):
        raise Failed(Verdict.VACUOUS, "; ".join(f'"{each}" never applies' for each in missed))
    stories = {}
    runs: dict[int, Replay] = {}  # one example often serves many claims
    for sentence, example in sorted(findings.witnesses.items()):
        if id(example) not in runs:
            runs[id(example)] = replay(theorem.run, theorem.scopes[tool].limit, example)
        run = runs[id(example)]
        if run.violated or sentence not in run.applied:
            raise Failed(Verdict.ERROR, f'CPython does not confirm "{sentence}", {run.story}')
        stories[sentence] = run.story
    return stories


def _catch(theorem: Theorem, tool: str, bug: SeededBug) -> str:
    with bug.seeded():
        counterexample = _counterexample(theorem, tool, theorem.explore(tool, witnesses=False))
    if theorem.refutable == bool(counterexample):
        raise Failed(Verdict.BUG_MISSED, f"the outcome is the same for {bug}")
    return counterexample or "the counterexample is gone"
