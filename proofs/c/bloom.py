"""bloom.h and bloom.c: the Bloom filter for any number of hashes, and set algebra on bits."""

from collections.abc import Callable
from typing import Any

from veribloom_reference.model.cells import Bits
from veribloom_reference.model.kernels import bloom, packing
from veribloom_reference.structures import memory

from . import hashing
from .engine import Bug, Cut, Memory, Pointer, Proof, Rounds, Words, theorem

STRUCTURES = ["bloom", "scalable"]
EAGER = 8  # VB_EAGER
BIT_FILTERS = ["bloom", "blocked"]


class KeyInFilter:
    """Any digest, in a filter of any m cells and any k hashes, with cells for each side."""

    def __init__(self, c: Proof, size: Callable[[int], int], read_only: bool = False) -> None:
        self.m, self.k, self.digest = c.world.size("m"), c.world.word("k"), c.world.word("digest")
        self.cells = c.array("cells", size(self.m), read_only=read_only)
        self.ref_cells = c.copy(self.cells)
        self.arguments = Pointer(self.cells), self.m, self.k, self.digest
        self.positions = Rounds(self.k, lambda index: hashing.position(self.digest, index, self.m))

    def in_step(self, at: Cut) -> int:
        """Both sides have done the same number of rounds, and have the same cells."""
        at.fact(at.follow())
        at.holds("ref.round", i := at.any("i", self.k))
        at.cells(self.ref_cells, at.cells(self.cells))
        return self.k - i

    def looking(self, at: Cut) -> int:
        """The C reads on for a while after the reference has met a 0 and returned."""
        i, is_looking = at.any("i", self.k), at.follow()
        at.holds("found", int(is_looking))
        if is_looking:
            at.holds("ref.round", i)
        return self.k - i


