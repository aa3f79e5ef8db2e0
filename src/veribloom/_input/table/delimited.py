"""The rows of CSV and TSV, each held against what was guessed from the top of the file."""

from collections.abc import Callable, Iterator

from veribloom_reference.runtime.columns.lines import split

from ..options import Reading
from ..stream import text
from ..stream.native import count_ends
from ..stream.source import CHUNK
from ..stream.text import Block, decode
from . import header, likeness
from .cells import Cells, Records, cells_of, records_of
from .dialect import Row, StrayQuoteError, UnfinishedError, line_at
from .header import Table

MAX_GUESSED_LINES = 100_000  # in one record; past this, an open quote is taken for a stray one
_AS_TEXT = "pass --quoting none if quotes are text"


def read(blocks: Iterator[Block], reading: Reading) -> Iterator[Cells]:
    table = header.find(blocks, reading)
    if table is None:
        return
    rows, block, last = _Rows(table, reading), table.body, False
    while True:
        cells, done = rows.read(block, last)
        yield cells
        if last:
            return
        block, last = _extended(block.after(done) if done < len(block.data) else None, blocks)


def _extended(rest: Block | None, blocks: Iterator[Block]) -> tuple[Block, bool]:
    """An unfinished record with more lines, and whether they are the last.

    A long one is doubled each time, or reading it again and again would take quadratic time.
    """
    if rest is None:
        block = next(blocks, None)
        return block or Block(b"", 0), block is None
    parts, size = [rest.data], 0
    for block in blocks:
        parts.append(block.data)
        size += len(block.data)
        if len(rest.data) < CHUNK or size >= min(len(rest.data), text.MAX_LINE - len(rest.data)):
            return rest._replace(data=b"".join(parts)), False
    return rest._replace(data=b"".join(parts)), True


