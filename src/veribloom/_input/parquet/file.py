"""The rows of a Parquet file, a slice at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any

from veribloom._extras import require

from ..batch import arrow_subset
from ..keys.arrow_column import ArrowColumn
from ..options import Reading
from ..stream.source import Advance, Source
from ..table import names
from ..table.cells import Form
from . import int96, range_index
from .leaves import open_file
from .whole_rows import OutputSchema

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

ROWS = 65_536
SLICE_BYTES = 16 << 20  # fewer rows are taken where they are long


class Rows:
    """A slice of the file. As text, a row is the cells of its key, with tabs between."""

    def __init__(
        self, batch: Any, columns: Sequence[ArrowColumn], target: OutputSchema | None
    ) -> None:
        self.batch, self._columns, self.target = batch, columns, target
        self.values = [column.values(batch) for column in columns]

    def __len__(self) -> int:
        return len(self.batch)

    def select(self, wanted: Answers, end: bytes) -> bytes:
        pairs = zip(self._columns, self.values, strict=True)
        texts = [column.texts(arrow_subset(values, wanted)) for column, values in pairs]
        return b"".join(b"\t".join(cells) + end for cells in zip(*texts, strict=True))


class Table:
    """Unless `whole`, only the keys are read."""

    def __init__(
        self, file: IO[bytes], name: str, columns: Sequence[str], advance: Advance, *, whole: bool
    ) -> None:
        self._file, self._advance = open_file(file), advance
        self.schema, metadata = self._file.schema_arrow, self._file.metadata
        if not columns and len(self.schema) != 1:
            raise ValueError(names.missing(list(names.leaves(_tree(self.schema))), None, name))
        columns = columns or self.schema.names
        paths = {".".join(self._column(each, name).route) for each in columns}
        self._paths = None if whole else list(paths)
        unit = int96.exact_unit(file, metadata, self._paths, name)
        self._file = open_file(file, metadata=metadata, coerce_int96_timestamp_unit=unit)
        self.schema = self._file.schema_arrow
        self.columns = [self._column(each, name) for each in columns]
        self._index: range_index.RangeIndex | None = None

    def target(self, earlier: OutputSchema | None, reading: Reading) -> OutputSchema:
        """For whole rows. An index with no name follows the first file, which set the columns."""
        if index := range_index.of(self.schema):
            unnamed = (
                range_index.UNNAMED in earlier.schema.names if earlier else not index.is_default
            )
            fits = len(index.ids) == self._file.metadata.num_rows  # or else pandas ignores it too
            if fits and (unnamed or index.name is not None):
                self._index, self.schema = index, index.as_column_of(self.schema)
            elif not index.is_default:
                self.schema = range_index.without(self.schema)
                if fits:
                    reading.note("index", "left out its pandas index, as the first input has none")
        leaves = self._file.schema
        target = OutputSchema.of(self.schema, leaves)
        if changed := (earlier or target).changed(self.schema, leaves):
            listed = ", ".join(changed)
            reading.note("types", f"pyarrow cannot keep the type of {listed}, only the values")
        return target

    @property
    def form(self) -> Form:
        fields = (f"{f.name}: {f.type}{' not null' * (not f.nullable)}" for f in self.schema)
        return Form("parquet", ", ", tuple(fields))

    def _column(self, column: str, where: str) -> ArrowColumn:
        tree = _tree(self.schema)
        route = names.route(tree, column, where)
        if route is None:
            raise ValueError(names.missing(list(names.leaves(tree)), column, where))
        names.place(self.schema.names, route[0], where)  # refuses two of one name
        kind = self.schema
        for name in route:
            kind = kind.field(name).type
        return ArrowColumn(route, kind, where)

    def slices(self, target: OutputSchema | None) -> Iterator[Rows]:
        """At least one, which shows the schema."""
        metadata = self._file.metadata
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        row_size = max((g.total_byte_size // max(g.num_rows, 1) for g in groups), default=0)
        size = min(ROWS, max(SLICE_BYTES // max(row_size, 1), 256 if self._paths else 16))
        arrow, start = require("pyarrow", "parquet"), 0
        for batch in self._file.iter_batches(size, columns=self._paths, use_threads=False):
            self._advance(len(batch) / max(metadata.num_rows, 1))
            if self._index:
                arrays = [*batch.columns, self._index.values(start, len(batch))]
                batch = arrow.RecordBatch.from_arrays(arrays, schema=self.schema)
            start += len(batch)
            yield Rows(batch, self.columns, target)
        if not metadata.num_rows:
            arrays = [arrow.nulls(0, field.type) for field in self.schema]
            yield Rows(
                arrow.RecordBatch.from_arrays(arrays, schema=self.schema), self.columns, target
            )


def _tree(fields: Any) -> dict[str, Any]:
    is_struct = require("pyarrow", "parquet").types.is_struct
    return {field.name: _tree(field.type) if is_struct(field.type) else None for field in fields}


@contextmanager
def opened(source: Source, columns: Sequence[str], *, whole: bool) -> Iterator[Table]:
    arrow = require("pyarrow", "parquet")
    with source.seekable() as (file, advance):
        try:
            yield Table(file, source.name, columns, advance, whole=whole)
        except (arrow.ArrowException, OSError) as error:
            raise ValueError(f"{source.name} cannot be read as Parquet: {error}") from None
