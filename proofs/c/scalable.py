"""scalable.h and scalable.c: one key in any number of stages."""

from veribloom_reference.model import hashing as reference_hashing
from veribloom_reference.model.kernels import scalable as kernel
from veribloom_reference.structures import scalable

from ..engine import implies
from ..hashing import having
from . import bloom, hashing
from .engine import Bug, Cut, Lanes, Pointer, Proof, Rounds, rebound, theorem
from .parts import Hashed, Part, Parts

STRUCTURES = ["scalable"]
MAX_BYTES = 2**60  # no address space has room for more
SHAPE_AT = 32  # in a `vb_table`, before `shape_length`
BOUND = "at most 2**60 bytes"


class Stages(Parts):
    """Any stages, one after another, and any key. `start(s)` is the sum of the sizes before `s`."""

    def __init__(self, c: Proof, read_only: bool = False) -> None:
        self.world, self.digest = c.world, c.world.word("digest")
        self.count = c.world.unknown("stages", 1, scalable.MAX_STAGES)
        super().__init__(c, self.start(self.count), read_only)
        c.world.assume(self.start(0) == 0)
        self.shape = c.array("shape", scalable.STAGE * self.count, 64, read_only=True)
        self.probes = Rounds(self.count, self.probe)
        self.table = c.table(self.cells, 0, 0)
        self.table.memory.store(SHAPE_AT, Lanes((Pointer(self.shape), self.shape.length), 64))
        self.part(self.count - 1)
        c.loops["vb_scalable_size"] = self.summing

    def start(self, stage: int) -> int:
        return self.world.unknown("start({})", 0, MAX_BYTES, stage)

    def part(self, stage: int) -> Part:
        """What a valid shape says of a stage is assumed whenever one is named."""
        m, start, end = (
            self.shape.at(scalable.STAGE * stage),
            self.start(stage),
            self.start(stage + 1),
        )
        is_valid = (
            (m > 0) & (m % 64 == 0) & (end == start + m // 8) & (end <= self.start(self.count))
        )
        self.world.assume(implies((stage >= 0) & (stage < self.count), is_valid))
        return Part(start, m)

    def probe(self, stage: int) -> tuple[Part, Hashed]:
        if isinstance(stage, int) and stage < 0:
            stage += self.count
        k = self.shape.at(scalable.STAGE * stage + 1)
        return self.part(stage), Hashed(k, reference_hashing.draw(self.digest, stage))

    def summing(self, at: Cut) -> int:
        done = at.any("s", self.count)
        at.holds("size", self.part(done).start)
        return self.count - done


@theorem(
    "filters/scalable.c",
    structures=STRUCTURES,
    functions=["contains", "num_stages", "vb_scalable_contains", "vb_scalable_size"],
    code=[kernel.contains],
    premises=[bloom.contains, hashing.draw],
    bound=BOUND,
    bit_vectors=False,
    bugs=[
        Bug("filters/scalable.h", "s > 0; s--", "s > 1; s--"),
        Bug("filters/scalable.h", "vb_draw(digest, s - 1)", "vb_draw(digest, (s - 1) % 16)"),
        Bug("filters/scalable.h", "s + VB_STAGE_BITS] / 8;", "s + VB_STAGE_BITS] / 8 + (s == 20);"),
    ],
)
def contains(c: Proof) -> None:
    """A lookup gives the reference's answer and writes nothing, for any number of stages.

    The two go through the stages in opposite orders. Either no stage has the key; or some one
    does, and neither passes it.
    """
    stages = Stages(c, read_only=True)
    stages.has_nothing = none = c.world.pick("is absent", 0, 1) == 1
    holder = c.world.index("holder", stages.count)
    c.world.assume(none or stages.has(*stages.probe(holder)))

    def from_the_newest(at: Cut) -> int:
        left = at.any("s", stages.count)
        at.fact(none or left > holder)
        at.holds("start", stages.start(left))
        stages.part(left - 1)
        return left

    def from_the_oldest(at: Cut) -> int:
        done = at.any("ref.round", stages.count)
        at.fact(none or done <= holder)
        return stages.count - done

    c.loops["vb_scalable_contains"] = from_the_newest
    answer = c.call("contains", stages.table, stages.digest)
    c.start(rebound(kernel.contains, bloom=stages.bloom), stages.probes)
    c.same_answer(answer, c.finish(from_the_oldest))


@theorem(
    "filters/scalable.c",
    structures=STRUCTURES,
    functions=["add", "vb_scalable_insert"],
    code=[kernel.add],
    premises=[contains, bloom.add],
    bound=BOUND,
    bit_vectors=False,
    bugs=[
        Bug("filters/scalable.h", "count >= last[VB_STAGE_ROOM]", "count > last[VB_STAGE_ROOM]"),
        Bug("filters/scalable.h", "vb_draw(digest, num_stages - 1)", "vb_draw(digest, num_stages)"),
        Bug("filters/scalable.h", "count + 1);", "(uint32_t)(count + 1));"),
    ],
)
def add(c: Proof) -> None:
    """An add answers as the reference's `_try_add`, and leaves the same stages and count."""
    stages, is_present = Stages(c), c.world.pick("is present", 0, 1) == 1

    def looks_up(_: Proof, *given: object) -> bool:
        c.same_answer(given, (stages.table, stages.digest))
        return is_present

    try_add = rebound(
        scalable.ScalableBloomFilter._try_add,
        kernel=having(contains=lambda _: is_present, add=rebound(kernel.add, bloom=stages.bloom)),
        Words=lambda _: stages.last_word,
    )
    filter_ = having(
        _probes=lambda _: stages.probes,
        _count=stages.last_word[0],
        _shape=[stages.shape.at(stages.shape.length - 1)],
        _payload=b"",
    )
    expected = try_add(filter_, stages.digest)
    c.summaries["contains"] = looks_up
    c.same_answer(c.call("add", stages.table, stages.digest), expected)
    stages.compare()
