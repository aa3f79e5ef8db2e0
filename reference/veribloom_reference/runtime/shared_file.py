"""A filter's file while processes write to it: joining, locking, leaving (spec/shared.md).

A process may be killed between any two lines here. No step relies on a later one.
"""

import errno
import os
import stat
import time
from _thread import allocate_lock
from collections.abc import Callable
from io import BufferedIOBase

from ..format import container
from ..format.container import TRAILER_SIZE, FileLayout
from ..model.parameters import Header
from .system import host, locks, mapping, saving
from .system.locks import SLOTS, WRITE_LOCK, T

if host.HAS_RANGE_LOCKS:
    from fcntl import F_WRLCK

OWNER, WANTED = 2, 3  # words of the trailer
NAP = 1e-4  # seconds

Check = Callable[[BufferedIOBase, int], FileLayout]  # of a file and its size; raises if it is unfit


def create(path: saving.Path, header: Header, payload_size: int) -> None:
    """An empty filter that is not closed, so that it needs no checksum."""
    _require_support()
    head = container.pack_head(header, container.RAW, payload_size, payload_size)
    layout = FileLayout(header, head, container.RAW, payload_size, payload_size)
    with saving.creating(path) as fd:
        locks.require_no_update(os.fsdecode(path))
        disk = os.fstatvfs(fd)
        if disk.f_blocks and payload_size > (free := disk.f_bfree * disk.f_frsize):
            reason = f"the filter needs {payload_size:,} bytes, and the disk has {free:,} free"
            raise OSError(errno.ENOSPC, reason)
        os.posix_fallocate(fd, 0, container.unclosed_size(layout.closed_size))
        _write(fd, head, 0)
        _append_trailer(fd, layout)


