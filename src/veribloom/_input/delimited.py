"""CSV and TSV as people save them: the header is the first row that names the column."""

import csv
import re
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from .cells import Cells, matches, missing, place
from .source import CHUNK
from .text import LIMIT, MAX_LINE, Block, decode

DELIMITERS = ",;\t|"
ONE_COLUMN = "\x1f"  # stands for no delimiter: a lone column's commas are often left unquoted
MAX_TITLE = 30  # lines above the header
MAX_RECORD_LINES = 100_000
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)


class _Feed:
    """The lines for `csv.reader`. It remembers those of the current record."""

    def __init__(self, blocks: Iterator[Block]) -> None:
        self._blocks = blocks
        self.waiting: deque[bytes] = deque()
        self.taken: list[bytes] = []
        self.line = 1  # of the current record

    def refill(self) -> bool:
        block = next(self._blocks, None)
        if block is not None:
            self.line = self.line if self.waiting or self.taken else block.line
            self.waiting += block.data.splitlines(keepends=True)
        return block is not None

    def __iter__(self) -> Iterator[str]:
        size = 0
        while self.waiting or self.refill():
            if self.waiting:
                line = self.waiting.popleft()
                size = size + len(line) if self.taken else 0
                self.taken.append(line)
                if size > MAX_LINE or len(self.taken) > MAX_RECORD_LINES:
                    raise csv.Error(f"it passes {LIMIT} or {MAX_RECORD_LINES:,} lines")
                yield decode(line)

    def finish(self) -> bytes:
        """The current record, less its line end."""
        record = b"".join(self.taken).rstrip(b"\r\n")
        self.line += len(self.taken)
        self.taken.clear()
        return record


class _Row(NamedTuple):
    """One way to read a line near the top."""

    offset: int
    delimiter: str
    names: list[str]

    @property
    def filled(self) -> int:
        return sum(1 for name in self.names if name.strip())


def read(
    blocks: Iterator[Block],
    name: str,
    column: str | None,
    delimiter: str | None,
    note: Callable[[str], None],
) -> Iterator[Cells]:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    feed = _Feed(blocks)
    header = _find_header(feed, name, column, delimiter)
    if header is None:
        return
    index, width = place(header.names, column, name), len(header.names)
    above = [decode(feed.waiting.popleft()) for _ in range(header.offset)]
    feed.line += header.offset
    if any(line.strip() and not _SEP_LINE.fullmatch(line) for line in above):
        note(f"{name}: took line {feed.line} as the header, and skipped what is above it")

    spaced = header.delimiter in ",;|" and all(cell.startswith(" ") for cell in header.names[1:])
    rows = _rows(feed, name, header.delimiter, spaced and width > 1)
    next(rows)
    heading = feed.finish() + b"\n"
    texts, records, numbers = [], [], []
    for row in rows:
        line, record = feed.line, feed.finish()
        if len(row) > width and any(map(str.strip, row[width:])):
            raise ValueError(
                f"{name}, line {line}: {len(row)} cells under a header of {width}. "
                f"A cell that holds {header.delimiter!r} needs quotes"
            )
        if len(row) > 1 or record.strip() or width == 1:  # not a blank line
            texts.append(row[index] if index < len(row) else "")
            records.append(record)
            numbers.append(line)
        if not feed.waiting or len(texts) >= MAX_RECORD_LINES:  # the next read may have to wait
            yield Cells(texts, records, numbers, heading)
            texts, records, numbers = [], [], []


def _rows(feed: _Feed, name: str, delimiter: str, spaced: bool) -> Iterator[list[str]]:
    """With `spaced`, as in a header typed "id, email", the spaces belong to the delimiter."""
    while True:
        try:
            yield from csv.reader(feed, delimiter=delimiter, strict=True, skipinitialspace=spaced)
            return
        except csv.Error as error:
            if delimiter != "\t":
                raise ValueError(
                    f"{name}, line {feed.line}: a quote in this record is stray or never closed "
                    f"({error})"
                ) from None
        # Spreadsheets quote TSV and most programs do not, so quotes that do not parse are text.
        feed.waiting.extendleft(reversed(feed.taken[1:]))
        del feed.taken[1:]
        yield decode(feed.taken[0]).rstrip("\r\n").split("\t")


def _find_header(feed: _Feed, name: str, column: str | None, given: str | None) -> _Row | None:
    """None for a file with nothing in it. It waits for no more lines than it needs."""
    while True:
        more = feed.refill()
        while feed.waiting and not feed.waiting[0].strip():
            feed.waiting.popleft()
            feed.line += 1
        lines = [decode(line) for line in islice(feed.waiting, MAX_TITLE + 1)]
        readings = list(_readings(lines, given))
        found = list(_headers(readings, column)) if column is not None else []
        # A title can be the column's name alone. A row that names others too is then the header.
        for row in found:
            if row.filled > 1 or not row.names[0].strip():
                return row
        finished = not more or len(lines) > MAX_TITLE or sum(map(len, lines)) > CHUNK
        below = "".join(lines[found[0].offset + 1 :]) if found else ""
        if found and (finished or below.strip(DELIMITERS + " \r\n")):
            return found[0]
        if finished:
            if not readings:
                return None
            raise missing(_likeliest(readings).names, column, name)


def _readings(lines: list[str], given: str | None) -> Iterator[_Row]:
    """Each line under each delimiter that splits it, the one that gives most cells first."""
    declared = _SEP_LINE.fullmatch(lines[0]) if lines else None
    given = given or (declared[1] if declared else None)
    for offset in range(bool(declared), len(lines)):
        rows: list[_Row] = []
        for delimiter in given or ONE_COLUMN + DELIMITERS:
            try:
                names = next(csv.reader(lines[offset:], delimiter=delimiter))
            except csv.Error:
                continue
            if any(map(str.strip, names)) and (len(names) > 1 or not rows):
                rows.append(_Row(offset, delimiter, list(map(_unquoted, names))))
        yield from sorted(rows, key=lambda row: -len(row.names))


def _unquoted(name: str) -> str:
    """After a space, `csv` takes quotes for text."""
    return re.sub(r'^( +)"(.*)" *$', r"\1\2", name)


def _headers(readings: list[_Row], column: str) -> Iterator[_Row]:
    """The rows that name the column, but for those in a table's body, where it is a value."""
    full = {(row.offset, row.delimiter, row.filled) for row in readings if row.filled > 1}
    for row in readings:
        in_body = all((row.offset - up, row.delimiter, len(row.names)) in full for up in (1, 2))
        if matches(row.names, column) and not in_body:
            yield row


def _likeliest(readings: list[_Row]) -> _Row:
    """For a message: the first row of the most common layout."""
    widest = list({row.offset: row for row in reversed(readings)}.values())[::-1]
    layouts = [(row.delimiter, len(row.names)) for row in widest]
    common = max(layouts, key=lambda layout: (layouts.count(layout), layout[1]))
    rows = [row for row, layout in zip(widest, layouts, strict=True) if layout == common]
    return next((row for row in rows if row.filled > 1), rows[0])
