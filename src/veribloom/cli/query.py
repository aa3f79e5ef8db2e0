"""`veribloom query`."""

from functools import partial

import click

from veribloom._input.key_rule import KEY_TYPES
from veribloom._input.stream.source import STDIN

from . import _filters as filters
from . import _foreign as foreign
from . import _records as records
from . import _report
from ._keys import KeyInput, input_options
from ._secret import secret_option
from ._types import wildcards


@click.command("query", short_help="Print the lines that may be in a filter.")
@click.argument("path", metavar="FILE")
@click.argument("inputs", metavar="[INPUT]...", nargs=-1, callback=wildcards)
@click.option("-v", "--invert", is_flag=True, help="Select those that are certainly absent.")
@click.option("-c", "--count", is_flag=True, help="Print only how many are selected.")
@records.output_option
@_report.option
@foreign.format_option
@filters.max_bytes_option
@secret_option
@partial(input_options, key_types=(*KEY_TYPES, *foreign.KEY_TYPES))
def command(
    path: str,
    inputs: tuple[str, ...],
    invert: bool,
    count: bool,
    output: str,
    report: str | None,
    file_format: str | None,
    max_bytes: int,
    key_input: KeyInput,
) -> None:
    """Print each line or record of INPUT whose key may be in the filter FILE.

    With no INPUT, or -, it reads standard input. The --key-type and --normalize that the filter
    was built with are applied unasked. A record with no key counts as absent. As with grep, the
    exit status is 0 if anything was selected, 1 if nothing was, and 2 on an error.

    \b
    Examples:
      echo alice@example.org | veribloom query users.vbf
      veribloom query users.vbf signups.csv --column email --invert > new.csv
      veribloom query ids.bin ids.txt --format guava --key-type int64
    """
    if path == STDIN and STDIN in (inputs or (STDIN,)):
        raise click.UsageError("The filter and the keys cannot both come from standard input.")
    if count and output != STDIN:
        raise click.UsageError("--count prints no records: leave out -o.")
    records.check_name(output, path)
    _report.check(report, output, [path, *inputs])
    if file_format:
        key_type = foreign.key_type_of(file_format, key_input)
        structure = foreign.open_filter(path, file_format, max_bytes, key_type)
        contains_many, rule = foreign.lookup(structure, file_format, key_input)
    else:
        if not set(KEY_TYPES).issuperset((key_input.key_type or "text").split(",")):
            raise click.UsageError(f"--key-type {key_input.key_type} is for use with --format.")
        structure = filters.open_filter(path, max_bytes=max_bytes)
        contains_many, rule = structure.contains_many, key_input.rule_for(structure)
        filters.check_fill(structure, path)

    kept = 0  # records that have a key
    fate = "selected" if invert else "left out, as absent; -v selects such records"
    reading = key_input.read(
        inputs, rule, label="Querying", output=None if count else output, keyless=fate
    )
    with records.written_to(output) as out, reading as batches:
        for batch, found in batches.answered(contains_many):
            wanted = ~found if invert else found
            kept += int(wanted.sum())
            if not count:
                out.put(batch, wanted, keyless=invert)
    selected = kept + (batches.num_skipped if invert else 0)
    if count:
        click.echo(b"%d" % selected)
    if report:
        facts = (
            foreign.facts_of(structure, file_format) if file_format else filters.facts_of(structure)
        )
        rate = facts.get("current_error_rate", 0) if invert else 0  # without -v it keeps too many
        expected = _report.false_drops(kept, batches.num_read - kept, rate)
        _report.write(report, facts, batches, kept, expected=expected)
    raise click.exceptions.Exit(0 if selected else 1)
