"""The bytes of a file, a pipe or standard input, out of any compression."""

import os
import re
import stat
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import IO, NamedTuple

from veribloom_reference.format.container import MAGIC
from veribloom_reference.runtime.system.host import widen_pipe

from . import archives
from .ahead import Item, ahead

STDIN = "-"
CHUNK = 1 << 20

BINARY = {  # refused unless lines are taken raw
    b"\xd0\xcf\x11\xe0\xa1\xb1": "a spreadsheet (.xls) or another Office file: save it as CSV",
    b"%PDF-1.": "a PDF document",
    b"%PDF-2.": "a PDF document",
    b"\x89PNG\r\n": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"SQLite format 3\0": "an SQLite database: export the column as CSV",
    b"FEA1\0": "a Feather file of version 1: save it again",
    MAGIC: "a veribloom filter",
}
_PACKED = {  # always refused: the raw lines of these are not keys
    b"7z\xbc\xaf\x27\x1c": "a 7z archive: pipe it through 7z x -so",
    b"Rar!\x1a\x07": "a RAR archive: pipe it through unrar p -inul",
    b"\x04\x22\x4d\x18": "compressed with lz4: pipe it through lz4cat",
    b"\x02\x21\x4c\x18": "compressed with lz4: pipe it through lz4cat",
    b"LZIP\x01": "compressed with lzip: pipe it through lzip -d",
    b"\x89LZO": "compressed with lzop: pipe it through lzop -d",
    b"\x5d\0\0": "compressed with lzma: pipe it through xzcat",
    b"\x1f\x9d": "compressed with compress: pipe it through zcat",
    b"\xff\x06\0\0sNaPpY": "compressed with Snappy: expand it first",
    b"PK00PK": "a split zip: join it with zip -s 0",
    b"PK\x07\x08": "a split zip: join it with zip -s 0",
}
_MAGICS = (*BINARY, *_PACKED, *archives.ZIP, *(m for c in archives.CODECS for m in c.magics))
_HIDDEN = re.compile(r"(^|/)(_|\.[^./])")
_MAX_HEAD = 4096
_MAX_LAYERS = 4  # an archive can be made to hold itself

Advance = Callable[[float], None]


class Source(NamedTuple):
    name: str  # for messages
    suffix: str  # in lower case, and under any compression
    head: bytes  # the first bytes, which tell the format and the encoding
    chunks: Iterator[bytes]  # all the bytes, each chunk as soon as it arrives
    file: IO[bytes] | None  # the same bytes, where they can be read in any order
    advance: Advance  # reports the progress of whoever reads `file`
    stack: ExitStack  # closed when the file has been read
    is_stream: bool  # a read may wait for ever

    def ahead(self, items: Iterator[Item]) -> Iterator[Item]:
        """Run an iterator in a thread, until the file is closed."""
        return self.stack.enter_context(ahead((item for item in items), may_block=self.is_stream))

    def seekable(self) -> tuple[IO[bytes], Advance]:
        """For a format with its index at the end. Progress is then a share of the whole."""
        if self.file is not None:
            size = self.file.seek(0, os.SEEK_END)
            return self.file, lambda share: self.advance(share * size)
        import tempfile

        file = self.stack.enter_context(tempfile.TemporaryFile())
        file.writelines(self.chunks)
        return file, lambda share: None


def files_of(paths: Sequence[str], notes: list[str]) -> Iterator[str]:
    """The paths, with each folder replaced by the files in and under it, in order of name."""
    for path in paths:
        if path != STDIN and os.path.isdir(path):
            names = _visible(sorted(os.listdir(path)), path, notes)
            yield from files_of([os.path.join(path, name) for name in names], notes)
        else:
            yield path


def _visible(names: list[str], where: str, notes: list[str]) -> list[str]:
    """Leave out names such as _SUCCESS and .part-0.crc, as Spark and pyarrow do."""
    hidden = [name for name in names if _HIDDEN.search(name)]
    if hidden:
        more = f" and {len(hidden) - 1:,} more" if hidden[1:] else ""
        notes.append(f"{where}: skipped {hidden[0]!r}{more}: such names start with _ or a dot")
    return [name for name in names if not _HIDDEN.search(name)]


def size_of(path: str) -> int | None:
    """The size of a file or a folder, which can be read twice; None for a stream."""
    total = 0
    for each in files_of([path], []):
        if each == STDIN or not stat.S_ISREG((status := os.stat(each)).st_mode):
            return None
        total += status.st_size
    return total


