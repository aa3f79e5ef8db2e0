"""Parse the rows of CSV and TSV by a plan. A row that does not fit it is reported or rejected."""

import re
from collections.abc import Iterator
from contextlib import suppress

from veribloom_reference.runtime.columns.lines import split

from ..report import SHOWN, BadRecordError, Report
from ..stream import text
from ..stream.native import count_ends
from ..stream.text import Block, Buffer, decode, encode
from . import likeness, sniffer
from .cells import Cells, Form, Records, Scan, cells_of, records_of
from .dialect import BLANKS, MAX_CELLS, QuoteError, Row, line_at, past
from .sample import Sample
from .sniffer import DELIMITERS, MAX_TITLE, Plan, folded

# A quote that is open for more lines and more bytes than these is stray, unless --quoting is given.
MAX_LINES, MAX_BYTES = 100_000, 1 << 20

_NARROW = "found {} narrower than the %s, with cells matched from the left"
_WIDE = "found {} wider than the %s, with cells matched from the left"
_JOINED = "took lines that look like rows as one quoted cell (see --quoting none), in {}"
_AS_TEXT = "pass --quoting none if quotes are text"


def read(blocks: Iterator[Block], report: Report, suffix: str) -> Iterator[Cells]:
    buffer = Buffer(blocks, report.options.ends)
    sample = Sample(buffer, report)
    if plan := sniffer.plan(sample, report.options, report.name, suffix):
        plan.tell(report)
        report.plan = plan.as_options(report.plan)
        yield from _rows(buffer, plan, report)
        return
    for start in sample.starts(0):
        if sample.is_comment(start):
            report.comments += 1
        else:
            report.count("found no table, and skipped {}", sample.number(start))


def _rows(buffer: Buffer, plan: Plan, report: Report) -> Iterator[Cells]:
    parser, last = _Parser(plan, report), False
    form = Form("csv", decode(plan.dialect.delimiter), folded(plan.names))
    header = plan.header and plan.header + plan.dialect.ends[-1:]
    if parser.are_rows(plan.header):
        report.count(_JOINED, buffer.block.line_at(buffer.block.data.index(plan.header)))
    buffer.drop(plan.start)
    carried = 0  # bytes of an unfinished record. A long one is left to Python, to save memory.
    while True:
        block = buffer.block
        marked = not report.options.raw and text.unmarked(block).data != block.data
        one_byte = len(plan.dialect.delimiter) <= 1 or plan.dialect.delimiter == BLANKS
        usual = one_byte and not marked and carried <= MAX_BYTES
        records = records_of(block, len(plan.places), usual=usual)
        try:
            done = parser.parse(block, records, last)
        finally:  # the rows before an error are always handed over, wherever the block began
            yield cells_of(records, block, form, header)
        if last:
            return
        buffer.drop(done)
        carried, last = len(block.data) - done, not buffer.grow()


