import veribloom_reference as reference
from veribloom_reference.structures import blocked

from .bit_filter import FastBitFilter
from .extension import bind, ffi, lib
from .shared import FastShared


@bind
class BlockedBloomFilter(FastBitFilter, reference.BlockedBloomFilter):
    __doc__ = reference.BlockedBloomFilter.__doc__
    _OPS = lib.vb_blocked_ops

    def _matching_choices(self) -> int:
        words = ffi.new("uint64_t[3]")
        lib.vb_blocked_matching_choices(self._table, words)
        return int.from_bytes(ffi.buffer(words), "little")


@bind
class SharedBlockedBloomFilter(
    FastShared, BlockedBloomFilter, blocked.SharedBlockedBloomFilter, twin_of=BlockedBloomFilter
):
    __doc__ = blocked.SharedBlockedBloomFilter.__doc__
    _OPS = lib.vb_shared_blocked_ops
