"""fuse.h and fuse.c: lookup in a binary fuse filter."""

from dataclasses import dataclass
from typing import Any

from veribloom_reference.model.kernels import fuse as kernel
from veribloom_reference.structures import fuse

from ..hashing import having
from . import hashing
from .engine import Bug, Memory, Proof, rebound, theorem

STRUCTURES = ["fuse"]
MAX_CELLS = 2**60  # no address space has room for more


@dataclass(frozen=True)
class Fingerprints:
    """The reference's `Fingerprints`, whose slices take no symbols: little-endian, in bytes."""

    payload: Memory
    width: int

    def __getitem__(self, index: int) -> Any:
        size = self.width // 8
        return self.payload.load(size * index, size).cut(self.width)[0]


@theorem(
    "filters/fuse.c",
    structures=STRUCTURES,
    functions=["find", "vb_fuse_triple", "vb_fuse_mismatch", "vb_fuse_cell", "vb_load32"],
    code=[fuse._triple, fuse._fingerprint, kernel.cells_of, kernel.contains],
    premises=[hashing.draw, hashing.reduce],
    bound="at most 2**60 cells, and not the sorted list",
    bugs=[
        Bug("filters/fuse.h", "word >> 18 & mask", "word >> 17 & mask"),
        Bug("filters/fuse.h", "<< 8 * bytes) - 1)", "<< 8 * bytes) - 2)"),
    ],
)
def contains(c: Proof) -> None:
    """A lookup gives the reference's answer, at each width and each length of a segment."""
    world = c.world
    width = kernel.WIDTHS[world.pick("width", 0, len(kernel.WIDTHS) - 1)]
    length = fuse.SEGMENT_LENGTHS[world.pick("length", 0, len(fuse.SEGMENT_LENGTHS) - 1)]
    segments = world.unknown("segments", 1, MAX_CELLS // length - 2)
    shape = world.word("keys"), width, length, segments, world.word("attempt")
    cells = c.array("cells", fuse.num_cells(shape) * (width // 8), read_only=True)
    has, digest = rebound(fuse.FuseFilter._has, Fingerprints=Fingerprints), world.word("digest")
    answer = c.call("contains", c.table(cells, *shape), digest)
    c.same_answer(answer, has(having(_shape=shape, _payload=cells), digest))
