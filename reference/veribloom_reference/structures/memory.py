"""Payloads: the bytes that hold a structure's cells, alike in memory and in a file."""

import mmap
import sys
from collections.abc import Iterator

CHUNK = 1 << 16
HUGE_PAGE = 1 << 21
FREE_THREADED = "free-threading" in sys.version
_ZEROS = bytes(CHUNK)
_FULL_RO = 0x11C  # inspect.BufferFlags.FULL_RO, which keeps a writable view writable


def allocate(size: int) -> memoryview:
    """`size` zero bytes, or a `MemoryError` that names the size."""
    try:
        if size < CHUNK:
            return memoryview(bytearray(size))
        # Mapped pages are aligned, and cost nothing until written. Private, or a fork shares them.
        # Linux backs only whole huge pages, which are worth it once they are half used.
        spare = -size % HUGE_PAGE if 2 * size >= HUGE_PAGE else 0
        private = mmap.ACCESS_COPY if hasattr(mmap, "MAP_PRIVATE") else mmap.ACCESS_WRITE
        pages = mmap.mmap(-1, size + spare, access=private)
    except (MemoryError, OSError, OverflowError):
        raise MemoryError(f"cannot allocate {size:,} bytes") from None
    try:
        pages.madvise(mmap.MADV_HUGEPAGE)
    except (AttributeError, OSError):
        pass  # only a hint, which spares random reads most of their TLB misses
    return memoryview(pages)[:size]


def part(payload: memoryview, start: int, stop: int | None = None) -> memoryview:
    """`payload[start:stop]`, for a payload that other threads may be slicing too.

    Free-threaded CPython 3.14 counts a view's slices without a lock, and frees the memory if a
    race brings the count to 0. A view made through the buffer protocol has a count of its own.
    """
    if sys.version_info >= (3, 13) and FREE_THREADED:
        payload = payload.__buffer__(_FULL_RO)
    return payload[start:stop]


def duplicate(payload: memoryview) -> memoryview:
    copy = allocate(len(payload))
    copy[:] = payload
    return copy


def wipe(payload: memoryview) -> None:
    for start in range(0, len(payload), CHUNK):
        chunk = part(payload, start, start + CHUNK)
        chunk[:] = bytes(len(chunk))


def bytes_for(num_bits: int) -> int:
    """The size of the whole 64-bit words that hold `num_bits`."""
    return (num_bits + 63) // 64 * 8


def chunks(payload: memoryview) -> Iterator[bytes]:
    """The payload in pieces, so that bulk work on it needs no second copy."""
    whole = part(payload, 0)
    return (whole[start : start + CHUNK].tobytes() for start in range(0, len(whole), CHUNK))


def leading_zeros(payload: memoryview) -> int:
    """How many zero bytes come before the first other one. Long runs are compared in bulk."""
    count, payload = 0, part(payload, 0)
    for size in (CHUNK, 2048, 64):
        while count + size <= len(payload) and _ZEROS.startswith(payload[count : count + size]):
            count += size
    rest = payload[count : count + 64].tobytes()
    return count + len(rest) - len(rest.lstrip(b"\0"))


def is_zero(payload: memoryview) -> bool:
    return leading_zeros(payload) == len(payload)


def is_zero_from(payload: memoryview, bit: int) -> bool:
    """Whether all bits from `bit` on are 0. Meant for the padding in the last word."""
    return int.from_bytes(part(payload, bit // 8), "little") >> (bit % 8) == 0


def equal(left: memoryview, right: memoryview) -> bool:
    return len(left) == len(right) and all(map(bytes.__eq__, chunks(left), chunks(right)))


def count_ones(payload: memoryview) -> int:
    return sum(int.from_bytes(chunk, "little").bit_count() for chunk in chunks(payload))
