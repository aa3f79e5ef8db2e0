"""Every partition sends a message to every target, on Dask's shuffle.

A message is one row of a frame, however many keys it holds, so pandas does no work for each key.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from veribloom._backend import backend
from veribloom._extras import require
from veribloom_reference.runtime.sharded import Router

ROUTER: Router = backend._backend.module("sharded").ShardedFilter._ROUTER


def outbox(source: int, messages: Iterable[bytes]) -> Any:
    """What partition number `source` sends: a message, empty or not, for each target, in order."""
    pd, pa = require("pandas", "dask"), require("pyarrow", "dask")
    # Not as objects, which Dask would take for text.
    bodies = pd.arrays.ArrowExtensionArray(pa.array(list(messages), pa.large_binary()))
    targets = np.arange(len(bodies), dtype=np.int64)
    return pd.DataFrame(
        {"target": targets, "source": np.full_like(targets, source), "body": bodies}
    )


def from_delayed(outboxes: list[Any]) -> Any:
    return require("dask.dataframe", "dask").from_delayed(outboxes, meta=outbox(0, []))


def deliver(outboxes: Any, num_targets: int, method: str | None = None) -> Any:
    """A frame whose partition number t is the inbox of target t. By default Dask picks `method`."""
    return outboxes.set_index(
        "target", divisions=list(range(num_targets + 1)), shuffle_method=method
    )


def messages(inbox: Any, num_sources: int) -> Iterator[memoryview]:
    """The messages, by source. One that was lost or repeated is an error, never a lost key."""
    sources = inbox["source"].to_numpy()
    order = sources.argsort()
    if not np.array_equal(sources[order], np.arange(num_sources)):
        raise RuntimeError(
            f"Dask's shuffle delivered {len(sources):,} messages, and not one from each of "
            f"{num_sources:,} partitions: on a cluster, use its 'p2p' or 'tasks' method"
        )
    bodies = require("pyarrow", "dask").array(inbox["body"].array)
    return (memoryview(bodies[index].as_buffer()) for index in order.tolist())


def pieces_for(num_sources: int, num_shards: int) -> int:
    """How many targets each shard needs for an inbox to hold no more keys than a partition.

    Keys routed to `pieces * num_shards` targets reach their shards too: target t is of shard
    `t // pieces`, since routing scales one word to either range.
    """
    return -(-num_sources // num_shards)


def argument(value: Any) -> Any:
    """A delayed value for `map_partitions`, which before Dask 2025.5 ignores a bare one."""
    return require("dask.dataframe.dask_expr._expr", "dask")._DelayedExpr(value)