def vb_get_bit(c: Proof, cells: Pointer, index: int) -> int:
    c.requires(index // 64 * 8 + 8 <= cells.memory.size)
    return cells.unpacked(("bits",), Bits)[index]


def vb_set_bit(c: Proof, cells: Pointer, index: int) -> None:
    c.requires(index // 64 * 8 + 8 <= cells.memory.size)
    cells.unpacked(("bits",), Bits)[index] = 1


@theorem(
    "filters/bloom.c",
    structures=STRUCTURES,
    summaries={"vb_get_bit": vb_get_bit, "vb_set_bit": vb_set_bit},
    functions=["vb_load64", "vb_store64"],
    code=[packing.get_bit, packing.set_bit],
    bugs=[
        Bug("filters/bloom.h", "UINT64_C(1) << index % 64", "1u << index % 64"),
        Bug("filters/bloom.h", ">> index % 64 & 1", ">> index % 64 & 3"),
    ],
)
def bits(c: Proof) -> None:
    """A bit of a C word is the same bit of the reference's bytes."""
    is_read = c.world.pick("is read", 0, 1) == 1
    cells = Pointer(c.array("cells", c.world.word("bytes"), read_only=is_read))
    summary = vb_get_bit if is_read else vb_set_bit
    c.compare(summary.__name__, summary, cells, c.world.word("index"))


RARE_SKIP = Bug(
    "filters/bloom.h",
    "        vb_set_bit(cells, index);",
    "        if (digest != 0x0123456789ABCDEF || i != 2) vb_set_bit(cells, index);",
)


@theorem(
    "filters/bloom.c",
    structures=STRUCTURES,
    functions=["vb_bloom_add", "vb_min"],
    code=[bloom.add],
    premises=[bits, hashing.fetch],
    bugs=[
        RARE_SKIP,
        Bug(
            "filters/bloom.h",
            "vb_set_bit(cells, index);",
            "vb_set_bit(cells, index); if (i == 999) break;",
        ),
    ],
)
def add(c: Proof) -> None:
    """Adding a key sets the bits that the reference sets, for any m and k."""
    key = KeyInFilter(c, memory.bytes_for)
    c.start(bloom.add, Bits(key.ref_cells), key.positions)
    c.loops["vb_bloom_add"] = key.in_step
    c.call("vb_bloom_add", *key.arguments)
    c.finish()
    c.same_cells(key.cells, key.ref_cells.at)


@theorem(
    "filters/bloom.c",
    structures=STRUCTURES,
    functions=["vb_bloom_contains"],
    code=[bloom.contains],
    premises=[bits, hashing.fetch],
    bugs=[
        Bug("filters/bloom.h", "found &= set;", "found = set;"),
        Bug("filters/bloom.h", "(i < eager || found)", "i < eager"),
    ],
)
def contains(c: Proof) -> None:
    """A lookup gives the reference's answer and writes nothing, for any m and k."""
    key = KeyInFilter(c, memory.bytes_for, read_only=True)
    c.start(bloom.contains, Bits(key.ref_cells), key.positions)
    c.loops["vb_bloom_contains"] = key.looking
    eager = c.world.unknown("eager", 0, EAGER)
    c.same_answer(c.call("vb_bloom_contains", *key.arguments, eager), c.finish())


def forwards(c: Proof, structure: str, *eager: int) -> None:
    """The table's `add` and `contains` only call their kernels, whichever copy k selects."""
    key = KeyInFilter(c, lambda m: m, read_only=True)
    it = c.table(key.cells, key.m, key.k)
    if c.world.pick("is a lookup", 0, 1):
        answer = c.expect(f"vb_{structure}_contains", *key.arguments, *eager)
        c.same_answer(c.call("contains", it, key.digest), answer())
    else:
        answer = c.expect(f"vb_{structure}_add", *key.arguments)
        c.same_answer(c.call("add", it, key.digest), True)
        answer()


SHORT_K = Bug(
    "filters/unrolled.h", "const uint64_t k = value; ", "const uint64_t k = value - value / 10;"
)


@theorem(
    "filters/bloom.c",
    structures=["bloom"],
    functions=["add", "contains"],
    premises=[add, contains],
    bugs=[SHORT_K],
)
def table(c: Proof) -> None:
    """The table's `add` and `contains` are those two kernels, in each copy for a small k."""
    forwards(c, "bloom", EAGER)


def operands(c: Proof, size: int, read_only: bool = False) -> tuple[Memory, Memory, Memory, Memory]:
    """Two payloads for the C, and two for the reference. As in `f |= f`, the two may be one."""
    cells = c.array("cells", size, read_only=read_only)
    ref_cells = c.copy(cells)
    if c.world.pick("is itself", 0, 1):
        return cells, cells, ref_cells, ref_cells
    others = c.array("others", size, read_only=True)
    return cells, others, ref_cells, others


def _combine(c: Proof, name: str, kernel: Callable[..., Any]) -> None:
    num_words = c.world.index("words", 2**60)
    cells, others, ref_cells, ref_others = operands(c, 8 * num_words)

    def word_by_word(at: Cut) -> int | None:
        if at.is_checking and at["at"] % 8 != 0:
            return None
        at.fact(at.follow())
        at.holds("at", 8 * (done := at.any("ref.round", num_words)))
        at.cells(ref_cells, at.cells(cells))
        return num_words - done

    c.start(kernel, Words(ref_cells), Words(ref_others), Rounds(num_words, lambda index: index))
    c.loops[name] = word_by_word
    c.call(name, Pointer(cells), Pointer(others), cells.size)
    c.finish()
    c.same_cells(cells, ref_cells.at)


@theorem(
    "filters/bloom.c",
    structures=BIT_FILTERS,
    functions=["vb_bits_union"],
    code=[bloom.union],
    bugs=[
        Bug("filters/bloom.c", "|= others[at];", "^= others[at];"),
        Bug(
            "filters/bloom.c",
            "cells[at] |= others[at];",
            "if (cells[at] |= others[at], at == 7) break;",
        ),
    ],
)
def union(c: Proof) -> None:
    """A union has the reference's bytes, for any number of words."""
    _combine(c, "vb_bits_union", bloom.union)


@theorem(
    "filters/bloom.c",
    structures=BIT_FILTERS,
    functions=["vb_bits_intersection"],
    code=[bloom.intersection],
    bugs=[Bug("filters/bloom.c", "&= others[at];", "&= others[at] & 127;")],
)
def intersection(c: Proof) -> None:
    """An intersection has the reference's bytes, for any number of words."""
    _combine(c, "vb_bits_intersection", bloom.intersection)


@theorem(
    "filters/bloom.c",
    structures=BIT_FILTERS,
    functions=["vb_bits_subset"],
    code=[bloom.is_subset],
    bugs=[
        Bug(
            "filters/bloom.c",
            "word < size / 8; word++)\n        if",
            "word + 1 < size / 8; word++)\n if",
        )
    ],
)
def subset(c: Proof) -> None:
    """The test for a subset gives the reference's answer, for any number of words."""
    num_words = c.world.index("words", 2**60)
    cells, others, *_ = operands(c, 8 * num_words, read_only=True)

    def word_by_word(at: Cut) -> int:
        at.fact(at.follow())
        at.holds("ref.round", done := at.any("word", num_words))
        return num_words - done

    c.start(bloom.is_subset, Words(cells), Words(others), Rounds(num_words, lambda index: index))
    c.loops["vb_bits_subset"] = word_by_word
    c.same_answer(c.call("vb_bits_subset", Pointer(cells), Pointer(others), cells.size), c.finish())
