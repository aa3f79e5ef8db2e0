"""Files that spec/format.md refuses. All but the damaged ones have a valid checksum."""

import math
import struct

from .format import KINDS, file, pairs, seal
from .keys import u64
from .structures import CuckooSet

TARGET = {"capacity": 10, "error_rate": 0.1}


def words(*values):
    return b"".join(map(u64, values))


def scalable(shape, payload, capacity=1, error_rate=0.01):
    return file("scalable", shape, payload, capacity=capacity, error_rate=error_rate)


def fuse(shape, payload, capacity=0, error_rate=0.004):
    return file("fuse", shape, payload, capacity=capacity, error_rate=error_rate)


def ribbon(shape, payload, capacity=0, error_rate=0.1):
    return file("ribbon", shape, payload, capacity=capacity, error_rate=error_rate)


def rotating(shape, payload):
    return file("rotating", shape, payload, capacity=3, error_rate=0.1)


def unclosed(closed):
    """The file with the trailer of spec/shared.md. Its payload starts at byte 128."""
    mark = b"\x89VBFopen" + seal(closed[:128])[128:]
    return closed + bytes(-len(closed) % 64) + mark + bytes(48)


def compressed(stored, size=8):
    return file("bloom", [8 * size, 1], stored, encoding=1, decoded_size=size)


