"""The Thrift compact struct in front of a Parquet filter's bits (docs/formats.md)."""

from veribloom_reference import FormatError

from .._base import ByteReader
from . import thrift
from .thrift import I32, STRUCT

BLOCK_BYTES = 32
MAX_BLOCKS = (2**31 - 1) // BLOCK_BYTES
MAX_HEADER = 64  # more than the longest spelling of the four known fields

LENGTH = 1
CHOICES = {2: ("algorithm", "split-block"), 3: ("hash", "XXH64"), 4: ("compression", "none")}


class UnsupportedError(FormatError):
    """The data may be sound, but it is of a kind that cannot be read here."""


def write(size: int) -> bytes:
    zigzag, varint = 2 * size, bytearray()
    while zigzag >= 0x80:
        varint.append(zigzag & 0x7F | 0x80)
        zigzag >>= 7
    return b"\x15" + varint + bytes([zigzag]) + b"\x1c\x1c\x00\x00" * len(CHOICES) + b"\x00"


def read(reader: ByteReader) -> int:
    """Take the header, and return the size of the bits that follow it."""
    if bytes(reader.rest[:4]) in (b"PAR1", b"PARE"):
        raise reader.error("it is a whole Parquet file; use read_parquet_filters or audit parquet")
    size = int.from_bytes(reader.rest[:4], "little")
    if size and size % BLOCK_BYTES == 0 and reader.rest[4:12] == bytes(8):
        raise _unsupported(reader, "it is in the withdrawn Murmur3 draft format")
    seen = set[int]()
    for field, kind in thrift.fields(_bytes(reader)):
        if field == LENGTH and kind == I32:
            size = thrift.integer(_bytes(reader))
        elif field in CHOICES and kind == STRUCT:
            _first_choice(reader, *CHOICES[field])
        elif seen == {LENGTH, *CHOICES} and field > max(CHOICES):
            raise _unsupported(reader, f"its header has an unknown field, number {field}")
        else:
            raise reader.error(f"its header is not a filter's (field {field} of type {kind})")
        seen.add(field)
    if missing := {LENGTH, *CHOICES} - seen:
        name = "length" if LENGTH in missing else CHOICES[min(missing)][0]
        raise reader.error(f"its header lacks the {name}")
    if reader.check("length", size, BLOCK_BYTES, MAX_BLOCKS * BLOCK_BYTES) % BLOCK_BYTES:
        raise reader.error(f"its length, {size:,}, is not a multiple of {BLOCK_BYTES} bytes")
    return size


def _first_choice(reader: ByteReader, name: str, known: str) -> None:
    """Take a union, whose member must be number 1, an empty struct."""
    member = next(thrift.fields(_bytes(reader)), None)
    if member is None or member[1] != STRUCT:
        raise reader.error(f"its header names no {name}")
    if member[0] != 1:
        raise _unsupported(reader, f"its {name}, number {member[0]}, is unknown (1 is {known})")
    if reader.take(2, "header") != bytes(2):
        raise reader.error(f"its {name} has unknown parameters")


def _bytes(reader: ByteReader) -> thrift.Bytes:
    """No number of a header takes more than five bytes."""
    run = 0
    while run < 5:
        byte = reader.number(1, "header")
        run = run + 1 if byte >= 0x80 else 0
        yield byte
    raise reader.error("a number in its header is too large for 32 bits")


def _unsupported(reader: ByteReader, cause: str) -> UnsupportedError:
    return UnsupportedError(*reader.error(cause).args)
