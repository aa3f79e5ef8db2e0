"""Building one filter from the shares of all workers."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, overload
from uuid import uuid4

from veribloom import BloomFilter
from veribloom._extras import require
from veribloom_reference.structures.filters import MergeableFilter

from . import _kinds, _shares
from ._collections import classified

_Mergeable = TypeVar("_Mergeable", bound=MergeableFilter)
_MAX_LOST = 3  # rounds in a row, in which no worker hands over its filter


@overload
def build(
    collection: Any,
    capacity: float,
    error_rate: float = 0.01,
    *,
    seed: int = 0,
    secret: bytes | None = None,
) -> BloomFilter: ...


@overload
def build(
    collection: Any,
    capacity: float,
    error_rate: float = 0.01,
    *,
    kind: type[_Mergeable],
    seed: int = 0,
    secret: bytes | None = None,
) -> _Mergeable: ...


def build(
    collection: Any,
    capacity: float,
    error_rate: float = 0.01,
    *,
    kind: type[MergeableFilter] = BloomFilter,
    seed: int = 0,
    secret: bytes | None = None,
) -> MergeableFilter:
    """The filter that adding every key of `collection` in one process would give, byte for byte.

    `kind` is `BloomFilter`, `BlockedBloomFilter` or `CountingBloomFilter`. The work runs now, on
    the current `distributed` client, or else on threads. Each worker fills one filter with all
    the partitions that it gets. If it dies they are added elsewhere, and none counts twice.
    """
    keys, _ = classified(collection)
    _kinds.check_kind(kind)
    options: dict[str, Any] = {} if secret is None else {"secret": secret}  # a subclass may lack it
    result = kind(capacity, error_rate, seed=seed, **options)
    blank = partial(_kinds.blank, result._header())

    dask = require("dask", "dask")
    scheduler, workers = _scheduler(keys)
    partitions = list(keys.to_delayed())
    missing, fruitless = set(range(len(partitions))), 0
    while missing:
        if fruitless == _MAX_LOST:
            raise RuntimeError(
                f"workers were lost before handing over their filters, {_MAX_LOST} times in a "
                f"row: each needs memory for two filters of {result.nbytes:,} bytes"
            )
        token, before = uuid4().hex, len(missing)
        add = dask.delayed(_shares.add, pure=False)
        tasks = [add(token, blank, index, partitions[index]) for index in sorted(missing)]
        try:
            dask.delayed(len)(tasks).compute(scheduler=scheduler)
            _shares.merge(token, workers, result, missing)
        finally:
            workers.run(_shares.close, token)
        fruitless = fruitless + 1 if len(missing) == before else 0
    return result


def _scheduler(keys: Any) -> tuple[Callable[..., Any], _shares.Workers]:
    """Where the tasks run, and the processes that will then hold the shares."""
    get = require("dask.base", "dask").get_scheduler(collections=[keys])
    client = getattr(get, "__self__", None)
    if hasattr(client, "run"):
        return get, _shares.Cluster(client)
    # A pool of processes would end, and take its shares along, before they could be fetched.
    in_order = get is require("dask.local", "dask").get_sync
    return get if in_order else require("dask.threaded", "dask").get, _shares.Workers()