def code(low_bits, *gaps):
    text = "".join("0" * (g >> low_bits) + "1" + f"{g:064b}"[::-1][:low_bits] for g in gaps)
    return bytes([low_bits]) + int(text[::-1], 2).to_bytes((len(text) + 7) // 8, "little")


WHOLE = file("bloom", (64, 1), words(5))
DAMAGED = {
    "empty": b"",
    "cut inside the header": WHOLE[:63],
    "last byte cut": WHOLE[:-1],
    "one byte more": WHOLE + b"\n",
    "a flipped bit": WHOLE[:-9] + b"\x01" + WHOLE[-8:],
    "line ends converted": WHOLE.replace(b"\r\n", b"\n"),
    "version 0": seal(WHOLE[:8] + b"\x00" + WHOLE[9:-8]),
    "version 65,535": seal(WHOLE[:8] + b"\xff\xff" + WHOLE[10:-8]),
    "kind 0": seal(WHOLE[:10] + b"\x00" + WHOLE[11:-8]),
    "encoding 99": seal(WHOLE[:12] + b"\x63" + WHOLE[13:-8]),
    "a raw payload with two sizes": file("bloom", (128, 1), bytes(8), decoded_size=16),
}
IMPOSSIBLE_HEADERS = {
    "2**60 bits": file("bloom", (2**60, 3), bytes(8)),
    "2**60 bits, decoded": file("bloom", (2**60, 3), bytes(8), decoded_size=2**57),
    "bits that wrap round": file("bloom", (2**64 - 1, 3), b""),
    "no bits": file("bloom", (0, 3), b""),
    "no hashes": file("bloom", (64, 0), bytes(8)),
    "256 hashes": file("bloom", (64, 256), bytes(8)),
    "2**32 + 1 hashes": file("bloom", (64, 2**32 + 1), bytes(8)),
    "short shape": file("bloom", (64,), bytes(8)),
    "long shape": file("bloom", (64, 1, 1), bytes(8)),
    "short payload": file("bloom", (65, 1), bytes(9)),
    "long payload": file("bloom", (64, 1), bytes(16)),
    "capacity alone": file("bloom", (64, 1), bytes(8), capacity=5),
    "rate alone": file("bloom", (64, 1), bytes(8), error_rate=0.5),
    "rate -0.0": file("bloom", (64, 1), bytes(8), error_rate=-0.0),
    **{
        f"rate {rate}": file("bloom", (64, 1), bytes(8), capacity=5, error_rate=rate)
        for rate in (math.nan, math.inf, 1.0, -0.5)
    },
    **{
        f"metadata {name}": file("bloom", (64, 1), bytes(8), metadata=metadata)
        for name, metadata in {
            "cut": pairs({"a": "bc"})[:-1],
            "without a value": pairs({"a": ""})[:-4],
            "repeated": pairs({"a": "b"}) * 2,
            "out of order": pairs({"b": ""}) + pairs({"a": ""}),
            "not UTF-8": pairs({"a": "b"}).replace(b"b", b"\xff"),
            "too long": pairs({"a": "x" * 65_536}),
        }.items()
    },
    "header padding": seal(file("bloom", (64, 1), bytes(8))[:127] + b"\x01" + bytes(8)),
    "half a block": file("blocked", (256, 8), bytes(32), **TARGET),
    "no blocks": file("blocked", (0, 8), b"", **TARGET),
    "blocked with 24 hashes": file("blocked", (512, 24), bytes(64), **TARGET),
    "blocked without a target": file("blocked", (512, 8), bytes(64)),
    "counters that wrap round": file("counting", (2**62 + 16, 1), bytes(8)),
    "no counters": file("counting", (0, 1), b""),
    "no buckets": file("cuckoo_filter", (0, 8), bytes(8), **TARGET),
    "buckets that wrap round": file("cuckoo_filter", (2**59 + 2, 8), bytes(16), **TARGET),
    "7-bit fingerprints": file("cuckoo_filter", (2, 7), bytes(16), **TARGET),
    "57-bit fingerprints": file("cuckoo_filter", (1, 57), bytes(40), **TARGET),
    "no slots": file("cuckoo_set", (0, 0), bytes(24)),
    "slots that wrap round": file("cuckoo_set", (2**60 + 1, 0), bytes(40)),
    "a set with a rate": file("cuckoo_set", (1, 0), bytes(40), **TARGET),
    **{f"{kind} with no shape": file(kind, (), b"", **TARGET) for kind in KINDS},
}
HOME = CuckooSet((2, 0), 0).positions({"int": "5"})[0]
IMPOSSIBLE_PAYLOADS = {
    "a bit past the end": file("bloom", (63, 1), words(2**63)),
    "a counter past the end": file("counting", (15, 1), words(2**60)),
    "a slot past the end": file("cuckoo_filter", (1, 8), words(2**32, 0), **TARGET),
    "too many entries": file("cuckoo_filter", (1, 8), words(1, 2), **TARGET),
    "too few entries": file("cuckoo_filter", (1, 8), words(1, 0), **TARGET),
    "a key twice": file("cuckoo_set", (1, 0), words(5, 5, 2, 0, 0)),
    "a key away from home": file(
        "cuckoo_set", (2, 0), words(5 * HOME, 5 - 5 * HOME, 0, 0, 1, 0, 0)
    ),
    "too many keys": file("cuckoo_set", (1, 0), words(5, 0, 2, 0, 0)),
    "key 0 past the end": file("cuckoo_set", (1, 0), words(0, 0, 0, 2**40, 0)),
    "key 0 under another": file("cuckoo_set", (1, 0), words(5, 0, 1, 1, 0)),
    "a cursor past the end": file("cuckoo_set", (1, 0), words(0, 0, 0, 0, 2)),
}
# Each with a part of veribloom's message.
SCALABLE = [
    (scalable([], words(0)), "number of stages"),
    (scalable([64, 1, 1, 64], words(0, 0, 0)), "number of stages"),
    (scalable([64, 1, 1] * 65, words(*[0] * 66)), "number of stages"),
    (scalable([0, 1, 1], words(0)), "num_bits"),
    (scalable([72, 1, 1], bytes(17)), "multiple of 64"),
    (scalable([64, 0, 1], words(0, 0)), "num_hashes"),
    (scalable([64, 256, 1], words(0, 0)), "num_hashes"),
    (scalable([64, 1, 0], words(0, 0)), "room"),
    (scalable([64, 1, 2**50], words(0, 2**50)), "room"),
    (scalable([2**63, 1, 1] * 16, words(0)), "needs"),  # the sizes add up to 2**64
    (scalable([64, 1, 1], words(0, 0), capacity=0), "capacity"),
    (scalable([64, 1, 1], words(0, 0), error_rate=2**-64), "out of reach"),
    (scalable([64, 1, 1], words(0, 2)), "room for its keys"),
    (scalable([64, 2, 1], words(0b111, 1)), "no more bits"),
    (scalable([64, 2, 1, 64, 2, 2], words(0b111, 0b1, 1)), "no more bits"),
]
FUSE = [
    (fuse([1, 8, 4, 1], bytes(16)), "impossible"),
    (fuse([0, 8, 4, 1, 0], bytes(16)), "num_keys"),
    (fuse([13, 8, 4, 1, 0], bytes(16)), "num_keys"),
    (fuse([1, 24, 4, 1, 0], bytes(40)), "fingerprint_bits"),
    (fuse([1, 64, 4, 1, 0], bytes(96)), "fingerprint_bits"),
    (fuse([1, 8, 0, 1, 0], b""), "segment_length"),
    (fuse([1, 8, 5, 1, 0], bytes(16)), "segment_length"),
    (fuse([1, 8, 4, 0, 0], bytes(8)), "num_segments"),
    (fuse([1, 8, 4, 2**62, 0], bytes(8)), "num_segments"),
    (fuse([1, 8, 4, 1, 32], bytes(16)), "attempt"),
    (fuse([1, 8, 4, 1, 0], bytes(16), capacity=1), "capacity"),
    (fuse([1, 8, 4, 1, 0], bytes(16), error_rate=0), "error_rate"),
    (fuse([1, 8, 4, 1, 0], bytes(12) + b"\1\0\0\0"), "past the last cell"),
    (fuse([2**61, 64, 0, 0, 0], b""), "needs"),
    (fuse([2, 64, 0, 0, 0], struct.pack("<2Q", 5, 5)), "rise"),
]
RIBBON = [
    (ribbon([0, 3, 0], b""), "impossible"),
    (ribbon([17, 0, 0, 0, *[1] * 17], bytes(17 * 16)), "number of layers"),
    (ribbon([1, 3, 0, 0, 0], b""), "num_blocks"),
    (ribbon([1, 3, 0, 0, 1, 0], bytes(40)), "num_blocks"),
    (ribbon([1, 31, 0, 0, 2**58 + 1], bytes(264)), "num_blocks"),
    (ribbon([1, 3, 0, 0, 2**48], bytes(40)), "needs"),
    (ribbon([1, 63, 0, 0, 1], bytes(520)), "fingerprint_bits"),
    (ribbon([0, 64, 0, 0], b""), "fingerprint_bits"),
    (ribbon([1, 3, 1, 0, 1], bytes(32)), "narrow_blocks"),
    (ribbon([0, 3, 1, 0], b""), "narrow_blocks"),
    (ribbon([0, 3, 0, 0, 1], bytes(40)), "num_keys"),
    (ribbon([65, 3, 0, 0, 1], bytes(40)), "num_keys"),
    (ribbon([2, 3, 0, 1], bytes(8)), "num_keys"),
    (ribbon([2**61, 3, 0, 2**61], b""), "needs"),
    (ribbon([1, 3, 0, 0, 1], bytes(32)), "needs"),
    (ribbon([1, 3, 0, 0, 1], bytes(40), capacity=1), "capacity"),
    (ribbon([1, 3, 0, 0, 1], bytes(40), error_rate=0), "error_rate"),
    (ribbon([1, 3, 0, 0, 1], words(129, 0, 0, 0, 0)), "above 128"),
    (ribbon([1, 0, 0, 0, 1, 1], words(0, 0, 256, 0)), "past the last threshold"),
    (ribbon([3, 0, 0, 2, 1], words(0, 0, 5, 5)), "rise"),
]
ROTATING = [
    (rotating([32, 1, 2], bytes(20)), "num_bits"),
    (rotating([72, 1, 2], bytes(35)), "multiple of 64"),
    (rotating([64, 0, 2], bytes(32)), "num_hashes"),
    (rotating([64, 256, 2], bytes(32)), "num_hashes"),
    (rotating([64, 1, 0], bytes(32)), "room must"),
    (rotating([64, 1, 65], bytes(32)), "room must"),
    (rotating([64, 1, 1], bytes(32)), "room for the capacity"),
    (rotating([64, 1, 2], words(0, 0, 0, 9)), "room for its adds"),
    (rotating([64, 1, 2], words(0, 3, 0, 4)), "no more bits"),
    (rotating([64, 1, 2], words(7, 0, 0, 4)), "no more bits"),
]
UNCLOSED = {
    "zeros for a trailer": WHOLE.ljust(len(unclosed(WHOLE)), b"\0"),
    "a cut trailer": unclosed(WHOLE)[:-1],
    "another seed": unclosed(WHOLE)[:16] + b"\1" + unclosed(WHOLE)[17:],
    "a bit past the end": unclosed(IMPOSSIBLE_PAYLOADS["a bit past the end"]),
    "a counting filter": unclosed(file("counting", (16, 1), bytes(8))),
    "compressed": unclosed(compressed(code(4, 512), 64)),
}
# Stored payloads for 64 bytes of cells.
MALFORMED = {
    "nothing": b"",
    "no gaps": b"\4",
    "no low bits": b"\0" + (1 << 64).to_bytes(9, "little"),
    "too many low bits": code(57, 512),
    "only zeros": b"\4" + bytes(40),
    "cut inside a gap": code(20, 512)[:-1],
    "no last mark": code(4, 3, 36),
    "one short": code(4, 3, 507),
    "one beyond": code(4, 3, 509),
    "far beyond": code(56, 2**56 - 1),
    "beyond by 2**64": code(56, 2**64 + 512),
    "a further mark": code(4, 512, 0),
    "a further byte": code(4, 512) + b"\0",
    "padding that is set": code(4, 512)[:-1] + bytes([code(4, 512)[-1] | 0x80]),
    "no shorter than raw": code(1, *[0] * 300, 212),
}


def cases():
    named = [
        *(DAMAGED | IMPOSSIBLE_HEADERS | IMPOSSIBLE_PAYLOADS).items(),
        *((f"scalable: {cause}", data) for data, cause in SCALABLE),
        *((f"fuse: {cause}", data) for data, cause in FUSE),
        *((f"rotating: {cause}", data) for data, cause in ROTATING),
        *((f"ribbon: {cause}", data) for data, cause in RIBBON),
        *((f"unclosed: {name}", data) for name, data in UNCLOSED.items()),
        *((f"compressed: {name}", compressed(stored, 64)) for name, stored in MALFORMED.items()),
    ]
    return [{"fault": name, "file": data.hex()} for name, data in named if len(data) < 4096]
