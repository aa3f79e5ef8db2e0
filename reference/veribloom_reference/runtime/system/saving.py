"""Writing a file so that a crash or a full disk leaves the old one whole (spec/format.md)."""

import errno
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from io import BufferedWriter

from ...structures.protocols import Path as Path
from . import access, host, locks

_MAX_LINKS = 40
_OWN_DESCRIPTORS = ("/dev/fd", "/proc/self/fd", "/proc/thread-self/fd")


def write_atomically(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    with naming(path), writing(path) as file:
        file.writelines(parts)


@contextmanager
def writing(path: Path) -> Iterator[BufferedWriter]:
    """A file that takes the place of `path` if the block ends well. The block may close it.

    A link is followed. A pipe, a device or a descriptor such as /dev/stdout is written in place.
    """
    with naming(path):
        target = resolve(os.fsdecode(path))
        old = None
        with suppress(FileNotFoundError):
            old = os.stat(target)
        stream = _stream(target, old)
    with stream or _replacing(path, target, old) as file:
        yield file


@contextmanager
def creating(path: Path) -> Iterator[int]:
    """A descriptor of a file that gets the name `path` once it is whole, unless that is taken.

    It serves shared filters, and so only Linux.
    """
    with naming(path), ExitStack() as undo:
        if os.path.lexists(path):
            raise _error(errno.EEXIST)
        target = resolve(os.fsdecode(path))
        try:  # with no name, a kill leaves nothing behind
            fd = os.open(os.path.dirname(target), os.O_TMPFILE | os.O_RDWR, 0o666)
            source = f"/proc/self/fd/{fd}"
        except OSError:
            fd = os.open(source := _beside(target), os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            undo.callback(os.unlink, source)
        undo.callback(os.close, fd)
        yield fd
        host.sync(fd)
        os.link(source, target, src_dir_fd=fd)  # unused, but without it Python follows no link
    _sync(os.path.dirname(target))


def watch(path: Path, status: os.stat_result) -> Callable[[], bool]:
    """A function that tells whether the file at `path` has changed since it had this `status`."""
    if not os.path.isabs(path):  # links are left in it, since a deployment may switch one
        path = os.path.join(os.getcwd(), os.fsdecode(path))

    def has_changed() -> bool:
        try:
            return host.version_of(os.stat(path)) != host.version_of(status)
        except (FileNotFoundError, NotADirectoryError):
            return True

    return has_changed


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Errors name the caller's path, and not a temporary one."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fsdecode(path)) from None


def resolve(path: str) -> str:
    """Where `open` would make a file. `realpath` alone takes `new/` or `no/../new` for `new`."""
    for _ in range(_MAX_LINKS):
        folder, name = os.path.split(path)
        if name in ("", os.curdir, os.pardir):
            raise _error(errno.EISDIR if path else errno.ENOENT)
        os.stat(folder or os.curdir)
        folder = os.path.realpath(folder)
        path = os.path.join(folder, name)
        if _lists_descriptors(folder) or not os.path.islink(path):
            return path
        path = os.path.join(folder, os.readlink(path))
    raise _error(errno.ELOOP)


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


def _lists_descriptors(folder: str) -> bool:
    return folder == "/dev/fd" or (folder.startswith("/proc/") and folder.endswith("/fd"))


def _stream(target: str, old: os.stat_result | None) -> BufferedWriter | None:
    """What a rename would destroy or miss, opened for writing. None for an ordinary file."""
    folder, name = os.path.split(target)
    if _lists_descriptors(folder):
        own = (os.path.realpath(each) for each in _OWN_DESCRIPTORS)
        if old and folder in own:  # opening it anew would cut the file, and ignore `>>`
            return open(int(name), "wb", closefd=False)
    elif old is None or stat.S_ISREG(old.st_mode):
        return None
    return open(target, "wb")


@contextmanager
def _replacing(path: Path, target: str, old: os.stat_result | None) -> Iterator[BufferedWriter]:
    temporary = _beside(target)
    try:
        with naming(path):
            locks.require_unshared(target)  # fail before the work, too
            mode = 0o600 if old else 0o666
            raw = open(temporary, "xb", 0, opener=lambda name, flags: os.open(name, flags, mode))
        with raw:
            with open(raw.fileno(), "wb", closefd=False) as file:
                yield file
                with naming(path):
                    file.close()
            with naming(path):
                if old:
                    access.inherit(raw.fileno(), target, old)
                host.sync(raw.fileno())
        with naming(path):
            _rename(temporary, target)
    finally:
        with suppress(OSError):
            os.unlink(temporary)
    _sync(os.path.dirname(target))


def _beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".veribloom-{os.urandom(8).hex()}.tmp")


def _rename(temporary: str, target: str) -> None:
    if not os.path.lexists(target):
        with suppress(OSError):  # unlike a rename, it spares a shared filter made this instant
            return os.link(temporary, target)
    replace = partial(os.replace, temporary, target)
    locks.while_unchanged(target, lambda: host.when_free(replace), unshared=True)


def _sync(folder: str) -> None:
    """Make a new name last. Not every system can sync a folder, and the file is whole anyway."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            host.sync(descriptor)
        finally:
            os.close(descriptor)
