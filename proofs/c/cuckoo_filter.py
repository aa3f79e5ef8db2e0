"""cuckoo_filter.h: buckets packed at any width, lookup, removal, and insertion with its kicks."""

from contextlib import nullcontext
from functools import partial
from typing import Any

from veribloom_reference.model.cells import Fields
from veribloom_reference.model.kernels import Cells, packing
from veribloom_reference.model.kernels import cuckoo_filter as kernel
from veribloom_reference.model.kernels.cuckoo_filter import EMPTY, LANES
from veribloom_reference.structures import memory
from veribloom_reference.structures.cuckoo_filter import WIDTHS, CuckooFilter

from ..engine import World, all_of, implies
from ..hashing import having
from . import hashing
from .engine import Bug, Cut, Pointer, Proof, Words, rebound, theorem

STRUCTURES = ["cuckoo_filter"]
MAX_BUCKETS = 2**55  # no address space has room for more
NARROW = 16  # VB_NARROW
Buckets = tuple[Any, int, int]  # a vb_buckets: cells, count and width


def _any_shape(world: World) -> tuple[int, int]:
    return world.unknown("buckets", 1, MAX_BUCKETS), world.unknown("width", WIDTHS[0], WIDTHS[-1])


# -- Where a slot starts. Products of two unknowns are for integers.


def span(bucket: int, lane: int, count: int, width: int) -> tuple[int, int]:
    """The first bit of a slot, and the number of bits in all slots."""
    return (LANES * bucket + lane) * width, LANES * count * width


def _is_span(start: int, first: int, total: int, lane: int, width: int) -> bool:
    """All that other theorems know of a slot's start, given that of its bucket's `first`."""
    is_aligned = (first % 4 == 0) & implies(width == NARROW, first % 8 == 0)
    is_inside = (first + LANES * width <= total) & (start + width <= total) & (total < 2**63)
    return is_aligned & is_inside & (start == first + lane * width)


def _is_slot(bucket: int, lane: int, count: int, width: int) -> bool:
    is_shape = (count <= MAX_BUCKETS) & (width >= WIDTHS[0]) & (width <= WIDTHS[-1])
    return is_shape & (bucket < count) & (lane < LANES)


def _bytes_to_read(start: int) -> int:
    """The reference reads a slot's first word and the next."""
    return 8 * (start // 64) + 16


def vb_slot_start(c: Proof, buckets: Buckets, bucket: int, lane: int) -> int:
    c.requires(_is_slot(bucket, lane, *buckets[1:]))
    return span(bucket, lane, *buckets[1:])[0]


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    summaries={"vb_slot_start": vb_slot_start},
    bit_vectors=False,
    bound="at most 2**55 buckets",
    bugs=[
        Bug(
            "filters/cuckoo_filter.h",
            "return slot * buckets.width;",
            "return (uint32_t)slot * buckets.width;",
        )
    ],
)
def slot_start(c: Proof) -> None:
    """A slot starts at the bit `index * width`, and its whole bucket lies within the table."""
    count, width = _any_shape(c.world)
    start, total = c.world.word("any start"), c.world.word("any total")  # before any product
    can_be_read = _bytes_to_read(start) <= memory.bytes_for(total) + 8
    c.world.claim("a slot that is inside can be read", can_be_read, when=start + width <= total)
    bucket, lane = c.world.index("bucket", count), c.world.index("lane", LANES)
    c.compare("vb_slot_start", vb_slot_start, (0, count, width), bucket, lane)
    (start, total), (first, _) = span(bucket, lane, count, width), span(bucket, 0, count, width)
    c.world.claim("the bucket is aligned and inside", _is_span(start, first, total, lane, width))


# -- Packing


class _Index:
    """A slot's index, for `packing`, which only multiplies it by the width."""

    def __init__(self, start: int) -> None:
        self._start = start

    def __mul__(self, width: int) -> int:
        return self._start


def _slot(c: Proof, buckets: Buckets, bucket: int, lane: int) -> tuple[Cells, Any]:
    """The reference's slots, and the index of one."""
    cells, count, width = buckets
    slots = cells.unpacked(("fields", count, width), lambda data: Fields(Words(data), width))
    c.requires((bucket < count) & (lane < LANES))
    if cells.memory.packing:
        return slots, LANES * bucket + lane
    return slots, _Index(c.call("vb_slot_start", buckets, bucket, lane))


