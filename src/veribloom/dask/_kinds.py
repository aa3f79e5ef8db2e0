"""The filters that a cluster can build: those whose cells do not depend on the order of adds."""

from veribloom import BlockedBloomFilter, BloomFilter, CountingBloomFilter
from veribloom_reference.model.parameters import Header
from veribloom_reference.structures import memory
from veribloom_reference.structures.filters import MergeableFilter

_KINDS = {kind._KIND: kind for kind in (BloomFilter, BlockedBloomFilter, CountingBloomFilter)}


def check_kind(kind: object) -> None:
    if not (isinstance(kind, type) and issubclass(kind, MergeableFilter)):
        names = ", ".join(each.__name__ for each in _KINDS.values())
        raise TypeError(f"kind must be a class whose filters merge ({names}), not {kind!r}")


def blank(header: Header) -> MergeableFilter:
    """An empty filter, on whichever backend the worker has.

    Dask logs the arguments of a task that fails. A header hides its secret there.
    """
    kind = _KINDS[header.kind]
    return kind._restore(header, memory.allocate(kind._payload_size(header.shape)))