class _Parser:
    def __init__(self, plan: Plan, report: Report) -> None:
        self._plan, self._report, self._options = plan, report, report.options
        self._dialect, self._width = plan.dialect, len(plan.names)
        self._may_stop = self._options.quoting in (None, "mixed")  # at quotes that may be text
        like_cut = not plan.header and self._dialect.quoting == "none"
        self._ragged = like_cut or self._dialect.delimiter == BLANKS  # any width will do
        self._top = "header" if plan.header else "first row"
        self._narrow, self._wide = _NARROW % self._top, _WIDE % self._top
        # A row whose key is a column's name may be a second header, unless no name is a word.
        words = [name.strip() for name in plan.names if likeness.shape(name) == likeness.WORD]
        self._names = {encode(name).lower() for name in (*words, *plan.names) if words}
        self._names = {name for name in self._names if re.fullmatch(rb'[^"\\]+', name)}
        # With one column, an empty line is a row.
        self._blank = re.compile(b"[%b]*+" % self._dialect.ends if self._width > 1 else b"")
        self._first: list[bytes] = []  # the first row
        self._unsure = MAX_TITLE if plan.hasty else 0  # rows in which the header may still come
        self._guarded = False  # a key such as ="0012" has been noted

    def parse(self, block: Block, records: Records, last: bool) -> int:
        """Append the block's records. Returns the start of one that the block leaves unfinished."""
        data, comment, counts = block.data, self._options.comment, self._report.counts
        at, scan, known = 0, None, None
        while True:
            if self._first and not self._unsure:
                # C hands back rows of another width until their note has its line numbers.
                now = counts[self._narrow] >= SHOWN, counts[self._wide] >= SHOWN, self._guarded
                if scan is None or now != known:
                    scan, known = self._scanner(records, *now), now
                at, narrow, wide = scan(at)
                counts[self._narrow] += narrow
                counts[self._wide] += wide
            at = at if self._options.raw else text.past_marks(data, at)
            if (after := past(self._blank, data, at)) > at:
                at = after
                continue
            if at == len(data):
                return at
            if comment and data.startswith(comment, at):
                self._report.comments += 1
                at = line_at(data, at, block.ends)[1]
                continue
            row = None
            try:
                if (row := self._row(block, at, last)) is None:
                    return at
                if len(row.cells) > 1 or self._width == 1 or data[at : row.end].strip():
                    self._take(block, at, row, records)
                at = row.next
            except BadRecordError as error:  # if its quotes are bad, only its first line goes
                end, after = row[1:] if row else line_at(data, at, block.ends)
                self._report.reject(block.line_at(at), str(error), data[at:end])
                at = after

    def _scanner(self, records: Records, narrow: bool, wide: bool, guarded: bool) -> Scan:
        dialect, most = self._dialect, MAX_CELLS if self._ragged else len(self._first)
        return records.table_scanner(
            self._plan.places,
            sorted(self._names),
            delimiter=ord(" " if dialect.delimiter == BLANKS else dialect.delimiter[:1] or "\n"),
            comment=(self._options.comment or [-1])[0],
            blanks=dialect.delimiter == BLANKS,
            quotes=dialect.quoting != "none",
            padded=dialect.padded,
            spaced=dialect.spaced,
            escapes=dialect.quoting == "backslash",
            ragged=self._ragged,
            formulas=not guarded,
            width=self._width,
            least=1 if narrow else self._width,
            most=most if wide else self._width,
        )

    def _row(self, block: Block, at: int, last: bool) -> Row | None:
        """The record at `at`, or None if the next block may finish it."""
        data, row = block.data, None
        try:
            row = self._dialect.split(data, at, self._width)
            reach = row.end
        except QuoteError as error:
            reach = error.at
        is_long = self._may_stop and reach - at > MAX_BYTES
        if is_long and count_ends(data[at:reach], block.ends) > MAX_LINES:
            cause = f"is not closed within {MAX_LINES:,} lines; --quoting csv lifts that limit"
        elif reach - at > text.MAX_LINE:
            cause = f"is not closed within {text.LIMIT}"
        elif reach == len(data) and not last and (row is None or data[-1] in block.ends):
            return None  # a quote is open, or the last line end is escaped
        elif row:
            self._check_lines(block, at, row)
            return row
        elif reach == len(data):
            cause = f"is never closed; {_AS_TEXT}"
        elif (
            b'\\"' in data[max(at, reach - 2) : reach + 1] and self._dialect.quoting != "backslash"
        ):
            cause = 'is followed by more text; pass --quoting backslash if \\" stands for a quote'
        else:
            cause = f"is stray; {_AS_TEXT}"
        if self._dialect.quoting != "mixed":
            raise BadRecordError(f"a quote in this record {cause}")
        self._report.count("took quotes as text (see --quoting none), in {}", block.line_at(at))
        return self._dialect._replace(quoting="none").split(data, at)

    def are_rows(self, record: bytes) -> list[bytes]:
        """The lines of a record, if they may be rows that a stray quote has joined.

        Each must have the delimiters of a row. One with a space after it is taken for prose.
        """
        lines = list(filter(None, split(record, self._dialect.ends))) if b'"' in record else []
        sign, is_tab = self._dialect.delimiter or b"\n", self._dialect.delimiter == b"\t"
        spaces = not (is_tab or self._dialect.spaced)
        cuts = (line.count(sign) - (line.count(sign + b" ") if spaces else 0) for line in lines)
        whole = sum(count + 1 >= self._width for count in cuts) if lines[1:] else 0
        # A cell seldom holds a tab, so with tabs two such lines are enough.
        return lines if whole > 1 and (is_tab or whole == len(lines)) else []

    def _check_lines(self, block: Block, at: int, row: Row) -> None:
        """Report lines that may be rows. Stop if they also have the numbers or dates of rows."""
        if not (lines := self.are_rows(block.data[at : row.end])):
            return
        sign, is_tab = self._dialect.delimiter, self._dialect.delimiter == b"\t"
        if self._may_stop and self._width > 1:
            cut = (line.split(sign, self._width) for line in lines[:MAX_TITLE])
            rows = [
                [decode(c).strip('"') for c in cells] for cells in cut if len(cells) == self._width
            ]
            own = likeness.shapes(list(map(decode, row.cells[: self._width])))
            typed = [(n, shape) for n, shape in enumerate(own) if shape not in likeness.UNTYPED]
            alike = any(sum(likeness.shape(r[n]) == shape for r in rows) > 1 for n, shape in typed)
            exact = len(rows) > 1 if is_tab else len(rows) == len(lines[:MAX_TITLE])
            if exact and (alike or (not typed and (is_tab or len(rows) > 2))):
                problem = f"a quoted cell runs over {len(lines):,} lines that look like whole rows"
                raise BadRecordError(f"{problem}: {_AS_TEXT}, or --quoting csv if they are one")
        self._report.count(_JOINED, block.line_at(at))

    def _take(self, block: Block, at: int, row: Row, records: Records) -> None:
        record, report = block.data[at : row.end], self._report
        if flaw := block.flaw(record):
            raise BadRecordError(flaw)
        keys = [b"".join(row.cells[place : place + 1]) for place in self._plan.places]
        if (self._unsure or keys[0].lower() in self._names) and self._is_header(block, at, row):
            return
        if len(row.cells) != self._width:
            self._check_width(record, row)
            what = self._narrow if len(row.cells) < self._width else self._wide
            report.count(what, block.line_at(at))
        if not self._guarded and any(key.startswith(b'="') for key in keys):
            self._guarded, line = True, block.line_at(at)
            report.note("formula", f'line {line} has a key of the form ="0012", and it was kept so')
        records.append(at, row.end, keys)
        self._first = self._first or row.cells

    def _is_header(self, block: Block, at: int, row: Row) -> bool:
        """Whether a row repeats the header, as where `cat` has joined two files."""
        line, own = block.line_at(at), [name.lstrip("# ") for name in folded(self._plan.names)]
        cells = [name.lstrip("# ") for name in folded(list(map(decode, row.cells)))]
        place, key = self._plan.places[0], own[min(self._plan.places[0], len(own) - 1)]
        if self._unsure:
            self._unsure -= 1
            if key in map(str.strip, re.split(f'[{DELIMITERS}"]', cells[0])) and key != cells[0]:
                advice = "Pass --skip-lines with the number of titles above the real header"
                raise self._report.error(line, f"this line may be the header too. {advice}")
        if cells == own and self._width > 1:
            self._report.count("skipped {} with the header again", line)
            return True
        moved = key in cells and cells[place : place + 1] != [key]
        if moved and len(set(cells)) > 1 and (set(cells) <= set(own) or set(own) <= set(cells)):
            advice = "Name the files apart; or if it is data, pass --no-header --skip-lines 1"
            raise self._report.error(line, f"a second header, with other columns. {advice}")
        if moved or cells == own:
            self._report.count("took {} like the header as data", line)
        return False

    def _check_width(self, record: bytes, row: Row) -> None:
        """Refuse a row of another width if its key is likely to be in the wrong cell."""
        others = {"backslash": b"\\" in record, "none": self._dialect.quoting == "mixed"}
        for quoting in (name for name in others if others[name] and self._may_stop):
            with suppress(QuoteError):
                other = self._dialect._replace(quoting=quoting).split(record, 0)
                if len(other.cells) == self._width:
                    problem = f"this row has the {self._top}'s width only with --quoting {quoting}"
                    raise BadRecordError(f"{problem}: pass that, or --quoting csv")
        if self._ragged or len(row.cells) < self._width:
            return
        # Extra empty cells are usually harmless. But a cell that was split in two also pushes an
        # empty last cell out, so the key must still be the kind of value that the first row has.
        shifted = len(row.cells) > len(self._first) > 0 and any(
            len(likeness.below([list(map(decode, r)) for r in (self._first, row.cells)], place)) > 1
            for place in self._plan.places
        )
        if shifted or any(map(bytes.strip, row.cells[self._width :])):
            above = "under a header of" if self._plan.header else "in a table whose first row has"
            advice = f"A cell that holds {decode(self._dialect.delimiter)!r} needs quotes"
            if record.startswith(b"#") and not self._options.comment:
                advice = "If this is a comment, pass --comment '#'"
            elif not self._plan.header:
                advice += "; --quoting none lets rows differ in width"
            raise BadRecordError(f"{len(row.cells)} cells {above} {self._width}. {advice}")
