"""Compressed files: known by their first bytes when read, and by their names when written."""

import copy
import os
import sys
import time
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from itertools import chain
from typing import IO, Any, NamedTuple

from veribloom._extras import MissingExtraError

_STEP = 1 << 16  # bytes offered at once: the end of each member copies what is left of them
_PIECE = 1 << 18  # bytes asked of a decompressor at once
_KEPT = 8 << 20  # compressed bytes that are kept, to be expanded again if damage follows
_OFFICE = ("[Content_Types].xml", "mimetype")
ZIP = (b"PK\x03\x04", b"PK\x05\x06\0\0\0\0")


class _Inflater:
    """zlib, with the interface that the other decompressors share."""

    def __init__(self, state: Any = None) -> None:
        self._zlib = state or zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)
        self.eof, self.unused_data = False, b""

    def decompress(self, data: bytes, limit: int) -> bytes:
        piece = self._zlib.decompress(data or self._zlib.unconsumed_tail, limit)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        return piece

    def copy(self) -> "_Inflater":
        return _Inflater(self._zlib.copy())


class _Member:
    """Expands one member of a compressed file, as far as the byte at which it is damaged.

    A decompressor that fails drops all the output of that call, and how much that is depends on
    the size of the read. So the member is then expanded again, with that read a byte at a time.
    Only zlib's state can be copied, so the others can go back no further than `_KEPT` bytes.
    """

    def __init__(self, new: Callable[[], Any]) -> None:
        self.state, self._size = new(), 0  # the decompressor, and the bytes that it has given
        self._restart, self._restart_size = new, 0
        self._kept = bytearray()  # the input since the point of restart

    def expand(self, data: bytes) -> Iterator[bytes]:
        if len(self._kept) > _KEPT and isinstance(self.state, _Inflater):
            self._restart, self._restart_size = self.state.copy().copy, self._size
            self._kept.clear()
        can_restart = len(self._kept) <= _KEPT
        try:
            yield from self._pieces(data)
        except Exception:
            if can_restart:
                yield from self._again(data)
            raise
        if can_restart:
            self._kept += data

    def _again(self, data: bytes) -> Iterator[bytes]:
        given, self.state, self._size = self._size, self._restart(), self._restart_size
        for step in chain(_steps(bytes(self._kept), _STEP), _steps(data, 1)):
            for piece in self._pieces(step):
                if self._size > given:
                    yield piece[given - self._size :]

    def _pieces(self, data: bytes) -> Iterator[bytes]:
        while not self.state.eof and (
            piece := self.state.decompress(data, _PIECE - self._size % _PIECE)
        ):
            data, self._size = b"", self._size + len(piece)
            yield piece


def _steps(data: bytes, size: int) -> Iterator[bytes]:
    return (data[start : start + size] for start in range(0, len(data), size))


