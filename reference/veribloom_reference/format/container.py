"""The one file format that holds every structure (spec/format.md)."""

import struct
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from xxhash import xxh3_64

from ..errors import FormatError
from ..model.parameters import MAX_METADATA, Header, check_metadata
from ..model.secret import Secret
from ..structures import memory

MAGIC = b"\x89VBF\r\n\x1a\n"
VERSION = 1
ALIGNMENT = 64
RAW, COMPRESSED = 0, 1  # encodings
# Added to the kind of a filter that has a secret, so that a reader with no secrets refuses it.
# The check value then follows the shape, as two more of its words.
WITH_SECRET = 256
_CHECK = struct.Struct("<2Q")

_FIXED = struct.Struct("<8sHHHHQQdQQQ")
_TEXT_LENGTH = struct.Struct("<I")
CHECKSUM_SIZE = 8

# What follows a file that is not closed (spec/shared.md#the-trailer)
SHARED_KINDS = (1, 2)
TRAILER_MAGIC = b"\x89VBFopen"
TRAILER_SIZE = 64


class FileLayout(NamedTuple):
    """A parsed file, up to its stored payload."""

    header: Header
    head: bytes  # everything before the stored payload
    encoding: int
    stored_size: int
    payload_size: int

    @property
    def closed_size(self) -> int:
        return len(self.head) + self.stored_size + CHECKSUM_SIZE


def parts(
    header: Header, stored: memoryview, encoding: int, payload_size: int, *, live: bool = False
) -> Iterator[bytes | memoryview]:
    """The file, in pieces, so that it can be written without copying the payload.

    A `live` payload is one in which another process may set bits meanwhile.
    """
    head = pack_head(header, encoding, len(stored), payload_size)
    if live:
        return _copied_parts(head, stored)
    return iter((head, stored, checksum(head, stored)))


def pack_head(header: Header, encoding: int, stored_size: int, payload_size: int) -> bytes:
    kind, shape, metadata = header.kind, header.shape, pack_metadata(header.metadata)
    if header.secret:
        kind, shape = kind + WITH_SECRET, shape + _CHECK.unpack(header.secret.check)
    head = _FIXED.pack(
        MAGIC,
        VERSION,
        kind,
        encoding,
        len(shape),
        header.seed,
        header.capacity or 0,
        header.error_rate or 0.0,
        len(metadata),
        stored_size,
        payload_size,
    )
    head += struct.pack(f"<{len(shape)}Q", *shape) + metadata
    return head + bytes(-len(head) % ALIGNMENT)


def _copied_parts(head: bytes, stored: memoryview) -> Iterator[bytes]:
    """Copy each chunk first, so that the checksum is of the very bytes that are written."""
    state = xxh3_64(head)
    yield head
    for chunk in memory.chunks(stored):
        state.update(chunk)
        yield chunk
    yield state.intdigest().to_bytes(CHECKSUM_SIZE, "little")


def checksum(head: bytes, stored: memoryview) -> bytes:
    state = xxh3_64(head)
    state.update(stored)
    return state.intdigest().to_bytes(CHECKSUM_SIZE, "little")


def unclosed_size(closed_size: int) -> int:
    return closed_size + -closed_size % ALIGNMENT + TRAILER_SIZE


def trailer_mark(head: bytes) -> bytes:
    """How a trailer starts."""
    return TRAILER_MAGIC + checksum(head, memoryview(b""))


def read_layout(read: Callable[[int], bytes], size: int) -> FileLayout:
    """Parse the start of a file of `size` bytes. No length is used before it is known to fit."""
    fixed = read(_FIXED.size)
    if not MAGIC.startswith(fixed[: len(MAGIC)]):
        raise FormatError("not a veribloom file: it does not start with the magic bytes")
    if len(fixed) < _FIXED.size:
        raise FormatError(
            "the file is cut short inside its header" if fixed else "the file is empty"
        )
    fields = _FIXED.unpack(fixed)
    version, kind, encoding, shape_length, seed, capacity, error_rate = fields[1:8]
    metadata_size, stored_size, payload_size = fields[8:]
    if version != VERSION:
        raise FormatError(
            f"format version {version} is newer than this veribloom reads ({VERSION}): upgrade it"
            if version > VERSION
            else "the file is damaged: there is no format version 0"
        )
    if metadata_size > MAX_METADATA:
        raise FormatError(f"the file is damaged: it claims {metadata_size:,} bytes of metadata")

    metadata_start = _FIXED.size + 8 * shape_length
    metadata_end = metadata_start + metadata_size
    head_size = metadata_end + -metadata_end % ALIGNMENT
    expected = head_size + stored_size + CHECKSUM_SIZE
    shareable = kind % WITH_SECRET in SHARED_KINDS and encoding == RAW
    if size != expected and not (shareable and size == unclosed_size(expected)):
        cause = "cut short or damaged" if size < expected else "too long"
        raise FormatError(f"the file is {cause}: it has {size:,} bytes and claims {expected:,}")

    head = fixed + read(head_size - _FIXED.size)
    if len(head) != head_size or any(head[metadata_end:]):
        raise FormatError("the file is damaged: the header's padding is not zero")
    if error_rate == 0 and struct.pack("<d", error_rate) != bytes(8):
        raise FormatError("the file is damaged: its error_rate is -0.0")
    shape = struct.unpack_from(f"<{shape_length}Q", head, _FIXED.size)
    metadata = _unpack_metadata(head[metadata_start:metadata_end])
    secret = None
    if kind // WITH_SECRET == 1 and len(shape) > 2:
        kind, shape, secret = kind - WITH_SECRET, shape[:-2], Secret(_CHECK.pack(*shape[-2:]))
    header = Header(kind, shape, seed, capacity or None, error_rate or None, metadata, secret)
    return FileLayout(header, head, encoding, stored_size, payload_size)


def pack_metadata(metadata: Mapping[str, str]) -> bytes:
    """Name, value, name, value, each after its length, in the order of the names."""
    texts = [text.encode() for item in sorted(check_metadata(metadata).items()) for text in item]
    return b"".join(_TEXT_LENGTH.pack(len(text)) + text for text in texts)


def _unpack_metadata(data: bytes) -> dict[str, str]:
    texts, offset = [], 0
    try:
        while offset < len(data):
            start = offset + _TEXT_LENGTH.size
            offset = start + _TEXT_LENGTH.unpack_from(data, offset)[0]
            texts.append(data[start:offset].decode())
        metadata = dict(zip(texts[::2], texts[1::2], strict=True))
    except (struct.error, ValueError):
        raise FormatError("the file is damaged: its metadata cannot be read") from None
    if pack_metadata(metadata) != data:
        raise FormatError("the file is damaged: its metadata is cut, repeated or out of order")
    return metadata
