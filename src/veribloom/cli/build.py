"""`veribloom build`."""

import os
from typing import Any, NamedTuple

import click

import veribloom
from veribloom._input.source import STDIN, size_of
from veribloom_reference.structures.filters import MAX_HASHES

from . import _filters as filters
from ._keys import KeyInput, input_options
from ._output import warn
from ._repeats import add_all
from ._types import COUNT, RATE, SEED, Count


class _Design(NamedTuple):
    """The filter that the options ask for. None stands for an option that was not given."""

    kind: str | None
    capacity: int | None
    error_rate: float | None
    bits: int | None
    hashes: int | None
    seed: int

    def settle_kind(self, has_stream: bool) -> str:
        unsized = has_stream and not (self.capacity or self.bits or self.hashes)
        kind = self.kind or ("scalable" if unsized else "bloom")
        if self.bits or self.hashes:
            if not (self.bits and self.hashes):
                raise click.UsageError("--bits and --hashes go together.")
            if self.capacity or self.error_rate:
                raise click.UsageError("--bits and --hashes replace --capacity and --error-rate.")
            if kind not in ("bloom", "counting"):
                raise click.UsageError(f"--bits is for bloom and counting filters, not {kind}.")
        if kind == "fuse" and self.capacity:
            raise click.UsageError("A fuse filter is sized by its keys: leave out --capacity.")
        if unsized and kind not in ("scalable", "fuse"):
            raise click.UsageError(f"A stream cannot be counted first: {kind} needs --capacity.")
        return kind

    @property
    def target(self) -> dict[str, Any]:
        """Each class has its own default rate."""
        return {"seed": self.seed} | ({"error_rate": self.error_rate} if self.error_rate else {})


@click.command("build", short_help="Build a filter from keys.")
@click.argument("inputs", metavar="INPUT...", nargs=-1)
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
@input_options
def command(
    inputs: tuple[str, ...], output: str, compress: bool, key_input: KeyInput, **options: Any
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
    design = _Design(**options)
    kind = design.settle_kind(has_stream=None in [size_of(path) for path in inputs])
    filters.check_output(output)
    if output != STDIN and os.path.isfile(output):
        if any(path != STDIN and os.path.samefile(path, output) for path in inputs):
            raise ValueError(f"{output} is also an input, and would be lost")

    structure = None if kind == "fuse" else _empty(kind, design, inputs, key_input)
    with key_input.read(inputs, label="Building") as batches:
        if structure is None:
            keys = (batch.keys for batch in batches)
            structure = veribloom.FuseFilter.from_batches(keys, **design.target)
        else:
            add_all(structure, batches, "raise --capacity")
    structure.metadata = key_input.metadata(batches.rule)
    with filters.turn_at(output):
        filters.write_filter(structure, output, compress=compress)
    if not structure:
        warn("the input has no keys, so the filter is empty")
    filters.warn_if_overfull(structure, output)


def _empty(kind: str, design: _Design, inputs: tuple[str, ...], key_input: KeyInput) -> Any:
    cls = getattr(veribloom, filters.KINDS[kind])
    if design.bits:
        return cls.from_shape(design.bits, design.hashes, seed=design.seed)
    capacity = design.capacity or (filters.FIRST_STAGE if kind == "scalable" else None)
    if capacity is None:
        with key_input.read(inputs, label="Counting", counts=True) as batches:
            capacity = max(1, sum(map(len, batches)))
    return cls(capacity, **design.target)
