"""`veribloom add`."""

import click

from . import _filters as filters
from . import _report
from ._changing import all_or_nothing
from ._keys import KeyInput, input_options
from ._repeats import add_all
from ._secret import secret_option
from ._types import wildcards


@click.command("add", short_help="Add keys to a filter.")
@click.argument("path", metavar="FILE")
@click.argument("inputs", metavar="[INPUT]...", nargs=-1, callback=wildcards)
@filters.strict_option
@_report.option
@filters.max_bytes_option
@secret_option
@input_options
def command(
    path: str,
    inputs: tuple[str, ...],
    strict: bool,
    report: str | None,
    max_bytes: int,
    key_input: KeyInput,
) -> None:
    """Add the keys in each INPUT to the filter FILE: all of them, or on any error none.

    With no INPUT, or -, it reads standard input. The --key-type and --normalize that the filter
    was built with are applied unasked. Runs on one FILE wait for each other.

    \b
    Example:
      veribloom add seen.vbf today.txt
    """
    _report.check(report, None, [path, *inputs])
    with all_or_nothing(path, max_bytes) as structure:
        rule = key_input.rule_to_change(structure, path)
        with key_input.read(inputs, rule, label="Adding", use="change") as batches:
            add_all(structure, batches, "none was added. Build one with a larger --capacity")
        filters.check_fill(structure, path, strict)
    if report:
        _report.write(report, filters.facts_of(structure), batches)
