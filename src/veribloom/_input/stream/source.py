"""The bytes of a file, a pipe or standard input, out of any compression."""

import os
import select
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain
from typing import IO, Any, NamedTuple

from veribloom_reference.format.container import MAGIC

from . import archives
from .ahead import ahead

STDIN = "-"
CHUNK = 1 << 20

PARQUET = b"PAR1\x15"  # with the first byte of a Thrift header, since text may start with PAR1
BINARY = {  # refused unless lines are taken raw
    b"\xd0\xcf\x11\xe0\xa1\xb1": "a spreadsheet (.xls) or another Office file: save it as CSV",
    b"%PDF-1.": "a PDF document",
    b"%PDF-2.": "a PDF document",
    b"\x89PNG\r\n": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"SQLite format 3\0": "an SQLite database: export the column as CSV",
    b"ARROW1\0": "an Arrow file: save it as Parquet",
    MAGIC: "a veribloom filter",
}
_PACKED = {  # always refused: raw lines of these would be no one's keys
    b"7z\xbc\xaf\x27\x1c": "a 7z archive: pipe it through 7z x -so",
    b"Rar!\x1a\x07": "a RAR archive: pipe it through unrar p -inul",
    b"\x04\x22\x4d\x18": "compressed with lz4: pipe it through lz4cat",
    b"\x02\x21\x4c\x18": "compressed with lz4: pipe it through lz4cat",
    b"LZIP\x01": "compressed with lzip: pipe it through lzip -d",
    b"\x5d\0\0\x80\0": "compressed with lzma: pipe it through xzcat",
    b"\x1f\x9d\x90": "compressed with compress: pipe it through zcat",
    b"\xff\x06\0\0sNaPpY": "compressed with Snappy: expand it first",
}
_MAGICS = (*BINARY, *_PACKED, *archives.ZIP, *(m for c in archives.CODECS for m in c.magics))
_ENOUGH = 512  # bytes that tell all of these, and a tar, apart
_MAX_LAYERS = 4  # an archive can be made to hold itself

Advance = Callable[[float], None]


class Source(NamedTuple):
    name: str  # for messages
    suffix: str  # in lower case, and under any compression
    head: bytes  # the first chunk
    chunks: Iterator[bytes]  # all of them, each as soon as it arrives
    file: IO[bytes] | None  # the same bytes, where they can be read in any order
    advance: Advance  # reports the progress of whoever reads `file`
    ahead: Callable[[Any], Iterator[Any]]  # runs a generator in a thread, while the file is open

    @contextmanager
    def seekable(self) -> Iterator[tuple[IO[bytes], Advance]]:
        """For a format with its index at the end. Progress is then a share of the whole."""
        if self.file is not None:
            size = self.file.seek(0, os.SEEK_END)
            yield self.file, lambda share: self.advance(share * size)
            return
        import tempfile

        with tempfile.TemporaryFile() as file:
            file.writelines(self.chunks)
            yield file, lambda share: None


def size_of(path: str) -> int | None:
    """The size of a file that can be read twice; None for a stream."""
    if path == STDIN:
        return None
    status = os.stat(path)
    if stat.S_ISDIR(status.st_mode):
        raise ValueError(f"{path} is a folder: name the files in it")
    return status.st_size if stat.S_ISREG(status.st_mode) else None


@contextmanager
def opened(path: str, advance: Advance, end: bytes = b"\n") -> Iterator[Source]:
    """A stream is not waited for past its first `end`."""
    with ExitStack() as stack:
        name, regular = "standard input" if path == STDIN else path, size_of(path) is not None
        # Past the buffer, whose lock a waiting thread would hold when the interpreter exits.
        if path != STDIN:
            file: Any = stack.enter_context(open(path, "rb", buffering=0))
        elif sys.stdin is None:
            raise ValueError("standard input is closed")
        else:
            file = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
        if regular:
            file.seek(0)  # /dev/fd/N can share its position with an earlier pass
        else:
            _widen_pipe(file)

        def in_thread(items: Any) -> Iterator[Any]:
            return stack.enter_context(ahead(items, may_block=not regular))

        head, chunks = _peek(_read(file, advance), end)
        suffix = archives.inner_suffix(name)
        source = Source(name, suffix, head, chunks, file if regular else None, advance, in_thread)
        for _ in range(_MAX_LAYERS):
            if (inner := _unwrapped(source, stack, end)) is None:
                yield source
                return
            source = inner
        raise ValueError(f"{name} is compressed many times over: expand it first")


def _unwrapped(source: Source, stack: ExitStack, end: bytes) -> Source | None:
    """What is under one layer of compression, if there is one."""
    name, suffix, head = source[:3]
    if archives.is_tar(head):
        raise ValueError(f"{name} is a tar archive: extract it, or pipe one file through tar -xO")
    for magic, what in _PACKED.items():
        if head.startswith(magic):
            raise ValueError(f"{name} is {what}")
    if head.startswith(archives.ZIP):
        file, advance = stack.enter_context(source.seekable())
        inner_name, size, member = archives.unzip(file, name, CHUNK)
        suffix = archives.inner_suffix(inner_name) or suffix
        pieces = (piece for piece in member if not advance(len(piece) / size))
    elif codec := next((c for c in archives.CODECS if head.startswith(c.magics)), None):
        pieces = archives.expand(codec, source.chunks, name, CHUNK)
    else:
        return None
    head, chunks = _peek(source.ahead(pieces), end)
    return source._replace(suffix=suffix, head=head, chunks=chunks, file=None)


def _widen_pipe(file: IO[bytes]) -> None:
    """Linux's default of 64 KiB makes many small blocks. Other systems and streams refuse this."""
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        if fcntl.fcntl(file, fcntl.F_GETPIPE_SZ) < CHUNK:
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, CHUNK)


def _read(file: Any, advance: Advance) -> Iterator[bytes]:
    while (chunk := file.read(CHUNK)) != b"":  # takes what a pipe has, and does not wait for more
        if chunk is None:  # a pipe that someone made non-blocking is empty, and has not ended
            select.select([file], [], [])
        else:
            advance(len(chunk))
            yield chunk


def _peek(chunks: Iterator[bytes], end: bytes) -> tuple[bytes, Iterator[bytes]]:
    """Enough to tell what the bytes are, without waiting past a first short line."""
    head = b""
    for chunk in chunks:
        head += chunk
        ended = head.endswith((end, b"\n\0")) and not head.endswith(b"\0\0")
        if len(head) >= _ENOUGH or (ended and not any(m.startswith(head) for m in _MAGICS)):
            break
    return head, chain([head], chunks)
