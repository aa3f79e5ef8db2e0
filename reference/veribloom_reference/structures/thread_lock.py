"""The lock that lets one thread at a time into a structure."""

import os
from _thread import RLock  # what threading.RLock makes, without the import of threading
from _weakrefset import WeakSet
from typing import Any


def enter(lock: Any) -> None:
    """`__enter__` for a lock that is taken by reading its attribute `_entered`.

    CPython 3.14 looks for signals after a call into C, also that of `__enter__`, and before the
    `with` block protects anything (its issue 148874). A handler that raises there leaves the lock
    held for ever. It does not look after an attribute is read, or when a Python function returns.
    """
    lock._entered  # noqa: B018


class Lock(RLock):  # type: ignore[misc]
    _entered = property(RLock.acquire)
    _is_orphan = False

    def __init__(self) -> None:
        _locks.add(self)

    def __enter__(self) -> None:  # type: ignore[override]
        if self._is_orphan:
            raise RuntimeError(
                "the process forked while another thread had this structure locked, "
                "so it may be half changed"
            )
        enter(self)


_locks: "WeakSet[Lock]" = WeakSet()


def _mark_orphans() -> None:
    """Only the forking thread comes along, so a lock that another held is never released."""
    for lock in _locks:
        if lock.acquire(blocking=False):
            lock.release()
        else:
            lock._is_orphan = True


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_mark_orphans)
