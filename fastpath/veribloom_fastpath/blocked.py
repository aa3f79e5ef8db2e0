import veribloom_reference as reference

from .bit_filter import FastBitFilter
from .extension import bind, ffi, lib, pointer


@bind
class BlockedBloomFilter(FastBitFilter, reference.BlockedBloomFilter):
    __doc__ = reference.BlockedBloomFilter.__doc__
    _OPS = lib.vb_blocked_ops

    def _matching_choices(self) -> int:
        words = ffi.new("uint64_t[3]")
        cells = self._payload
        lib.vb_blocked_matching_choices(pointer(cells), len(cells), self.num_hashes, words)
        return int.from_bytes(ffi.buffer(words), "little")
