"""`python -m proofs.subclass MODULE:NAME`: check `no-false-negatives` and `batch-is-loop` of it."""

import os
import pkgutil
from typing import Any

import click

from .engine.processes import CPU_SECONDS, judge_all
from .reporting import verdicts


@click.command()
@click.argument("name", metavar="MODULE:NAME")
@click.option("--seconds", type=click.FloatRange(0, min_open=True), default=CPU_SECONDS)
def main(name: str, seconds: float) -> None:
    """Have Z3 and CrossHair check a subclass of one of veribloom's structures.

    NAME is the class, or a function without arguments that returns an instance of it.
    """
    os.environ["VERIBLOOM_BACKEND"] = "reference"  # no solver sees into the fast path
    from veribloom_reference.structures.structure import Structure

    from . import classes

    try:
        found: Any = pkgutil.resolve_name(name)
        subject = classes.subject_of(found) if isinstance(found, type) else None
        instance = subject.make() if subject else found()
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise click.UsageError(f"cannot make an instance from {name}: {error}") from None
    bases = [each.__module__.partition(".")[0] for each in type(instance).__mro__]
    if "veribloom_fastpath" in bases or not isinstance(instance, Structure):
        raise click.UsageError(f"{name} gives no instance of a structure of the reference")
    theorems = classes.theorems_of(classes.Subject(type(instance), lambda: instance)).values()
    checks = [(each, tool) for each in theorems for tool in each.scopes]
    results = []
    for result in judge_all(checks, os.cpu_count() or 1, seconds):
        results.append(result)
        click.echo("\n".join(verdicts.details(result)))
    raise SystemExit(1 if verdicts.failures(results) else 0)


if __name__ == "__main__":
    main(prog_name="python -m proofs.subclass")
