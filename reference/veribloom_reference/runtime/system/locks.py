"""The kernel's locks on a file, which end with their process (spec/shared.md#locks)."""

from __future__ import annotations

import errno
import os
import struct
import time
from _thread import get_ident
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from xxhash import xxh3_64_hexdigest

from ...structures.thread_lock import Lock
from . import host

if not host.WINDOWS:
    import fcntl

T = TypeVar("T")

# Locks are on single bytes far past the end of any file. A writer locks the byte WRITE_LOCK. Each
# user of a shared file locks one of the SLOTS bytes after it, so others can tell that it is alive.
WRITE_LOCK = 2**62
SLOTS = 2**61

_FLOCK = struct.Struct("hhqqi0q")  # Linux's type, whence, start, length and pid
_handles: set[Handle] = set()
_no_fork = Lock()  # a child must know of every descriptor that it inherits
_afterwards: dict[int, list[Callable[[], object]]] = {}  # for each thread that holds WRITE_LOCK
_REENTERED = "a signal handler or a finaliser used a shared filter in the middle of a change"


class Handle:
    """An open file, to take locks on. No other handle shares them, not even a child's copy."""

    def __init__(self, path: str, flags: int) -> None:
        self._is_locked = False
        with _no_fork:
            self.fd = os.open(path, flags | host.O_NONBLOCK, 0o666)
            _handles.add(self)

    def __enter__(self) -> Handle:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with _no_fork:
            fd, self.fd = self.fd, -1
            if fd >= 0:
                os.close(fd)
            _handles.discard(self)

    def is_at(self, path: str) -> bool:
        try:
            return os.path.samestat(os.fstat(self.fd), os.stat(path))
        except FileNotFoundError:
            return False

    def with_lock(self, kind: int, work: Callable[..., T], *arguments: object) -> T:
        """Call `work` with WRITE_LOCK held. In a `with`, an interrupt could skip the release."""
        thread, release = get_ident(), request(fcntl.F_UNLCK, WRITE_LOCK)
        if self._is_locked:
            raise RuntimeError(_REENTERED)
        nested = thread in _afterwards
        try:
            self._is_locked = True
            _afterwards.setdefault(thread, [])
            self.lock(kind, WRITE_LOCK, wait=not nested)
            return work(*arguments)
        finally:
            self._is_locked = False
            actions = []
            if not nested and thread in _afterwards:
                actions = _afterwards[thread]
                del _afterwards[thread]
            if self.fd >= 0:
                fcntl.fcntl(self.fd, fcntl.F_OFD_SETLK, release)  # before any other call
            for action in actions:
                action()

    def lock(self, kind: int, byte: int, *, wait: bool = False) -> None:
        try:
            fcntl.fcntl(self.fd, fcntl.F_OFD_SETLK, request(kind, byte))
        except (BlockingIOError, PermissionError):
            if self.holder(byte) not in (None, (byte, 1)):  # which may be waiting for this call
                raise OSError(errno.ENOLCK, "another program has locked the file") from None
            if not wait:
                raise RuntimeError(_REENTERED) from None
            fcntl.fcntl(self.fd, fcntl.F_OFD_SETLKW, request(kind, byte))

    def unlock(self, byte: int) -> None:
        fcntl.fcntl(self.fd, fcntl.F_OFD_SETLK, request(fcntl.F_UNLCK, byte))

    def holder(self, start: int, length: int = 1) -> tuple[int, int] | None:
        """The start and length of a lock that someone else has on these bytes."""
        found = fcntl.fcntl(self.fd, fcntl.F_OFD_GETLK, request(fcntl.F_WRLCK, start, length))
        kind, _, start, length, _ = _FLOCK.unpack(found)
        return None if kind == fcntl.F_UNLCK else (start, length)

    def others_hold(self, start: int, length: int = 1) -> bool:
        """Whether another handle has one of these bytes. Another program's lock is wider."""
        lock = self.holder(start, length)
        return lock is not None and lock[1] == 1

    def _renew(self) -> None:
        """In a child: keep the file, and let go of the locks, so that they end with the parent.

        Only a shared filter needs the file again, so it is no harm where there is no /proc.
        """
        inherited, self.fd, self._is_locked = self.fd, -1, False
        with suppress(OSError):
            access = fcntl.fcntl(inherited, fcntl.F_GETFL) & (os.O_RDWR | os.O_WRONLY)
            self.fd = os.open(f"/proc/self/fd/{inherited}", access)
        with suppress(OSError):
            os.close(inherited)


