"""From bytes in any encoding to blocks of whole lines in UTF-8, checked a block at a time."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

from veribloom_reference.runtime.columns.lines import ANY_END

from .native import count_ends
from .source import BINARY, Source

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

# What a codec cannot read becomes a lone surrogate, which `_checked` then finds: it is not UTF-8.
codecs.register_error("veribloom.mark", lambda error: ("\ud800", error.end))


class Block(NamedTuple):
    data: bytes  # whole lines
    line: int  # the number of the first
    ends: bytes = ANY_END

    def line_at(self, offset: int) -> int:
        return self.line + count_ends(self.data[:offset], self.ends)

    def after(self, offset: int) -> "Block":
        return Block(self.data[offset:], self.line_at(offset), self.ends)

    def below(self, lines: bytes) -> "Block":
        return Block(lines + self.data, self.line - count_ends(lines, self.ends), self.ends)


def blocks(source: Source, encoding: str | None, ends: bytes) -> Iterator[Block]:
    if encoding == RAW:
        return _cut(source.chunks, source.name, ends)
    for magic, what in BINARY.items():
        if source.head.startswith(magic):
            raise ValueError(f"{source.name} is a binary file, not text. It is {what}")
    encoding = _encoding(source.head, encoding or ("utf-8" if ends == NUL else None))
    chunks = source.chunks if encoding == "utf-8" else _as_utf8(source.chunks, encoding)
    return (_checked(block, source.name, encoding) for block in _cut(chunks, source.name, ends))


def line_pattern(pattern: bytes, ends: bytes) -> re.Pattern[bytes]:
    """In `pattern`, ^ is a line's start, $ its end, and a dot any byte within it."""
    inside = b"[^%b]" % ends
    meanings = {b"^": b"(?<!%b)" % inside, b"$": b"(?!%b)" % inside, b".": inside}
    return re.compile(re.sub(rb"\\.|[$^.]", lambda sign: meanings.get(sign[0], sign[0]), pattern))


def decode(data: bytes) -> str:
    """Checked text is unaffected by the handler, which lets raw bytes survive `encode`."""
    return data.decode("utf-8", "surrogateescape")


def encode(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _encoding(head: bytes, given: str | None) -> str:
    """What the bytes say of themselves outranks the option, which may be meant for other files."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if given in (None, "utf-16") and b"\0" in head[:4096]:
        for encoding in ("utf-16-le", "utf-16-be"):  # unmarked: Latin text has every other byte 0
            sample = head[:4096].decode(encoding, "ignore")
            if "\0" not in sample and 2 * len(sample.encode("latin-1", "ignore")) > len(sample):
                return encoding
    return f"{given}-le" if given in ("utf-16", "utf-32") else given or "utf-8"


def _as_utf8(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    for text in codecs.iterdecode(chunks, encoding, "veribloom.mark"):
        yield text.encode("utf-8", "surrogatepass")


def _cut(chunks: Iterator[bytes], name: str, ends: bytes = ANY_END) -> Iterator[Block]:
    """Never between a CR and its LF. A chunk is far below the limit, so only `rest` can pass it."""
    rest, line = bytearray(), 1
    for chunk in chunks:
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
            yield Block(data, line, ends)
            line += count_ends(data, ends)
        rest += chunk[end:]
    if rest:
        yield Block(bytes(rest), line, ends)


def _checked(block: Block, name: str, encoding: str) -> Block:
    def refusal(offset: int, problem: str, more: str = "") -> ValueError:
        return ValueError(
            f"{name}, line {block.line_at(offset)}: {problem}. Name the encoding, as in "
            f"--encoding cp1252, or take lines raw with --encoding bytes{more}"
        )

    if block.ends != NUL and (zero := block.data.find(NUL)) >= 0:
        problem = f"a NUL byte, so this is a binary file or not {encoding} text"
        raise refusal(zero, problem, ". If NUL ends each key, pass -z")
    if block.data.isascii():
        return block
    try:
        block.data.decode()
    except UnicodeDecodeError as error:
        raise refusal(error.start, f"not valid {encoding} text") from None
    return block.after(past_marks(block.data, 0)) if block.line == 1 else block


def past_marks(data: bytes, at: int) -> int:
    """Byte-order marks, of which `cat` leaves one for each file."""
    while data.startswith(codecs.BOM_UTF8, at):
        at += len(codecs.BOM_UTF8)
    return at


def unmarked(block: Block) -> Block:
    """With no mark at the start of a line. Not for a table, where a line may be within a cell."""
    if codecs.BOM_UTF8[:1] not in block.data or codecs.BOM_UTF8 not in block.data:
        return block  # one byte is found much faster than three
    marks = line_pattern(b"^(?:%b)+" % codecs.BOM_UTF8, block.ends)
    return block._replace(data=marks.sub(b"", block.data))
