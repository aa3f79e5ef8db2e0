"""The content of a report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

Status: TypeAlias = Literal["passed", "violated", "warning", "accepted", "not checked"]
Value: TypeAlias = str | int | float | bool | None

STATUSES: tuple[Status, ...] = ("violated", "warning", "accepted", "passed", "not checked")
CUT_SHORT = "cut short, by time or by repeated crashes"  # the name of a fact


@dataclass(frozen=True)
class Finding:
    """One way in which a law was broken."""

    message: str
    warning: bool = False
    """True if the library may never have promised this. Only a strict audit fails on it."""
    script: str | None = None
    """Python that shows the fault without veribloom. For a program, requests to pipe into it."""


@dataclass(frozen=True)
class Named(Finding):
    """A finding that a baseline can accept."""

    name: str = ""
    """Its symptom, in words that hold no keys or figures."""
    accepted: bool = False
    cases: Sequence[str] = ()
    """The names of the test cases that show it."""
    interval: tuple[float, float] | None = None
    """Of a rate that is too high."""


def is_accepted(finding: Finding) -> bool:
    return isinstance(finding, Named) and finding.accepted


@dataclass(frozen=True)
class Result:
    """The outcome for one law."""

    law: str
    findings: Sequence[Finding] = ()
    notes: Sequence[str] = ()
    """What was tried, and what was not or could not be resolved."""
    checked: bool = True
    """False if no check of the law was completed, even where an attempt gave a finding."""

    @property
    def status(self) -> Status:
        if new := [each for each in self.findings if not is_accepted(each)]:
            return "warning" if all(each.warning for each in new) else "violated"
        if self.findings:
            return "accepted"
        return "passed" if self.checked else "not checked"


@dataclass(frozen=True)
class Table:
    """Measurements. In JSON, each row is an object whose names are the columns."""

    name: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Value]]


@dataclass(frozen=True)
class Outcome:
    """All that a report says, apart from how it is shown."""

    subject: str
    results: Sequence[Result]
    facts: Mapping[str, Value] = field(default_factory=dict)
    tables: Sequence[Table] = ()
    strict: bool = False

    def __getitem__(self, law: str) -> Result:
        return {result.law: result for result in self.results}[law]

    def fails(self, result: Result) -> bool:
        """Whether `result` counts against this report."""
        return result.status == "violated" or (self.strict and result.status == "warning")

    @property
    def passed(self) -> bool:
        """True if no law is violated and, in a strict audit, none has a warning."""
        return not any(map(self.fails, self.results))
