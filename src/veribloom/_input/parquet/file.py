"""The rows of a Parquet or Arrow file, a slice at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import TYPE_CHECKING, Any

from veribloom._extras import require

from ..batch import arrow_subset
from ..key_rule import KeyRule
from ..keys.arrow_column import ArrowColumn
from ..keys.keying import KeyColumn
from ..options import InputOptions
from ..report import Report
from ..stream.source import Source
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
        self, batch: Any, columns: Sequence[ArrowColumn], output_schema: OutputSchema | None
    ) -> None:
        self.batch, self._columns, self.output_schema = batch, columns, output_schema
        self.values = [column.values(batch) for column in columns]

    def __len__(self) -> int:
        return len(self.batch)

    def __iter__(self) -> Iterator[bytes]:
        return self._texts(self.values)

    def select(self, wanted: Answers, end: bytes) -> bytes:
        return b"".join(
            row + end for row in self._texts([arrow_subset(v, wanted) for v in self.values])
        )

    def _texts(self, values: Sequence[Any]) -> Iterator[bytes]:
        texts = [column.texts(each) for column, each in zip(self._columns, values, strict=True)]
        return map(b"\t".join, zip(*texts, strict=True))


class Table:
    """An Arrow file or stream."""

    def __init__(self, source: Source, columns: Sequence[str], *, whole: bool) -> None:
        self._name, (self._bytes, self._advance) = source.name, source.seekable()
        self._leaves: Any = ()  # Parquet's own types of the columns
        self.schema = self._open()
        if not columns and len(self.schema) != 1:
            raise ValueError(
                names.missing(list(names.leaves(_tree(self.schema))), None, self._name)
            )
        self.columns = [self._column(each) for each in columns or self.schema.names]
        self._index: range_index.RangeIndex | None = None

    def _open(self) -> Any:
        """Returns the schema."""
        ipc = require("pyarrow.ipc", "parquet")
        self._bytes.seek(0)
        is_file = self._bytes.read(6) == b"ARROW1"
        self._bytes.seek(0)
        self._file = (ipc.open_file if is_file else ipc.open_stream)(self._bytes)
        return self._file.schema

    def _batches(self) -> Iterator[Any]:
        file = self._file
        indexed = hasattr(file, "get_batch")
        for batch in map(file.get_batch, range(file.num_record_batches)) if indexed else file:
            batch.validate(full=True)  # C will trust its offsets
            longest = sum(_longest(batch.column(column.route[0])) for column in self.columns)
            size = _rows_for(batch.nbytes // max(len(batch), 1) + longest)
            yield from (batch.slice(start, size) for start in range(0, len(batch), size))

    def _num_rows(self) -> int:
        count = sum(map(len, self._batches()))
        self._open()
        return count

    def keys(self, rule: KeyRule, values: Sequence[Any]) -> list[KeyColumn]:
        each = zip(self.columns, values, rule.parts, strict=True)
        return [column.keyed(cells, part, in_tuple=rule.width > 1) for column, cells, part in each]

    def output_schema(self, earlier: OutputSchema | None, report: Report) -> OutputSchema:
        """For whole rows. An index with no name follows the first file, which set the columns."""
        if index := range_index.of(self.schema):
            unnamed = (
                range_index.UNNAMED in earlier.schema.names if earlier else not index.is_default
            )
            fits = len(index.ids) == self._num_rows()  # or else pandas ignores it too
            if fits and (unnamed or index.name is not None):
                self._index, self.schema = index, index.as_column_of(self.schema)
            elif not index.is_default:
                self.schema = range_index.without(self.schema)
                if fits:
                    report.note("index", "left out its pandas index, as the first input has none")
        leaves = self._leaves
        target = OutputSchema.of(self.schema, leaves)
        if changed := (earlier or target).changed(self.schema, leaves):
            listed = ", ".join(changed)
            report.note("types", f"pyarrow cannot keep the type of {listed}, only the values")
        return target

    @property
    def form(self) -> Form:
        fields = (f"{f.name}: {f.type}{'' if f.nullable else ' not null'}" for f in self.schema)
        return Form("parquet", ", ", tuple(fields))

    def _column(self, column: str) -> ArrowColumn:
        tree, where = _tree(self.schema), self._name
        route = names.route(tree, column, where)
        if route is None:
            raise ValueError(names.missing(list(names.leaves(tree)), column, where))
        names.place(self.schema.names, route[0], where)  # refuses two of one name
        kind = self.schema
        for name in route:
            kind = (field := kind.field(name)).type
        # Which extension types pyarrow makes depends on its version, and on what is imported.
        stated = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
        if any(f.path == ".".join(route) and str(f.logical_type) == "UUID" for f in self._leaves):
            stated = "arrow.uuid"
        return ArrowColumn(route, kind, getattr(kind, "extension_name", stated), where)

    def slices(self, output_schema: OutputSchema | None) -> Iterator[Rows]:
        """At least one, which shows the schema."""
        arrow, start = require("pyarrow", "parquet"), 0
        for batch in self._batches():
            if self._index:
                arrays = [*batch.columns, self._index.values(start, len(batch))]
                batch = arrow.RecordBatch.from_arrays(arrays, schema=self.schema)
            start += len(batch)
            yield Rows(batch, self.columns, output_schema)
        if not start:
            arrays = [arrow.nulls(0, field.type) for field in self.schema]
            batch = arrow.RecordBatch.from_arrays(arrays, schema=self.schema)
            yield Rows(batch, self.columns, output_schema)


class ParquetTable(Table):
    """Unless `whole`, only the key's columns are read."""

    def __init__(self, source: Source, columns: Sequence[str], *, whole: bool) -> None:
        super().__init__(source, columns, whole=whole)
        self._paths = None if whole else list({column.name for column in self.columns})
        metadata = self._file.metadata
        unit = int96.exact_unit(self._bytes, metadata, self._paths, self._name)
        self.schema = self._open(metadata=metadata, coerce_int96_timestamp_unit=unit)
        self.columns = [self._column(each) for each in columns or self.schema.names]

    def _open(self, **options: Any) -> Any:
        self._file = open_file(self._bytes, **options)
        self._leaves = self._file.schema
        return self._file.schema_arrow

    def _batches(self) -> Iterator[Any]:
        size = _rows_for(max(map(self._row_size, range(self._file.num_row_groups)), default=0))
        for batch in self._file.iter_batches(size, columns=self._paths, use_threads=False):
            self._advance(len(batch) / max(self._num_rows(), 1))
            yield batch

    def _num_rows(self) -> int:
        return int(self._file.metadata.num_rows)

    def _row_size(self, number: int) -> int:
        """The bytes that a row of this group may take, once it is decoded."""
        group, size = self._file.metadata.row_group(number), 0
        for leaf, chunk in enumerate(map(group.column, range(group.num_columns))):
            if self._paths is None or chunk.path_in_schema in self._paths:
                size += chunk.total_uncompressed_size // max(group.num_rows, 1)
                size += self._leaves.column(leaf).length
                # A string that is stored once may be in every row. One row shows the dictionary.
                if chunk.physical_type == "BYTE_ARRAY":
                    entries = [leaf] if chunk.has_dictionary_page else None
                    file = open_file(
                        self._bytes, metadata=self._file.metadata, read_dictionary=entries
                    )
                    first = file.reader.iter_batches(1, [number], [leaf], use_threads=False)
                    size += sum(_longest(b.column(0), b.nbytes) for b in islice(first, 1))
        return size


