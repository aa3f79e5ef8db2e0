"""The output options and exit codes of every command that gives a report."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

from veribloom.audit import Report
from veribloom_reference.runtime.system.saving import write_atomically

from ._output import say


@contextmanager
def stages() -> Iterator[Callable[[str], object]]:
    """Shows each stage on standard error: in place on a terminal, and else as a line."""
    if not sys.stderr.isatty():
        yield say
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("") as status:
        yield lambda stage: status.update(Text(stage))


def _in_a_folder(context: click.Context, option: click.Parameter, path: Path | None) -> Path | None:
    """Refuse now what would otherwise fail after the whole audit."""
    if path is not None and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {str(path.parent)!r}")
    return path


def file_option(name: str, help: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    path = click.Path(dir_okay=False, writable=True, path_type=Path)
    return click.option(name, type=path, callback=_in_a_folder, help=help)


def reported(check: Callable[..., Report]) -> Callable[..., None]:
    """Make a command's body of a function that returns a report. It exits 1 unless that passed."""

    @click.option("--strict", is_flag=True, help="Fail on warnings too.")
    @click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")
    @file_option("--junit", "Write the report as JUnit XML.")
    @file_option("--html", "Write the report as a self-contained page.")
    @wraps(check)
    def command(
        strict: bool, as_json: bool, junit: Path | None, html: Path | None, **options: Any
    ) -> None:
        report = replace(check(**options), strict=strict)
        for path, render in ((junit, report.to_junit), (html, report.to_html)):
            if path is not None:
                write_atomically(path, [render().encode()])
        click.echo(report.to_json() if as_json else str(report))
        raise click.exceptions.Exit(0 if report.passed else 1)

    return command
