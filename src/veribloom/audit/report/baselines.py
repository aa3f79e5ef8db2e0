"""A baseline: a file of the findings that a project has accepted, so that only new ones fail.

Two bugs can have one symptom, such as a key that is absent. So an entry also lists the test cases
that show it, and accepts no others.
"""

import json
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeVar

from .results import Named, Outcome, Result

R = TypeVar("R", bound=Outcome)
SEVERITIES = ("violation", "warning")
SEEDED = "random"  # the first word of the name of a case that depends on the seed
NOTHING_CHECKED = "A baseline accepts nothing here, since no law was checked."
NO_CASES = "It lists no cases, so it accepts any bug with that symptom: write the baseline again."
OTHER_SEED = "It has another seed, so it accepts any random case with that symptom."


class Entry(NamedTuple):
    law: str
    severity: str
    finding: str
    cases: Sequence[str] | None = None  # None accepts every case
    seed: object = None
    rate: float | None = None  # the highest that it accepts

    def is_about(self, law: str, found: Named) -> bool:
        """A warning that has become a violation is new."""
        is_as_mild = found.warning or self.severity == "violation"
        return (self.law, self.finding) == (law, found.name) and is_as_mild

    def accepts(self, law: str, found: Named, seed: object) -> bool:
        unlisted = set() if self.cases is None else set(found.cases) - set(self.cases)
        is_new = any(seed == self.seed or not case.startswith(SEEDED) for case in unlisted)
        is_worse = found.interval and self.rate is not None and found.interval[0] > self.rate
        return self.is_about(law, found) and not is_new and not is_worse


def entries(report: Outcome) -> list[Entry]:
    """A baseline that accepts every finding of the report."""
    seed = report.facts.get("seed")
    return sorted(
        Entry(
            result.law, SEVERITIES[f.warning], f.name, f.cases, seed, f.interval and f.interval[1]
        )
        for result in report.results
        for f in result.findings
        if isinstance(f, Named)
    )


def as_json(accepted: list[Entry]) -> str:
    items = [{k: v for k, v in entry._asdict().items() if v is not None} for entry in accepted]
    return json.dumps({"accepted": items}, indent=2) + "\n"


def read(path: Path, laws: Collection[str]) -> list[Entry]:
    """An entry may have other members, such as a reason. Raises `ValueError`."""
    document = json.loads(path.read_bytes())
    if not isinstance(document, dict) or not isinstance(document.get("accepted"), list):
        raise ValueError('it has no list "accepted", as --write-baseline writes')
    accepted = []
    for number, item in enumerate(document["accepted"], 1):
        for name in ("law", "severity", "finding"):
            if not (isinstance(item, dict) and isinstance(item.get(name), str)):
                raise ValueError(f'entry {number} has no text "{name}"')
        entry = Entry(*map(item.get, Entry._fields))
        if entry.law not in laws:
            raise ValueError(f"entry {number} names {entry.law!r}, which is no law")
        if entry.severity not in SEVERITIES:
            raise ValueError(f'the severity of entry {number} must be "violation" or "warning"')
        if not isinstance(entry.rate, int | float | None):
            raise ValueError(f"the rate of entry {number} must be a number")
        cases = [] if entry.cases is None else entry.cases
        if not isinstance(cases, list) or not all(isinstance(case, str) for case in cases):
            raise ValueError(f"the cases of entry {number} must be a list of texts")
        accepted.append(entry)
    return accepted


def apply(report: R, accepted: list[Entry]) -> R:
    """Mark the findings that are accepted, and note what the reader should know of each entry."""
    seed, any_checked = report.facts.get("seed"), any(each.checked for each in report.results)

    def judged(result: Result) -> Result:
        law, notes = result.law, [*result.notes]
        findings = [finding for finding in result.findings if isinstance(finding, Named)]
        if not any_checked:  # an entry for a rare crash also matches one that stops every check
            return replace(result, notes=[*notes, NOTHING_CHECKED]) if findings else result
        for entry in (entry for entry in accepted if entry.law == law):
            if not any(entry.is_about(law, finding) for finding in findings):
                notes.append(f"In the baseline, but not found: {entry.finding}")
            elif entry.cases is None or entry.seed != seed:
                caveat = NO_CASES if entry.cases is None else OTHER_SEED
                notes.append(f"In the baseline: {entry.finding}. {caveat}")
        marked = [
            replace(finding, accepted=any(entry.accepts(law, finding, seed) for entry in accepted))
            for finding in findings
        ]
        return replace(result, findings=marked, notes=notes)

    return replace(report, results=list(map(judged, report.results)))
