"""From bytes in any encoding to blocks of whole lines in UTF-8, checked a block at a time."""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

from .source import BINARY, Source

RAW = "bytes"  # the "encoding" that checks and changes nothing
MAX_LINE = 16 << 20
LIMIT = f"the limit of {MAX_LINE >> 20} MiB"

_MARKS = {  # UTF-32's first, since one of them starts as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_MARK_AT_LINE_START = re.compile(rb"(?<![^\r\n])(?:\xef\xbb\xbf)+")  # `cat` leaves one per file
_ONLY_SPACES = re.compile(rb"(?<![^\r\n])[ \t]++(?![^\r\n])")
_LINE_END = re.compile(rb"[\r\n]")

# What a codec cannot read becomes a lone surrogate, which `_checked` then finds: it is not UTF-8.
codecs.register_error("veribloom.mark", lambda error: ("\ud800", error.end))


class Block(NamedTuple):
    data: bytes  # whole lines
    line: int  # the number of the first


def blocks(source: Source, encoding: str | None) -> Iterator[Block]:
    if encoding == RAW:
        return _cut(source.chunks, source.name)
    for magic, what in BINARY.items():
        if source.head.startswith(magic):
            raise ValueError(f"{source.name} is a binary file, not text. It is {what}")
    encoding = _encoding(source.head, encoding)
    chunks = source.chunks if encoding == "utf-8" else _as_utf8(source.chunks, encoding)
    return (_checked(block, source.name, encoding) for block in _cut(chunks, source.name))


def has_trailing_space(data: bytes) -> bool:
    """Single bytes are found much faster than pairs, so they are ruled out first."""
    spaces = [space for space in (b" ", b"\t") if space in data]
    ends = [end for end in (b"\n", b"\r") if end in data]
    return any(data.endswith(space) or any(space + end in data for end in ends) for space in spaces)


def without_blanks(data: bytes) -> bytes:
    """Lines of spaces and tabs alone become empty."""
    return _ONLY_SPACES.sub(b"", data)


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


def _cut(chunks: Iterator[bytes], name: str) -> Iterator[Block]:
    """Never between a CR and its LF. A chunk is far below the limit, so only `rest` can pass it."""
    rest, line = bytearray(), 1
    for chunk in chunks:
        after_cr = rest.endswith(b"\r")
        if len(rest) + len(chunk) > MAX_LINE and not after_cr:
            first_end = _LINE_END.search(chunk)
            if len(rest) + (first_end.start() if first_end else len(chunk)) > MAX_LINE:
                raise ValueError(f"{name}, line {line}: the line is longer than {LIMIT}")
        end = chunk.rfind(b"\n") + 1
        end = max(end, chunk.rfind(b"\r", end, -1) + 1)
        if end or (after_cr and chunk):
            data = b"".join((rest, memoryview(chunk)[:end]))
            yield Block(data, line)
            line += _line_ends(data)
            rest.clear()
        rest += chunk[end:]
    if rest:
        yield Block(bytes(rest), line)


def _line_ends(data: bytes) -> int:
    count = data.count(b"\n")
    return count + data.count(b"\r") - data.count(b"\r\n") if b"\r" in data else count


def _checked(block: Block, name: str, encoding: str) -> Block:
    def refusal(offset: int, problem: str) -> ValueError:
        return ValueError(
            f"{name}, line {block.line + _line_ends(block.data[:offset])}: {problem}. Name the "
            "encoding, as in --encoding cp1252, or take lines raw with --encoding bytes"
        )

    if (zero := block.data.find(b"\0")) >= 0:
        raise refusal(zero, f"a NUL byte, so this is a binary file or not {encoding} text")
    if block.data.isascii():
        return block
    try:
        marked = "\ufeff" in block.data.decode()
    except UnicodeDecodeError as error:
        raise refusal(error.start, f"not valid {encoding} text") from None
    return Block(_MARK_AT_LINE_START.sub(b"", block.data), block.line) if marked else block
