"""What the command line needs from the system for pipes, terminals and the standard streams."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any

from . import locks


def is_stream(path: str) -> bool:
    """Whether `path` is a pipe, a device or a descriptor: written in place, and never replaced."""
    is_descriptor = os.path.abspath(path).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return is_descriptor or (os.path.exists(path) and not os.path.isfile(path))


def has_reader(file: IO[Any]) -> bool:
    """Whether a write can wait for another program, as on a pipe, a socket or a terminal."""
    with suppress(OSError):
        mode = os.fstat(file.fileno()).st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) or file.isatty()
    return False


def discard(file: IO[Any]) -> None:
    """Send what is still buffered for `file`, and all later writes, to the null device."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), file.fileno())


@contextmanager
def printing_lock(path: str) -> Iterator[None]:
    """Let one process at a time, of those that share the filter at `path`, choose what to print."""
    import fcntl

    # Not `flock`, which a wrapper such as `flock FILE veribloom ...` may be holding.
    with locks.Handle(path, os.O_RDWR) as handle:
        handle.lock(fcntl.F_WRLCK, locks.WRITE_LOCK - 1, wait=True)
        yield
