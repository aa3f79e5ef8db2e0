"""What the formats share: the records and cells that they find."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from veribloom._backend import Lines

from ..report import Reject
from ..stream import native
from ..stream.text import Block

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

_MAX_SCANNED = 8 << 20  # a larger block is mostly one record


# Appends the records from a position on. Gives the start of the first that it leaves to Python,
# and how many of the rows were narrower and wider than the table.
Scan = Callable[[int], tuple[int, int, int]]


class Printable(Protocol):
    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[bytes]: ...

    def select(self, wanted: Answers, end: bytes) -> bytes: ...


class Form(NamedTuple):
    """What records must share to be printed as one file."""

    format: str = "lines"
    delimiter: str = ""
    names: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.names:
            kind = "Parquet" if self.format == "parquet" else "a table"
            return f"{kind} of {self.delimiter.join(self.names)[:200]!r}"
        return "JSON Lines" if self.format == "jsonl" else "a list"


class Cells(NamedTuple):
    """A run of records, and the text that each has in the chosen columns."""

    records: Printable  # as they were written, less the line end
    columns: Sequence[Any]  # `Lines`, with b"" for a cell that is empty or missing; or Arrow arrays
    line: Callable[[int], int]  # from a record's index to its line
    form: Form = Form()
    header: bytes = b""  # the line that belongs above them, with its end
    start: Callable[[int], int] = int  # from a record's index to its offset in the block
    rejects: Sequence[Reject] = ()  # among these records, if the parser has read on past them


class Records:
    """Gathers the records of a block. The fast path's class can also find them by itself."""

    def __init__(self, block: bytes, num_columns: int) -> None:
        self._block = block
        self._spans: list[tuple[int, int]] = []
        self._columns: list[list[bytes]] = [[] for _ in range(num_columns)]

    def table_scanner(self, places: Sequence[int], names: Sequence[bytes], **dialect: int) -> Scan:
        return lambda at: (at, 0, 0)

    def json_scanner(self, paths: Sequence[bytes]) -> Callable[[int], int]:
        return lambda at: at

    def append(self, start: int, end: int, cells: Sequence[bytes]) -> None:
        self._spans.append((start, end))
        for column, cell in zip(self._columns, cells, strict=True):
            column.append(cell)

    def finish(self) -> tuple[Lines, list[Lines], Sequence[int]]:
        """The records, the cells of each column, and where each record starts."""
        records = Lines.of(self._block[start:end] for start, end in self._spans)
        return records, list(map(Lines.of, self._columns)), [start for start, _ in self._spans]


def records_of(block: Block, num_columns: int, *, usual: bool = True) -> Records:
    """A gatherer for the block: C's where it can be used, and otherwise Python's.

    C takes both CR and LF for line ends, and does not check the encoding. It also needs a copy
    of the block and room for each line, so a very large block stays in Python.
    """
    usual = usual and len(block.data) <= _MAX_SCANNED and not block.invalid
    usual = usual and (len(block.ends) == 2 or (block.ends == b"\n" and b"\r" not in block.data))
    fast = native.FAST and usual and num_columns <= native.scan.MAX_COLUMNS
    gatherer: Callable[[bytes, int], Any] = native.scan.Records if fast else Records
    records: Records = gatherer(block.data, num_columns)
    return records


def cells_of(records: Records, block: Block, form: Form, header: bytes = b"") -> Cells:
    lines, columns, starts = records.finish()
    start = starts.__getitem__
    return Cells(lines, columns, lambda index: block.line_at(start(index)), form, header, start)
