"""Asking a sharded filter: digests go to their shards, and the rows that were found come back."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from veribloom import load
from veribloom._extras import require
from veribloom_reference.format.reading import UNKNOWN
from veribloom_reference.runtime.columns.batches import Keys
from veribloom_reference.runtime.sharded import ShardedFilter
from veribloom_reference.structures.structure import Structure

from . import _exchange
from ._exchange import ROUTER

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

_load_for_digests = partial(load, secret=UNKNOWN, apply_key_rule=False)  # it hashes no key


class Lookup:
    """What workers need to know of a sharded filter: the files, and none of their cells."""

    def __init__(self, filter: ShardedFilter) -> None:
        self.files, self.hasher, self.verify = filter._files, filter._hasher, filter._verify

    def __dask_tokenize__(self) -> object:
        return [tuple(file) for file in self.files], self.verify, self.hasher._applied_rule is None

    def num_targets(self, num_sources: int) -> int:
        return _exchange.pieces_for(num_sources, len(self.files)) * len(self.files)


def answers(partitions: list[Any], lookup: Lookup, method: str | None = None) -> list[Any]:
    """For each delayed partition of keys, its delayed answers."""
    delayed, num_targets = require("dask", "dask").delayed, lookup.num_targets(len(partitions))
    questions = [
        delayed(ask)(keys, lookup.hasher, num_targets, {"number": source})
        for source, keys in enumerate(partitions)
    ]
    inboxes = replies(_exchange.from_delayed(questions), lookup, len(partitions), method)
    return [delayed(gather)(inbox, num_targets) for inbox in inboxes.to_delayed()]


def replies(questions: Any, lookup: Lookup, num_sources: int, method: str | None = None) -> Any:
    """From a frame of what `ask` gave, a frame with each partition's inbox for `gather`."""
    # One node holds the list of files, or each task would carry its own.
    node = _exchange.argument(require("dask", "dask").delayed(lookup, traverse=False, pure=True))
    inboxes = _exchange.deliver(questions, lookup.num_targets(num_sources), method)
    outboxes = inboxes.map_partitions(
        _reply, node, num_sources, meta=_exchange.outbox(0, []), clear_divisions=True
    )
    return _exchange.deliver(outboxes, num_sources, method)


# -- On a worker. A message starts with one word: the length of the partition that it is about.
# A question goes on with digests and then their rows, and a reply with the rows that were found.


def ask(keys: Keys, hasher: Structure, num_targets: int, partition_info: Any = None) -> Any:
    digests = ROUTER.digests(keys, hasher)
    rows, starts = ROUTER.group(digests, num_targets)
    head, row_type = np.uint64(len(rows)).tobytes(), _row_type(len(rows))
    parts = (rows[start:stop] for start, stop in pairwise(starts))
    questions = (head + digests[p].tobytes() + p.astype(row_type).tobytes() for p in parts)
    return _exchange.outbox(partition_info["number"], questions)


def _reply(inbox: Any, lookup: Lookup, num_sources: int, partition_info: Any = None) -> Any:
    target, shard, found = partition_info["number"], None, []
    file = lookup.files[target // _exchange.pieces_for(num_sources, len(lookup.files))]
    for question in _exchange.messages(inbox, num_sources):
        row_type = _row_type(_length(question))
        count = (len(question) - 8) // (8 + row_type.itemsize)
        rows = np.frombuffer(question[8 + 8 * count :], row_type)
        if count:
            shard = file.map(_load_for_digests, lookup.verify) if shard is None else shard
            rows = rows[ROUTER.find(shard, np.frombuffer(question, np.uint64, count, 8))]
        found.append(question[:8].tobytes() + rows.tobytes())
    return _exchange.outbox(target, found)


def gather(inbox: Any, num_targets: int) -> Answers:
    messages = list(_exchange.messages(inbox, num_targets))
    found = np.zeros(_length(messages[0]), np.bool_)
    for reply in messages:
        found[np.frombuffer(reply[8:], _row_type(len(found)))] = True
    return found


def _length(message: memoryview) -> int:
    return int(np.frombuffer(message, np.uint64, 1)[0])


def _row_type(length: int) -> np.dtype[Any]:
    return np.min_scalar_type(length)