def _fits(buckets: Buckets, fingerprint: int) -> bool:
    cells, _, width = buckets
    high: int = cells.memory.high if cells.memory.packing else 2**width - 1
    return fingerprint <= high


def vb_get_slot(c: Proof, buckets: Buckets, bucket: int, lane: int) -> int:
    slots, index = _slot(c, buckets, bucket, lane)
    return slots[index]


def vb_swap_slot(c: Proof, buckets: Buckets, bucket: int, lane: int, value: int) -> int:
    c.requires(_fits(buckets, value))
    slots, index = _slot(c, buckets, bucket, lane)
    old, slots[index] = slots[index], value
    return old


def vb_lanes_with(c: Proof, buckets: Buckets, bucket: int, fingerprint: int) -> int:
    c.requires(_fits(buckets, fingerprint))
    held = [vb_get_slot(c, buckets, bucket, lane) for lane in range(LANES)]
    return sum(c.world.choose(held[lane] == fingerprint, 1 << lane, 0) for lane in range(LANES))


def _in_bytes(c: Proof, width: int, bit: int, lanes: int, read_only: bool) -> tuple[Buckets, int]:
    """Any bucket whose slot 0 starts at this bit of a word, in a payload that has its first lanes.

    `slot_start` shows that a real table's slots lie so. Here their addresses are plain sums.
    """
    world = c.world
    start, count = (
        64 * world.index("word", 2**57 - 8) + bit,
        world.unknown("buckets", 1, MAX_BUCKETS),
    )
    size = _bytes_to_read(start + (lanes - 1) * width) + world.index("more bytes", 2**61)
    buckets = Pointer(c.array("cells", size, read_only=read_only)), count, width
    bucket = world.index("bucket", count)

    def slot_start(c: Proof, given: Buckets, its_bucket: int, lane: int) -> int:
        c.requires((given[1] == count) & (given[2] == width) & (its_bucket == bucket))
        return start + lane * width

    c.summaries["vb_slot_start"] = slot_start
    return buckets, bucket


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    summaries={"vb_get_slot": vb_get_slot, "vb_swap_slot": vb_swap_slot},
    functions=["vb_slot_mask"],
    code=[packing.get_field, packing.set_field],
    premises=[slot_start],
    bugs=[Bug("filters/cuckoo_filter.h", "(old ^ value) << bit % 8", "(old ^ value) << bit % 4")],
)
def slots(c: Proof) -> None:
    """Reading and swapping a slot do to the bytes what the reference does, at every width."""
    world = c.world
    is_read, lane = world.pick("is read", 0, 1) == 1, world.index("lane", LANES)
    bit = 8 * world.pick("byte", 0, 7) + world.index("bit", 8)
    buckets, bucket = _in_bytes(c, _any_shape(world)[1], bit, 1, is_read)
    first = c.summaries["vb_slot_start"]

    def slot_start(c: Proof, buckets: Buckets, bucket: int, its_lane: int) -> Any:
        """Whichever lane it is, it starts where slot 0 of that bucket would."""
        c.requires(its_lane == lane)
        return first(c, buckets, bucket, 0)

    c.summaries["vb_slot_start"] = slot_start
    if is_read:
        c.compare("vb_get_slot", vb_get_slot, buckets, bucket, lane)
    else:
        c.compare("vb_swap_slot", vb_swap_slot, buckets, bucket, lane, world.word("value"))


RARE_LANE = Bug(
    "filters/cuckoo_filter.h",
    "    return (unsigned)((zeros >> top)",
    "    return word == 0x5EED00005EED5EED ? 0 : (unsigned)((zeros >> top)",
)