class Codec(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    magics: tuple[bytes, ...]
    module_name: str
    decompressor: Callable[[Any], Any]  # from the module
    compressor: Callable[[Any, IO[bytes]], Any]  # a file that writes to the one given

    @property
    def module(self) -> Any:
        try:
            return import_module(self.module_name)
        except ImportError:
            raise MissingExtraError(f"{self.name} needs {self.module_name}: install it") from None


CODECS = (
    Codec(
        "gzip",
        (".gz", ".bgz"),
        (b"\x1f\x8b\x08",),
        "gzip",
        lambda gzip: _Inflater(),
        lambda gzip, file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ),
    Codec(
        "zstd",
        (".zst", ".zstd"),
        (b"\x28\xb5\x2f\xfd", *(b"%c\x2a\x4d\x18" % n for n in range(0x50, 0x60))),  # or skippable
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd",
        # Large dumps are packed with --long=31.
        lambda zstd: zstd.ZstdDecompressor(
            options={zstd.DecompressionParameter.window_log_max: 31 if sys.maxsize >> 32 else 30}
        ),
        lambda zstd, file: zstd.ZstdFile(
            file, "wb", options={zstd.CompressionParameter.checksum_flag: 1}
        ),
    ),
    Codec(
        "xz",
        (".xz",),
        (b"\xfd7zXZ\0",),
        "lzma",
        lambda lzma: lzma.LZMADecompressor(lzma.FORMAT_XZ),
        lambda lzma, file: lzma.LZMAFile(file, "wb"),
    ),
    Codec(
        "bzip2",
        (".bz2",),
        tuple(
            b"BZh%d%b" % (n, mark) for n in range(1, 10) for mark in (b"1AY&SY", b"\x17rE8P\x90")
        ),
        "bz2",
        lambda bz2: bz2.BZ2Decompressor(),
        lambda bz2, file: bz2.BZ2File(file, "wb"),
    ),
)
_SUFFIXES = (".zip", *(suffix for codec in CODECS for suffix in codec.suffixes))


def inner_suffix(name: str) -> str:
    """In lower case, and under those of compression."""
    stem, suffix = os.path.splitext(name.lower())
    return inner_suffix(stem) if suffix in _SUFFIXES else suffix


def refuse_tar(head: bytes, name: str) -> None:
    """A tar is known by the checksum of its first header, since the oldest kind has no magic."""
    stated = head[148:156].strip(b" \0")
    if len(head) < 512 or b"\0" not in head[:512] or not stated or stated.strip(b"01234567"):
        return
    if int(stated, 8) == sum(head[:148]) + 8 * ord(" ") + sum(head[156:512]):
        raise ValueError(f"{name} is a tar archive: extract it, or pipe a file through tar -xO")


def unless_tar(chunks: Iterator[bytes], name: str) -> Iterator[bytes]:
    """The same chunks, with an error in place of byte 512 if that completes a tar's header.

    Under -z a tar starts as a list does, and a live pipe must not wait for 512 bytes.
    """
    head = b""
    for chunk in chunks:
        room = 511 - len(head)
        head += chunk[: room + 1]
        try:
            refuse_tar(head, name)
        except ValueError:
            yield chunk[:room]
            raise
        yield chunk
        if len(head) == 512:
            break
    yield from chunks


def expand(
    codec: Codec, chunks: Iterator[bytes], name: str, size: int
) -> Generator[bytes, None, None]:
    """Every member, in pieces of `size` bytes at most, however well it was compressed."""
    new, member = partial(codec.decompressor, codec.module), None
    for chunk in chunks:
        out = bytearray()
        try:
            for data in _steps(chunk, _STEP):
                # Zeros between members are padding, from a tape or by xz's rules.
                while data := data if member else data.lstrip(b"\0"):
                    member = member or _Member(new)
                    for piece in member.expand(data):
                        out += piece
                        while len(out) >= size:
                            yield bytes(memoryview(out)[:size])
                            del out[:size]
                    data, member = (
                        (member.state.unused_data, None) if member.state.eof else (b"", member)
                    )
        except MemoryError:
            raise
        except Exception as error:  # each library has a class of its own
            yield bytes(out)
            raise ValueError(f"{name}: the {codec.name} data is damaged ({error})") from None
        if out:
            yield bytes(out)
    if member:
        raise ValueError(f"{name}: the {codec.name} data is cut short")


def unzip(
    file: IO[bytes], name: str, size: int, advance: Callable[[float], None]
) -> list[tuple[str, Iterator[bytes]]]:
    """The path of each file in a zip, and its bytes in pieces of `size`."""
    import zipfile

    with _zip_errors(name):
        archive = zipfile.ZipFile(file)
    paths = archive.namelist()
    if any(path in _OFFICE for path in paths) and "xl/workbook.xml" not in paths:
        raise ValueError(
            f"{name} is a document, or a spreadsheet that is not .xlsx: save it as CSV"
        )
    if min((entry.header_offset for entry in archive.infolist()), default=0) > 0:
        raise ValueError(f"{name} is several zip files joined: name each of them")
    entries = [entry for entry in archive.infolist() if not _is_litter(entry.filename)]
    if not entries:
        raise ValueError(f"{name} is a zip of 0 files")
    if any(entry.flag_bits & 1 for entry in entries):
        raise ValueError(f"{name} is a zip with a password: pipe it through unzip -p")
    total = sum(entry.file_size for entry in entries) or 1

    def stored(entry: zipfile.ZipInfo, step: int) -> Iterator[bytes]:
        with _zip_errors(name), archive.open(entry) as member:
            while piece := b"".join(member.read(step) for _ in range(size // step)):
                yield piece

    def pieces(entry: zipfile.ZipInfo) -> Iterator[bytes]:
        # zipfile expands all that it reads of bzip2 and LZMA at once. So LZMA is read in small
        # steps, and bzip2, which has checksums of its own, is read as it is and expanded here.
        found = stored(entry, min(4096, size) if entry.compress_type == zipfile.ZIP_LZMA else size)
        if entry.compress_type == zipfile.ZIP_BZIP2:
            raw = copy.copy(entry)
            raw.compress_type, raw.file_size = zipfile.ZIP_STORED, entry.compress_size
            del raw.CRC
            found = expand(
                next(c for c in CODECS if c.name == "bzip2"), stored(raw, size), name, size
            )
        for piece in found:
            advance(len(piece) / total)
            yield piece

    return [(entry.filename, pieces(entry)) for entry in entries]


def _is_litter(path: str) -> bool:
    """A folder, or what macOS adds."""
    return path.endswith(("/", ".DS_Store")) or path.startswith("__MACOSX/")


@contextmanager
def _zip_errors(name: str) -> Iterator[None]:
    try:
        yield
    except NotImplementedError as error:
        raise ValueError(f"{name}: {error}: pipe this zip through unzip -p") from None
    except MemoryError:
        raise
    except Exception as error:  # zipfile lets those of every codec through
        raise ValueError(f"{name}: the zip data is damaged or cut short ({error})") from None


@contextmanager
def compressing(file: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """A file that writes to `file`, compressed as `name` says."""
    stem, suffix = os.path.splitext(os.path.basename(name))
    with ExitStack() as stack:
        if suffix.lower() == ".zip":
            import zipfile

            entry = zipfile.ZipInfo(stem, time.localtime()[:6])
            entry.compress_type, entry.external_attr = zipfile.ZIP_DEFLATED, 0o100644 << 16
            archive = stack.enter_context(zipfile.ZipFile(file, "w"))
            file = stack.enter_context(archive.open(entry, "w", force_zip64=True))
        for codec in CODECS:
            if suffix.lower() in codec.suffixes:
                file = stack.enter_context(codec.compressor(codec.module, file))
                file.write(b"")  # or zstd makes no frame for an empty file
        yield file
