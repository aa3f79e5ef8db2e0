import veribloom_reference as reference

from .bit_filter import FastBitFilter
from .extension import bind, lib


@bind
class BloomFilter(FastBitFilter, reference.BloomFilter):
    __doc__ = reference.BloomFilter.__doc__
    _OPS = lib.vb_bloom_ops