def vb_zero_lanes(c: Proof, word: int, width: int) -> int:
    c.requires((width >= WIDTHS[0]) & (width <= NARROW))
    held = [word >> lane * width & 2**width - 1 for lane in range(LANES)]
    return sum(c.world.choose(held[lane] == 0, 1 << lane, 0) for lane in range(LANES))


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    summaries={"vb_zero_lanes": vb_zero_lanes},
    functions=["vb_lane_ones"],
    bugs=[
        Bug(
            "filters/cuckoo_filter.h",
            "(((word & lower) + lower) | word)",
            "((word & lower) + lower)",
        ),
        RARE_LANE,
    ],
)
def zero_lanes(c: Proof) -> None:
    """`vb_zero_lanes` finds just those of a word's four lanes that are 0, at each narrow width."""
    width = c.world.pick("width", WIDTHS[0], NARROW)
    c.compare("vb_zero_lanes", vb_zero_lanes, c.world.word("word"), width)


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    summaries={"vb_lanes_with": vb_lanes_with},
    premises=[slots, zero_lanes],
    bugs=[
        Bug("filters/cuckoo_filter.h", "slots ^ fingerprint", "slots | fingerprint"),
        Bug("filters/cuckoo_filter.h", "== fingerprint) << lane", "== fingerprint) << lane % 3"),
    ],
)
def lanes(c: Proof) -> None:
    """Comparing a whole bucket at once finds just the slots that match, at every width."""
    world = c.world
    if world.pick("is narrow", 0, 1) == 0:  # the C reads each slot, which `slots` covers
        cells, _, width = buckets = _any_buckets(c)
        world.assume(width > NARROW)
        place, cells.memory.is_read_only = (buckets, world.word("bucket")), True
    else:  # a bucket starts as `_is_span` says
        width = world.pick("narrow width", WIDTHS[0], NARROW)
        step = 8 if width == NARROW else 4
        place = _in_bytes(c, width, step * world.pick("place", 0, 64 // step - 1), LANES, True)
    c.compare("vb_lanes_with", vb_lanes_with, *place, world.index("fingerprint", 2**width))


# -- A key's buckets


def any_alternate(world: World, bucket: int, offset: int, count: int) -> int:
    world.claim("a bucket is in the table", count > 0)
    return world.index("alternate({}, {}, {})", count, bucket, offset, count)


def vb_reflect(c: Proof, buckets: Buckets, bucket: int, offset: int) -> int:
    c.requires((buckets[1] <= MAX_BUCKETS) & (bucket < buckets[1]) & (offset < buckets[1]))
    return kernel.alternate(bucket, offset, buckets[1])


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    summaries={"vb_reflect": vb_reflect},
    code=[kernel.alternate],
    hides={kernel.alternate: any_alternate},
    bit_vectors=False,
    bugs=[Bug("filters/cuckoo_filter.h", "wraps[offset < bucket]", "wraps[offset <= bucket]")],
)
def reflect(c: Proof) -> None:
    """`vb_reflect` is `alternate`, for any number of buckets."""
    (count, width), bucket, offset = _any_shape(c.world), c.world.word("b"), c.world.word("offset")
    c.compare("vb_reflect", vb_reflect, (0, count, width), bucket, offset)
    c.world.claim("it is a bucket", kernel.alternate(bucket, offset, count) < count)


def _other(buckets: Buckets) -> kernel.Other:
    return partial(CuckooFilter._other, having(_shape=buckets[1:]))


def vb_other_bucket(c: Proof, buckets: Buckets, bucket: int, fingerprint: int) -> int:
    c.requires(_is_slot(bucket, 0, *buckets[1:]))
    return _other(buckets)(bucket, fingerprint)


def vb_entry_of(c: Proof, buckets: Buckets, digest: int) -> tuple[int, int, int]:
    c.requires(_is_slot(0, 0, *buckets[1:]))
    first, fingerprint = CuckooFilter._entry(having(_shape=buckets[1:]), digest)
    return first, _other(buckets)(first, fingerprint), fingerprint


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    summaries={"vb_other_bucket": vb_other_bucket, "vb_entry_of": vb_entry_of},
    functions=["vb_fingerprint"],
    code=[CuckooFilter._entry, CuckooFilter._other],
    premises=[reflect, hashing.draw, hashing.reduce],
    bugs=[Bug("filters/cuckoo_filter.h", "return 1 + vb_position", "return 1 | vb_position")],
)
def entry(c: Proof) -> None:
    """A key's two buckets and its fingerprint are the reference's."""
    buckets, word = (0, *_any_shape(c.world)), c.world.word
    c.compare("vb_entry_of", vb_entry_of, buckets, word("digest"))
    c.compare("vb_other_bucket", vb_other_bucket, buckets, word("bucket"), word("fingerprint"))


