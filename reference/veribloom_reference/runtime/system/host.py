"""What differs between Linux, macOS and Windows (docs/platforms.md).

The rest of this folder asks here which system it is on, and makes these calls through here.
"""

import errno
import gc
import io
import os
import stat
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from operator import attrgetter
from typing import IO, Any, TypeVar

if sys.platform == "win32":
    import msvcrt
else:
    import fcntl

T = TypeVar("T")

WINDOWS = sys.platform == "win32"
LINUX = sys.platform == "linux"
# Locks on bytes that belong to one open file, not to its whole process. Shared filters need them.
HAS_RANGE_LOCKS = LINUX

O_NONBLOCK: int = getattr(os, "O_NONBLOCK", 0)
O_NOFOLLOW: int = getattr(os, "O_NOFOLLOW", 0)
MAP_NORESERVE = 0x4000 if LINUX else 0
STDIN_PATH = None if WINDOWS else "/dev/stdin"

# What changes when a file does. On Windows, `stat` and `fstat` can disagree on `st_ctime`.
version_of = attrgetter(
    "st_dev", "st_ino", "st_size", "st_mtime_ns", *([] if WINDOWS else ["st_ctime_ns"])
)


def sync(fd: int) -> None:
    """Put a file on the disk. On macOS, `fsync` stops at the drive's cache."""
    if sys.platform == "darwin":
        with suppress(OSError):  # some file systems lack it, and refuse it in various ways
            fcntl.fcntl(fd, fcntl.F_FULLFSYNC)
            return
    os.fsync(fd)


def when_free(action: Callable[[], T]) -> T:
    """Call `action`, which replaces or opens a file.

    Windows refuses while the file is in use, and a virus scanner or another run often uses it for
    a moment. So there this tries for about two seconds.
    """
    if not WINDOWS:
        return action()
    for attempt in range(20):
        with suppress(PermissionError):
            return action()
        if attempt == 0:
            gc.collect()  # a mapped filter that the program has dropped may be in a cycle
        time.sleep(attempt / 100)
    reason = "Permission denied, or the file is open or mapped: Windows cannot replace it then"
    raise OSError(errno.EACCES, reason)


def lock_file(fd: int, *, shared: bool = False, wait: bool = False) -> bool:
    """Lock a file until it is closed. False if another has it. No lock is shared on Windows."""
    while True:
        with suppress(PermissionError if WINDOWS else BlockingIOError):
            if sys.platform == "win32":
                msvcrt.locking(fd, msvcrt.LK_NBLCK, 1)  # LK_LOCK gives up after ten seconds
            else:
                kind = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
                fcntl.flock(fd, kind if wait else kind | fcntl.LOCK_NB)
            return True
        if not wait:
            return False
        time.sleep(0.02)


def remove_lock_file(name: str, close: Callable[[], None]) -> None:
    """POSIX must remove it while it is locked. Windows removes it only if nobody has it open."""
    if WINDOWS:
        close()
    with suppress(OSError):
        os.unlink(name)


# -- The command line


def prepare_standard_streams() -> None:
    """Make them behave on Windows as they do elsewhere."""
    if not WINDOWS:
        return
    if sys.stdin and not sys.stdin.isatty():
        # Importing NumPy looks at descriptor 0, and hangs while another thread waits to read it.
        sys.stdin = open(os.dup(0), closefd=False)
        with open(os.devnull) as nothing:
            os.dup2(nothing.fileno(), 0)
    for stream in (sys.stdout, sys.stderr):  # or text gets CR LF, and in a pipe a legacy code page
        if isinstance(stream, io.TextIOWrapper):
            encoding = None if os.environ.get("PYTHONIOENCODING") else "utf-8"
            stream.reconfigure(encoding=encoding, errors=stream.errors, newline="\n")


def expand_wildcards(paths: Iterable[str]) -> list[str]:
    """Expand `*` and `?`, which Windows' shells leave alone. No name there can hold them."""
    if not WINDOWS:
        return list(paths)
    from glob import glob

    return [name for path in paths for name in sorted(glob(path.replace("[", "[[]"))) or [path]]


def is_closed_pipe(error: BaseException) -> bool:
    """Whether a write failed because its reader has gone. Windows reports that as `EINVAL`."""
    if WINDOWS and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and stat.S_ISFIFO(os.fstat(1).st_mode)
    return isinstance(error, BrokenPipeError)


def widen_pipe(file: IO[bytes], size: int) -> None:
    """Linux's default of 64 KiB makes many small blocks. A stream that is no pipe refuses this."""
    if sys.platform == "linux":
        with suppress(OSError):
            if fcntl.fcntl(file, fcntl.F_GETPIPE_SZ) < size:
                fcntl.fcntl(file, fcntl.F_SETPIPE_SZ, size)


def wait_for_room(file: IO[Any]) -> None:
    """Wait until a full pipe that someone made non-blocking can be written again."""
    if not WINDOWS:  # where `select` takes only sockets, and a console takes a part of each write
        import select

        select.select([], [file], [])
