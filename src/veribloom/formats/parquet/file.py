"""The filters and values of a Parquet file. pyarrow reads the footer and the pages."""

import os
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any, BinaryIO

from veribloom._extras import require
from veribloom._input.parquet.leaves import int96_slices, open_file, slices, wraps
from veribloom_reference import FormatError
from veribloom_reference.runtime.system.saving import Path
from veribloom_reference.structures import memory

from .._base import ByteReader
from . import columns, footer, header
from .column_filter import ColumnFilter
from .columns import Leaf
from .filter import WHAT, ParquetFilter
from .header import UnsupportedError

MAGIC, ENCRYPTED = b"PAR1", b"PARE"


class ParquetFile:
    """Every fault of the file is a `FormatError`, which does not name the file."""

    def __init__(self, source: BinaryIO) -> None:
        self._source, self._size = source, source.seek(0, os.SEEK_END)
        self._claimed = 0
        end = self._read(max(0, self._size - 8), 8)
        if end.endswith(ENCRYPTED):
            raise UnsupportedError("it is encrypted")
        with _as_format_error("its footer"):
            self._file = open_file(source)
            self.leaves = columns.leaves(self._file)
        length = int.from_bytes(end[:4], "little")
        self._chunks = footer.chunks(self._read(self._size - 8 - length, length), len(self.leaves))
        self.row_groups = range(len(self._chunks))

    def _read(self, offset: int, size: int) -> bytes:
        self._source.seek(offset)
        return self._source.read(size)

    def filter(self, row_group: int, leaf: Leaf) -> ColumnFilter | None:
        """The filter of a column chunk, if it has one. Ask for each only once."""
        offset, length, elsewhere, encrypted = self._chunks[row_group][leaf.number]
        if encrypted:
            raise UnsupportedError("it is encrypted")
        if not offset:  # some early writers stored 0 for none
            return None
        if elsewhere:
            raise UnsupportedError(f"its data is in another file, {elsewhere!r}")
        if (keys := leaf.keys) is None:
            raise UnsupportedError(f"filters of {leaf.physical} values are not defined")
        return ColumnFilter._of(leaf, self._cells(offset, length), keys)

    def _cells(self, offset: int, length: int | None) -> memoryview:
        if not len(MAGIC) <= offset < self._size:
            raise FormatError(f"its filter's offset, {offset:,}, is outside the file")
        start = self._read(offset, header.MAX_HEADER)
        reader = ByteReader(start, WHAT)
        size = header.read(reader)
        header_size = len(start) - len(reader.rest)
        if offset + header_size + size > self._size:
            raise reader.error(f"its {size:,} bytes run past the end of the file")
        if length not in (None, header_size + size):
            raise reader.error(f"it has {header_size + size:,} bytes, but the footer says {length}")
        self._claimed += size
        if self._claimed > self._size:  # or a small file could claim any amount of memory
            raise reader.error("the file's filters overlap")
        return memory.duplicate(memoryview(self._read(offset + header_size, size)))

    def values(self, row_group: int, leaf: Leaf) -> Iterator[tuple[Any, Any]]:
        """A chunk's values, less nulls, in slices: as pyarrow reads them and as they are hashed."""
        if not leaf.has_known_bytes:
            raise UnsupportedError("pyarrow does not give the stored bytes of its decimals")
        with _as_format_error("its values"):
            if leaf.physical != "INT96":
                plain = slices(self._file, row_group, leaf.number)
                yield from ((values, columns.stored(values, leaf)) for values in plain)
                return
            metadata = self._file.metadata
            for fine, rough in int96_slices(self._source, metadata, row_group, leaf.number):
                yield rough if wraps(rough).any() else fine, columns.stored_int96(fine, rough)


@contextmanager
def _as_format_error(part: str) -> Iterator[None]:
    pa = require("pyarrow", "parquet")
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, IndexError) as error:
        kind = UnsupportedError if isinstance(error, NotImplementedError) else FormatError
        raise kind(f"pyarrow cannot read {part}: {str(error).strip()}") from None


def read_filters(path: Path) -> dict[tuple[int, str], ParquetFilter]:
    filters: dict[tuple[int, str], ParquetFilter] = {}
    left_out: dict[str, str] = {}
    place = name = os.fsdecode(path)
    with open(path, "rb") as source:
        try:
            file = ParquetFile(source)
            uses = Counter(leaf.path for leaf in file.leaves)
            # Writers hash booleans in no agreed way, and a filter of two values is of no use.
            leaves = [leaf for leaf in file.leaves if leaf.physical != "BOOLEAN"]
            for row_group, leaf in product(file.row_groups, leaves):
                place = f"{name}, row group {row_group}, column {leaf.path!r}"
                try:
                    if uses[leaf.path] > 1:  # either filter would lose the other's values
                        raise UnsupportedError("several columns share a path")
                    if (found := file.filter(row_group, leaf)) is not None:
                        filters[row_group, leaf.path] = found
                except UnsupportedError as error:
                    left_out[leaf.path] = str(error)
        except FormatError as error:
            raise FormatError(f"{place}: {error}") from None
    for column, cause in left_out.items():
        warnings.warn(f"{name}: leaving out column {column!r}: {cause}", stacklevel=3)
    return filters
