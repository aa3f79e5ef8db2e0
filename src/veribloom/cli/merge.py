"""`veribloom merge`."""

import click

from veribloom import IncompatibleError
from veribloom_reference.structures.filters import Filter, MergeableFilter

from . import _filters as filters
from ._output import progress
from ._secret import secret_option
from ._types import wildcards


@click.command("merge", short_help="Combine filters into one.")
@click.argument("paths", metavar="FILE...", nargs=-1, required=True, callback=wildcards)
@filters.output_option
@filters.compress_option
@filters.strict_option
@filters.max_bytes_option
@secret_option
def command(
    paths: tuple[str, ...], output: str, compress: bool, strict: bool, max_bytes: int
) -> None:
    """Write the filter that holds the keys of every FILE.

    Bloom and blocked filters are united, and counting filters add their counts. They must agree
    in kind, shape, seed, --key-type and --normalize, so build each with the same options, and
    with the --capacity of the whole.

    \b
    Example:
      veribloom build may.txt --capacity 2e6 -o may.vbf
      veribloom build june.txt --capacity 2e6 -o june.vbf
      veribloom merge may.vbf june.vbf -o both.vbf
    """
    filters.check_output(output)
    with filters.locked(output):  # from the start, since it may be an input too
        merged = _merged(paths, max_bytes)
        filters.check_fill(merged, output, strict)
        filters.write_filter(merged, output, compress=compress)


def _merged(paths: tuple[str, ...], max_bytes: int) -> MergeableFilter:
    merged = filters.open_filter(paths[0], max_bytes=max_bytes, writable=True)
    kind = filters.kind_of(merged)
    if not isinstance(merged, MergeableFilter):
        raise ValueError(f"{paths[0]}: bloom, blocked and counting filters merge; {kind} does not")
    with progress("Merging", len(paths) - 1) as advance:
        for path in paths[1:]:
            try:
                _merge(merged, filters.open_filter(path, max_bytes=max_bytes))
            except IncompatibleError as error:
                raise IncompatibleError(
                    f"cannot merge {paths[0]} and {path}: {error}. "
                    "Build them with the same options, --capacity included"
                ) from None
            advance(1)
    return merged


def _merge(merged: MergeableFilter, other: object) -> None:
    if not isinstance(other, Filter):  # `update` would take a set for a batch of keys
        kinds = f"{type(merged).__name__} and {type(other).__name__}"
        raise IncompatibleError(f"the filters differ in kind ({kinds})")
    merged.update(other)