class Opener(NamedTuple):
    """Opens a path, and takes off each layer of compression."""

    advance: Advance
    end: bytes  # of a line
    encoding: str | None  # as the options give it
    notes: list[str]

    def sources(self, path: str) -> Generator[Source, None, None]:
        """The file, or each file in a zip. One is closed when the next is asked for."""
        with ExitStack() as stack:
            name, regular = "standard input" if path == STDIN else path, size_of(path) is not None
            # Past the buffer, whose lock a waiting thread would hold when the interpreter exits.
            if path != STDIN:
                file: IO[bytes] = stack.enter_context(open(path, "rb", buffering=0))
            elif sys.stdin is None:
                raise ValueError("standard input is closed")
            else:
                file = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
            if regular:
                file.seek(0)  # /dev/fd/N can share its position with an earlier pass
            else:
                widen_pipe(file, CHUNK)
            suffix, seekable = archives.inner_suffix(name), file if regular else None
            chunks = _read(file, self.advance)
            source = Source(name, suffix, b"", chunks, seekable, self.advance, stack, not regular)
            yield from self._expanded(source, _MAX_LAYERS)

    def _expanded(self, source: Source, layers: int) -> Iterator[Source]:
        name, head, chunks = source.name, *self._peek(source.chunks)
        source = source._replace(head=head, chunks=chunks)
        if not layers:
            raise ValueError(f"{name} is compressed many times over: expand it first")
        archives.refuse_tar(head, name)
        for magic, what in _PACKED.items():
            if head.startswith(magic):
                raise ValueError(f"{name} is {what}")
        if head.startswith(archives.ZIP):
            yield from self._unzipped(source, layers)
        elif codec := next((c for c in archives.CODECS if head.startswith(c.magics)), None):
            pieces = source.ahead(archives.expand(codec, chunks, name, CHUNK))
            yield from self._expanded(source._replace(chunks=pieces, file=None), layers - 1)
        else:
            yield source._replace(chunks=archives.unless_tar(chunks, name))

    def _unzipped(self, source: Source, layers: int) -> Iterator[Source]:
        file, advance = source.seekable()
        members = archives.unzip(file, source.name, CHUNK, advance)
        paths = [path for path, _ in members]
        if "xl/workbook.xml" in paths:  # not an archive, but a format of its own
            yield source._replace(file=file)
            return
        wanted = set(_visible(paths, source.name, self.notes) if paths[1:] else paths)
        for path, pieces in (member for member in members if member[0] in wanted):
            name = f"{source.name}/{path}" if paths[1:] else source.name
            suffix = archives.inner_suffix(path) or source.suffix
            with ExitStack() as stack:
                inner = source._replace(name=name, suffix=suffix, file=None, stack=stack)
                yield from self._expanded(inner._replace(chunks=inner.ahead(pieces)), layers - 1)

    def _peek(self, chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
        """The head, and the same chunks. The head ends with the first line that is not empty.

        So a live pipe is not kept waiting. If that line has control bytes, it may be UTF-16 with
        no byte-order mark, and the head is 4,096 bytes unless the encoding is known.
        """
        data, marks = b"", rb"(?:\xff\xfe|\xfe\xff)[\s\S]{2}|\0\0\xfe\xff"
        line = rb"[\r\n]*+[^\n]++\n" if self.encoding else rb"[\r\n]*+[^\n\0\2-\10]++\n"
        if self.end == b"\0" and self.encoding != "utf-16":  # whose first NUL is half a letter
            line = rb"(?!\xff\xfe|\xfe\xff)\0*+[^\0]++\0"
        short = re.compile(marks + b"|" + line)
        for chunk in chunks:
            data += chunk
            found = short.match(data, 0, _MAX_HEAD)
            if found and not any(magic.startswith(found[0]) for magic in _MAGICS):
                return found[0], chain([data], chunks)
            if len(data) >= _MAX_HEAD:
                break
        return data[:_MAX_HEAD], chain([data], chunks)


def _read(file: IO[bytes], advance: Advance) -> Iterator[bytes]:
    while (chunk := file.read(CHUNK)) != b"":  # takes what a pipe has, and does not wait for more
        if chunk:
            advance(len(chunk))
            yield chunk
        else:  # None: a pipe that someone made non-blocking is empty, and has not ended
            time.sleep(0.005)