class SharedFile:
    """One use of the file. Only one thread at a time may call it."""

    def __init__(self, path: saving.Path, check: Check) -> None:
        _require_support()
        self.slot = memoryview(bytearray(8)).cast("Q")  # one word, 0 for none; C reads it too
        self._views: tuple[memoryview, memoryview] | None = None
        while self._views is None:
            self.path = os.path.realpath(os.fsdecode(path))
            with saving.naming(path):
                self._handle = locks.Handle(os.fsdecode(path), os.O_RDWR)
                try:
                    self._handle.with_lock(F_WRLCK, self._open, check)
                except BaseException:
                    self._handle.close()
                    raise
            if self._views is None:  # `save` replaced it while this waited
                self._handle.close()

    def views(self) -> tuple[memoryview, memoryview]:
        """The payload, and the trailer's words. Touch those only while holding a slot."""
        if (views := self._views) is None:
            raise ValueError(f"the filter in {self.path!r} is closed")
        return views

    def is_at(self, path: saving.Path) -> bool:
        return self._handle.is_at(os.fsdecode(path))

    def write(self, work: Callable[[], T]) -> T:
        """Call `work` while nobody else writes."""
        self._require_usable()
        return self._handle.with_lock(F_WRLCK, lambda: self._exclude(work))

    def require_alone(self, action: str) -> None:
        if self._handle.others_hold(WRITE_LOCK + 1, SLOTS):
            reason = f"the filter is open elsewhere too, and {action} would lose keys there"
            raise OSError(errno.EBUSY, reason, self.path)

    def flush(self) -> None:
        self._require_usable()
        with saving.naming(self.path):
            os.fsync(self._handle.fd)  # on Linux this covers the mapped pages of every process
        self._require_not_replaced()

    def close(self) -> None:
        """Whatever goes wrong, this use ends, and the file has every key."""
        try:
            if self.slot[0]:
                self.flush()
                with saving.naming(self.path):
                    self._handle.with_lock(F_WRLCK, self._leave)
        finally:
            self.slot[0], self._views = 0, None
            self._handle.close()

    def _require_usable(self) -> None:
        self.views()
        if self._handle.fd < 0:
            raise OSError(errno.EBADF, "the file could not be opened again after a fork", self.path)

    def _require_not_replaced(self) -> None:
        if os.fstat(self._handle.fd).st_nlink == 0 and os.path.exists(self.path):
            reason = "the file was replaced while it was open, and the new one lacks its keys"
            raise OSError(errno.ESTALE, reason, self.path)

    # -- With the write lock held

    def _open(self, check: Check) -> None:
        if not stat.S_ISREG(os.fstat(self._handle.fd).st_mode):
            raise ValueError(f"a shared filter needs a regular file, and {self.path!r} is not one")
        # Another descriptor, since a mapping keeps the locks of its own alive, even in a child.
        with open(self.path, "r+b") as file:
            if not os.path.sameopenfile(file.fileno(), self._handle.fd):
                return
            self.layout = layout = check(file, os.fstat(file.fileno()).st_size)
            self._join()
            pages = mapping.map_file(file.fileno(), self._size, writable=True)
        payload = pages[len(layout.head) :][: layout.stored_size]
        self._views = payload, pages[-TRAILER_SIZE:].cast("Q")

    @property
    def _size(self) -> int:
        return container.unclosed_size(self.layout.closed_size)

    def _join(self) -> None:
        fd, layout = self._handle.fd, self.layout
        locks.require_no_update(self.path)
        if not self._handle.others_hold(WRITE_LOCK + 1, SLOTS):
            # A copy may have holes, and filling one on a full disk would be a signal.
            os.posix_fallocate(fd, 0, layout.closed_size)
            _append_trailer(fd, layout)
            os.fsync(fd)  # before any bit can reach the disk and spoil the checksum
        slot = 1 + int.from_bytes(os.urandom(8)) % SLOTS
        self._handle.lock(F_WRLCK, WRITE_LOCK + slot)
        self.slot[0] = slot

    def _exclude(self, work: Callable[[], T]) -> T:
        """Call `work` once no process holds the spin lock, and keep them from taking it."""
        _, words = self.views()
        if not self.slot[0]:  # a child's first write
            self._require_not_replaced()
            self._require_unaltered()
            self._join()
        words[WANTED] = 1
        _fence()
        while owner := words[OWNER]:
            if self._handle.others_hold(WRITE_LOCK + 1 + (owner - 1) % SLOTS):
                time.sleep(NAP)
            elif words[OWNER] == owner:  # the owner died, and did not just unlock and close
                words[OWNER] = 0
        _fence()
        result = work()
        _fence()
        words[WANTED] = 0  # if it is left at 1, the next writer comes this way too
        return result

    def _leave(self) -> None:
        fd, layout, slot = self._handle.fd, self.layout, self.slot[0]
        self.slot[0] = 0
        self._handle.unlock(WRITE_LOCK + slot)
        if not self._handle.others_hold(WRITE_LOCK + 1, SLOTS):
            self._require_unaltered()
            checksum = container.checksum(layout.head, self.views()[0])
            _write(fd, checksum, layout.closed_size - len(checksum))
            os.fsync(fd)
            os.ftruncate(fd, layout.closed_size)
            os.fsync(fd)

    def _require_unaltered(self) -> None:
        fd, head = self._handle.fd, self.layout.head
        sizes = (self.layout.closed_size, self._size)
        if os.fstat(fd).st_size not in sizes or os.pread(fd, len(head), 0) != head:
            raise OSError(errno.ESTALE, "the file was overwritten while it was open", self.path)


def _append_trailer(fd: int, layout: FileLayout) -> None:
    """One write within one sector, so the file is closed before it and whole after it."""
    size = os.fstat(fd).st_size
    trailer = container.trailer_mark(layout.head).ljust(TRAILER_SIZE, b"\0")
    try:
        _write(fd, trailer, container.unclosed_size(layout.closed_size) - TRAILER_SIZE)
    except OSError:
        os.ftruncate(fd, size)
        raise


def _write(fd: int, data: bytes, offset: int) -> None:
    while data:  # after a short write, the next says why
        written = os.pwrite(fd, data, offset)
        data, offset = data[written:], offset + written


def _fence() -> None:
    """Keep the processor from moving reads and writes across. A release and an acquire do so."""
    lock = allocate_lock()
    lock.acquire()
    lock.release()
    lock.acquire()


def _require_support() -> None:
    if not host.HAS_RANGE_LOCKS:
        raise OSError(errno.ENOTSUP, "a shared filter needs the file locks of Linux")
