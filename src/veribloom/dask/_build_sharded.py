"""Building a sharded filter: each digest goes to the one task that fills its shard."""

import errno
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from veribloom import BloomFilter, load
from veribloom._extras import require
from veribloom_reference import BlockedBloomFilter
from veribloom_reference.format import manifest
from veribloom_reference.model.parameters import check_capacity, check_error_rate, check_seed, whole
from veribloom_reference.model.sizing import shard_capacity
from veribloom_reference.runtime import sharded
from veribloom_reference.runtime.columns.batches import Keys
from veribloom_reference.runtime.system.saving import Path
from veribloom_reference.structures.filters import MergeableFilter

from . import _exchange, _kinds
from ._collections import classified
from ._exchange import ROUTER
from ._parcel import Parcel

MARKER = "unfinished"  # not a lock, since two builds may start on two machines
MAX_PIECES = 16  # of a shard's digests, which together are about 7 times its size


def build_sharded(
    collection: Any,
    path: Path,
    capacity: float,
    error_rate: float = 0.01,
    *,
    shards: int,
    kind: type[MergeableFilter] = BloomFilter,
    seed: int = 0,
    secret: bytes | None = None,
) -> sharded.ShardedFilter:
    """Write a filter of `collection` to a folder, in `shards` files, and return `load(path)`.

    The folder must be new or empty, and every worker must see it. `capacity` and `error_rate` are
    those of the whole, and `kind` is as in `build`. The work runs now; if it fails, it leaves
    nothing behind.
    """
    keys, _ = classified(collection)
    _kinds.check_kind(kind)
    capacity, error_rate = check_capacity(capacity), check_error_rate(error_rate)
    seed, shards = check_seed(seed), whole("shards", shards, 1, manifest.MAX_SHARDS)
    room = shard_capacity(issubclass(kind, BlockedBloomFilter), capacity, error_rate, shards)
    blank = partial(_kinds.blank, kind._header_for(room, error_rate, seed, secret, None))
    hasher = BloomFilter.from_shape(1, 1, seed=seed, secret=secret)
    folder = os.path.realpath(os.fsdecode(path))
    tasks = _tasks(list(keys.to_delayed()), blank, hasher, folder, shards)

    is_new = _claim(folder)
    try:
        checksums = require("dask", "dask").compute(*tasks)
        _remove(folder, ".veribloom-")  # what a killed worker was writing
        sharded.write_manifest(folder, manifest.Manifest(capacity, error_rate, checksums))
        # Loading finds out if a worker wrote elsewhere.
        result: sharded.ShardedFilter = load(folder, secret=secret)
    except BaseException:
        with suppress(OSError):
            _remove(folder, manifest.NAME, ".veribloom-", "shard-")
            os.unlink(os.path.join(folder, MARKER))
            if is_new:
                os.rmdir(folder)
        raise
    os.unlink(os.path.join(folder, MARKER))
    return result


def _claim(folder: str) -> bool:
    """Be the one build in a new or empty folder, by the marker in it. True if it was made."""
    is_new, marker = not os.path.lexists(folder), os.path.join(folder, MARKER)
    with suppress(FileExistsError):
        os.makedirs(folder, exist_ok=True)
        if not os.listdir(folder):
            open(marker, "x").close()
            if os.listdir(folder) == [MARKER]:  # or another build has come and gone meanwhile
                return is_new
            os.unlink(marker)
    cause = "a sharded filter needs a new or empty folder, in which no other is being built"
    raise FileExistsError(errno.EEXIST, cause, folder)


def _remove(folder: str, *prefixes: str) -> None:
    for name in os.listdir(folder):
        if name.startswith(prefixes):
            with suppress(FileNotFoundError):
                os.unlink(os.path.join(folder, name))


def _tasks(
    partitions: list[Any],
    blank: Callable[[], MergeableFilter],
    hasher: BloomFilter,
    folder: str,
    shards: int,
) -> list[Any]:
    """For each shard, a chain that takes its inboxes one at a time, and then saves it."""
    send, fill, save = map(require("dask", "dask").delayed, (_send, _fill, _save))
    pieces = min(_exchange.pieces_for(len(partitions), shards), MAX_PIECES)
    outboxes = [
        send(keys, source, hasher, pieces * shards) for source, keys in enumerate(partitions)
    ]
    inboxes = _exchange.deliver(_exchange.from_delayed(outboxes), pieces * shards).to_delayed()
    tasks = []
    for number in range(shards):
        shard: Any = blank
        for inbox in inboxes[number * pieces : (number + 1) * pieces]:
            shard = fill(shard, inbox, len(partitions))
        tasks.append(save(shard, sharded.shard_path(folder, number), sharded.place(number, shards)))
    return tasks


# -- On a worker. Each task gives the same result however often it runs.


def _send(keys: Keys, source: int, hasher: BloomFilter, num_targets: int) -> Any:
    digests = ROUTER.digests(keys, hasher)
    rows, starts = ROUTER.group(digests, num_targets)
    return _exchange.outbox(source, (digests[rows[a:b]].tobytes() for a, b in pairwise(starts)))


def _fill(before: Any, inbox: Any, num_sources: int) -> Parcel:
    shard: Any = before.structure.copy() if isinstance(before, Parcel) else before()
    for message in _exchange.messages(inbox, num_sources):
        ROUTER.add(shard, np.frombuffer(message, np.uint64))
    return Parcel(shard)


def _save(parcel: Parcel, path: str, place: str) -> int:
    parcel.structure.metadata = {sharded.PLACE: place}
    parcel.structure.save(path)
    return sharded.stored_checksum(path)
