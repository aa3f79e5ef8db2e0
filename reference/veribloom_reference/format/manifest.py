"""The names in a sharded filter's folder, and the file that lists its shards (spec/sharded.md)."""

import json
import re
import struct
from typing import NamedTuple

from xxhash import xxh3_64_intdigest

from ..errors import FormatError
from ..model.parameters import check_capacity, check_error_rate, whole

NAME = "manifest.json"
FORMAT, VERSION = "veribloom-sharded", 1
MAX_SHARDS = 2**15  # half of the maps that Linux allows a process
MAX_SIZE = 2**22


class Manifest(NamedTuple):
    capacity: int
    error_rate: float
    shards: tuple[int, ...]  # the checksum that ends each one's file

    @property
    def checksum(self) -> int:
        layout = f"<Qd{len(self.shards)}Q"
        return xxh3_64_intdigest(struct.pack(layout, self.capacity, self.error_rate, *self.shards))


def shard_name(number: int) -> str:
    return f"shard-{number:05}.vbf"


def pack(manifest: Manifest) -> bytes:
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "capacity": f"{manifest.capacity:016x}",
        "error_rate": manifest.error_rate,
        "shards": [f"{checksum:016x}" for checksum in manifest.shards],
        "checksum": f"{manifest.checksum:016x}",
    }
    return json.dumps(fields, indent=1).encode() + b"\n"


def unpack(data: bytes, path: str) -> Manifest:
    """`path` is for messages."""
    try:
        return _parsed(data)
    except KeyError as error:
        raise FormatError(f"{path} is damaged: it lacks {error}") from None
    except (TypeError, ValueError, RecursionError) as error:
        raise FormatError(f"{path} cannot be read: {error}") from None


def _parsed(data: bytes) -> Manifest:
    fields = json.loads(data.decode()) if len(data) <= MAX_SIZE else None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise ValueError("it is not the manifest of a sharded filter")
    if (version := whole("version", fields["version"], 1)) > VERSION:
        raise ValueError(f"version {version} is newer than this veribloom reads: upgrade it")
    if not isinstance(fields["shards"], list):
        raise ValueError("its shards are not a list")
    whole("the number of shards", len(fields["shards"]), 1, MAX_SHARDS)
    manifest = Manifest(
        check_capacity(_word(fields["capacity"])),
        check_error_rate(fields["error_rate"]),
        tuple(map(_word, fields["shards"])),
    )
    if _word(fields["checksum"]) != manifest.checksum:
        raise ValueError("it is damaged, for its checksum does not match")
    return manifest


def _word(text: object) -> int:
    if not isinstance(text, str) or not re.fullmatch("[0-9a-f]{16}", text):
        raise ValueError(f"{text!r:.40} is not 16 hex digits")
    return int(text, 16)
