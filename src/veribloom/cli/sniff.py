"""`veribloom sniff`."""

import os
import shlex

import click

from veribloom._input.options import InputOptions
from veribloom._input.stream.text import NUL

from ._keys import KeyInput, input_options


@click.command("sniff", short_help="Print the options that read an input with no guessing.")
@click.argument("path", metavar="INPUT")
@input_options
def command(path: str, key_input: KeyInput) -> None:
    """Print how INPUT would be read, as options that leave nothing to guess.

    A scheduled job that is given them reads each day's file in the same way, or fails. Only the
    top of INPUT is read.

    \b
    Example:
      veribloom sniff users.csv --column email
    """
    with key_input.read([path], use="sniff") as batches:
        for _ in batches:
            pass
    # A table with no rows has no plan, and would leave its options to be guessed.
    plans = [p for p in batches.plans if p.input_format not in ("csv", "xlsx") or _is_settled(p)]
    if not plans:
        raise ValueError(f"{path} has no rows, so nothing shows how to read it")
    lines = sorted({shlex.join(_words(plan, key_input, batches.rule.key_type)) for plan in plans})
    if lines[1:]:
        raise ValueError(f"the files in {path} differ: one has {lines[0]}, and another {lines[1]}")
    click.echo(os.fsencode("".join(lines)))


def _is_settled(plan: InputOptions) -> bool:
    dialect = () if plan.input_format == "xlsx" else (plan.delimiter, plan.quoting)
    return None not in (plan.header, plan.skip_lines, *dialect)


def _words(plan: InputOptions, key_input: KeyInput, key_type: str) -> list[str]:
    has_types = plan.input_format in ("parquet", "arrow")
    values = {
        "--input-format": plan.input_format,
        "--encoding": plan.encoding,
        "--line-end": "lf" if plan.ends == b"\n" else None,
        "--delimiter": {"": "none", "\t": "tab", None: None}.get(plan.delimiter, plan.delimiter),
        "--quoting": plan.quoting,
        "--comment": plan.comment and plan.comment.decode(errors="surrogateescape"),
        "--skip-lines": plan.skip_lines,
        "--key-type": key_type if has_types else key_input.key_type,
        "--normalize": ",".join(sorted(key_input.steps or ())) or None,
        "--rejects": plan.rejects,
    }
    words = [str(word) for pair in values.items() if pair[1] is not None for word in pair]
    flags = {"-z": plan.ends == NUL, "--header": plan.header, "--no-header": plan.header is False}
    words += [flag for flag, is_set in flags.items() if is_set]
    return words + [word for column in plan.columns for word in ("--column", column)]
