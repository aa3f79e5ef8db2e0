"""A block of text as a column that C reads in place."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Self

from veribloom_reference.runtime.columns import lines as reference
from veribloom_reference.runtime.columns.lines import ANY_END

from .column import Column
from .extension import ffi, lib, pointer

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

allocate = ffi.new_allocator(should_clear_after_alloc=False)


class Lines(reference.Lines):
    def __init__(self, block: bytes, ends: bytes = ANY_END) -> None:
        block = bytes(block)
        room = count_ends(block, ends) + 1
        spans, end = allocate("uint64_t[]", 2 * room), -1 if ends == ANY_END else ord(ends)
        count = lib.vb_find_lines(pointer(block), len(block), end, spans, room)
        self._place(block, spans, 0, count)

    @classmethod
    def of(cls, strings: Iterable[bytes]) -> Self:
        strings = list(strings)
        edges = array("Q", accumulate(map(len, strings), initial=0))
        spans = array("Q", bytes(16 * len(strings)))
        spans[::2], spans[1::2] = edges[:-1], edges[1:]
        return cls.at(b"".join(strings), ffi.from_buffer("uint64_t[]", spans), len(strings))

    @classmethod
    def at(cls, heap: bytes | bytearray, spans: Any, count: int, first: int = 0) -> Self:
        """Strings that do not overlap, from an array of cffi's with their spans. C trusts these."""
        lines = cls.__new__(cls)
        lines._place(heap, spans, first, count)
        return lines

    def _place(self, heap: bytes | bytearray, memory: Any, first: int, count: int) -> None:
        self.heap = heap
        self.spans = spans = words(memory)[2 * first : 2 * (first + count)]
        self.column = Column(
            owners := (pointer(heap), memory),
            lambda index: bytes(heap[spans[2 * index] : spans[2 * index + 1]]),
            layout=lib.VB_SPANS,
            length=count,
            width=8,
            stride=16,
            heap=owners[0],
            heap_size=len(heap),
            data=ffi.cast("uint8_t *", memory + 2 * first),
        )

    def __iter__(self) -> Iterator[bytes]:
        heap, edges = bytes(self.heap), iter(self.spans)
        return (heap[start:end] for start, end in zip(edges, edges, strict=True))

    def __len__(self) -> int:
        return len(self.column)

    def select(self, wanted: Answers, end: bytes = b"\n") -> bytes:
        flags = wanted.astype(bool, copy=False).tobytes().ljust(len(self), b"\0")
        out = allocate("uint8_t[]", room := len(self.heap) + len(self))
        size = lib.vb_join_spans(self.column.struct, pointer(flags), ord(end), out, room)
        return bytes(ffi.buffer(out, size))

    def subset(self, wanted: Answers) -> Self:
        import numpy as np

        return self._with_spans(np.frombuffer(self.spans.tobytes(), "V16")[wanted])

    def spread(self, places: Answers) -> Self:
        """These strings where `places` is true, and empty ones between."""
        import numpy as np

        pairs = np.zeros(len(places), "V16")
        pairs[places] = np.frombuffer(self.spans.tobytes(), "V16")
        return self._with_spans(pairs)

    def _with_spans(self, pairs: Any) -> Self:
        return self.at(self.heap, ffi.from_buffer("uint64_t[]", pairs.tobytes()), len(pairs))


def count_ends(block: bytes, ends: bytes) -> int:
    if ends != ANY_END:
        return block.count(ends)
    return int(lib.vb_count_line_ends(pointer(block), len(block)))


def words(memory: Any) -> memoryview:
    """An array of cffi's as 64-bit words, which keep it alive.

    Give C the array and never this: CPython can crash if it collects a view that is exported.
    """
    return memoryview(ffi.buffer(memory)).cast("Q")
