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
    """A re-entrant lock that the child of a `fork` can use, unless it forked in mid-change."""

    _entered = property(RLock.acquire)
    _is_orphan = False
    changing = 0  # above 0 while its holder changes the structure

    def __init__(self) -> None:
        _locks.add(self)

    def __enter__(self) -> None:  # type: ignore[override]
        if self._is_orphan:
            raise RuntimeError(
                "the process forked while another thread was changing this structure, "
                "so it may be half changed"
            )
        enter(self)


_locks: "WeakSet[Lock]" = WeakSet()


def _after_fork() -> None:
    """Free the locks that other threads held, since only the forking thread is in the child."""
    for lock in _locks:
        if lock.acquire(blocking=False):
            lock.release()
        else:
            lock._at_fork_reinit()  # type: ignore[attr-defined]
            lock._is_orphan = lock.changing > 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
