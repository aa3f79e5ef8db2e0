"""The blocked Bloom filter at each instruction set: probes, single keys and batches."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

from veribloom_reference.model.cells import Bits
from veribloom_reference.model.kernels import Cells, blocked, bloom, packing
from veribloom_reference.structures.blocked import BlockedBloomFilter

from ..engine import all_of
from ..hashing import having
from . import hashing
from .engine import Bug, Cut, Memory, Pointer, Proof, Rounds
from .simd import AVX2, AVX512, LEVELS, MIX_LOOP, NEON, PORTABLE, Level, mix_all

STRUCTURES = ["blocked"]
GROUP = 4  # as in simd/loops.h
STAGE = 1024  # VB_STAGE


def _all_set(bits: Cells, positions: Iterable[int]) -> bool:
    """`bloom.contains` on one path. The theorem `key` compares the C with that very function."""
    return all_of(bits[position] != 0 for position in positions)


def _probe(c: Proof, block: Pointer, draw: int) -> tuple[Cells, list[int]]:
    c.requires(block.offset % 64 == 0)
    bits = Pointer(block.memory).unpacked(("bits",), Bits)
    return bits, [(block.offset << 3) + position for position in blocked.positions(0, [draw])]


def block_add(c: Proof, block: Pointer, draw: int) -> None:
    bloom.add(*_probe(c, block, draw))


def block_contains(c: Proof, block: Pointer, draw: int) -> bool:
    return _all_set(*_probe(c, block, draw))


PROBES: dict[Level, dict[str, Any]] = {
    level: {"block_add": block_add, "block_contains": block_contains} for level in LEVELS
}
PROBES[PORTABLE] = {"vb_block_add": block_add, "vb_block_contains": block_contains}
PROBES[AVX512] |= {"line_add": block_add, "line_contains": block_contains}


def probes(level: Level, c: Proof) -> None:
    """A draw sets and tests the reference's eight bits of a block, and touches no other block.

    An object of one block stands for any, since C cannot tell where in an object a pointer is.
    """
    name, summary = [*PROBES[level].items()][c.world.pick("probe", 0, len(PROBES[level]) - 1)]
    cells = c.array("block", 64, read_only=summary is block_contains)
    c.compare(name, summary, Pointer(cells), c.world.word("draw"))


RARE_PROBE = Bug(
    "simd/x86.h",
    "return _mm256_testz_si256(missing, missing);",
    "return _mm256_testz_si256(missing, missing) && draw != 0x5EED5EED5EED5EED;",
)
PROBE_BUGS = {
    PORTABLE: [
        Bug("filters/blocked.h", "word++, draw >>= 6)\n        found", "word++, draw >>= 5) found")
    ],
    NEON: [Bug("simd/portable.c", "-12 * pair - 6}", "-12 * pair - 5}")],
    AVX2: [Bug("simd/x86.h", "24 * half + 12", "24 * half + 6"), RARE_PROBE],
    AVX512: [Bug("simd/avx512.c", "30, 36, 42", "30, 42, 36")],
}
X86_PARTS = ["load_half", "store_half", "half_bits"]
PARTS = {NEON: ["load_pair", "pair_bits"], AVX2: X86_PARTS, AVX512: [*X86_PARTS, "line_bits"]}
PROBE = {
    level: level.theorem(
        probes,
        structures=STRUCTURES,
        summaries=PROBES[level],
        functions=PARTS.get(level, []),
        code=[blocked.positions, bloom.add, packing.get_bit, packing.set_bit],
        bugs=PROBE_BUGS[level],
    )
    for level in LEVELS
}


class Filter:
    """Any number of blocks with any bits, at 8 or 16 hashes."""

    def __init__(self, c: Proof) -> None:
        self.is_lookup = c.world.pick("is a lookup", 0, 1) == 1
        num_bits = c.world.unknown("blocks", 1, 2**55 - 1) << 9
        self.shape = having(num_bits=num_bits, num_hashes=8 * c.world.pick("draws", 1, 2))
        self.cells = c.packed("bits", num_bits, 1, num_bits // 8, "bits")
        self.ref_cells, self.table = (
            c.copy(self.cells),
            c.table(self.cells, *vars(self.shape).values()),
        )
        self.cells.is_read_only = self.is_lookup

    def positions(self, digest: int) -> tuple[int, ...]:
        return tuple(BlockedBloomFilter._positions(self.shape, digest))


def key(level: Level, c: Proof) -> None:
    """Adding and looking up one key do what the reference does, in a filter of any size."""
    it, digest = Filter(c), c.world.word("digest")
    answer = c.call("blocked_contains" if it.is_lookup else "blocked_add", it.table, digest)
    if it.is_lookup:
        c.same_answer(answer, bloom.contains(it.ref_cells, it.positions(digest)))
    else:
        bloom.add(it.ref_cells, it.positions(digest))
        c.same_answer(answer, True)
        c.same_cells(it.cells, it.ref_cells.at)


def _add_each(bits: Cells, keys: Iterable[Sequence[int]]) -> None:
    for positions in keys:
        bloom.add(bits, positions)


def _find_each(bits: Cells, keys: Iterable[tuple[int, Sequence[int]]], found: Memory) -> None:
    for number, positions in keys:
        found[number] = _all_set(bits, positions) + 0


def batch(level: Level, c: Proof) -> None:
    """A batch of up to `VB_STAGE` keys does what the reference does for each in turn."""
    it, n = Filter(c), c.world.unknown("n", 0, STAGE)
    digests, found = c.array("digests", n, 64, read_only=True), c.array("found", n)
    ours, theirs = (found, c.copy(found)) if it.is_lookup else (it.cells, it.ref_cells)

    def in_step(stride: int, at: Cut) -> int:
        is_behind = at.is_checking and (c.stepper.head is None or at["ref.round"] != at["i"])
        at.fact(at.follow(stride if is_behind else 0))
        at.holds("ref.round", done := at.any("i", n))
        at.cells(theirs, at.cells(ours))
        at.cells(at.memory("blocks"))
        return n - done

    def mixing(c: Proof, words: Pointer, count: int, salt: int, out: Pointer) -> None:
        out.memory.branches = True  # only the draws that were written are ever read
        mix_all(c, words, count, salt, out)

    c.summaries["mix_all"] = mixing
    c.loops["blocked_batch"] = lambda at: n - at.any("early", n)
    c.loops["blocked_batch 2"] = partial(in_step, GROUP)
    c.loops["blocked_batch 6"] = partial(in_step, 1)
    if it.is_lookup:
        c.start(
            _find_each, it.ref_cells, Rounds(n, lambda i: (i, it.positions(digests[i]))), theirs
        )
        c.call("blocked_contains_many", it.table, Pointer(digests), n, Pointer(found))
    else:
        c.start(_add_each, it.ref_cells, Rounds(n, lambda i: it.positions(digests[i])))
        c.same_answer(c.call("blocked_add_many", it.table, Pointer(digests), n), n)
    c.finish()
    c.same_cells(ours, theirs.at)


KEY = {
    level: level.theorem(
        key,
        structures=STRUCTURES,
        functions=["blocked_add", "blocked_contains", "vb_block_offset"],
        code=[blocked.positions, bloom.add, bloom.contains],
        premises=[PROBE[level], hashing.draw, hashing.reduce],
        bugs=[
            Bug(
                "simd/loops.h",
                "block_add(block, vb_draw(digest, 1))",
                "block_add(block, vb_draw(digest, 2))",
            )
        ],
    )
    for level in LEVELS
}
BATCH = {
    level: level.theorem(
        batch,
        structures=STRUCTURES,
        functions=["blocked_add_many", "blocked_contains_many", "blocked_batch", "blocked_step"],
        premises=[PROBE[level], MIX_LOOP[level], hashing.reduce],
        bugs=[
            Bug(
                "simd/loops.h",
                "batch_block_add(block, first[i]);",
                "batch_block_add(block, first[i % 1000]);",
            )
        ],
    )
    for level in LEVELS
}
