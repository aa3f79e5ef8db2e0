"""spec/format.md."""

import struct

import xxhash

from .keys import SecretSeed, u64

KINDS = ["bloom", "blocked", "counting", "cuckoo_filter", "cuckoo_set", "scalable", "fuse"]
KINDS += ["rotating", "ribbon"]


def array(cells, width, count):
    """`count` cells, given as a mapping in which those left out are 0, padded to whole words."""
    bits = sum(value << index * width for index, value in cells.items())
    return bits.to_bytes(-(-count * width // 64) * 8, "little")


def pairs(metadata):
    items = sorted((name.encode(), value.encode()) for name, value in metadata.items())
    return b"".join(len(text).to_bytes(4, "little") + text for item in items for text in item)


def seal(data):
    return data + u64(xxhash.xxh3_64_intdigest(data, 0))


def file(
    kind,
    shape,
    stored,
    *,
    seed=0,
    capacity=0,
    error_rate=0.0,
    metadata=b"",
    encoding=0,
    decoded_size=None,
):
    """A file with a valid checksum. Nothing is checked, so tests also make impossible ones here."""
    data = bytes.fromhex("89 56 42 46 0D 0A 1A 0A")
    check = seed.check if isinstance(seed, SecretSeed) else b""
    number = 1 + KINDS.index(kind) + (256 if check else 0)
    data += struct.pack("<4H", 1, number, encoding, len(shape) + len(check) // 8)
    data += u64(seed) + u64(capacity) + struct.pack("<d", error_rate)
    data += u64(len(metadata)) + u64(len(stored))
    data += u64(len(stored) if decoded_size is None else decoded_size)
    data += b"".join(map(u64, shape)) + check + metadata
    while len(data) % 64:
        data += b"\x00"
    return seal(data + stored)
