"""Results go to standard output, and all else to standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import click

from veribloom_reference.runtime.system.host import wait_for_room

PATIENCE = 0.5  # seconds of work before a progress bar appears


def write(data: bytes, written: list[int] | None = None) -> None:
    """Results, at once and past any buffer. `written` gets the size of each piece that left."""
    sys.stdout.flush()
    out = getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)
    written = [] if written is None else written
    rest = memoryview(data)
    while rest:
        # One expression with no Python code in it, so Ctrl-C cannot land between write and note.
        written.extend(filter(None, map(out.write, [rest])))
        rest = memoryview(data)[sum(written) :]
        if rest:
            wait_for_room(out)


def say(message: str) -> None:
    """One line on standard error."""
    click.echo(f"veribloom: {' '.join(map(str.strip, message.splitlines()))}", file=sys.stderr)


def warn(message: str) -> None:
    say(f"warning: {message}")


def complain(problem: str, fatal: bool) -> None:
    """An error if `fatal`, and otherwise a warning. Call it before any file is replaced."""
    if fatal:
        raise ValueError(f"{problem}. Nothing was changed")
    warn(problem)


@contextmanager
def progress(
    description: str, total: float | None = None, *, in_bytes: bool = False, show: bool = True
) -> Iterator[Callable[[float], None]]:
    """Give `advance(amount)`. Long work gets a bar on standard error, if that is a terminal."""
    if not (show and sys.stderr.isatty()):
        yield lambda amount: None
        return
    due, done = time.monotonic() + PATIENCE, 0.0
    draw: Callable[[float], None] | None = None

    def advance(amount: float) -> None:
        nonlocal done, draw
        done += amount
        if draw is None and time.monotonic() >= due:
            draw = stack.enter_context(_bar(description, total, in_bytes))
        if draw is not None:
            draw(done)

    with ExitStack() as stack:
        yield advance


@contextmanager
def _bar(
    description: str, total: float | None, in_bytes: bool
) -> Iterator[Callable[[float], None]]:
    from rich import progress as bars  # slow to import, and most runs never draw
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.DownloadColumn() if in_bytes else bars.TaskProgressColumn(),
        bars.TimeRemainingColumn() if total else bars.TimeElapsedColumn(),
    )
    console = Console(stderr=True)
    with bars.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda done: bar.update(task, completed=done)
