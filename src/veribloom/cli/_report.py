"""`--report`: what a run did, as one JSON object."""

import json
import os
from collections.abc import Iterable
from typing import Any

import click

from veribloom._input.stream.source import STDIN, files_of
from veribloom_reference.runtime.system.saving import write_atomically
from veribloom_reference.runtime.system.streams import is_stream

from . import _filters as filters
from ._keys import Pass

SATURATED = 0.99  # a rate at which too few keys get through to estimate from

option = click.option(
    "--report", metavar="FILE", help="Write the run's counts here, as JSON; - for stdout."
)


def check(report: str | None, output: str | None, others: Iterable[str | None]) -> None:
    """Fail before the work if the report cannot be written, or would replace another file."""
    if report == output == STDIN:
        raise click.UsageError("Standard output is in use: give --report a file, or /dev/stderr.")
    if report is None or report == STDIN:
        return
    filters.check_output(report)
    taken = map(os.path.realpath, files_of([path for path in (output, *others) if path], []))
    if os.path.realpath(report) in taken and not is_stream(report):
        raise ValueError(f"--report {report} is also a file of this run, which would be lost")


def false_drops(passed: int, stopped: int, rate: float) -> float:
    """How many new keys a filter is expected to have stopped, given how many it let pass.

    At a rate of 20%, 80 keys that passed stand for 100 new keys, of which it stopped 20.
    """
    return stopped if rate > SATURATED else passed * rate / (1 - rate)


def write(
    report: str,
    facts: dict[str, Any],
    batches: Pass,
    kept: int | None = None,
    *,
    expected: float = 0.0,
    **more: bool,
) -> None:
    """`kept` counts records that have a key, and is all of them by default."""
    keyed = batches.num_read - batches.num_skipped - batches.num_rejected
    dropped = 0 if kept is None else keyed - kept
    keys, capacity = facts.get("approx_items"), facts.get("capacity")
    fields = {
        "read": batches.num_read,
        "kept": keyed - dropped,
        "dropped": dropped,
        "skipped": batches.num_skipped,
        "rejected": batches.num_rejected,
        "expected_false_drops": float(min(expected, dropped)),
        "fill": keys / capacity if capacity and keys is not None else None,
        "rate": facts.get("current_error_rate"),
    }
    text = json.dumps(fields | more | {"filter": facts}, allow_nan=False)
    if report == STDIN:
        click.echo(text)
    else:
        write_atomically(report, [f"{text}\n".encode()])
