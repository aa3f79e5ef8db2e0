"""`veribloom build`."""

import os

import click

from veribloom._input.stream.source import STDIN, files_of, size_of
from veribloom_reference.structures.filters import MAX_HASHES

from . import _filters as filters
from . import _report
from ._keys import KeyInput, input_options
from ._output import complain
from ._repeats import add_all
from ._secret import secret_option
from ._types import COUNT, RATE, SEED, Count, wildcards


@click.command("build", short_help="Build a filter from keys.")
@click.argument("inputs", metavar="INPUT...", nargs=-1, callback=wildcards)
@filters.output_option
@click.option(
    "--kind",
    type=click.Choice(list(filters.KINDS), case_sensitive=False),
    help="[default: bloom; scalable for a stream with no --capacity]",
)
@click.option("--capacity", type=COUNT, help="The number of keys.  [default: count them first]")
@click.option("--error-rate", type=RATE, help="False positives.  [default: 1%; 0.4% for fuse]")
@click.option("--bits", type=COUNT, help="An exact number of bits or counters, with --hashes.")
@click.option("--hashes", type=Count(1, MAX_HASHES), help="Positions per key, with --bits.")
@click.option("--seed", type=SEED, default=0, help="Another seed errs on other keys.  [default: 0]")
@filters.compress_option
@secret_option
@click.option(
    "--strict",
    is_flag=True,
    help="Fail, and change nothing, if there are no keys or the filter would pass its rate.",
)
@_report.option
@input_options
def command(
    inputs: tuple[str, ...],
    output: str,
    kind: str | None,
    capacity: int | None,
    error_rate: float | None,
    bits: int | None,
    hashes: int | None,
    seed: int,
    compress: bool,
    strict: bool,
    report: str | None,
    key_input: KeyInput,
) -> None:
    """Build a filter from the keys in each INPUT: one on each line, or a column of a table.

    INPUT is text, CSV, TSV, JSON Lines or Parquet, compressed or not; - is standard input. An
    existing FILE is replaced only when the new one is complete.

    \b
    Examples:
      veribloom build words.txt -o words.vbf --error-rate 0.1%
      veribloom build users.csv --column email --normalize casefold,strip -o users.vbf
      seq 1000000 | veribloom build - --capacity 1e6 --key-type int -o ids.vbf
    """
    inputs = inputs or (STDIN,)
    shape = (bits, hashes) if bits or hashes else ()
    unsized = None in [size_of(path) for path in inputs] and not (capacity or shape)
    kind = kind or ("scalable" if unsized else "bloom")
    static = filters.is_static(kind)
    if None in shape:
        raise click.UsageError("--bits and --hashes go together.")
    if shape and (capacity or error_rate):
        raise click.UsageError("--bits and --hashes replace --capacity and --error-rate.")
    if shape and kind not in ("bloom", "counting"):
        raise click.UsageError(f"--bits is for bloom and counting filters, not {kind}.")
    if static and capacity:
        raise click.UsageError(f"A {kind} filter is sized by its keys: leave out --capacity.")
    if unsized and not static and kind != "scalable":
        raise click.UsageError(f"A stream cannot be counted first: {kind} needs --capacity.")
    filters.check_output(output)
    _report.check(report, output, inputs)
    if output != STDIN and os.path.isfile(output):
        if any(path != STDIN and os.path.samefile(path, output) for path in files_of(inputs, [])):
            raise ValueError(f"{output} is also an input, and would be lost")

    if not static:
        size = shape or [capacity or _capacity_for(kind, inputs, key_input)]
        structure = filters.new_filter(kind, *size, error_rate=error_rate, seed=seed)
    with key_input.read(inputs, label="Building") as batches:
        if static:
            keys = (batch.keys for batch in batches)
            structure = filters.new_filter(kind, keys, error_rate=error_rate, seed=seed)
        else:
            add_all(structure, batches, "raise --capacity")
    structure.metadata = key_input.metadata(batches.rule)
    if not structure:
        complain("the input has no keys, so the filter is empty", strict)
    filters.check_fill(structure, output, strict)
    with filters.locked(output):
        filters.write_filter(structure, output, compress=compress)
    if report:
        _report.write(report, filters.facts_of(structure), batches)


def _capacity_for(kind: str, inputs: tuple[str, ...], key_input: KeyInput) -> int:
    if kind == "scalable":
        return filters.FIRST_STAGE
    with key_input.read(inputs, label="Counting", counts=True) as batches:
        return max(1, sum(map(len, batches)))
