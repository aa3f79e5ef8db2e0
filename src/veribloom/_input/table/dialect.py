"""From the bytes of one record of a table to its cells (RFC 4180, and its relatives).

The `csv` module cannot end records at NUL or at LF alone, and does not say where one lies.
Repeats in the patterns are possessive (`*+`): otherwise `re` takes memory for each one.
"""

import re
from functools import cache
from typing import NamedTuple

from veribloom_reference.runtime.columns.lines import ANY_END

from ..options import WHITESPACE
from ..report import BadRecordError

MAX_CELLS = 1 << 20  # in one row
BLANKS = WHITESPACE.encode()

_LINE_ENDS = {ANY_END: rb"\r\n?|\n", b"\n": rb"\r?\n", b"\0": rb"\0"}
_WITHIN_LINE = {ends: re.compile(b"[^%b]*+" % ends) for ends in _LINE_ENDS}
_PADDED = (b",", b";", b"|")  # the delimiters after which people type a space
_SPACES = re.compile(rb" *")
_INSIDE_QUOTES = re.compile(rb'[^"]*+(?:""[^"]*+)*+')
_INSIDE_ESCAPED = re.compile(rb'[^"\\]*+(?:(?:\\.|"")[^"\\]*+)*+', re.DOTALL)


class QuoteError(Exception):
    """A quoted cell ends badly at `at`. If that is the end of the data, it is still open."""

    def __init__(self, at: int) -> None:
        self.at = at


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
    near = past(_WITHIN_LINE[ends], data, at)  # far faster than to search with the pattern below
    found = line_end(ends).search(data, max(at, near - 1))
    assert found
    return found.span()


def past(pattern: re.Pattern[bytes], data: bytes, at: int) -> int:
    """The end of what a pattern matches from `at` on. It must be one that can match nothing."""
    found = pattern.match(data, at)
    assert found
    return found.end()


class Dialect(NamedTuple):
    delimiter: bytes  # empty where there is one column, whose commas are often left unquoted
    quoting: str
    ends: bytes
    spaced: bool = False  # as under a header typed "id, email": spaces belong to the delimiter

    @property
    def padded(self) -> bool:
        """Whether a quote opens a cell even after spaces."""
        return self.delimiter in _PADDED

    def split(self, data: bytes, at: int, width: int = MAX_CELLS) -> Row:
        """The record that starts at `at`. Past `width` cells, it may not go on to another line."""
        end, after = line_at(data, at, self.ends)
        line, cells = data[at:end], []
        if self.delimiter == BLANKS:
            cells = re.split(rb"[ \t]+", line.strip(b" \t"), maxsplit=MAX_CELLS)
        elif self.quoting == "none" or not (b'"' in line or b"\\" in line):
            cells = line.split(self.delimiter, MAX_CELLS) if self.delimiter else [line]
            cells = [cell.lstrip(b" ") for cell in cells] if self.spaced else cells
        else:
            while len(cells) <= MAX_CELLS:
                cell, stop = self._cell(data, at)
                if len(cells) >= width and line_at(cell, 0, self.ends)[0] < len(cell):
                    raise QuoteError(at)
                cells.append(cell)
                end, after = stop.span()
                if stop.lastgroup != "delimiter":
                    break
                at = after
        if len(cells) > MAX_CELLS:
            raise BadRecordError(f"the row has more cells than the limit of {MAX_CELLS:,}")
        return Row(cells, end, after)

    def _cell(self, data: bytes, at: int) -> tuple[bytes, re.Match[bytes]]:
        """A cell, and the delimiter or line end after it."""
        escapes = self.quoting == "backslash"
        stops = _stops(self.delimiter, self.ends, escapes)
        text = past(_SPACES, data, at) if self.padded else at
        if data.startswith(b'"', text):
            close = past(_INSIDE_ESCAPED if escapes else _INSIDE_QUOTES, data, text + 1)
            closed = data.startswith(b'"', close)
            stop = stops.match(data, close + 1) if closed else None
            stop = stop if stop and stop.lastgroup != "escape" else None
            inside, opens = data[text + 1 : close] if stop else b"", text == at or self.spaced
            # After a space that may be text, quotes count only if they end well, and on this line.
            if stop and (opens or line_at(inside, 0, self.ends)[0] == len(inside)):
                return self._unescaped(inside, quoted=True), stop
            if opens:
                raise QuoteError(close if closed else len(data))
        stop = next(found for found in stops.finditer(data, text) if found.lastgroup != "escape")
        return self._unescaped(data[text if self.spaced else at : stop.start()], quoted=False), stop

    def _unescaped(self, cell: bytes, *, quoted: bool) -> bytes:
        if self.quoting != "backslash":
            return cell.replace(b'""', b'"') if quoted else cell
        if cell == rb"\N" and not quoted:  # the null of MySQL and PostgreSQL
            return b""
        # Writers differ on what \n or \d is, so those stay as they are.
        escape = rb'\\(["\\\r\n\0]|%b)' % re.escape(self.delimiter or b'"')
        text, at = bytearray(), 0  # `re.sub` would hold an object for each escape
        for found in re.finditer(escape + b'|""' if quoted else escape, cell):
            text += cell[at : found.start()] + (found[1] or b'"')
            at = found.end()
        return bytes(text + cell[at:])


@cache
def _stops(delimiter: bytes, ends: bytes, escapes: bool) -> re.Pattern[bytes]:
    choices = [rb"(?P<escape>\\.)"] if escapes else []
    choices.append(line_end(ends).pattern)
    if delimiter:
        choices.append(b"(?P<delimiter>%b)" % re.escape(delimiter))
    return re.compile(b"|".join(choices), re.DOTALL)
