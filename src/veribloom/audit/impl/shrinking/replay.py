"""Runs a fault's script again in a new process. For a program, that gives a transcript."""

import math
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace

from ...report import Finding
from ..subject.discovery import REFUSED_REMOVE
from ..subject.errors import Died, Hung, OutOfTime, Raised
from ..subject.program import ProgramSandbox
from ..subject.sandbox import START_TIMEOUT, Sandbox
from ..subject.script import Fault
from .transcript import UNSTEADY, Transcript

LEAST_PAST, GROWTH = 8, 8  # pieces of code
FLAKY = "# This failed once and then passed: it may take several runs.\n"
NOT_SHOWN = (
    "This transcript does not reproduce it in a new process: it may depend on chance, or on "
    "requests that came earlier."
)


def confirmed(fault: Fault, sandbox: Sandbox) -> Finding | None:
    """None for a hang that does not happen again: that was a busy machine."""
    message = fault.message if fault.cause is None else f"{fault.message} {fault.cause}"
    if isinstance(sandbox, ProgramSandbox):
        transcript, remark = _transcript(fault, sandbox)
        finding = Finding(f"{message}\n{remark}", fault.warning, str(transcript))
    else:
        remark = _comment(fault, sandbox)
        finding = Finding(message, fault.warning, remark + fault.script)
    return None if remark in (FLAKY, NOT_SHOWN) and isinstance(fault.cause, Hung) else finding


def _failure(fault: Fault, script: str, sandbox: Sandbox) -> Raised | Died | None:
    try:  # with a long timeout, so that only a hang looks like one
        sandbox.run(script, None if isinstance(fault.cause, Hung) else START_TIMEOUT)
    except (Raised, Died) as error:
        return error
    return None


def _comment(fault: Fault, sandbox: Sandbox) -> str:
    """What the reader of a Python script needs to know. A rate needs no second run."""
    with suppress(OutOfTime):
        pinned = f"# Run this with PYTHONHASHSEED={sandbox.hash_seed}.\n"
        for hash_seed, comment in ((sandbox.hash_seed + 2, ""), (sandbox.hash_seed, pinned)):
            with closing(replace(sandbox, hash_seed=hash_seed)) as fresh:
                if fault.excess or _failure(fault, fault.script, fresh):
                    return comment
        return FLAKY
    return ""


def _transcript(fault: Fault, sandbox: ProgramSandbox) -> tuple[Transcript, str]:
    """The first transcript that shows the fault, or else that of its script alone."""
    alone, failure = _record(fault, sandbox)
    if remark := _cut(fault, alone, failure):
        return alone, remark
    # Earlier filters leave their memory, their IDs and the state of a random generator.
    size = 0
    while size < len(fault.past):
        size = size * GROWTH or LEAST_PAST
        with suppress(Died, OutOfTime):  # not where the fault was
            longer, longer_failure = _record(fault, sandbox, fault.past[-size:])
            if remark := _cut(fault, longer, longer_failure):
                return longer, remark
    return alone, NOT_SHOWN


def _cut(fault: Fault, transcript: Transcript, failure: Raised | Died | None) -> str | None:
    """Shrink the transcript and say what to look for. None if it does not show the fault."""
    if fault.excess:
        return transcript.cut_to_rate(fault.excess.bar)
    if isinstance(failure, Died):
        return transcript.cut_to_death(failure)
    if failure is None:
        return None
    if _is_refusal(fault):
        return transcript.cut_to_refusal()
    return transcript.cut_to_reply() if transcript.is_steady() else UNSTEADY


def _record(
    fault: Fault, sandbox: ProgramSandbox, past: Sequence[str] = ()
) -> tuple[Transcript, Raised | Died | None]:
    """Run `past` and then the script. The deadline applies only to `past`."""
    script = fault.excess.script if fault.excess else fault.script
    requests: list[str] = []
    with closing(replace(sandbox, requests=requests)) as recorder:
        for code in past:
            with suppress(Raised, NameError):  # it may begin in the middle of a script
                recorder.run(code, START_TIMEOUT)
        recorder.deadline = math.inf
        earlier = 0 if "restart()" in script else len(requests)
        error = _failure(fault, script, recorder)
    failure = error if _is_alike(error, fault) else None
    return Transcript(sandbox, requests, recorder.replies, earlier), failure


def _is_alike(error: Raised | Died | None, fault: Fault) -> bool:
    if isinstance(error, Raised):
        is_wrong_reply = not (fault.cause or fault.excess or _is_refusal(fault))
        return is_wrong_reply if error.name == "AssertionError" else _is_refusal(fault)
    return type(error) is type(fault.cause)


def _is_refusal(fault: Fault) -> bool:
    return isinstance(fault.cause, Raised) or fault.message == REFUSED_REMOVE
