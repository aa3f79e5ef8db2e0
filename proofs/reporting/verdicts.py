"""The results of a run, as text, JSON and JUnit XML."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from xml.etree import ElementTree

from ..engine import Theorem
from ..engine.judge import Result, Verdict

Theorems = Mapping[str, Theorem]


@dataclass(frozen=True)
class Line:
    """The verdict on one law for one structure: the first failure among its theorems, if any."""

    law: str
    structure: str
    tools: str
    scope: str
    verdict: Verdict
    theorems: list[str]


def summary(theorems: Theorems, results: Sequence[Result]) -> list[Line]:
    groups: dict[tuple[str, str], list[Result]] = {}
    for result in results:
        for law in theorems[result.theorem].laws:
            for structure in theorems[result.theorem].structures_for(law):
                groups.setdefault((law, structure), []).append(result)
    return [
        Line(
            law,
            structure,
            ", ".join(sorted({result.tool for result in group}, reverse=True)),
            _scope(theorems, group),
            next((result.verdict for result in failures(group)), Verdict.CONFIRMED),
            _unique(result.theorem for result in group),
        )
        for (law, structure), group in sorted(groups.items())
    ]


def failures(results: Iterable[Result]) -> list[Result]:
    return [result for result in results if result.verdict != Verdict.CONFIRMED]


def _unique(texts: Iterable[str]) -> list[str]:
    return [text for text in dict.fromkeys(texts) if text]


def _scope(theorems: Theorems, results: Sequence[Result]) -> str:
    """For each tool, the tightest of each kind of bound among the theorems."""
    parts = ["any size, any hash"]
    for tool in _unique(result.tool for result in results):
        limits: dict[str, int] = {}
        for result in results:
            theorem = theorems[result.theorem]
            if result.tool == tool and not theorem.refutable:
                scope = theorem.scopes[tool]
                for bound in filter(None, scope.bound.split(", ")):
                    limits[bound] = min(scope.limit, limits.get(bound, scope.limit))
        if limits:
            parts.append(f"{tool}: " + ", ".join(b.format(limit) for b, limit in limits.items()))
    return "; ".join(parts)


def details(result: Result) -> Iterator[str]:
    yield f"{result.theorem} ({result.tool}): {result.verdict}, in {result.cpu_seconds:.1f} s"
    if result.detail:
        yield f"    {result.detail}"
    for bug, outcome in result.bugs.items():
        yield f"    seeded: {bug}"
        yield f"        {outcome}"


def as_text(theorems: Theorems, results: Sequence[Result]) -> Iterator[str]:
    rows = [("law", "structure", "tool", "verdict", "scope")] + [
        (line.law, line.structure, line.tools, line.verdict, line.scope)
        for line in summary(theorems, results)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
    yield ""
    yield "Loops and histories are of any length, unless a scope says otherwise."
    yield "spec/evidence.md lists the assumptions, what is only tested, and what is trusted."
    for result in failures(results):
        yield f"FAILED {result.theorem} ({result.tool}): {result.verdict}"
    yield (
        f"{len(results) - len(failures(results))} of {len(results)} checks confirmed, on "
        f"{len(_unique(result.theorem for result in results))} theorems; seeded bugs caught "
        f"{sum(len(result.bugs) for result in results)} times; "
        f"{sum(result.cpu_seconds for result in results):.0f} s of CPU."
    )


def as_json(theorems: Theorems, results: Sequence[Result], tests: Mapping[str, list[str]]) -> str:
    """`tests` has, for each law, the test files that cite it."""
    report = {
        "confirmed": not failures(results),
        "versions": {name: version(name) for name in ("z3-solver", "crosshair-tool")},
        "laws": [asdict(line) for line in summary(theorems, results)],
        "tests": dict(sorted(tests.items())),
        "checks": [
            asdict(result)
            | {
                "statement": theorems[result.theorem].sentence,
                "bounds": str(theorems[result.theorem].scopes[result.tool]),
                "premises": [each.name for each in theorems[result.theorem].premises],
            }
            for result in results
        ],
    }
    return json.dumps(report, indent=2) + "\n"


def as_junit(results: Sequence[Result]) -> str:
    root = ElementTree.Element("testsuites")
    counts = {"tests": str(len(results)), "failures": str(len(failures(results)))}
    suite = ElementTree.SubElement(root, "testsuite", counts, name="proofs")
    for result in results:
        case = ElementTree.SubElement(
            suite,
            "testcase",
            classname=result.theorem,
            name=result.tool,
            time=str(result.cpu_seconds),
        )
        if result.verdict != Verdict.CONFIRMED:
            ElementTree.SubElement(case, "failure", message=result.verdict).text = result.detail
        ElementTree.SubElement(case, "system-out").text = "\n".join(details(result))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"
