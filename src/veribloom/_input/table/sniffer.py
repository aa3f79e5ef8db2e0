"""Guess how to read a table: from a sample and the options to a plan, or to a reason why not.

The header is the first row that names the key's columns. With no header, the delimiter is the one
that splits the first rows alike. The sniffer looks at no more lines than it needs.
"""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from itertools import filterfalse, islice, takewhile
from typing import NamedTuple

from ..options import WHITESPACE, InputOptions
from ..report import Report
from ..stream.text import decode, encode
from . import likeness, names
from .dialect import Dialect
from .sample import MAX_BYTES, Sample

DELIMITERS = ",;\t|"
MAX_TITLE = 30  # lines above the header
NUM_ROWS = 5  # with which a header that may be data is compared
NO_HEADER = "If it has no header, pass --no-header, and a position from 1 as --column"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)
_QUOTED = re.compile(rf'(?<![^{DELIMITERS}]) *"[^"]*+(?:""[^"]*+)*+"(?![^{DELIMITERS}])')


class Plan(NamedTuple):
    """All that the parser needs to know."""

    dialect: Dialect
    names: list[str]  # of every column; with no header, their positions from 1
    places: list[int]  # of the key's columns, from 0
    header: bytes  # as it was written, less its line end
    start: int  # of the first row, in the sample
    titles: int  # lines skipped above it, other than comments and blank lines
    comments: int
    notes: list[str]
    hasty: bool = False  # a one-column header was taken at once, so the parser watches for another

    def tell(self, report: Report) -> None:
        """Report what was skipped and what was guessed."""
        report.comments += self.comments
        for note in self.notes:
            report.note(note, note)

    def as_options(self, given: InputOptions) -> InputOptions:
        """The options under which this plan is the only one."""
        return given._replace(
            columns=given.columns or ("1",),
            header=given.header is not False,
            delimiter=decode(self.dialect.delimiter) + (" " if self.dialect.spaced else ""),
            quoting=self.dialect.quoting,
            skip_lines=self.titles,
        )


class _Reading(NamedTuple):
    """One line of the sample, as one delimiter splits it."""

    start: int
    end: int
    next: int
    delimiter: str
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(1 for cell in self.cells if cell.strip())


def plan(sample: Sample, options: InputOptions, name: str, suffix: str) -> Plan | None:
    """None for a file with no rows. A `ValueError` names the option that would settle a doubt."""
    return _Sniffer(sample, options, name, suffix).plan()


