"""Columns side by side, as one column of rows that C encodes and hashes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

from .column import Column
from .extension import encode_cells, ffi, lib, pointer

Cells: TypeAlias = Column | list[object]
Finish: TypeAlias = Callable[[Any], object]  # makes a key of what C has handed back, or raises


def zipped(
    columns: list[Iterator[Cells]],
    present: Iterator[Cells] | None = None,
    finish: Finish = lambda row: row,
) -> Iterator[Column]:
    """The rows of columns that come in parts. A part of rows ends where any column's part ends."""
    streams = columns if present is None else [*columns, present]
    sources = [map(in_c, filter(len, stream)) for stream in streams]
    current, starts = [next(source, None) for source in sources], [0] * len(sources)
    while sources and len(parts := list(filter(None, current))) == len(sources):
        length = min(len(part) - start for part, start in zip(parts, starts, strict=True))
        yield _rows(parts, starts.copy(), length, len(columns), finish)
        for index, part in enumerate(parts):
            starts[index] += length
            if starts[index] == len(part):
                current[index], starts[index] = next(sources[index], None), 0
    if any(current):
        raise ValueError("the columns of this table differ in length")


def _rows(
    parts: Sequence[Column], starts: Sequence[int], length: int, width: int, finish: Finish
) -> Column:
    """`length` rows from `starts` on. A part after the first `width` says which are present."""
    children = ffi.new("vb_column[]", [part.struct[0] for part in parts])
    for child, start in zip(children, starts, strict=True):
        child.offset, child.length = child.offset + start, length

    def row(index: int) -> object:
        cells = [part[start + index] for part, start in zip(parts, starts, strict=True)]
        return finish(tuple(cells[:width]) if all(cells[width:]) else None)

    present = children + width if len(parts) > width else ffi.NULL
    fields = {"width": width, "children": children, "present": present}
    return Column(parts, row, layout=lib.VB_ROWS, length=length, **fields)


def in_c(cells: Cells) -> Column:
    """Python objects are encoded first, so that their rows can be hashed without the GIL."""
    if isinstance(cells, Column):
        return cells
    offsets, heap = map(pointer, encode_cells(cells))
    fields = {"width": 8, "stride": 8, "data": offsets, "heap": heap, "heap_size": len(heap)}
    return Column(None, cells.__getitem__, layout=lib.VB_ENCODED, length=len(cells), **fields)


def left_to_python(cells: Cells) -> Column:
    """The same keys, as rows with no columns, all of which C hands back."""
    return Column(None, cells.__getitem__, layout=lib.VB_ROWS, length=len(cells), width=0)


class NamedList(list[object]):
    """C reads a list's items in place, and asks `__getitem__` only for one that it hands back."""

    finish: Finish

    def __getitem__(self, index: Any) -> Any:
        return self.finish(super().__getitem__(index))


def named(cells: Cells, finish: Finish) -> Cells:
    """The same keys, but each that C hands back goes through `finish`."""
    if isinstance(cells, Column):
        value = cells.value
        cells.value = lambda index: finish(value(index))
        return cells
    listed = NamedList(cells)
    listed.finish = finish
    return listed
