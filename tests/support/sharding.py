"""Sharded folders, written from spec/sharded.md a key at a time."""

import json
import struct

from xxhash import xxh3_64_intdigest

from veribloom import BlockedBloomFilter, BloomFilter, CountingBloomFilter
from veribloom_reference.model import hashing, keys
from veribloom_reference.model.sizing import shard_capacity
from veribloom_reference.runtime.columns import batches

KINDS = [BloomFilter, BlockedBloomFilter, CountingBloomFilter]


def write_sharded(folder, batch, capacity, error_rate=0.01, *, shards, kind=BloomFilter, seed=0):
    room, seeds = (
        shard_capacity(kind._KIND == 2, capacity, error_rate, shards),
        keys.Seeds.derive(seed),
    )
    filters = [kind(room, error_rate, seed=seed) for _ in range(shards)]
    for key in batches.values(batch):
        filters[hashing.draw(keys.digest(key, seeds), 255) * shards >> 64].add(key)
    folder.mkdir(exist_ok=True)
    for number, shard in enumerate(filters):
        shard.metadata = {"shard": f"{number}/{shards}"}
        (folder / f"shard-{number:05}.vbf").write_bytes(shard.to_bytes())
    write_manifest(folder, capacity, error_rate)
    return folder


def write_manifest(folder, capacity, error_rate):
    """List whatever shards are there."""
    endings = [path.read_bytes()[-8:] for path in sorted(folder.glob("shard-*"))]
    checksum = xxh3_64_intdigest(struct.pack("<Qd", capacity, error_rate) + b"".join(endings))
    manifest = {
        "format": "veribloom-sharded",
        "version": 1,
        "capacity": f"{capacity:016x}",
        "error_rate": error_rate,
        "shards": [ending[::-1].hex() for ending in endings],
        "checksum": f"{checksum:016x}",
    }
    (folder / "manifest.json").write_text(json.dumps(manifest))


def contents(folder):
    return {
        path.name: json.loads(path.read_text()) if path.suffix == ".json" else path.read_bytes()
        for path in folder.iterdir()
    }