class _Rows:
    def __init__(self, table: Table, reading: Reading) -> None:
        self._table, self._reading, options = table, reading, reading.options
        self._dialect, self._plain = table.dialect, table.dialect._replace(quoting="none")
        self._guessed = options.quoting is None
        self._ragged = options.header is False and options.quoting == "none"  # as `cut` reads
        self._first: list[bytes] = []  # the first row, against which later ones are held

    def read(self, block: Block, last: bool) -> tuple[Cells, int]:
        """The block's records, and where the one starts that it leaves unfinished."""
        table, comment = self._table, self._reading.options.comment
        data, places = block.data, table.places
        # C would take a byte-order mark for text.
        marked = not self._reading.options.raw and text.unmarked(block) != block
        usual = len(self._dialect.delimiter) <= 1 and not marked
        records = records_of(block, len(places), usual=usual)
        scan, at = None, 0
        while True:
            scan = scan or (self._scanner(records) if self._first else None)
            at = text.past_marks(data, at) if marked else at
            if (at := scan(at) if scan else at) == len(data):
                break
            if comment and data.startswith(comment, at):
                self._reading.comments += 1
                at = line_at(data, at, block.ends)[1]
                continue
            if (row := self._row(block, at, last)) is None:
                break
            if len(row.cells) > 1 or table.width == 1 or data[at : row.end].strip():
                cells = [row.cells[place] if place < len(row.cells) else b"" for place in places]
                records.append(at, row.end, cells)
                self._first = self._first or row.cells
            at = row.next
        return cells_of(records, block, table.form, table.header), at

    def _scanner(self, records: Records) -> Callable[[int], int]:
        dialect = self._dialect
        return records.table_scanner(
            self._table.places,
            delimiter=(dialect.delimiter or b"\n")[0],
            comment=(self._reading.options.comment or [-1])[0],
            quotes=dialect.quoting != "none",
            padded=dialect.padded,
            spaced=dialect.spaced,
            escapes=dialect.quoting == "backslash",
            guessed=self._guessed,
            ragged=self._ragged,
            width=self._table.width,
            room=len(self._first),
        )

    def _row(self, block: Block, at: int, last: bool) -> Row | None:
        """None for a record that the next block may finish."""
        data = block.data
        may_go_on = not last and len(data) - at <= text.MAX_LINE
        try:
            row = self._dialect.split(data, at)
        except StrayQuoteError as error:
            if isinstance(error, UnfinishedError) and may_go_on:
                if not self._guessed or count_ends(data[at:], block.ends) <= MAX_GUESSED_LINES:
                    return None
            row = self._despite_quotes(block, at)
        else:
            if row.end == len(data) and data[-1] in block.ends and may_go_on:
                return None  # its last line end is escaped
            if self._guessed:
                self._check_quoting(block, at, row)
        if len(row.cells) > self._table.width and not self._ragged:
            self._check_spare_cells(block, at, row)
        return row

    def _check_spare_cells(self, block: Block, at: int, row: Row) -> None:
        """Empty ones are common, but a split cell before an empty last one looks the same."""
        if any(map(bytes.strip, row.cells[self._table.width :])):
            raise self._too_wide(block, at, row)
        if not 0 < len(self._first) < len(row.cells):
            return
        for place in self._table.places:
            pair = (decode(b"".join(each[place : place + 1])) for each in (self._first, row.cells))
            if len({*map(likeness.shape, pair)} - {"missing"}) > 1:
                raise self._too_wide(block, at, row)
        if "spare" not in self._reading.notes:
            found = f"line {block.line_at(at)} has empty cells to spare"
            self._reading.note("spare", f"{found}; if a cell holds the delimiter, it needs quotes")

    def _despite_quotes(self, block: Block, at: int) -> Row:
        """Spreadsheets quote TSV and most programs do not, so quotes that do not parse are text."""
        if self._guessed and self._dialect.delimiter == b"\t":
            row = self._plain.split(block.data, at)
            if "quotes" not in self._reading.notes:
                found = f"line {block.line_at(at)} has quotes that were taken as text"
                self._reading.note("quotes", f"{found}; --quoting none takes them all so")
            return row
        problem = f"a quote in this record is stray, or not closed within {text.LIMIT}"
        problem += f" or, without --quoting, {MAX_GUESSED_LINES:,} lines" * self._guessed
        advice = f'{_AS_TEXT}, or --quoting backslash if \\" stands for one'
        raise self._reading.refusal(block, at, f"{problem}: {advice}")

    def _check_quoting(self, block: Block, at: int, row: Row) -> None:
        record, width = block.data[at : row.end], self._table.width
        escapes = b'\\"' in record or (b"\\" in record and len(row.cells) > width)
        if escapes and self._reads_with_backslashes(record, row):
            problem = "this record has other cells if a backslash escapes what follows it"
            advice = "pass --quoting backslash or --quoting csv"
            raise self._reading.refusal(block, at, f"{problem}: {advice}")
        lines = list(filter(None, split(record, block.ends))) if b'"' in record else []
        doubtful = width > 1 and len(lines) > 1 and self._are_rows(lines)
        if doubtful and not self._lack_what_rows_have(lines, row):
            problem = f"a quoted cell runs over {len(lines):,} lines that look like whole rows"
            advice = f"{_AS_TEXT}, or --quoting csv if they are one record"
            raise self._reading.refusal(block, at, f"{problem}: {advice}")
        is_tsv = self._dialect.delimiter == b"\t"
        if is_tsv and len(lines) == 1 and len(row.cells) < width == record.count(b"\t") + 1:
            problem = "a quoted cell holds a tab, and leaves its row short"
            raise self._reading.refusal(block, at, f"{problem}: {_AS_TEXT}, or else --quoting csv")
        if (doubtful or (width == 1 and len(lines) > 2)) and "lines" not in self._reading.notes:
            found = f"took {len(lines):,} lines from line {block.line_at(at)} on as one quoted cell"
            self._reading.note("lines", f"{found}; {_AS_TEXT}")

    def _reads_with_backslashes(self, record: bytes, row: Row) -> bool:
        """Whether it is a whole row that way too, with a cell that ends elsewhere."""
        try:
            other = self._dialect._replace(quoting="backslash").split(record, 0)
        except StrayQuoteError:
            return False
        ends_elsewhere = len(other.cells) != len(row.cells) or other.end < len(record)
        return ends_elsewhere and len(other.cells) == self._table.width

    def _are_rows(self, lines: list[bytes]) -> bool:
        """Whether the lines of one record are rows, which a stray quote has joined."""
        delimiter = self._dialect.delimiter
        whole = [line for line in lines if line.count(delimiter) + 1 == self._table.width]
        if delimiter == b"\t":  # a cell seldom holds one
            return len(whole) > 1
        prose = not self._dialect.spaced and any(delimiter + b" " in line for line in lines[1:])
        if len(whole) < len(lines) or prose:
            return False
        first, second = (
            [decode(c).strip('"') for c in line.split(delimiter)] for line in lines[:2]
        )
        return len(lines) > 2 or any(map(likeness.alike, zip(first), zip(second)))

    def _lack_what_rows_have(self, lines: list[bytes], row: Row) -> bool:
        """Whether the rows have numbers, dates or the like where only one of these lines does."""
        cut = [[decode(c).strip('"') for c in ln.split(self._dialect.delimiter)] for ln in lines]
        counts = []
        for place, pair in enumerate(zip(self._first, row.cells, strict=False)):
            usual, own = (likeness.shape(decode(cell)) for cell in pair)
            if usual == own and own not in (likeness.WORD, "missing"):
                counts.append(sum(own in likeness.below([cells], place) for cells in cut))
        return bool(counts) and max(counts) < 2

    def _too_wide(self, block: Block, at: int, row: Row) -> ValueError:
        record, options = block.data[at : row.end], self._reading.options
        above = "in a table whose first row has" if options.header is False else "under a header of"
        advice = f"A cell that holds {decode(self._dialect.delimiter)!r} needs quotes"
        if record.startswith(b"#") and not options.comment:
            advice += "; if this is a comment, pass --comment '#'"
        elif b"\\" in record and options.quoting != "backslash":
            advice += "; if a backslash escapes it, pass --quoting backslash"
        elif options.header is False:
            advice += "; --quoting none lets rows differ in width"
        problem = f"{len(row.cells)} cells {above} {self._table.width}. {advice}"
        return self._reading.refusal(block, at, problem)
