"""`audit impl` and `audit exec`: check an implementation of a filter against the laws.

Data flows one way: `subject` reaches it, `histories` and `experiments` exercise it, `rate` measures
it, `shrinking` cuts faults down, and `run` makes the report.

Imports: `audit.report` and the reference's checks of parameters.
"""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from veribloom_reference.model.parameters import check_seed, whole

from ..report import Report, baselines
from .laws import LAWS
from .run import Audit
from .subject import program, python
from .subject.errors import AuditError
from .subject.script import STANDARD, Context

SECONDS = 60.0  # at an effort of 1


class Command(NamedTuple):
    """As the target of an audit: a program that speaks spec/protocol.md."""

    words: Sequence[str]


def audit(
    target: object,
    *,
    against: object = None,
    key_type: str | None = None,
    laws: Collection[str] | None = None,
    seed: int = 0,
    strict: bool = False,
    effort: float = 1.0,
    time_limit: float | None = None,
    timeout: float = 5.0,
    memory: int = 2**31,
    progress: Callable[[str], object] | None = None,
    baseline: str | PathLike[str] | None = None,
) -> Report:
    """Check a filter against every law that applies to it, or against those in `laws`.

    `target` is a factory, called as `target(capacity, error_rate)`, or an `Adapter`. Give the
    object or its "MODULE:NAME": a child process imports it. `against` is a second implementation
    of the same filter, which must give the same answers.

    `effort` scales the work. The same `seed` repeats an audit, unless `time_limit` (by default 60
    seconds for each unit of effort) cuts it short, which the report says. A call is taken to hang
    after `timeout` seconds, and the child may have `memory` bytes of address space. `progress` is
    told of each stage. The findings that the file `baseline` accepts do not fail the audit. Raises
    `AuditError` if the target cannot be audited as asked.
    """
    command = target.words if isinstance(target, Command) else ()
    given = [target] if against is None else [target, against]
    names = [] if command else list(map(python.name_of, given))
    chosen, progress = selected(laws), progress or (lambda stage: None)
    if time_limit is None:
        time_limit = SECONDS * max(1, effort)
    for name, value in (("effort", effort), ("time_limit", time_limit), ("timeout", timeout)):
        if not 0 < value < 1e6:
            raise AuditError(f"{name} must be above 0 and below a million, not {value}")
    seed, memory = check_seed(seed), whole("memory", memory, 2**25, 2**62)
    try:
        accepted = [] if baseline is None else baselines.read(Path(baseline), LAWS)
    except ValueError as error:
        raise AuditError(f"{baseline} is no baseline: {error}") from None
    with TemporaryDirectory(prefix="veribloom-audit-", ignore_cleanup_errors=True) as folder:
        limits = Path(folder), 1 + seed % 2**31, timeout, memory, math.inf
        sandbox = (
            program.ProgramSandbox(*limits, command=command)
            if command
            else python.PythonSandbox(*limits)
        )
        with closing(sandbox):
            progress("starting")
            context = Context(sandbox)
            context.define(STANDARD)
            targets = [python.load(context, name, ("", "2")[i]) for i, name in enumerate(names)]
            targets = targets or [program.greet(context, command)]
            run = Audit(context, targets, chosen, seed, effort, time_limit, progress, accepted)
            report = run.report(key_type, strict)
    return report if baseline is None else baselines.apply(report, accepted)


def selected(laws: Collection[str] | None) -> list[str]:
    if unknown := sorted(set(laws or ()) - set(LAWS)):
        raise AuditError(f"there is no law {unknown[0]!r}: choose from {', '.join(LAWS)}")
    return [law for law in LAWS if laws is None or law in laws]