def _rows_for(row_size: int) -> int:
    return max(1, min(ROWS, SLICE_BYTES // max(row_size, 1)))


def _longest(array: Any, otherwise: int = 0) -> int:
    """The bytes of the longest string in an array's dictionaries."""
    if hasattr(array, "dictionary") and "string" in (kind := str(array.type)).replace(
        "binary", "string"
    ):
        compute = require("pyarrow.compute", "parquet")
        entries = array.dictionary.cast("large_binary") if "view" in kind else array.dictionary
        return int(compute.max(compute.binary_length(entries)).as_py() or 0)
    if require("pyarrow", "parquet").types.is_struct(array.type):
        return sum(_longest(field, otherwise) for field in array.flatten())
    return _longest(array.values, otherwise) if hasattr(array, "values") else otherwise


def _tree(fields: Any) -> dict[str, Any]:
    is_struct = require("pyarrow", "parquet").types.is_struct
    return {field.name: _tree(field.type) if is_struct(field.type) else None for field in fields}


@contextmanager
def opened(source: Source, options: InputOptions, *, whole: bool) -> Iterator[Table]:
    arrow = require("pyarrow", "parquet")
    kind, name = (Table, "Arrow") if options.input_format == "arrow" else (ParquetTable, "Parquet")
    try:
        yield kind(source, options.columns, whole=whole)
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"{source.name} cannot be read as {name}: {error}") from None
