"""C's objects. Each is apart from all others, so a pointer is an object and an offset."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from veribloom_reference.model.kernels import Cells

from ...engine import World, all_of
from .compiler import Unsupported

MASK = 2**64 - 1
Contents = Callable[[int], Any]


def choose(world: World, condition: bool, then: Any, otherwise: Any) -> Any:
    """`World.choose`, but a plain condition keeps plain integers and pointers as they are."""
    if isinstance(condition, bool):
        return then if condition else otherwise
    return world.choose(condition, then, otherwise)


@dataclass(frozen=True)
class Lanes:
    """A string of bits, cut into lanes of `width`, with the least significant first."""

    values: tuple[Any, ...]
    width: int

    def cut(self, width: int) -> tuple[Any, ...]:
        if width == self.width:
            return self.values
        if width < self.width:
            shifts = range(0, self.width, width)
            return tuple(value >> at & 2**width - 1 for value in self.values for at in shifts)
        count, joined = width // self.width, []
        for start in range(0, len(self.values), count):
            word = 0
            for number, value in enumerate(self.values[start : start + count]):
                word = word | value << number * self.width
            joined.append(word)
        return tuple(joined)


@dataclass(frozen=True)
class State:
    """What an object holds: some contents, and the writes since."""

    contents: Contents
    writes: tuple[tuple[int, Any], ...] = ()


BLANK = State(lambda _: None)


class Memory:
    """`length` cells of `width` bits. Subscripts are for the reference, and claim their bounds.

    With a `packing`, the cells lie in `size` bytes in a way that only summaries know.
    """

    def __init__(self, world: World, name: str, length: int, width: int) -> None:
        self.world, self.name, self.length, self.width = world, name, length, width
        self.size, self.high = length * (width // 8), 2**width - 1
        self.packing: tuple[object, ...] = ()
        self.state = BLANK
        self.is_local = self.is_read_only = False
        # A read after `overwrite` splits the path. If only one side can be, it gets a simpler term.
        self.branches = False

    def at(self, index: int, state: State | None = None) -> Any:
        """The cell now, or in another state. This claims nothing."""
        state = state or self.state
        maybe = []
        for written_at, written in reversed(state.writes):
            if (same := written_at == index) is True:
                value = written
                break
            if same is not False:
                maybe.append((same, written))
        else:
            value = state.contents(index)
        for same, written in reversed(maybe):
            value = self.world.choose(same, written, value)
        return value

    def now(self) -> Contents:
        """The present contents, whatever is written later."""
        state = self.state
        return lambda index: self.at(index, state)

    def __getitem__(self, index: int) -> Any:
        self._check(index, 1)
        return self.at(index)

    def __setitem__(self, index: int, value: int) -> None:
        self._check(index, 1)
        self.world.claim("a value written fits its cell", (value >= 0) & (value <= self.high))
        self._write(index, value)

    def load(self, offset: int, size: int) -> Lanes:
        values = tuple(self.at(index) for index in self._cells(offset, size))
        self.world.claim("only what was written is read", all(v is not None for v in values))
        return Lanes(values, self.width)

    def store(self, offset: int, bits: Lanes) -> None:
        cells = self._cells(offset, len(bits.values) * bits.width // 8)
        for index, value in zip(cells, bits.cut(self.width), strict=True):
            self._write(index, value)

    def overwrite(self, start: int, count: int, contents: Contents) -> None:
        """Write `contents(j)` to cell `start + j`, for each j below `count`."""
        self._check(start, count)
        self.world.claim("nothing read-only is written", not self.is_read_only)
        old = self.now()

        def cell(j: int) -> Any:
            is_new = (j >= start) & (j < start + count)
            if self.branches:
                return contents(j - start) if is_new else old(j)
            return choose(self.world, is_new, contents(j - start), old(j))

        self.state = State(cell)

    def _cells(self, offset: int, size: int) -> list[int]:
        unit = self.width // 8
        if self.packing or size % unit:
            raise Unsupported(f"an access to part of a cell of {self.name}")
        self.world.claim("every access is aligned", offset % unit == 0)
        self._check(offset // unit, size // unit)
        return [offset // unit + number for number in range(size // unit)]

    def _check(self, start: int, count: int) -> None:
        self.world.claim("every access is in bounds", (start >= 0) & (start + count <= self.length))

    def _write(self, index: int, value: Any) -> None:
        self.world.claim("nothing read-only is written", not self.is_read_only)
        self.state = State(self.state.contents, (*self.state.writes, (index, value)))


@dataclass(frozen=True)
class Pointer:
    memory: Memory
    offset: int = 0  # in bytes

    def cells(self, width: int) -> Memory:
        """The whole object, for a summary that was proved of a pointer to the start of one."""
        is_plain = self.memory.width == width and not self.memory.packing
        self.memory.world.claim(
            "a summary gets what it was proved of", is_plain & (self.offset == 0)
        )
        return self.memory

    def unpacked(self, packing: tuple[object, ...], view: Callable[[Memory], Cells]) -> Cells:
        """The reference's `view` of the bytes, or the cells for which that view stands."""
        if not self.memory.packing:
            return view(self.cells(8))
        alike = all_of(a == b for a, b in zip(packing, self.memory.packing, strict=True))
        self.memory.world.claim("a summary gets what it was proved of", alike & (self.offset == 0))
        return self.memory


@dataclass(frozen=True)
class Words:
    """The reference's `Words`, whose `struct` calls take no symbols: little-endian, in bytes."""

    payload: Memory

    def __getitem__(self, index: int) -> Any:
        return self.payload.load(8 * index, 8).cut(64)[0]

    def __setitem__(self, index: int, word: int) -> None:
        self.payload.world.claim("a value written fits its cell", (word >= 0) & (word <= MASK))
        self.payload.store(8 * index, Lanes((word,), 64))
