"""Plain lines, each of which is a key."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

from veribloom._backend import Lines
from veribloom_reference.runtime.columns.lines import split

from ..report import Report
from ..stream.text import NUL, Block, line_pattern
from .cells import Cells

_WATCHED = 1000  # lines at the top, in which comments are looked for without --comment


def read(blocks: Iterator[Block], report: Report) -> Iterator[Cells]:
    comment, ends = report.options.comment, report.options.ends
    mark = re.escape(comment or b"")
    whole = line_pattern(rb"^[ \t]*%b.*" % mark, ends)
    trailing = line_pattern(rb"[ \t]%b" % mark, ends)
    for block in _valid(blocks, report):
        records = keys = Lines(block.data, ends)
        if comment and comment in block.data:
            data, count = whole.subn(b"", block.data)
            report.comments += count
            records = keys = Lines(data, ends)
            if trailing.search(data):
                keys = Lines.of(_uncommented(line, trailing) for line in records)
        elif not comment and ends != NUL and block.line <= _WATCHED and b"#" in block.data:
            _look_for_comments(block, report)
        yield _cells(records, keys, block, whole if comment else None)


def _valid(blocks: Iterator[Block], report: Report) -> Iterator[Block]:
    """The same lines, less those that are not valid text."""
    for block in blocks:
        if not block.invalid:
            yield block
            continue
        lines, end = [], block.ends[-1:]
        try:
            for number, line in enumerate(split(block.data, block.ends), block.line):
                if flaw := block.flaw(line):
                    report.reject(number, flaw, line)
                lines.append(b"" if flaw else line)
        finally:  # the lines before an error are always handed over
            yield replace(block, data=end.join(lines))


def _uncommented(line: bytes, trailing: re.Pattern[bytes]) -> bytes:
    found = trailing.search(line)
    return line[: found.start()].rstrip(b" \t") if found else line


def _look_for_comments(block: Block, report: Report) -> None:
    found = line_pattern(rb"^#(?:[ \t#]|$)|[ \t]#(?![0-9])", block.ends).search(block.data)
    if found and (line := block.line_at(found.start())) <= _WATCHED:
        advice = "and was kept in its key; --comment '#' drops comments"
        report.note("comment", f"line {line} looks like it has a comment, {advice}")


def _cells(records: Lines, keys: Lines, block: Block, comment: re.Pattern[bytes] | None) -> Cells:
    @cache
    def numbers() -> list[int]:
        lines = enumerate(split(block.data, block.ends), block.line)
        return [number for number, line in lines if line and not (comment and comment.match(line))]

    return Cells(records, [keys], lambda index: numbers()[index])
