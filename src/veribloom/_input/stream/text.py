"""From bytes in any encoding to blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from veribloom_reference.runtime.columns.lines import ANY_END

from .native import count_ends
from .source import BINARY, CHUNK, Source

RAW = "bytes"  # the "encoding" that checks and changes nothing
NUL = b"\0"
MAX_LINE = 256 << 20
LIMIT = f"the limit of {MAX_LINE >> 20} MiB"

_MARKS = {  # UTF-32's first, since one of them starts as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}


def _escaped(error: Any) -> tuple[str, int]:
    """A lone surrogate for each byte that a codec cannot read. `flaw` finds it: it is not UTF-8."""
    return "".join(chr(0xDC00 + byte) for byte in error.object[error.start : error.end]), error.end


codecs.register_error("veribloom.mark", _escaped)


@dataclass
class Block:
    data: bytes  # whole lines
    line: int  # the number of the first
    ends: bytes = ANY_END
    invalid: str = ""  # the name of the encoding, if some line here is not valid in it
    numbers: Sequence[int] = ()  # of each line, where they are not the lines of the file
    _counted: tuple[int, int] = field(default=(0, 0), init=False)  # an offset, and the lines to it

    def line_at(self, offset: int) -> int:
        """The number of the line that starts at `offset`. Counting goes on from the last call."""
        start, count = self._counted if offset >= self._counted[0] else (0, 0)
        count += count_ends(self.data[start:offset], self.ends)
        self._counted = offset, count
        return self.numbers[count] if self.numbers else self.line + count

    def flaw(self, record: bytes) -> str | None:
        """Why one of its records is not text, if it is not."""
        return _flaw(record, self.invalid, self.ends) if self.invalid else None


class Buffer:
    """The lines that have been read and not yet parsed."""

    def __init__(self, blocks: Iterator[Block], ends: bytes) -> None:
        self.block, self._blocks = Block(b"", 1, ends), blocks
        self._error: ValueError | None = None

    def drop(self, offset: int) -> None:
        rest = self.block.data[offset:]
        self.block = replace(self.block, data=rest, line=self.block.line_at(offset) if rest else 0)

    def grow(self) -> bool:
        """Read more lines; False if the input has ended.

        A large buffer is doubled, so that parsing a long record after each call takes linear time.
        An error in the input is held back until the lines before it have been handed over.
        """
        if self._error:
            raise self._error
        size, more = len(self.block.data), []
        wanted = min(size, MAX_LINE - size) if size >= CHUNK else 0
        try:
            for block in self._blocks:
                more.append(block)
                if (wanted := wanted - len(block.data)) <= 0:
                    break
        except ValueError as error:
            if not more:
                raise
            self._error = error
        if parts := [self.block, *more] if size else more:
            data, invalid = b"".join(p.data for p in parts), max(p.invalid for p in parts)
            self.block = replace(parts[0], data=data, invalid=invalid)
        return bool(more)


def encoding_of(source: Source, given: str | None, ends: bytes) -> str:
    """A byte-order mark outranks the option, which may be meant for other files."""
    if given == RAW:
        return RAW
    for magic, what in BINARY.items():
        if source.head.startswith(magic):
            raise ValueError(f"{source.name} is a binary file, not text. It is {what}")
    for mark, encoding in _MARKS.items():
        if source.head.startswith(mark):
            return encoding
    if NUL in source.head and (given == "utf-16" or (given is None and ends != NUL)):
        for encoding in ("utf-16-le", "utf-16-be"):  # unmarked: Latin text has every other byte 0
            sample = source.head.decode(encoding, "ignore")
            if "\0" not in sample and 2 * len(sample.encode("latin-1", "ignore")) > len(sample):
                return encoding
    return f"{given}-le" if given in ("utf-16", "utf-32") else given or "utf-8"


def as_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    if encoding in (RAW, "utf-8"):
        return chunks
    texts = codecs.iterdecode(chunks, encoding, "veribloom.mark")
    return (text.encode("utf-8", "surrogatepass") for text in texts)


def blocks(chunks: Iterator[bytes], name: str, encoding: str, ends: bytes) -> Iterator[Block]:
    """Chunks from `as_utf8`, cut again after line ends, and never between a CR and its LF."""

    def block(data: bytes) -> Block:
        if encoding == RAW:
            return Block(data, line, ends)
        data = data[past_marks(data, 0) :] if line == 1 else data
        return Block(data, line, ends, encoding if _flaw(data, encoding, ends) else "")

    rest, line = bytearray(), 1
    for chunk in chunks:  # each is far below the limit, so only `rest` can pass it
        after_cr = ends == ANY_END and rest.endswith(b"\r")
        if len(rest) + len(chunk) > MAX_LINE and not after_cr:
            first_end = re.search(b"[%b]" % ends, chunk)
            if len(rest) + (first_end.start() if first_end else len(chunk)) > MAX_LINE:
                raise ValueError(f"{name}, line {line}: the line is longer than {LIMIT}")
        end = chunk.rfind(ends[-1:]) + 1
        if ends == ANY_END:
            end = max(end, chunk.rfind(b"\r", end, -1) + 1)
        if end or (after_cr and chunk):
            data = b"".join((rest, memoryview(chunk)[:end]))
            rest.clear()
            yield block(data)
            line += count_ends(data, ends)
        rest += chunk[end:]
    if rest:
        yield block(bytes(rest))


def _flaw(data: bytes, encoding: str, ends: bytes) -> str | None:
    advice = "Name the encoding, as in --encoding cp1252, or take lines raw with --encoding bytes"
    if ends != NUL and NUL in data:
        problem = f"a NUL byte, so this is a binary file or not {encoding} text"
        return f"{problem}. {advice}. If NUL ends each key, pass -z"
    try:
        _ = data.isascii() or data.decode()
    except UnicodeDecodeError:
        return f"not valid {encoding} text. {advice}"
    return None


def line_pattern(pattern: bytes, ends: bytes) -> re.Pattern[bytes]:
    """In `pattern`, ^ is a line's start, $ its end, and a dot any byte within it."""
    inside = b"[^%b]" % ends
    meanings = {b"^": b"(?<!%b)" % inside, b"$": b"(?!%b)" % inside, b".": inside}
    return re.compile(re.sub(rb"\\.|[$^.]", lambda sign: meanings.get(sign[0], sign[0]), pattern))


