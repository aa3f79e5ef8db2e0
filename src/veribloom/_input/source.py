"""The bytes of a file, a pipe or standard input, gzipped or not."""

import io
import os
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import NamedTuple, cast

from veribloom_reference.container import MAGIC

STDIN = "-"
CHUNK = 1 << 20

GZIP = b"\x1f\x8b\x08"
PARQUET = b"PAR1\x15"  # with the first byte of a Thrift header, since text may start with PAR1
BINARY = {
    b"PK\x03\x04": "a spreadsheet (.xlsx, .ods) or another zip file: save it as CSV, or unzip it",
    b"\xd0\xcf\x11\xe0\xa1\xb1": "a spreadsheet (.xls) or another Office file: save it as CSV",
    b"\xfd7zXZ\0": "compressed with xz: pipe it through xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: pipe it through zstdcat",
    **{b"BZh%d1AY&SY" % n: "compressed with bzip2: pipe it through bzcat" for n in range(1, 10)},
    b"%PDF-1.": "a PDF document",
    b"%PDF-2.": "a PDF document",
    b"\x89PNG\r\n": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"SQLite format 3\0": "an SQLite database: export the column as CSV",
    b"ARROW1\0": "an Arrow file: save it as Parquet",
    MAGIC: "a veribloom filter",
}
_ENOUGH = 16  # bytes that tell all of these apart


class Source(NamedTuple):
    name: str  # for messages
    suffix: str  # in lower case, and under any .gz
    head: bytes  # the first chunk
    chunks: Iterator[bytes]  # all of them, each as soon as it arrives
    file: io.BufferedReader | None  # the same bytes, where they can be read in any order
    advance: Callable[[float], None]  # reports the progress of whoever reads `file`


def size_of(path: str) -> int | None:
    """The size of a file that can be read twice; None for a stream."""
    if path == STDIN:
        return None
    status = os.stat(path)
    if stat.S_ISDIR(status.st_mode):
        raise ValueError(f"{path} is a folder: name the files in it")
    return status.st_size if stat.S_ISREG(status.st_mode) else None


@contextmanager
def opened(path: str, advance: Callable[[float], None]) -> Iterator[Source]:
    if path != STDIN:
        with open(path, "rb") as file:
            if regular := size_of(path) is not None:
                file.seek(0)  # /dev/fd/N can share its position with an earlier pass
            yield _source(path, file, regular, advance)
    elif sys.stdin is None:
        raise ValueError("standard input is closed")
    else:
        yield _source("standard input", cast(io.BufferedReader, sys.stdin.buffer), False, advance)


def _source(
    name: str, file: io.BufferedReader, regular: bool, advance: Callable[[float], None]
) -> Source:
    if not regular:
        _widen_pipe(file)
    head, chunks = _peek(_read(file, advance))
    if gzipped := head.startswith(GZIP):
        head, chunks = _peek(_gunzip(chunks, name))
    suffix = os.path.splitext(name.lower().removesuffix(".gz"))[1]
    return Source(name, suffix, head, chunks, file if regular and not gzipped else None, advance)


def _widen_pipe(file: io.BufferedReader) -> None:
    """Linux's default of 64 KiB makes many small blocks. Other systems and streams refuse this."""
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        if fcntl.fcntl(file, fcntl.F_GETPIPE_SZ) < CHUNK:
            fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, CHUNK)


def _read(file: io.BufferedReader, advance: Callable[[float], None]) -> Iterator[bytes]:
    while chunk := file.read1(CHUNK):  # takes what a pipe has, and does not wait for more
        advance(len(chunk))
        yield chunk


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough to tell what the bytes are, without waiting past a first short line."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= _ENOUGH or head.endswith((b"\n", b"\n\0")):
            break
    return head, chain([head], chunks)


def _gunzip(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """Every member in turn, a bounded piece at a time, however well it was compressed."""
    member = None
    try:
        for data in chunks:
            while data := data if member else data.lstrip(b"\0"):  # tapes pad with zeros
                member = member or zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
                while piece := member.decompress(data, CHUNK):
                    yield piece
                    data = member.unconsumed_tail
                    if member.eof:
                        break
                data, member = (member.unused_data, None) if member.eof else (b"", member)
    except zlib.error as error:
        raise ValueError(f"{name}: the gzip data is damaged ({error})") from None
    if member:
        raise ValueError(f"{name}: the gzip data is cut short")
