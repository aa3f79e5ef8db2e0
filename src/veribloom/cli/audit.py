"""`veribloom audit`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from veribloom.audit import Report, audit
from veribloom.audit.impl import Command
from veribloom.audit.impl.laws import LAWS
from veribloom.audit.impl.subject.implementation import Implementation
from veribloom.audit.impl.subject.program import Program
from veribloom.audit.report import baselines
from veribloom_reference.runtime.system.saving import write_atomically

from . import audit_file, audit_parquet
from ._reporting import file_option, reported, stages
from ._types import SEED, SIZE

SECONDS = click.FloatRange(0, min_open=True)


@click.group("audit")
def command() -> None:
    """Check a filter library or a stored filter.

    Each command exits with 0 for a pass, 1 for a violation and 2 for misuse.

    \b
    Example:
      veribloom audit impl rbloom:Bloom
      veribloom audit exec -- ./adapter
      veribloom audit file known.vbf --keys known.txt
    """


OPTIONS = (
    click.option(
        "--law",
        "laws",
        type=click.Choice(list(LAWS)),
        metavar="NAME",
        multiple=True,
        help="Check only this law; may be repeated.",
    ),
    click.option(
        "--seed", type=SEED, default=0, help="The same seed repeats an audit.  [default: 0]"
    ),
    click.option("--effort", type=float, default=1.0, help="Scales the work.  [default: 1]"),
    click.option(
        "--time-limit",
        type=SECONDS,
        metavar="SECONDS",
        help="For the whole.  [default: 60 x effort]",
    ),
    click.option(
        "--timeout",
        type=SECONDS,
        metavar="SECONDS",
        default=5.0,
        help="For one call.  [default: 5]",
    ),
    click.option("--memory", type=SIZE, default=2**31, help="For the child.  [default: 2GiB]"),
    click.option(
        "--baseline",
        type=click.Path(exists=True, dir_okay=False),
        help="Findings that are accepted, and do not fail the audit.",
    ),
    file_option("--write-baseline", "Accept every finding, and write them as a baseline."),
)


def _audit_options(function: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(OPTIONS):
        function = option(function)
    return function


def _run(
    target: str | Command, laws: tuple[str, ...], write_baseline: Path | None, **options: Any
) -> Report:
    if write_baseline and options["baseline"]:
        raise click.UsageError("Give --baseline or --write-baseline, not both.")
    with stages() as progress:
        report = audit(target, laws=laws or None, progress=progress, **options)
    if write_baseline is None:
        return report
    accepted = baselines.entries(report)
    write_atomically(write_baseline, [baselines.as_json(accepted).encode()])
    return baselines.apply(report, accepted)


@command.command()
@click.argument("target", metavar="MODULE:FACTORY")
@click.option("--against", metavar="MODULE:FACTORY", help="A second implementation to compare.")
@click.option(
    "--key-type", type=click.Choice(list(Implementation.KEY_TYPES)), help="[default: str]"
)
@_audit_options
@reported
def impl(target: str, **options: Any) -> Report:
    """Check any filter class against the laws.

    FACTORY(capacity, error_rate) must give an object with `add` and `in`, or else FACTORY is an
    adapter. It runs in a child process, and MODULE may be in the current folder. Each finding comes
    with a short script that reproduces it.

    \b
    Example:
      veribloom audit impl rbloom:Bloom --html report.html
    """
    return _run(target, **options)


@command.command("exec", context_settings={"allow_interspersed_args": False})
@click.argument("program", metavar="-- COMMAND...", nargs=-1, required=True)
@click.option("--key-type", type=click.Choice(list(Program.KEY_TYPES)), help="[default: str]")
@_audit_options
@reported
def exec_(program: tuple[str, ...], **options: Any) -> Report:
    """Check a filter in any language against the laws.

    COMMAND reads requests on standard input, and answers each with one line. A key is in hex, and -
    is the empty key. It may answer `refused` to anything, and answers `unknown` to other requests.
    Each finding comes with a transcript to pipe into it.

    \b
      new ID CAPACITY RATE   ok
      add ID KEY             ok
      has ID KEY             1 or 0

    A filter that is built once from all its keys answers `unknown` to `new`, and `ok` to
    `begin ID RATE`, each `add`, and `build ID`.

    \b
    Example:
      veribloom audit exec --html report.html -- ./adapter
    """
    return _run(Command(program), **options)


command.add_command(audit_file.command, "file")
command.add_command(audit_parquet.command, "parquet")
