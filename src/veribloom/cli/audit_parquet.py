"""`veribloom audit parquet`."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import click

from veribloom.audit import Report

from ._output import progress
from ._reporting import reported
from ._types import COUNT, SEED, wildcards


def _existing(context: click.Context, argument: click.Parameter, given: object) -> tuple[Path, ...]:
    check: Any = click.Path(exists=True, path_type=Path)
    return tuple(check(each, argument, context) for each in wildcards(context, argument, given))


@click.command("parquet")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, callback=_existing)
@click.option(
    "--engine", type=click.Choice(["duckdb"]), help="Also ask this engine for stored values."
)
@click.option(
    "--sample",
    type=COUNT,
    default=20,
    help="Values that the engine is asked for, in each column of a file.  [default: 20]",
)
@click.option("--seed", type=SEED, default=0, help="Chooses the sample.  [default: 0]")
@reported
def command(paths: tuple[Path, ...], engine: str | None, sample: int, seed: int) -> Report:
    """Check that Parquet files' filters hold every value.

    Each PATH is a file, or a folder to search. A value that its filter lacks makes queries lose
    rows, and so does an engine that misreads a sound filter.

    \b
    Example:
      veribloom audit parquet warehouse/ --engine duckdb
    """
    from veribloom.audit.parquet.engine import DuckDB
    from veribloom.audit.parquet.files import ParquetAudit, find_files

    files = find_files(paths)
    with ExitStack() as stack:
        duckdb = stack.enter_context(closing(DuckDB(sample, seed))) if engine else None
        total = sum(file.stat().st_size for file in files)
        audit = ParquetAudit(duckdb, stack.enter_context(progress("Auditing", total)))
        for file in files:
            audit.check(file)
    return audit.report(f"Audit of {paths[0] if len(paths) == 1 else f'{len(files):,} files'}")
