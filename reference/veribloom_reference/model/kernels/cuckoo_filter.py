"""The cuckoo filter: buckets of four fingerprints (spec/cuckoo_filter.md).

`other(bucket, fingerprint)` is the fingerprint's second bucket, given either one. An entry is a
fingerprint together with its pair of buckets.

Invariant: each live copy of a key has an entry of its own, in one of the key's two buckets.
"""

from collections.abc import Callable

from . import Cells

EMPTY = 0
LANES = 4
Other = Callable[[int, int], int]


def alternate(bucket: int, offset: int, num_buckets: int) -> int:
    """The other bucket. For a fixed offset this is its own inverse, at any number of buckets."""
    return (offset - bucket) % num_buckets


def copies(slots: Cells, bucket: int, fingerprint: int) -> int:
    """How many of the bucket's slots hold `fingerprint`."""
    return sum(slots[LANES * bucket + lane] == fingerprint for lane in range(LANES))


def replace(slots: Cells, bucket: int, old: int, new: int) -> bool:
    """Write `new` over the bucket's first `old`. Returns False, unchanged, if it has none."""
    for lane in range(LANES):
        if slots[LANES * bucket + lane] == old:
            slots[LANES * bucket + lane] = new
            return True
    return False


def contains(slots: Cells, other: Other, bucket: int, fingerprint: int) -> bool:
    """Reads the two buckets at most."""
    second = other(bucket, fingerprint)
    return copies(slots, bucket, fingerprint) > 0 or copies(slots, second, fingerprint) > 0


def remove(slots: Cells, other: Other, bucket: int, fingerprint: int) -> bool:
    """Removes one entry, if there is one, and touches no other."""
    second = other(bucket, fingerprint)
    return replace(slots, bucket, fingerprint, EMPTY) or replace(slots, second, fingerprint, EMPTY)


def settle(slots: Cells, other: Other, bucket: int, fingerprint: int) -> bool:
    """Store the fingerprint in `bucket`, moving one resident to its other bucket if need be.

    Returns False, with nothing changed, if that is not enough.
    """
    if replace(slots, bucket, EMPTY, fingerprint):
        return True
    for lane in range(LANES):
        resident = slots[LANES * bucket + lane]
        if replace(slots, other(bucket, resident), EMPTY, resident):
            slots[LANES * bucket + lane] = fingerprint
            return True
    return False


def kick(slots: Cells, other: Other, lane: int, bucket: int, fingerprint: int) -> tuple[int, int]:
    """Swap the fingerprint into a full bucket. Returns the evicted one, after its other bucket."""
    evicted = slots[LANES * bucket + lane]
    slots[LANES * bucket + lane] = fingerprint
    return other(bucket, evicted), evicted


def unkick(slots: Cells, other: Other, lane: int, bucket: int, evicted: int) -> tuple[int, int]:
    """The inverse of `kick`: takes what it returned, and returns what it was given."""
    bucket = other(bucket, evicted)
    fingerprint = slots[LANES * bucket + lane]
    slots[LANES * bucket + lane] = evicted
    return bucket, fingerprint


def insert(
    slots: Cells,
    other: Other,
    lane: Callable[[int], int],
    max_kicks: int,
    bucket: int,
    fingerprint: int,
) -> bool:
    """Store one more entry. Returns False, with every slot as it was, if kicks run out.

    `lane(step)` picks the victim of each kick. It is a function, so rollback needs no log.
    """
    second = other(bucket, fingerprint)
    if copies(slots, second, EMPTY) > copies(slots, bucket, EMPTY):
        bucket = second  # even loads put off the first kick
    for step in range(max_kicks):
        if settle(slots, other, bucket, fingerprint):
            return True
        bucket, fingerprint = kick(slots, other, lane(step), bucket, fingerprint)
    for step in reversed(range(max_kicks)):
        bucket, fingerprint = unkick(slots, other, lane(step), bucket, fingerprint)
    return False
