"""Mapping a file without keeping a descriptor, since a program may map thousands."""

import mmap
import os
import sys
from collections.abc import Callable
from functools import cache

from . import host

_MAP_FIXED = 0x10  # on Linux, macOS and the BSDs


class _FilePages(mmap.mmap):
    """Tells a file's pages from memory of our own."""


def map_file(fd: int, size: int, *, writable: bool = False) -> memoryview:
    """The first `size` bytes of the file. They are unmapped when the last view of them goes."""
    access = mmap.ACCESS_WRITE if writable else mmap.ACCESS_READ
    if sys.version_info >= (3, 13) and not host.WINDOWS:
        return memoryview(_FilePages(fd, size, access=access, trackfd=False))
    if (map_over := _map_over()) is None:
        position = os.lseek(fd, 0, os.SEEK_CUR)
        pages = _FilePages(fd, size, access=access)
        os.lseek(fd, position, os.SEEK_SET)  # on Windows, mapping rewinds the caller's file
        return memoryview(pages)
    # Python would keep a copy of the descriptor. So let it own blank pages, and put the file there.
    protection = mmap.PROT_READ | (mmap.PROT_WRITE if writable else 0)
    flags = mmap.MAP_PRIVATE | host.MAP_NORESERVE  # the file may be larger than memory
    pages = _FilePages(-1, size, flags=flags, prot=protection)
    map_over(pages, protection, fd)
    return memoryview(pages)


def is_mapped(payload: memoryview) -> bool:
    """Whether these are a file's pages, in which another process may set bits at any time."""
    return isinstance(payload.obj, _FilePages)


@cache
def _map_over() -> Callable[[mmap.mmap, int, int], None] | None:
    if host.WINDOWS or sys.maxsize < 2**32:
        return None
    try:
        import ctypes as c

        locate = c.PYFUNCTYPE(c.c_int, c.py_object, c.c_void_p, c.c_void_p)(
            ("PyObject_AsReadBuffer", c.pythonapi)
        )
        arguments = (c.c_void_p, c.c_size_t, c.c_int, c.c_int, c.c_int, c.c_int64)
        system_map = c.CFUNCTYPE(c.c_void_p, *arguments, use_errno=True)(("mmap", c.CDLL(None)))
    except (ImportError, AttributeError, OSError):
        return None

    def map_over(pages: mmap.mmap, protection: int, fd: int) -> None:
        start, size = c.c_void_p(), c.c_size_t()
        locate(pages, c.byref(start), c.byref(size))
        if system_map(start, size, protection, mmap.MAP_SHARED | _MAP_FIXED, fd, 0) != start.value:
            raise OSError(c.get_errno(), os.strerror(c.get_errno()))

    return map_over
