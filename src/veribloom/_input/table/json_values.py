"""Turn a JSON array, or objects that span lines, into JSON Lines, a chunk at a time.

A streaming JSON parser would keep neither a record's own text nor its line. Finding where each
record ends takes only the depth of brackets outside strings. `jsonl` then parses the record.
"""

from codecs import BOM_UTF8
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from veribloom_reference.runtime.columns.lines import ANY_END

from ..report import Report
from ..stream import text
from ..stream.native import count_ends
from ..stream.text import Block


def blocks(chunks: Iterator[bytes], report: Report, encoding: str, start: bytes) -> Iterator[Block]:
    """A record on each line. `start` is the first bracket: after [ the records are elements."""
    numbers: list[int] = []  # the line on which each record starts, until it is in a block
    lines = _one_per_line(chunks, report, numbers, top=int(start == b"["))
    for block in text.blocks(lines, report.name, encoding, ANY_END):
        count = count_ends(block.data, ANY_END)
        yield replace(block, numbers=numbers[: count + 1])
        del numbers[:count]


def _one_per_line(
    chunks: Iterator[bytes], report: Report, numbers: list[int], top: int
) -> Iterator[bytes]:
    """`top` is the depth at which records lie. Each array below has a value for each byte."""
    steps = np.zeros(256, np.int8)
    steps[list(b"[{")], steps[list(b"]}")] = 1, -1
    outside = np.isin(np.arange(256), list(b"]" + BOM_UTF8))  # what may stand round an array
    line, level, in_string, escape, was_gap = 1, 0, False, b"", True  # after the last chunk
    for chunk in filter(None, chunks):
        plain = (escape + chunk).replace(b"\\\\", b"__").replace(b'\\"', b"__")[len(escape) :]
        byte = np.frombuffer(plain, np.uint8)
        bare = (np.cumsum(byte == ord('"'), dtype=np.uint8) & 1) == in_string  # not in a string
        depth = level + np.cumsum(steps[byte] * bare, dtype=np.int64)
        is_break = (byte == ord("\n")) | (byte == ord("\r"))
        space = bare & (is_break | (byte == ord(" ")) | (byte == ord("\t")))
        between = (depth <= top) & (space | (bare & (byte == ord(","))))
        if top:  # the array's own brackets, and a byte-order mark before it
            opens = (byte == ord("[")) & (depth == 1)
            between |= bare & (opens | ((depth == 0) & outside[byte]))
        gap = between | space
        after_gap = np.concatenate(([was_gap], gap[:-1]))
        lines = line + np.cumsum(byte == ord("\n"))
        first = after_gap & ~gap & (depth - steps[byte] * bare <= top)
        numbers += lines[first].tolist()
        out = np.frombuffer(chunk, np.uint8).copy()
        out[is_break] = 0x1F  # in a string: as invalid as the line break, but on one line
        out[space], out[between] = ord(" "), ord("\n")
        yield out[~(gap & after_gap)].tobytes()
        line, level, in_string, was_gap = int(lines[-1]), int(depth[-1]), not bare[-1], gap[-1]
        escape = b"\\" if plain.endswith(b"\\") else b""
    if top and level > 0:
        raise report.error(line, "the JSON array is cut short: it has no closing bracket")
