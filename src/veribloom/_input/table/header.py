"""The top of a table: its delimiter, its header if it has one, and whether the rows bear them out.

The header is the first row that names the columns. No more lines are waited for than it takes.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..options import Reading
from ..stream.text import Block, decode, encode, past_marks
from . import likeness, names
from .cells import Form
from .dialect import Dialect, StrayQuoteError, UnfinishedError, line_at

DELIMITERS = ",;\t|"
MAX_TITLE = 30  # lines above the header
MAX_TOP = 1 << 20  # bytes that are waited for, however few lines they make
SAMPLE = 5  # rows against which a header that may be data is held
NO_HEADER = "If it has no header, pass --no-header, and a position from 1 as --column"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_QUOTED = re.compile(rf'(?<![^{DELIMITERS}]) *"[^"]*(?:""[^"]*)*"(?![^{DELIMITERS}])')


class Table(NamedTuple):
    dialect: Dialect
    width: int
    places: list[int]
    form: Form
    header: bytes  # as it was written, with a line end
    body: Block  # what has been read of the rows


class _Row(NamedTuple):
    """One way to read a line near the top."""

    number: int  # among the lines that are kept
    delimiter: str
    cells: list[str]
    start: int
    end: int
    next: int
    comment: bool
    unfinished: bool  # a quote is open, and the next block may close it

    @property
    def filled(self) -> int:
        return sum(1 for name in self.cells if name.strip())


class _MoreNeededError(Exception):
    pass


def find(blocks: Iterator[Block], reading: Reading) -> Table | None:
    """None for a file with no rows in it."""
    block, blanks = Block(b"", 1, reading.options.ends), bytearray()
    while True:
        more = next(blocks, None)
        if more is not None:
            block = block._replace(data=block.data + more.data) if block.data else more
        block = _without_preamble(block, reading, blanks)
        if more is None and not block.data:
            block, blanks = block.below(bytes(blanks)), bytearray()
        try:
            table = _Top(block, reading, ended=more is None).table()
        except _MoreNeededError:
            continue
        return table and table._replace(body=table.body.below(bytes(blanks)))


def _without_preamble(block: Block, reading: Reading, blanks: bytearray) -> Block:
    """Drop blank lines and comments at the very top, but for the last that could be a header.

    With no header, blank lines go to `blanks`: they may turn out to be rows of empty cells.
    """
    comment, starts, at = reading.options.comment, [], 0
    headless = reading.options.header is False
    while (at := _start(block, at, reading)) < len(block.data):
        end, after = line_at(block.data, at, block.ends)
        if comment and block.data.startswith(comment, at):
            starts.append(at)
        elif block.data[at:end].strip():
            break
        elif headless:
            blanks += block.data[at:end] + block.ends[-1:]
        at = after
    kept = [] if headless else starts[-MAX_TITLE:]
    reading.comments += len(starts) - len(kept)
    return block.after([*kept, at][0])


def _start(block: Block, at: int, reading: Reading) -> int:
    return at if reading.options.raw else past_marks(block.data, at)


class _Top:
    def __init__(self, block: Block, reading: Reading, *, ended: bool) -> None:
        self._block, self._reading, self._options = block, reading, reading.options
        self._ended = ended
        self._given = self._options.delimiter or ("\t" * (self._options.input_format == "tsv"))
        self._lines: list[tuple[int, bool]] = []  # the start of each, and whether it is a comment
        at, plain, comment = 0, 0, self._options.comment
        while (at := _start(block, at, reading)) < len(block.data) and plain <= MAX_TITLE:
            end, after = line_at(block.data, at, block.ends)
            is_comment = bool(comment and block.data.startswith(comment, at))
            if not plain and (declared := _SEP_LINE.fullmatch(decode(block.data[at:end][:99]))):
                self._given = self._given or declared[1]
            else:
                self._lines.append((at, is_comment))
                plain += not is_comment
            at = after
        self._finished = ended or plain > MAX_TITLE or len(block.data) > MAX_TOP

    def table(self) -> Table | None:
        rows = [row for number in range(len(self._lines)) for row in self._readings(number)]
        plain = [row for row in rows if not row.comment]
        if not plain:
            self._wait_unless(self._ended or sum(not c for _, c in self._lines) > MAX_TITLE)
            if self._ended and not self._block.data.strip():
                return None
            if self._ended and self._options.header is not False and any(self._naming(rows)):
                return self._headed(next(self._naming(rows)), rows)
            self._check_is_empty()
            return None
        if self._options.header is False:
            return self._headless(plain)
        return self._headed(self._header(rows, plain), rows)

    def _check_is_empty(self) -> None:
        """Comments and empty cells are all that there is at the top."""
        if not self._ended:
            raise ValueError(f"{self._reading.name} has no header in its first {MAX_TITLE} lines")
        self._reading.comments += sum(comment for _, comment in self._lines)

    def _wait_unless(self, enough: object) -> None:
        if not enough:
            raise _MoreNeededError

    def _dialect(self, delimiter: str) -> Dialect:
        return Dialect(encode(delimiter), self._options.quoting or "csv", self._options.ends)

    def _dialect_of(self, header: _Row) -> Dialect:
        """The table's, from how its header was typed. In a row of data, a space may be text."""
        dialect = self._dialect(header.delimiter)
        typed = dialect._replace(quoting="none").split(self._block.data, header.start).cells[1:]
        spaced = dialect.padded and bool(typed) and all(cell.startswith(b" ") for cell in typed)
        return dialect._replace(spaced=spaced)

    def _read(self, number: int, delimiter: str, skip: int = 0) -> _Row:
        (start, comment), dialect = self._lines[number], self._dialect(delimiter)
        unfinished = False
        try:
            cells, end, after = dialect.split(self._block.data, start + skip)
        except StrayQuoteError as error:
            unfinished = isinstance(error, UnfinishedError)
            plain = dialect._replace(quoting="none")
            cells, end, after = plain.split(self._block.data, start + skip)
        texts = list(map(decode, cells))
        return _Row(number, delimiter, texts, start, end, after, comment, unfinished)

    def _readings(self, number: int) -> list[_Row]:
        """A line under each delimiter that splits it, the one that gives most cells first.

        A header is often marked as a comment, so such a line is first read without its mark.
        """
        mark = re.escape(self._options.comment or b"#")
        marked = re.compile(rb"%b(?i:fields:?[\t ])|(?:%b)+ *" % (mark, mark))
        found = marked.match(self._block.data, self._lines[number][0])
        is_zeek = bool(found and found[0][1:].lower().startswith(b"fields"))
        rows: list[_Row] = []
        for skip in [len(found[0]), 0] if found and self._options.header is not False else [0]:
            for delimiter in [self._given] if self._given else ["", *DELIMITERS]:
                row = self._read(number, delimiter, skip)
                written = self._block.data[row.start : row.end].strip()
                is_data = self._options.header is False and (written or len(row.cells) > 1)
                if skip and not is_zeek and names.matches(row.cells[1:], row.cells[0]):
                    continue  # as in "#id,id", where the mark tells two names apart
                if (row.filled or is_data) and (len(row.cells) > 1 or delimiter == self._given):
                    rows.append(row)
        if found and is_zeek:  # no name, but part of the mark
            rows = [row for row in rows if not encode(row.cells[0]).startswith(found[0].strip())]
        return sorted(rows, key=lambda row: -len(row.cells))

    def _naming(self, rows: list[_Row]) -> Iterator[_Row]:
        """The rows that name the columns, but for those in a table's body, where it is a value."""
        full = {(r.number, r.delimiter, r.filled) for r in rows if r.filled > 1 and not r.comment}
        for row in rows if self._options.columns else ():
            in_body = all((row.number - up, row.delimiter, len(row.cells)) in full for up in (1, 2))
            if not in_body and all(names.matches(row.cells, c) for c in self._options.columns):
                yield row

    def _header(self, rows: list[_Row], plain: list[_Row]) -> _Row:
        found = list(self._naming(rows))
        commented = [row for row in found if row.comment and row.number < plain[0].number]
        found = [row for row in found if not row.comment]
        if commented and not (found and found[0].number == plain[0].number):
            for row in sorted(commented, key=lambda row: -row.number):
                if len(self._read(plain[0].number, row.delimiter).cells) == len(row.cells):
                    return row
        for row in found:
            if row.filled > 1 or not row.cells[0].strip():
                if row.number == found[0].number or self._is_title(found[0], row, plain):
                    return row
        if found:
            below = self._block.data[found[0].next :]
            self._wait_unless(self._finished or below.strip(encode(DELIMITERS) + b" \r\n"))
            return found[0]
        self._wait_unless(self._finished)
        cells, columns = _likeliest(plain).cells, self._options.columns
        absent = next((c for c in columns if not names.matches(cells, c)), None)
        problem = names.missing(cells, absent or next(iter(columns), None), self._reading.name)
        raise ValueError(f"{problem}. {NO_HEADER}{self._comment_advice()}")

    def _is_title(self, lone: _Row, row: _Row, plain: list[_Row]) -> bool:
        """Whether the column's name alone is a title over `row`, and not a header over a value."""
        if (lone.delimiter, len(lone.cells)) == (row.delimiter, len(row.cells)):
            return True  # padded by a spreadsheet
        widths = [len(cells) for cells in self._below(row, SAMPLE)]
        if max(widths, default=1) == 1:
            return False
        between = {each.number for each in plain if lone.number < each.number < row.number}
        steady = min(widths) > 1 and 2 * widths.count(len(row.cells)) > len(widths)
        if self._given or (steady and len(widths) > min(len(between), SAMPLE - 1)):
            return True
        other = ";" if row.delimiter == "," else ","
        problem = (
            f"this line and line {self._block.line_at(lone.start)} may each be the header. Pass "
            f"--delimiter {row.delimiter!r} if this one is, or --delimiter {other!r} for one column"
        )
        raise self._reading.refusal(self._block, row.start, problem)

    def _comment_advice(self) -> str:
        marked = not self._options.comment and self._block.data.startswith(b"#")
        return ". If # starts a comment, pass --comment '#'" * marked

    def _below(self, header: _Row, count: int) -> list[list[str]]:
        """The first rows under a header, as many as are at hand up to `count`."""
        rows, at = list[list[str]](), header.next
        for number, (start, comment) in enumerate(self._lines):
            if start >= at and not comment and len(rows) < count:
                row = self._read(number, header.delimiter)
                self._wait_unless(self._finished or not row.unfinished)
                rows += [row.cells] * bool(row.filled)
                at = row.next
        self._wait_unless(self._finished or len(rows) == count)
        return rows

    def _headed(self, header: _Row, rows: list[_Row]) -> Table:
        reading, block = self._reading, self._block
        self._wait_unless(self._finished or not header.unfinished)
        places = [names.place(header.cells, c, reading.name) for c in self._options.columns]
        above = [row for row in rows if row.number < header.number and not row.comment]
        if self._options.header is None:
            self._check_is_no_data(header, places, above)
            self._check_width(header)
        if above:
            line = block.line_at(header.start)
            reading.note("header", f"took line {line} as the header, and skipped what is above it")
        reading.comments += sum(comment for _, comment in self._lines[: header.number])

        written = block.data[header.start : header.end]
        folded = list(map(names.fold, header.cells))
        while not folded[-1] and len(folded) > 1:
            folded.pop()
        form = Form("csv", header.delimiter, tuple(folded))
        dialect, written = self._dialect_of(header), written + block.ends[-1:]
        return Table(dialect, len(header.cells), places, form, written, block.after(header.next))

    def _check_is_no_data(self, header: _Row, places: list[int], above: list[_Row]) -> None:
        """Refuse to take a row of data for the header or for a title."""
        cells, width = header.cells, len(header.cells)
        chosen = [cells[place].strip() for place in places]
        numbers = [name for name in chosen if likeness.shape(name) == likeness.NUMBER]
        peers = [r for r in above if (r.delimiter, r.filled) == (header.delimiter, header.filled)]
        peers = [row for row in peers if len(row.cells) == width]
        if not peers and set(likeness.shapes(chosen)) <= {likeness.WORD, "missing"}:
            return
        rows = self._below(header, SAMPLE)
        evident = likeness.stands_out(cells, rows, places)
        for peer in peers:
            like = likeness.alike(peer.cells, cells) or any(
                likeness.alike(peer.cells, row) for row in rows
            )
            if (like and width > 1 and not evident) or (numbers and (like or not evident)):
                raise self._data_refusal(peer, "a title")
        if any(likeness.is_value(cells[p], likeness.below(rows, p)) for p in places):
            raise self._data_refusal(header, "the header")
        position = any(re.fullmatch("[0-9]{1,3}", name) and int(name) <= width for name in chosen)
        if position and not likeness.is_numbering(cells):
            if not evident or any(likeness.counts_on([cells, *rows], place) for place in places):
                raise self._data_refusal(header, "the header")
            evident = False  # a few rows are no proof
        if not evident and not all(re.fullmatch("(19|20)[0-9][0-9]", name) for name in numbers):
            line = self._block.line_at(header.start)
            self._reading.note("numbers", f"took line {line} as the header. {NO_HEADER}")

    def _data_refusal(self, row: _Row, role: str) -> ValueError:
        shown = decode(self._block.data[row.start : row.end][:80])
        problem = f"{shown!r} looks like data, and not like {role}. {NO_HEADER}"
        return self._reading.refusal(self._block, row.start, f"{problem}; else pass --header")

    def _check_width(self, header: _Row) -> None:
        """A header with a cell to spare may start with a mark, which would shift every name."""
        used = max(place for place, name in enumerate(header.cells) if name.strip()) + 1
        rows = self._below(header, 1) if used > 1 else []
        if rows and len(rows[0]) < used:
            widths = f"the header has {used} cells, and the row under it {len(rows[0])}"
            written = decode(self._block.data[header.start : header.end][:9])
            if len(rows[0]) == used - 1 and written.startswith(("#", "%", "//", "!", "*")):
                problem = f"{widths}. Take out the mark, or pass --header if it names a column"
                raise self._reading.refusal(self._block, header.start, problem)
            self._reading.note("width", f"{widths}; cells are matched from the left")

    def _headless(self, rows: list[_Row]) -> Table:
        name, columns = self._reading.name, self._options.columns
        delimiter = self._given or self._guess_delimiter(rows)
        first = self._read(rows[0].number, delimiter)
        self._wait_unless(self._finished or not first.unfinished)
        width = len(first.cells)
        if not columns and width > 1:
            raise ValueError(f"{name} has {width} columns, so it needs --column, from 1 to {width}")
        places = [int(column) - 1 for column in columns] or [0]
        if max(places) >= width:
            advice = "" if self._given else ". Name what is between its cells with --delimiter"
            problem = f"the first row has no column {max(places) + 1}, only {width}"
            raise self._reading.refusal(
                self._block, first.start, problem + advice + self._comment_advice()
            )
        if width > 1 and not self._given and not max(places):
            self._check_is_split(first)
        if columns and not delimiter:
            self._reading.note("width", "found one column only; --delimiter names what splits it")
        self._reading.comments += sum(comment for _, comment in self._lines[: first.number])
        form = Form("csv", delimiter, tuple(str(place + 1) for place in range(width)))
        body = self._block.after(first.start)
        return Table(self._dialect(delimiter), width, places, form, b"", body)

    def _guess_delimiter(self, rows: list[_Row]) -> str:
        """With no names to go by, it is the one that splits the rows alike."""
        on_first = self._splitting([row for row in rows if row.number == rows[0].number])
        if "\t" in on_first and self._reading.suffix != ".csv":
            return "\t"
        if len(on_first) == 1:
            return on_first[0]
        widths: dict[str, list[int]] = {}
        for row in rows:
            widths.setdefault(row.delimiter, []).append(len(row.cells))
        self._wait_unless(self._finished)
        count = len({row.number for row in rows})
        common = [d for d, found in widths.items() if d and 2 * len(found) > count]
        steady = [d for d in common if len(widths[d]) == count and len(set(widths[d])) == 1]
        choices = steady or common or on_first
        if len(choices) > 1:
            listed = " and ".join(map(repr, choices))
            raise ValueError(f"{self._reading.name} splits at {listed}: choose with --delimiter")
        return choices[0] if choices else ""

    def _splitting(self, readings: list[_Row]) -> list[str]:
        """The delimiters of one record, but for those that it has only within quoted cells."""
        self._wait_unless(self._finished or not any(row.unfinished for row in readings))
        record = decode(self._block.data[readings[0].start : max(row.end for row in readings)])
        bare = record if self._options.quoting == "none" else _QUOTED.sub("", record)
        return [row.delimiter for row in readings if row.delimiter and row.delimiter in bare]

    def _check_is_split(self, first: _Row) -> None:
        """Every file has a column 1, so to ask for it does not bear out a guessed delimiter."""
        split_at = f"its first row splits at {first.delimiter!r}"
        advice = f"Pass --delimiter {first.delimiter!r}, or --input-format lines for whole lines"
        if self._reading.suffix == ".tsv" and first.delimiter != "\t":
            raise ValueError(f"{self._reading.name} is named as TSV, but {split_at}. {advice}")
        if all(len(row) > 1 for row in self._below(first, 1)):
            return
        rows = self._below(first, SAMPLE)
        if 2 * sum(len(row) > 1 for row in rows) < len(rows):
            raise ValueError(f"{self._reading.name}: {split_at}, and the next do not. {advice}")


def _likeliest(readings: Sequence[_Row]) -> _Row:
    """For a message: the first row of the most common layout."""
    widest = list({row.number: row for row in reversed(readings)}.values())[::-1]
    layouts = [(row.delimiter, len(row.cells)) for row in widest]
    common = max(layouts, key=lambda layout: (layouts.count(layout), layout[1]))
    rows = [row for row, layout in zip(widest, layouts, strict=True) if layout == common]
    return next((row for row in rows if row.filled > 1), rows[0])
