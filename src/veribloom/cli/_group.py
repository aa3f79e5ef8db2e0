"""Finds the commands, and reports whatever ends one as a line and an exit status."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click
from click.exceptions import Exit

from veribloom import FilterFullError, __version__
from veribloom._extras import MissingExtraError
from veribloom_reference.runtime.system.host import is_closed_pipe
from veribloom_reference.runtime.system.streams import discard

from ._output import say

# Each is the attribute `command` of the module of that name, imported when it is needed.
COMMANDS = "build query add remove info merge dedupe sniff audit verify plan simulate".split()

ERROR, INTERRUPTED, PIPE_CLOSED = 2, 130, 141  # as grep's, and as a shell reports the signals
EXPECTED = (MissingExtraError, FilterFullError, MemoryError, OSError, ValueError, OverflowError)
# How Click shows the help of a group that was given no command. Before 8.2 it just exits.
_HELP: type[Exception] = getattr(click.exceptions, "NoArgsIsHelpError", Exit)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__package__}.{cmd_name}").command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _reported():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _reported():
            return super().invoke(ctx)


@contextmanager
def _reported() -> Iterator[None]:
    try:
        try:
            yield
        finally:
            _flush()
    except (Exit, _HELP):
        raise
    except (KeyboardInterrupt, click.Abort):
        raise Exit(INTERRUPTED) from None
    except (click.ClickException, *EXPECTED) as error:
        if is_closed_pipe(error):
            raise Exit(PIPE_CLOSED) from None
        say(f"error: {_describe(error)}")
        raise Exit(ERROR) from None
    except Exception:  # a bug of ours. Python would exit with 1, which here is an answer.
        click.echo(traceback.format_exc(), nl=False, err=True)
        raise Exit(ERROR) from None


def _flush() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        discard(sys.stdout)  # or Python tries again as it exits, and complains
        raise


def _describe(error: Exception) -> str:
    if isinstance(error, click.UsageError) and error.ctx:
        return f"{error.format_message()} (see '{error.ctx.command_path} --help')"
    if isinstance(error, click.ClickException):
        return error.format_message()
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or ("out of memory" if isinstance(error, MemoryError) else repr(error))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="veribloom %(version)s")
def group() -> None:
    """Build, query and audit set-membership filters.

    \b
    Example:
      veribloom build known.txt -o known.vbf
      veribloom query known.vbf candidates.txt
    """