def decode(data: bytes) -> str:
    """Bytes that are not UTF-8 are kept, so that `encode` gives them back."""
    return data.decode("utf-8", "surrogateescape")


def as_rejected(record: bytes, encoding: str | None) -> str:
    """A record's text, with U+DC00 plus the byte for each byte that the encoding cannot read."""
    if encoding not in (None, RAW, "utf-8"):
        with suppress(UnicodeDecodeError):
            return record.decode("utf-8", "surrogatepass")
    return decode(record)


def encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def past_marks(data: bytes, at: int) -> int:
    """Skip byte-order marks, of which `cat` leaves one for each file."""
    while data.startswith(codecs.BOM_UTF8, at):
        at += len(codecs.BOM_UTF8)
    return at


def unmarked(block: Block) -> Block:
    """Drop the byte-order marks that start lines. Not for CSV, where a line may be in a cell."""
    if codecs.BOM_UTF8[:1] not in block.data or codecs.BOM_UTF8 not in block.data:
        return block  # one byte is found much faster than three
    marks = line_pattern(b"^(?:%b)++" % codecs.BOM_UTF8, block.ends)
    data = block.data
    if block.ends == ANY_END:  # a CR and an LF with only marks between are two line ends
        data = re.sub(b"\r(?:%b)++\n" % codecs.BOM_UTF8, b"\r\r\n", data)
    return replace(block, data=marks.sub(b"", data))
