"""Each process's share of a Dask build: one filter, and the numbers of the partitions in it.

A filter for each task would cost a copy and a merge for each partition. Shares live outside the
task graph instead, so Dask cannot tell when one is lost, or when a task ran twice. `merge` can,
from those numbers.
"""

import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from veribloom_reference.runtime.columns.batches import Keys
from veribloom_reference.structures.filters import MergeableFilter
from veribloom_reference.structures.thread_lock import Lock

PIECE = 2**24  # bytes fetched at a time, which is all that the scheduler ever holds


@dataclass
class Share:
    lock: Lock = field(default_factory=Lock)
    filter: MergeableFilter | None = None
    partitions: set[int] = field(default_factory=set)
    sealed: bytes | None = None  # the filter, once it is on its way out


_shares: dict[str, Share] = {}  # by the token of a round of tasks


# -- On a worker


def add(token: str, blank: Callable[[], MergeableFilter], index: int, keys: Keys) -> None:
    """Add partition number `index` to this process's share, unless it is there."""
    share = _shares.setdefault(token, Share())
    with share.lock:
        if share.sealed is not None or index in share.partitions:
            return
        if share.filter is None:
            share.filter = blank()
        try:
            share.filter.update(keys)
        except BaseException:  # some keys are in, and a retry would count them again
            share.filter, share.partitions = None, set()
            raise
        share.partitions.add(index)


def seal(token: str) -> tuple[set[int], int]:
    """Take no more partitions. Returns their numbers, and the size of the filter's bytes."""
    share = _shares.setdefault(token, Share())
    with share.lock:
        if share.sealed is None:
            share.sealed = b"" if share.filter is None else share.filter.to_bytes()
            share.filter = None
        return share.partitions, len(share.sealed)


def read(token: str, start: int) -> bytes:
    """A piece of the sealed filter, or nothing if this worker has been restarted since."""
    return (_shares.get(token, Share()).sealed or b"")[start : start + PIECE]


def close(token: str) -> None:
    """Free the share. An empty one stays, so that a task still under way cannot start another."""
    _shares[token] = Share(sealed=b"")


# -- On the caller's side


class Workers:
    """The processes that hold shares. Without a cluster, that is this process alone."""

    def run(self, function: Callable[..., Any], *args: Any, only: str = "") -> dict[str, Any]:
        """Call `function` on each worker, or only one. Returns the results of those that live."""
        return {"here": function(*args)}


@dataclass
class Cluster(Workers):
    client: Any

    def run(self, function: Callable[..., Any], *args: Any, only: str = "") -> dict[str, Any]:
        # To call a worker that has left would take the whole connection timeout.
        workers = [worker for worker in self.client.nthreads() if only in ("", worker)]
        results = self.client.run(function, *args, workers=workers, on_error="return")
        for result in results.values():
            if isinstance(result, BaseException) and not isinstance(result, OSError):
                raise result
        return {
            worker: value for worker, value in results.items() if not isinstance(value, OSError)
        }


def merge(token: str, workers: Workers, result: MergeableFilter, missing: set[int]) -> None:
    """Merge the shares into `result`, one at a time, and strike their partitions from `missing`.

    A share is left out whole if it has a partition that is merged already, or its worker dies.
    """
    for worker, (partitions, size) in workers.run(seal, token).items():
        if partitions and partitions <= missing and (data := _fetch(token, workers, worker, size)):
            result.update(result._runtime.unpickler("from_bytes", result._header())(data))
            missing -= partitions
            del data  # before the next share arrives


def _fetch(token: str, workers: Workers, worker: str, size: int) -> bytes | None:
    data = io.BytesIO()
    while data.tell() < size:
        if not data.write(workers.run(read, token, data.tell(), only=worker).get(worker, b"")):
            return None
    return data.getvalue()