# -- Operations, on the slots for which `Fields` stands


def _any_buckets(c: Proof, any_high: bool = False) -> Buckets:
    """Integers cannot say that a slot holds up to `2**width - 1`, but any such limit will do."""
    count, width = _any_shape(c.world)
    high = c.world.size("highest fingerprint") if any_high else 2**width - 1
    cells = c.packed("slots", LANES * count, high, 0, "fields", count, width)
    return Pointer(cells), count, width


def _slots(c: Proof, buckets: Buckets, bucket: int, *fingerprints: int) -> Cells:
    c.requires(all_of(_fits(buckets, fingerprint) for fingerprint in fingerprints))
    return _slot(c, buckets, bucket, 0)[0]


def _is_full(slots: Any, bucket: int) -> bool:
    return all_of(slots(LANES * bucket + lane) != EMPTY for lane in range(LANES))


def vb_replace(c: Proof, buckets: Buckets, bucket: int, old: int, new: int) -> bool:
    return kernel.replace(_slots(c, buckets, bucket, old, new), bucket, old, new)


def vb_settle(c: Proof, buckets: Buckets, bucket: int, fingerprint: int) -> bool:
    slots = _slots(c, buckets, bucket, fingerprint)
    c.requires(_is_full(slots.__getitem__, bucket))
    return kernel.settle(slots, _other(buckets), bucket, fingerprint)


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    summaries={"vb_replace": vb_replace},
    functions=["vb_first_lane"],
    code=[kernel.replace],
    premises=[lanes],
    bugs=[Bug("filters/cuckoo_filter.h", "0x0102010301020100", "0x0103010301020100")],
)
def replace(c: Proof) -> None:
    """Replacing a fingerprint changes the slot that the reference changes."""
    arguments = (c.world.word(name) for name in ("bucket", "old", "new"))
    c.compare("vb_replace", vb_replace, _any_buckets(c), *arguments)


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    summaries={"vb_settle": vb_settle},
    code=[kernel.settle],
    bit_vectors=False,
    premises=[replace, entry],
    bugs=[
        Bug(
            "filters/cuckoo_filter.h",
            "vb_swap_slot(buckets, bucket, lane, fingerprint);",
            "vb_swap_slot(buckets, bucket, lane % 3, fingerprint);",
        )
    ],
)
def settle(c: Proof) -> None:
    """Making room in a full bucket moves the resident that the reference moves."""
    buckets = _any_buckets(c, any_high=True)
    c.compare("vb_settle", vb_settle, buckets, c.world.word("bucket"), c.world.word("new"))


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    functions=["contains", "buckets_of", "vb_cuckoo_filter_contains"],
    code=[kernel.contains, kernel.copies],
    premises=[lanes, entry],
    bugs=[
        Bug(
            "filters/cuckoo_filter.h",
            "entry.second, entry.fingerprint)) != 0",
            "entry.second, entry.fingerprint) % 8) != 0",
        )
    ],
)
def contains(c: Proof) -> None:
    """A lookup gives the reference's answer and writes nothing."""
    cells, *shape = buckets = _any_buckets(c)
    digest, cells.memory.is_read_only = c.world.word("digest"), True
    first, _, fingerprint = vb_entry_of(c, buckets, digest)
    answer = c.call("contains", c.table(cells.memory, *shape), digest)
    c.same_answer(answer, kernel.contains(cells.memory, _other(buckets), first, fingerprint))


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    functions=["vb_cuckoo_filter_remove"],
    code=[kernel.remove],
    premises=[replace, entry],
    bugs=[Bug("filters/cuckoo_filter.h", "entry.fingerprint, 0) ||", "entry.fingerprint, 0) |")],
)
def remove(c: Proof) -> None:
    """Removal empties the slot that the reference empties, or refuses as it does."""
    buckets = _any_buckets(c)
    cells, ref_cells = buckets[0].memory, c.copy(buckets[0].memory)
    first, _, fingerprint = key = vb_entry_of(c, buckets, c.world.word("digest"))
    answer = c.call("vb_cuckoo_filter_remove", buckets, key)
    c.same_answer(answer, kernel.remove(ref_cells, _other(buckets), first, fingerprint))
    c.same_cells(cells, ref_cells.at)


