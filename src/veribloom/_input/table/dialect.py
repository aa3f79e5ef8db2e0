"""From the bytes of one record of a table to its cells (RFC 4180, and its relatives).

The `csv` module cannot end records at NUL or at LF alone, and does not say where one lies.
"""

import re
from functools import cache
from typing import NamedTuple

from veribloom_reference.runtime.columns.lines import ANY_END

_LINE_ENDS = {ANY_END: rb"\r\n?|\n", b"\n": rb"\r?\n", b"\0": rb"\0"}
_PADDED = (b",", b";", b"|")  # the delimiters after which people type a space
_SPACES = re.compile(rb" *")
_INSIDE_QUOTES = {
    "csv": re.compile(rb'[^"]*(?:""[^"]*)*'),
    "backslash": re.compile(rb'[^"\\]*(?:(?:\\.|"")[^"\\]*)*', re.DOTALL),
}


class StrayQuoteError(Exception):
    """Text follows a closing quote."""


class UnfinishedError(StrayQuoteError):
    """The data ends within a record."""


class Row(NamedTuple):
    cells: list[bytes]
    end: int  # of the record
    next: int  # past its line end


@cache
def line_end(ends: bytes) -> re.Pattern[bytes]:
    """Where a record's line ends: before a line end, or where the data does."""
    return re.compile(_LINE_ENDS[ends] + rb"|\Z")


def line_at(data: bytes, at: int, ends: bytes) -> tuple[int, int]:
    """The end of the line, and the start of the next."""
    found = line_end(ends).search(data, at)
    assert found
    return found.span()


class Dialect(NamedTuple):
    delimiter: bytes  # empty where there is one column, whose commas are often left unquoted
    quoting: str
    ends: bytes
    spaced: bool = False  # as under a header typed "id, email": spaces belong to the delimiter

    @property
    def padded(self) -> bool:
        return self.delimiter in _PADDED

    def split(self, data: bytes, at: int) -> Row:
        """The record that starts at `at`."""
        end, after = line_at(data, at, self.ends)
        line = data[at:end]
        if self.quoting == "none" or not (b'"' in line or b"\\" in line):
            cells = line.split(self.delimiter) if self.delimiter else [line]
            return Row([cell.lstrip(b" ") for cell in cells] if self.spaced else cells, end, after)
        cells = []
        while True:
            cell, stop = self._cell(data, at)
            cells.append(cell)
            if stop.lastgroup != "delimiter":
                return Row(cells, *stop.span())
            at = stop.end()

    def _cell(self, data: bytes, at: int) -> tuple[bytes, re.Match[bytes]]:
        """A cell, and the delimiter or line end after it."""
        stops = _stops(self.delimiter, self.ends, self.quoting == "backslash")
        text = _past(_SPACES, data, at) if self.padded else at
        if data.startswith(b'"', text):
            close = _past(_INSIDE_QUOTES[self.quoting], data, text + 1)
            closed = data.startswith(b'"', close)
            stop = stops.match(data, close + 1) if closed else None
            stop = stop if stop and stop.lastgroup != "escape" else None
            # After a space that may be text, quotes count only if they end well, and on this line.
            if text == at or self.spaced:
                if not stop:
                    raise StrayQuoteError if closed else UnfinishedError
                return self._unescaped(data[text + 1 : close], quoted=True), stop
            if stop and close < line_at(data, text, self.ends)[0]:
                return self._unescaped(data[text + 1 : close], quoted=True), stop
        stop = next(found for found in stops.finditer(data, text) if found.lastgroup != "escape")
        return self._unescaped(data[text if self.spaced else at : stop.start()], quoted=False), stop

    def _unescaped(self, cell: bytes, *, quoted: bool) -> bytes:
        if self.quoting != "backslash":
            return cell.replace(b'""', b'"') if quoted else cell
        if cell == rb"\N" and not quoted:  # the null of MySQL and PostgreSQL
            return b""
        return _escapes(self.delimiter, quoted).sub(lambda found: found[1] or b'"', cell)


def _past(pattern: re.Pattern[bytes], data: bytes, at: int) -> int:
    found = pattern.match(data, at)
    assert found
    return found.end()


@cache
def _stops(delimiter: bytes, ends: bytes, escapes: bool) -> re.Pattern[bytes]:
    choices = [rb"(?P<escape>\\.)"] * escapes + [line_end(ends).pattern]
    choices += [b"(?P<delimiter>%b)" % re.escape(delimiter)] * bool(delimiter)
    return re.compile(b"|".join(choices), re.DOTALL)


@cache
def _escapes(delimiter: bytes, quoted: bool) -> re.Pattern[bytes]:
    """Writers differ on what \\n or \\d is, so those stay as they are."""
    return re.compile(rb'\\(["\\\r\n\0]|%b)' % re.escape(delimiter or b'"') + b'|""' * quoted)
