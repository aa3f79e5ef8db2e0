"""Bloom filters that are parts of one payload, as stages and generations are.

`c.bloom` shows that both sides' Bloom kernels agree, so here each pair is one arbitrary function.
What is left to prove is that both sides give it the same part, key and cells.
"""

from collections.abc import Callable
from typing import NamedTuple

from ..hashing import having
from .bloom import EAGER
from .engine import Memory, Pointer, Proof


class Part(NamedTuple):
    start: int  # in bytes
    m: int


class Hashed(NamedTuple):
    """Stands for a key's positions in a part."""

    k: int
    digest: int


class Parts:
    """A payload for each side, with a word after its parts. `bloom` is the reference's module."""

    def __init__(self, c: Proof, size: int, read_only: bool = False) -> None:
        self._c, self._size = c, size
        self.cells = c.array("cells", size + 8, read_only=read_only)
        self.ref_cells = c.copy(self.cells)
        self._word = c.array("last word", 1, 64, read_only)  # apart, so that no proof needs bytes
        self.last_word = c.copy(self._word)
        self.bloom = having(contains=self.has, add=self._reference_adds)
        self.has_nothing = False
        self._added: list[tuple[tuple[int, ...], Callable[[int], int]]] = []
        c.summaries |= {"vb_bloom_contains": self._c_looks, "vb_bloom_add": self._c_adds}
        c.summaries |= {"vb_load64": self._c_loads, "vb_store64": self._c_stores}

    def has(self, part: Part, key: Hashed) -> bool:
        """For a proof in which no bit changes before the last lookup."""
        if self.has_nothing:
            return False
        return self._c.world.unknown("has({}, {}, {}, {})", 0, 1, *part, *key) == 1

    def compare(self) -> None:
        """After the reference and then the C have run."""
        self._c.world.claim("the C adds whenever the reference does", not self._added)
        self._c.same_cells(self.cells, self.ref_cells.at)
        self._c.same_answer(self._word[0], self.last_word[0])

    def _c_loads(self, c: Proof, at: Pointer) -> int:
        c.requires(at.memory is self.cells and at.offset == self._size)
        word: int = self._word[0]
        return word

    def _c_stores(self, c: Proof, at: Pointer, word: int) -> None:
        c.requires(at.memory is self.cells and at.offset == self._size)
        self._word[0] = word

    def _part(self, at: Pointer, m: int) -> Part:
        is_whole = (m > 0) & (m % 64 == 0) & (at.offset + m // 8 <= self._size)
        self._c.requires(at.memory is self.cells and is_whole)
        return Part(at.offset, m)

    def _c_looks(self, c: Proof, at: Pointer, m: int, k: int, digest: int, eager: int) -> bool:
        c.requires(eager <= EAGER)
        return self.has(self._part(at, m), Hashed(k, digest))

    def _reference_adds(self, part: Part, key: Hashed) -> None:
        self._added.append(((*part, *key), self.ref_cells.now()))
        self._add(self.ref_cells, part)

    def _c_adds(self, c: Proof, at: Pointer, m: int, k: int, digest: int) -> None:
        c.world.claim("the C adds only when the reference does", len(self._added) == 1)
        arguments, before = self._added.pop()
        c.same_answer((*self._part(at, m), k, digest), arguments)
        c.same_cells(self.cells, before)
        self._add(self.cells, Part(at.offset, m))

    def _add(self, memory: Memory, part: Part) -> None:
        world = self._c.world
        memory.overwrite(part.start, part.m // 8, lambda j: world.unknown("added[{}]", 0, 255, j))