def _arguments_of_insert(buckets: Buckets, slots: Cells, digest: int, *entry: int) -> Any:
    """What `CuckooFilter._try_add` gives the kernel, such as its lanes and its number of kicks."""
    calls: list[Any] = []
    it = having(_shape=buckets[1:], _payload=[0], _count_word=0, _slots=lambda _: slots)
    it._other, it._entry = _other(buckets), lambda _: entry
    recorder = having(insert=lambda *arguments: calls.append(arguments) or 0)  # type: ignore[func-returns-value]
    rebound(CuckooFilter._try_add, kernel=recorder, Transaction=nullcontext, Words=list)(it, digest)
    return calls[0]


def _needs_kicks(buckets: Buckets, bucket: int, fingerprint: int) -> bool:
    slots, second = buckets[0].memory.at, _other(buckets)(bucket, fingerprint)
    return _is_full(slots, bucket) & _is_full(slots, second)


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    functions=["vb_walk"],
    code=[kernel.kick, kernel.unkick],
    premises=[settle],
    bit_vectors=False,
    bugs=[Bug("filters/cuckoo_filter.h", "step >= 1; step--", "step > 1; step--")],
)
def walk(c: Proof) -> None:
    """Where both buckets are full, every kick and every kick back is the reference's."""
    buckets, digest = _any_buckets(c, any_high=True), c.world.word("digest")
    cells, ref_cells = buckets[0].memory, c.copy(buckets[0].memory)
    key = c.world.index("first", buckets[1]), c.world.unknown("new", 1, cells.high)
    c.world.assume(_needs_kicks(buckets, *key))
    *_, max_kicks, _, _ = arguments = _arguments_of_insert(buckets, ref_cells, digest, *key)

    def in_step(at: Cut) -> tuple[int, Any]:
        at.fact(at.follow())
        at.holds("ref.bucket", at.any("bucket", buckets[1] - 1))
        at.holds("ref.fingerprint", at.any("fingerprint", cells.high))
        at.cells(ref_cells, slots := at.cells(cells))
        return at.any("ref.round", max_kicks), slots

    def kicking(at: Cut) -> int:
        done, slots = in_step(at)
        at.holds("step", 1 + done)
        at.fact((at["fingerprint"] != EMPTY) & _is_full(slots, at["bucket"]))
        return max_kicks - done  # type: ignore[no-any-return]

    def kicking_back(at: Cut) -> int:
        at.holds("step'", left := max_kicks - in_step(at)[0])
        return left  # type: ignore[no-any-return]

    c.start(kernel.insert, *arguments)
    c.loops = {"vb_walk": kicking, "vb_walk 2": kicking_back}
    c.same_answer(c.call("vb_walk", buckets, digest, *key), c.finish())
    c.same_cells(cells, ref_cells.at)


@theorem(
    "filters/cuckoo_filter.c",
    structures=STRUCTURES,
    functions=["vb_cuckoo_filter_insert", "vb_count_lanes"],
    code=[kernel.insert],
    premises=[walk],
    bugs=[
        Bug("filters/cuckoo_filter.h", "vb_count_lanes(room[1]) > ", "vb_count_lanes(room[1]) >= ")
    ],
)
def insert(c: Proof) -> None:
    """Insertion fills the slot that the reference fills, or else is that walk."""
    buckets, digest = _any_buckets(c), c.world.word("digest")
    cells, ref_cells = buckets[0].memory, c.copy(buckets[0].memory)
    first, _, fingerprint = key = vb_entry_of(c, buckets, digest)
    if _needs_kicks(buckets, first, fingerprint):
        answer = c.expect("vb_walk", buckets, digest, first, fingerprint)
        c.same_answer(c.call("vb_cuckoo_filter_insert", buckets, digest, key), answer())
    else:
        c.start(
            kernel.insert, *_arguments_of_insert(buckets, ref_cells, digest, first, fingerprint)
        )
        c.same_answer(c.call("vb_cuckoo_filter_insert", buckets, digest, key), c.finish())
    c.same_cells(cells, ref_cells.at)