def request(kind: int, start: int, length: int = 1) -> bytes:
    return _FLOCK.pack(kind, os.SEEK_SET, start, length, 0)


def _after_fork() -> None:
    for handle in _handles:
        if handle.fd >= 0:
            handle._renew()
    _afterwards.clear()
    _no_fork.release()


if not host.WINDOWS:
    os.register_at_fork(
        before=_no_fork.acquire, after_in_parent=_no_fork.release, after_in_child=_after_fork
    )


def postpone(action: Callable[[], object]) -> bool:
    """Put `action` off until this thread releases WRITE_LOCK. False if it does not hold that.

    A signal handler or a finaliser can run in the middle of a change.
    """
    actions = _afterwards.get(get_ident())
    if actions is not None:
        actions.append(action)
    return actions is not None


def while_unchanged(path: str, work: Callable[[], T], *, unshared: bool = False) -> T:
    """Call `work` while nobody opens, closes or replaces the file, if it can be locked at all.

    With `unshared`, raise `EBUSY` instead if it is open through `veribloom.open`.
    """
    results: list[T] = []
    nested, locked = get_ident() in _afterwards, False

    def attempt(handle: Handle) -> None:
        nonlocal locked
        locked = True
        # Only a descriptor for writing can lock others out, so step back if one is here too.
        if (nested or not handle.others_hold(WRITE_LOCK)) and handle.is_at(path):
            if unshared and handle.others_hold(WRITE_LOCK + 1, SLOTS):
                reason = "the file is open as a shared filter, and replacing it would lose keys"
                raise OSError(errno.EBUSY, reason, path)
            results.append(work())

    while host.HAS_RANGE_LOCKS:
        locked = False
        try:
            with Handle(path, os.O_RDONLY) as handle:
                handle.with_lock(fcntl.F_RDLCK, attempt, handle)
        except OSError:
            if locked:
                raise
            break
        if results:
            return results[0]
        time.sleep(os.urandom(1)[0] / 50_000)
    return work()


def require_unshared(path: str) -> None:
    while_unchanged(path, lambda: None, unshared=True)


@contextmanager
def updating(path: str, waiting: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Lock `path`, which need not exist yet, against other runs that load, change and save it.

    If another has the lock, this calls `waiting`, which may raise, and waits. It raises `EBUSY`
    if the file is open through `veribloom.open`, and `open` refuses the file meanwhile.
    """
    name = _lock_file(path)
    while True:
        with _open_lock_file(name, path) as handle:
            if not _lock_soon(handle):
                waiting()
                waiting = lambda: None  # noqa: E731
                host.lock_file(handle.fd, wait=True)
            if not handle.is_at(name):  # the last holder removed it
                continue
            holder = os.getpid()
            try:
                require_unshared(path)
                yield
            finally:
                if os.getpid() == holder:
                    host.remove_lock_file(name, handle.close)
            return


def require_no_update(path: str) -> None:
    """Raise `EBUSY` if a run is `updating` the file, since its save would undo any other change."""
    try:
        handle = Handle(_lock_file(path), os.O_RDONLY | host.O_NOFOLLOW)
    except FileNotFoundError:
        return
    with handle:
        if not _lock_soon(handle, shared=True):
            reason = "another run has loaded the file and is going to replace it"
            raise OSError(errno.EBUSY, reason, path)


def _lock_file(path: str) -> str:
    """The lock is beside the file, since `save` puts another file in its place."""
    folder, name = os.path.split(os.path.normcase(os.path.realpath(path)))
    return os.path.join(folder, f".veribloom-{xxh3_64_hexdigest(os.fsencode(name))}.lock")


def _open_lock_file(name: str, path: str) -> Handle:
    try:
        return host.when_free(lambda: Handle(name, os.O_RDWR | os.O_CREAT | host.O_NOFOLLOW))
    except OSError as error:
        with suppress(OSError):  # another user's
            return Handle(name, os.O_RDONLY | host.O_NOFOLLOW)
        raise OSError(error.errno, error.strerror, path) from None


def _lock_soon(handle: Handle, *, shared: bool = False) -> bool:
    """Several tries, since a run that only looks at the lock holds it for a moment."""
    for _ in range(10):
        if host.lock_file(handle.fd, shared=shared):
            return True
        time.sleep(0.01)
    return False
