"""The filters that a cluster can build: those whose cells do not depend on the order of adds."""

from veribloom import BlockedBloomFilter, BloomFilter, CountingBloomFilter
from veribloom_reference.structures.filters import MergeableFilter

_KINDS = {kind._KIND: kind for kind in (BloomFilter, BlockedBloomFilter, CountingBloomFilter)}


def check_kind(kind: object) -> None:
    if not (isinstance(kind, type) and issubclass(kind, MergeableFilter)):
        names = ", ".join(each.__name__ for each in _KINDS.values())
        raise TypeError(f"kind must be a class whose filters merge ({names}), not {kind!r}")


def blank(kind: int, capacity: float, error_rate: float, seed: int) -> MergeableFilter:
    """An empty filter, on whichever backend the worker has."""
    return _KINDS[kind](capacity, error_rate, seed=seed)
