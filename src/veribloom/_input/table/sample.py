"""The top of a table, as the sniffer sees it.

More is read only when the sniffer asks for it, and no answer depends on how much happens to have
arrived. So the same bytes give the same plan from a file and from a slow pipe.
"""

import re
from collections.abc import Iterator

from ..report import BadRecordError, Report
from ..stream import text
from ..stream.text import Buffer
from .dialect import Dialect, QuoteError, Row, line_at, past

MAX_BYTES = 1 << 20  # how far the sniffer follows a quoted cell, or looks for more rows


class Sample:
    def __init__(self, buffer: Buffer, report: Report) -> None:
        self._buffer, self._report, self._options = buffer, report, report.options
        marks = b"" if self._options.raw else rb"|\xef\xbb\xbf"
        self._blank = re.compile(rb"(?:[\s%b]++%b)*+" % (self._options.ends, marks))

    @property
    def data(self) -> bytes:
        return self._buffer.block.data

    def number(self, start: int) -> int:
        return self._buffer.block.line_at(start)

    def error(self, start: int, cause: str) -> ValueError:
        return self._report.error(self.number(start), cause)

    def line(self, start: int) -> bytes:
        return self.data[start : line_at(self.data, start, self._options.ends)[0]]

    def is_comment(self, start: int) -> bool:
        return bool(self._options.comment and self.data.startswith(self._options.comment, start))

    def starts(self, at: int) -> Iterator[int]:
        """The start of each line from `at` on that is not blank."""
        origin, filled, ends = at, at, self._options.ends
        while (filled := past(self._blank, self.data, filled)) - origin <= text.MAX_LINE:
            if filled < len(self.data):
                start = max(at, *(self.data.rfind(end, at, filled) + 1 for end in ends))
                if self._options.rejects is None:
                    self.check(start)
                yield start if self._options.raw else text.past_marks(self.data, start)
                at = filled = line_at(self.data, start, ends)[1]
                if at - start > MAX_BYTES:
                    origin = at  # a long line has a limit of its own
            elif not self._buffer.grow():
                return
        raise self.error(origin, f"no row starts within {text.LIMIT}")

    def check(self, start: int) -> None:
        if flaw := self._buffer.block.flaw(self.line(start)):
            raise self.error(start, flaw)

    def row(self, start: int, dialect: Dialect) -> Row:
        """The record at `start`. If its quotes do not parse, they are taken as text."""
        limit = line_at(self.data, start, dialect.ends)[0] + MAX_BYTES
        try:
            while dialect.quoting != "none":
                try:
                    row = dialect.split(self.data, start)
                except QuoteError as error:
                    if error.at < len(self.data) or error.at > limit or not self._buffer.grow():
                        break
                    continue
                if row.end > limit:
                    break
                if row.next > row.end or not self._buffer.grow():  # or its line end is escaped
                    return row
            return dialect._replace(quoting="none").split(self.data, start)
        except BadRecordError as error:
            raise self.error(start, str(error)) from None
