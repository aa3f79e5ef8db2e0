import veribloom_reference as reference
from veribloom_reference.structures import bloom

from .bit_filter import FastBitFilter
from .extension import bind, lib
from .shared import FastShared


@bind
class BloomFilter(FastBitFilter, reference.BloomFilter):
    __doc__ = reference.BloomFilter.__doc__
    _OPS = lib.vb_bloom_ops


@bind
class SharedBloomFilter(FastShared, BloomFilter, bloom.SharedBloomFilter, twin_of=BloomFilter):
    __doc__ = bloom.SharedBloomFilter.__doc__
    _OPS = lib.vb_shared_bloom_ops
