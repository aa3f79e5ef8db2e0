"""Telling a key's first appearance from its repeats, without leaving the fast path."""

from collections.abc import Iterable
from typing import Any

from veribloom import BloomFilter, CuckooFilter, FilterFullError
from veribloom._input.batch import Batch

from ._secret import given_secret


def repeat_finder(num_keys: int) -> BloomFilter:
    """A scratch filter that takes a new key for a repeat less than twice in 10^10 times."""
    # Its own seed keeps its mistakes apart from those of the filter that it serves.
    return BloomFilter.from_shape(
        48 * (num_keys + 64), 24, seed=0x5EED_F1257, secret=given_secret()
    )


def add_all(structure: Any, batches: Iterable[Batch], advice: str) -> None:
    """A cuckoo filter gets one entry for each distinct key. `advice` is for when it is full.

    An entry for each repeat would soon overflow. `add_if_absent` would let two keys share an
    entry, and removing one would then lose the other.
    """
    if not isinstance(structure, CuckooFilter):
        for batch in batches:
            structure.update(batch.keys)
        return
    seen = repeat_finder(structure.capacity or structure.nbytes)
    try:
        for batch in batches:
            structure.update(batch.subset(seen.add_if_absent_many(batch.keys)))
            structure.add_if_absent_many(batch.keys)  # any that `seen` took for a repeat
    except FilterFullError:
        if len(structure) < (structure.capacity or 0):  # distinct keys would have fitted
            raise ValueError(
                "a cuckoo filter holds at most 8 copies of a key, and each run stores one: "
                "none was added. A counting filter takes any number"
            ) from None
        sized = f", for a capacity of {structure.capacity:,}" if structure.capacity else ""
        raise ValueError(
            f"the cuckoo filter is full at {len(structure):,} keys{sized}: {advice}"
        ) from None
