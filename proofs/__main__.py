"""`python -m proofs`: check the theorems, and exit with 1 on anything short of confirmation."""

import os
from fnmatch import filter as matching
from typing import TextIO

import click

from .engine.processes import CPU_SECONDS, judge_all
from .engine.theorem import with_premises
from .reporting import catalog, citations, verdicts

REPORT = click.File("w", encoding="utf-8", lazy=False)


@click.command()
@click.argument("patterns", nargs=-1)
@click.option("--json", "json_file", type=REPORT, help="Write the results as JSON.")
@click.option("--junit", "junit_file", type=REPORT, help="Write the results as JUnit XML.")
@click.option(
    "--jobs",
    "workers",
    type=click.IntRange(1),
    default=min(os.cpu_count() or 1, 8),
    help="How many processes to use.  [default: one per core, up to 8]",
)
@click.option(
    "--seconds",
    type=click.FloatRange(0, min_open=True),
    default=CPU_SECONDS,
    show_default=True,
    help="The CPU time after which one check fails.",
)
def main(
    patterns: tuple[str, ...],
    json_file: TextIO | None,
    junit_file: TextIO | None,
    workers: int,
    seconds: float,
) -> None:
    """Check every theorem, or those whose names match PATTERNS, such as 'counting.*'.

    The theorems that they take as premises are checked with them.
    """
    theorems = catalog.theorems()
    chosen = set()
    for pattern in patterns or ["*"]:
        if not (names := matching(theorems, pattern)):
            raise click.UsageError(f"no theorem matches {pattern!r}; spec/evidence.md lists them")
        chosen |= set(with_premises(theorems[name] for name in names))
    checks = [(each, tool) for each in theorems.values() if each in chosen for tool in each.scopes]
    results = []
    for result in judge_all(checks, workers, seconds):
        results.append(result)
        click.echo("\n".join(verdicts.details(result)))
    order = [(each.name, tool) for each, tool in checks]
    results.sort(key=lambda result: order.index((result.theorem, result.tool)))
    click.echo("\n".join(["", *verdicts.as_text(theorems, results)]))
    if json_file:
        json_file.write(verdicts.as_json(theorems, results, citations.tests(catalog.ROOT)))
    if junit_file:
        junit_file.write(verdicts.as_junit(results))
    raise SystemExit(1 if verdicts.failures(results) else 0)


if __name__ == "__main__":
    main(prog_name="python -m proofs")
