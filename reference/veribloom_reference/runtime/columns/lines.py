"""A block of text as a batch of keys, for the command line."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from .batches import Answers

ANY_END = b"\r\n"  # CR, LF and CRLF each end a line; any other line end is one byte


class Lines:
    """A batch of byte strings: the lines of a block, less those that are empty.

    The fast path reads a block without making an object for each line.
    """

    def __init__(self, block: bytes, ends: bytes = ANY_END) -> None:
        self._lines = list(filter(None, split(block, ends)))

    @classmethod
    def of(cls, strings: Iterable[bytes]) -> Self:
        """These strings, whatever they hold."""
        lines = cls.__new__(cls)
        lines._lines = list(strings)
        return lines

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._lines)

    def __len__(self) -> int:
        return len(self._lines)

    def select(self, wanted: Answers, end: bytes = b"\n") -> bytes:
        """The lines for which `wanted` is true, each followed by the byte `end`."""
        return b"".join(line + end for line in compress(self, wanted))

    def subset(self, wanted: Answers) -> Self:
        return self.of(compress(self, wanted))


def split(block: bytes, ends: bytes) -> list[bytes]:
    return block.splitlines() if ends == ANY_END else block.split(ends)


def count_ends(block: bytes, ends: bytes) -> int:
    if ends == ANY_END:
        return block.count(b"\n") + block.count(b"\r") - block.count(b"\r\n")
    return block.count(ends)