class _Sniffer:
    def __init__(self, sample: Sample, options: InputOptions, name: str, suffix: str) -> None:
        self._sample, self._options, self._name, self._suffix = sample, options, name, suffix
        implied = "\t" if options.input_format == "tsv" else None
        given = implied if options.delimiter is None else options.delimiter
        self._given = given and (given.rstrip(" ") or given)
        self._tries = MAX_TITLE + 1 if options.skip_lines is None else 1  # lines, for a header
        self._declarations = 0  # of the delimiter, in Excel's `sep=` lines
        self._notes: list[str] = []

    def plan(self) -> Plan | None:
        sample, skipped = self._sample, 0
        comments: deque[int] = deque(maxlen=MAX_TITLE)
        first = None
        for start in sample.starts(0):
            if not skipped and (declared := _SEP_LINE.fullmatch(decode(sample.line(start)[:99]))):
                self._given = declared[1] if self._given is None else self._given
                self._declarations += 1
                if self._options.header is False or declared[1] != self._given:  # it may be data
                    self._notes.append(f"skipped the sep= of line {sample.number(start)}")
            elif sample.is_comment(start):
                comments.append(start)
            elif skipped < (self._options.skip_lines or 0):
                skipped += 1
            else:
                first = start
                break
        if self._options.header is not False:
            if header := self._header(() if skipped else comments, first):
                return self._headed(header, first)
            if skipped or not self._is_empty(first):
                raise self._no_header(first)
            return None
        if first is None and (empty := re.search(rb"(?<![^\r\n\0]) *\t", sample.data)):
            first = empty.start()  # rows of empty cells are all that there is
        return None if first is None else self._headless(first, skipped)

    def _dialect(self, delimiter: str) -> Dialect:
        # Tabs get `mixed`, since spreadsheets quote TSV and most programs do not.
        usual = {"\t": "mixed", WHITESPACE: "none"}.get(delimiter, "csv")
        spaced = self._options.delimiter == f"{delimiter} " != " "
        quoting = self._options.quoting or usual
        return Dialect(encode(delimiter), quoting, self._options.ends, spaced)

    def _read(self, start: int, delimiter: str, skip: int = 0) -> _Reading:
        cells, end, after = self._sample.row(start + skip, self._dialect(delimiter))
        return _Reading(start, end, after, delimiter, list(map(decode, cells)))

    def _lines(self, at: int | None) -> Iterator[int]:
        """The starts of the first lines from `at` on, less comments and blank lines."""
        starts = () if at is None else self._sample.starts(at)
        limit = None
        for start in islice(filterfalse(self._sample.is_comment, starts), MAX_TITLE + 1):
            if start > (limit := limit or start + MAX_BYTES):
                return
            yield start

    def _below(self, above: _Reading, count: int) -> list[list[str]]:
        """The cells of the first rows under a line."""
        rows, at = list[list[str]](), above.next
        for row in (self._read(start, above.delimiter) for start in self._lines(at) if start >= at):
            rows += [row.cells] if row.filled else []
            if len(rows) == count:
                break
            at = row.next
        return rows

    def _readings(self, start: int) -> list[_Reading]:
        """A line under each delimiter that splits it, the one that gives most cells first.

        A header is often marked as a comment, so such a line is first read without its mark.
        """
        mark, headless = re.escape(self._options.comment or b"#"), self._options.header is False
        marked = re.compile(rb"(?P<zeek>%b(?i:fields:?[\t ]))|(?:%b)++ *" % (mark, mark))
        found = None if headless else marked.match(self._sample.data, start)
        signs = ["", *DELIMITERS] if self._given is None else [self._given]
        rows = [self._read(start, sign, len(found[0])) for sign in signs] if found else []
        if not (found and found["zeek"]):
            # In "#id,id" the mark tells two names apart, so it stays.
            rows = [row for row in rows if not names.matches(row.cells[1:], row.cells[0])]
            rows += [self._read(start, sign) for sign in signs]
        rows = [row for row in rows if len(row.cells) > 1 or row.delimiter == signs[0]]
        rows = [row for row in rows if row.filled or headless]
        return sorted(rows, key=lambda row: -len(row.cells))

    def _naming(self, starts: Iterable[int]) -> Iterator[_Reading]:
        """The rows that hold the columns' names, unless two full rows as wide are just above."""
        full, columns = set(), self._options.columns
        for start in starts if columns else ():
            line = self._sample.number(start)
            for row in self._readings(start):
                in_body = all((line - up, row.delimiter, len(row.cells)) in full for up in (1, 2))
                if row.filled > 1:
                    full.add((line, row.delimiter, row.filled))
                if not in_body and all(names.matches(row.cells, column) for column in columns):
                    yield row

    def _header(self, comments: Iterable[int], first: int | None) -> _Reading | None:
        if first is None or not any(self._naming([first])):
            for row in (row for start in reversed([*comments]) for row in self._naming([start])):
                if first is None or len(self._read(first, row.delimiter).cells) == len(row.cells):
                    return row
        lone = None  # the first line with the name alone: a one-column header, or a title
        for row in self._naming(islice(self._lines(first), self._tries)):
            lone = lone or row
            if row.filled > 1 or not row.cells[0].strip():
                if row.start == lone.start or self._is_title(lone, row):
                    return row
            elif row is lone and self._heads_values(lone):
                break
        return lone

    def _is_empty(self, first: int | None) -> bool:
        """Whether the input ends after no more than a few rows of empty cells."""
        sample, signs = self._sample, f' "{DELIMITERS}{self._given or ""}'
        starts = () if first is None else filterfalse(sample.is_comment, sample.starts(first))
        lines = enumerate(decode(sample.line(start)) for start in starts)
        return all(n < self._tries and not line.strip(signs).strip() for n, line in lines)

    def _no_header(self, first: int | None) -> ValueError:
        """No line names the columns. List those of the first row that has the commonest width."""
        starts, columns = islice(self._lines(first), self._tries), self._options.columns
        rows = [found[0] for start in starts if (found := self._readings(start))]
        rows = [row for row in rows if "".join(row.cells).strip(DELIMITERS + " ")]
        widths = Counter((r.delimiter, len(r.cells)) for r in rows)
        rows.sort(key=lambda r: (-widths[r.delimiter, len(r.cells)], -len(r.cells), r.filled < 2))
        cells = rows[0].cells if rows else []
        absent = next((c for c in columns if not names.matches(cells, c)), None)
        problem = names.missing(cells, absent or next(iter(columns), None), self._name)
        return ValueError(f"{problem}. {NO_HEADER}{self._comment_advice()}")

    def _heads_values(self, lone: _Reading) -> bool:
        """Whether the next line is plainly a key, so that a live pipe need not wait for more."""
        if len(lone.cells) > 1 or self._options.skip_lines is not None:
            return False
        return any(likeness.is_id(row[0]) for row in self._below(lone, 1))

    def _is_title(self, lone: _Reading, row: _Reading) -> bool:
        """Whether the column's name alone is a title over `row`, and not a header over a value."""
        if (lone.delimiter, len(lone.cells)) == (row.delimiter, len(row.cells)):
            return True  # padded by a spreadsheet
        widths = [len(cells) for cells in self._below(row, NUM_ROWS)]
        if max(widths, default=1) == 1:
            return False
        between = len(list(takewhile(lambda start: start < row.start, self._lines(lone.next))))
        steady = min(widths) > 1 and 2 * widths.count(len(row.cells)) > len(widths)
        if self._given or (steady and len(widths) > min(between, NUM_ROWS - 1)):
            return True
        other = ";" if row.delimiter == "," else ","
        problem = (
            f"this line and line {self._sample.number(lone.start)} may each be the header. Pass "
            f"--delimiter {row.delimiter!r} if this one is, or --delimiter {other!r} for one column"
        )
        raise self._sample.error(row.start, problem)

    def _comment_advice(self) -> str:
        marked = not self._options.comment and self._sample.data.startswith(b"#")
        return ". If # starts a comment, pass --comment '#'" if marked else ""

    def _skipped(self, end: int) -> tuple[int, int]:
        """The numbers of titles and of comments above a line."""
        above = takewhile(lambda start: start < end, self._sample.starts(0))
        kinds = list(map(self._sample.is_comment, above))
        return max(kinds.count(False) - self._declarations, 0), kinds.count(True)

    def _headed(self, header: _Reading, first: int | None) -> Plan:
        sample, options = self._sample, self._options
        sample.check(header.start)
        places = [names.place(header.cells, column, self._name) for column in options.columns]
        if options.header is None:
            above = takewhile(lambda start: start < header.start, self._lines(first))
            self._check_is_no_data(header, places, [r for s in above for r in self._readings(s)])
            self._check_mark(header)
        titles, comments = self._skipped(header.start)
        if titles:
            line = sample.number(header.start)
            self._notes.append(f"took line {line} as the header, and skipped what is above it")
        dialect, is_pinned = self._dialect(header.delimiter), options.skip_lines is not None
        if dialect.padded and not (dialect.spaced or (is_pinned and options.delimiter)):
            typed = sample.line(header.start).split(dialect.delimiter)[1:]
            dialect = dialect._replace(spaced=bool(typed) and all(c[:1] == b" " for c in typed))
        hasty = self._heads_values(header)
        if self._given is None and not (header.delimiter or hasty or is_pinned):
            self._check_is_one_column(header)
        written, notes = sample.data[header.start : header.end], self._notes
        return Plan(
            dialect, header.cells, places, written, header.next, titles, comments, notes, hasty
        )

    def _check_is_one_column(self, header: _Reading) -> None:
        """A header that has lost its other names would make each whole row a key."""
        for sign in DELIMITERS:
            rows = self._below(header._replace(delimiter=sign), MAX_TITLE)
            if 2 * sum(len(row) > 1 for row in rows) > len(rows):
                problem = f"line {self._sample.number(header.start)} names one column, and its rows"
                return self._notes.append(f"{problem} were taken whole, though most hold {sign!r}")

    def _check_is_no_data(self, header: _Reading, places: list[int], above: list[_Reading]) -> None:
        """Refuse to take a row of data for the header or for a title."""
        cells, width = header.cells, len(header.cells)
        chosen = [cells[place].strip() for place in places]
        numbers = [name for name in chosen if likeness.shape(name) == likeness.NUMBER]
        peers = [r for r in above if (r.delimiter, r.filled) == (header.delimiter, header.filled)]
        peers = [row for row in peers if len(row.cells) == width]
        if not peers and set(likeness.shapes(chosen)) <= likeness.UNTYPED:
            return
        rows = self._below(header, NUM_ROWS)
        evident = likeness.stands_out(cells, rows, places)
        for peer in peers:
            like = any(likeness.alike(peer.cells, row) for row in [cells, *rows])
            if (like and width > 1 and not evident) or (numbers and (like or not evident)):
                raise self._data_error(peer, "a title")
        if any(likeness.is_value(cells[p], likeness.below(rows, p)) for p in places):
            raise self._data_error(header, "the header")
        position = any(re.fullmatch("[0-9]{1,3}", name) and int(name) <= width for name in chosen)
        if position and not likeness.is_numbering(cells):
            if not evident or any(likeness.counts_on([cells, *rows], place) for place in places):
                raise self._data_error(header, "the header")
            evident = False  # a few rows are no proof
        if not evident and not all(re.fullmatch(likeness.YEAR, name) for name in numbers):
            line = self._sample.number(header.start)
            self._notes.append(f"took line {line} as the header. {NO_HEADER}")

    def _data_error(self, row: _Reading, role: str) -> ValueError:
        shown = decode(self._sample.line(row.start)[:80])
        problem = f"{shown!r} looks like data, and not like {role}. {NO_HEADER}"
        return self._sample.error(row.start, f"{problem}; else pass --header")

    def _check_mark(self, header: _Reading) -> None:
        """A mark that stands in a cell of its own, as in "%,id,name", would shift every name."""
        if self._sample.data.startswith((b"#", b"%", b"//", b"!", b"*"), header.start):
            used = max(place for place, name in enumerate(header.cells) if name.strip()) + 1
            if used > 1 and [len(row) for row in self._below(header, 1)] == [used - 1]:
                problem = f"the header has {used} cells, and the row under it {used - 1}"
                advice = "Take out the mark, or pass --header if it names a column"
                raise self._sample.error(header.start, f"{problem}. {advice}")

    def _headless(self, start: int, titles: int) -> Plan:
        name, columns, guessed = self._name, self._options.columns, self._given is None
        first = self._read(start, self._delimiter(start) if self._given is None else self._given)
        width, places = len(first.cells), [int(column) - 1 for column in columns] or [0]
        if not columns and width > 1:
            raise ValueError(f"{name} has {width} columns, so it needs --column, from 1 to {width}")
        if max(places) >= width:
            advice = ". Name what is between its cells with --delimiter" if guessed else ""
            problem = f"the first row has no column {max(places) + 1}, only {width}"
            raise self._sample.error(start, problem + advice + self._comment_advice())
        if guessed and width > 1 and not max(places):
            self._check_is_split(first)
        if guessed and columns and not first.delimiter:
            self._notes.append("found one column only; --delimiter names what splits it")
        if titles:
            self._notes.append(f"skipped what is above line {self._sample.number(start)}")
        start = start if titles or self._declarations else 0  # blank lines may be empty rows
        positions = [str(place + 1) for place in range(width)]
        dialect, comments = self._dialect(first.delimiter), self._skipped(start)[1]
        return Plan(dialect, positions, places, b"", start, titles, comments, self._notes)

    def _delimiter(self, first: int) -> str:
        """With no names to go by, it is the one that splits the rows alike."""
        readings = self._readings(first)
        record = decode(self._sample.data[first : max(row.end for row in readings)])
        bare = record if self._options.quoting == "none" else _QUOTED.sub("", record)
        on_first = [row.delimiter for row in readings if row.delimiter and row.delimiter in bare]
        if "\t" in on_first and self._suffix != ".csv":
            return "\t"
        if len(on_first) == 1:
            return on_first[0]
        starts, found = list(self._lines(first)), dict[str, list[list[str]]]()
        for row in (row for start in starts for row in self._readings(start) if row.delimiter):
            found.setdefault(row.delimiter, []).append(row.cells)
        common = [d for d, rows in found.items() if 2 * len(rows) > len(starts)]
        always = [d for d in common if len(found[d]) == len(starts)]
        choices = [d for d in always if len(set(map(len, found[d]))) == 1] or common or on_first
        if len(choices) == 1 and choices[0] in always:
            # A steady delimiter may be part of a cell, as the comma is in "March 1, 2021;7001;9".
            cuts = {d: min(sum(c[:1] != " " for c in row[1:]) for row in found[d]) for d in always}
            choices += [d for d in always if cuts[d] > cuts[choices[0]]]
        if len(choices) > 1:
            listed = " and ".join(map(repr, choices))
            raise ValueError(f"{self._name} splits at {listed}: choose with --delimiter")
        return choices[0] if choices else ""

    def _check_is_split(self, first: _Reading) -> None:
        """Refuse a guessed delimiter that later rows lack. `--column 1` alone fits any file."""
        split_at = f"its first row splits at {first.delimiter!r}"
        advice = f"Pass --delimiter {first.delimiter!r}, or --input-format lines for whole lines"
        if self._suffix == ".tsv" and first.delimiter != "\t":
            raise ValueError(f"{self._name} is named as TSV, but {split_at}. {advice}")
        if not all(len(row) > 1 for row in self._below(first, 1)):
            rows = self._below(first, NUM_ROWS)
            if 2 * sum(len(row) > 1 for row in rows) < len(rows):
                raise ValueError(f"{self._name}: {split_at}, and the next do not. {advice}")


def folded(cells: list[str]) -> tuple[str, ...]:
    """A header's names as they are compared, less any empty ones at the end."""
    found = list(map(names.fold, cells))
    while len(found) > 1 and not found[-1]:
        found.pop()
    return tuple(found)
