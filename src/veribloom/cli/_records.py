"""Where `query` and `dedupe` put the records that they choose."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import groupby
from typing import IO, TYPE_CHECKING, Any

import click

from veribloom._extras import require
from veribloom._input.batch import Batch, arrow_subset
from veribloom._input.stream.archives import compressing, inner_suffix
from veribloom._input.stream.source import STDIN
from veribloom_reference.runtime.system.saving import naming, writing

from ._filters import check_output
from ._output import write

if TYPE_CHECKING:
    from veribloom._input.parquet.whole_rows import OutputSchema
    from veribloom_reference.runtime.columns.batches import Answers

ROW_GROUP_BYTES = 32 << 20
_NOT_WRITTEN = ".tar .tgz .7z .rar .lz4 .lzma .br .xlsx .xls .ods .arrow .feather".split()

output_option = click.option(
    "-o",
    "--output",
    metavar="FILE",
    default=STDIN,
    help="Write here once all is well, compressed as its name says.  [default: stdout]",
)


class Text:
    """Records as they were written, under their header. Only a file gets that with no records."""

    def __init__(self, file: IO[bytes] | None = None, name: str = STDIN) -> None:
        self._file, self._name, self._started = file, name, False

    def render(self, batch: Batch, wanted: Answers, *, keyless: bool) -> bytes:
        records = batch.select(wanted, keyless=keyless)
        if self._started or (not records and self._file is None):
            return records
        self._started = True
        return batch.header + records

    def put(self, batch: Batch, wanted: Answers, *, keyless: bool) -> None:
        data = self.render(batch, wanted, keyless=keyless)
        if self._file is None:
            return write(data)
        with naming(self._name):
            self._file.write(data)


class Parquet:
    """Rows with every column and type."""

    def __init__(self, file: IO[bytes], name: str, stack: ExitStack) -> None:
        self._arrow = require("pyarrow", "parquet")
        self._file, self._name, self._stack = file, name, stack
        self._writer: Any = None
        self._schema: OutputSchema | None = None
        self._waiting: list[Any] = []
        self._size = 0

    def put(self, batch: Batch, wanted: Answers, *, keyless: bool) -> None:
        records: Any = batch.records
        self._schema = records.output_schema
        rows = self._chosen(records.batch, batch.chosen(wanted, keyless=keyless))
        self._waiting += rows
        self._size += sum(part.nbytes for part in rows)
        if self._size >= ROW_GROUP_BYTES:
            self.flush()

    def _chosen(self, rows: Any, chosen: Answers) -> list[Any]:
        import numpy as np

        try:
            return [arrow_subset(rows, chosen)] if chosen.any() else []
        except self._arrow.ArrowNotImplementedError:  # any type can be sliced
            edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
            return [rows[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]

    def flush(self) -> None:
        if self._schema is None:
            raise ValueError(f"{self._name}: only Parquet is written as Parquet")
        if self._writer is None:  # as late as can be, since each input may widen the schema
            self._writer = self._stack.enter_context(self._schema.writer(self._file))
        runs = groupby(self._waiting, lambda rows: rows.schema)
        if tables := [self._fitted(self._arrow.Table.from_batches(list(run))) for _, run in runs]:
            with naming(self._name):
                self._writer.write_table(self._arrow.concat_tables(tables))
        self._waiting, self._size = [], 0

    def _fitted(self, rows: Any) -> Any:
        schema = self._writer.schema
        try:
            return rows if rows.schema == schema else rows.cast(schema)
        except (self._arrow.ArrowException, ValueError) as error:
            raise ValueError(
                f"{self._name}: one input's values do not fit another's types ({error}). "
                "Name first the input that has the wider types, or run the command on each"
            ) from None


def check_name(output: str, filter_path: str | None) -> None:
    """Fail before the work, where the records could not be written or would replace the filter."""
    if output == STDIN:
        return
    check_output(output)
    if output.lower().endswith(".bgz"):  # tools that index it need its blocks
        raise ValueError(f"{output}: veribloom does not write BGZF: pipe its output through bgzip")
    if (suffix := inner_suffix(output)) in _NOT_WRITTEN:
        raise ValueError(f"{output}: veribloom does not write {suffix} files")
    if filter_path and os.path.realpath(output) == os.path.realpath(filter_path):
        raise ValueError(f"{output} is also the filter, and would be lost")


@contextmanager
def written_to(output: str) -> Iterator[Text | Parquet]:
    """A file takes its place only if the block ends well."""
    if output == STDIN:
        yield Text()
        return
    with ExitStack() as stack:
        file = stack.enter_context(compressing(stack.enter_context(writing(output)), output))
        if inner_suffix(output) == ".parquet":
            yield (table := Parquet(file, output, stack))
            table.flush()
        else:
            yield Text(file, output)
        with naming(output):
            stack.close()
