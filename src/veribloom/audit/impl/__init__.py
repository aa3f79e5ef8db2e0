"""`audit impl` and `audit exec`: check an implementation of a filter against the laws.

Data flows one way: `subject` reaches it, `histories` and `experiments` exercise it, `rate` measures
it, `shrinking` cuts faults down, and `run` makes the report.

Imports: `audit.report`, `_extras` and the reference's checks of parameters.
"""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from veribloom._extras import require
from veribloom_reference.model.parameters import check_seed, whole

from ..report import Report, baselines
from .laws import LAWS
from .run import Audit, Subject
from .shrinking.confirm import confirmed
from .shrinking.replay import transcribed
from .subject import program, python
from .subject.sandbox import AuditError

SECONDS = 60.0  # at an effort of 1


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
    subject = target if isinstance(target, Subject) else _in_python(target, against)
    require("hypothesis", "audit")
    if time_limit is None:
        time_limit = SECONDS * max(1, effort)
    for name, value in (("effort", effort), ("time_limit", time_limit), ("timeout", timeout)):
        if not 0 < value < 1e6:
            raise AuditError(f"{name} must be above 0 and below a million, not {value}")
    seed, memory = check_seed(seed), whole("memory", memory, 2**25, 2**62)
    try:
        accepted = None if baseline is None else baselines.read(Path(baseline), LAWS)
    except ValueError as error:
        raise AuditError(f"{baseline} is no baseline: {error}") from None
    with TemporaryDirectory(prefix="veribloom-audit-", ignore_cleanup_errors=True) as folder:
        sandbox = subject.sandbox(Path(folder), 1 + seed % 2**31, timeout, memory >> 20, math.inf)
        with closing(sandbox):
            run = Audit(subject, sandbox, selected(laws), seed, effort, time_limit, progress)
            report = run.report(key_type, strict)
    return report if accepted is None else baselines.apply(report, accepted)


def audit_program(command: Sequence[str], **options: Any) -> Report:
    """As `audit`, for a program that speaks spec/protocol.md."""
    subject = Subject(
        partial(program.ProgramSandbox, command=command),
        lambda bench: [program.greet(bench, command)],
        transcribed,
    )
    return audit(subject, **options)


def _in_python(target: object, against: object) -> Subject[python.PythonSandbox]:
    names = [python.name_of(each) for each in (target, against) if each is not None]
    return Subject(
        python.PythonSandbox,
        lambda bench: [python.load(bench, name, "2" * i) for i, name in enumerate(names)],
        confirmed,
    )


def selected(laws: Collection[str] | None) -> list[str]:
    if unknown := sorted(set(laws or ()) - set(LAWS)):
        raise AuditError(f"there is no law {unknown[0]!r}: choose from {', '.join(LAWS)}")
    return [law for law in LAWS if laws is None or law in laws]
