"""Plain lines, each of which is a key."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from veribloom._backend import Lines
from veribloom_reference.runtime.columns.lines import split

from ..options import Reading
from ..stream.text import NUL, Block, line_pattern
from .cells import Cells

_WATCHED = 1000  # lines at the top, in which comments are looked for unasked


def read(blocks: Iterator[Block], reading: Reading) -> Iterator[Cells]:
    comment, ends = reading.options.comment, reading.options.ends
    mark = re.escape(comment or b"")
    whole = line_pattern(rb"^[ \t]*%b.*" % mark, ends)
    trailing = line_pattern(rb"[ \t]%b.*" % mark, ends)
    for block in blocks:
        if comment and comment in block.data:
            data, count = whole.subn(b"", block.data)
            reading.comments += count
            records = keys = Lines(data, ends)
            if trailing.search(data):
                keys = Lines.of(_uncommented(line, trailing) for line in records)
        else:
            records = keys = Lines(block.data, ends)
            if not comment and ends != NUL and block.line <= _WATCHED and b"#" in block.data:
                _watch(block, reading)
        yield Cells(records, [keys], partial(_place, block, whole if comment else None))


def _uncommented(line: bytes, trailing: re.Pattern[bytes]) -> bytes:
    found = trailing.search(line)
    return line[: found.start()].rstrip(b" \t") if found else line


def _watch(block: Block, reading: Reading) -> None:
    top = islice(split(block.data[: 200 * _WATCHED], block.ends), _WATCHED + 1 - block.line)
    for number, line in enumerate(top, block.line):
        if re.search(rb"^#(?:[ \t#]|$)|[ \t]#(?![0-9])", line):
            advice = "and was kept in its key; --comment '#' drops comments"
            return reading.note("comment", f"line {number} looks like it has a comment, {advice}")


def _place(block: Block, comment: re.Pattern[bytes] | None, index: int) -> str:
    lines = enumerate(split(block.data, block.ends), block.line)
    numbers = [number for number, line in lines if line and not (comment and comment.match(line))]
    return f"line {numbers[index]}"
