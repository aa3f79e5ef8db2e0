import veribloom_reference as reference

from .extension import bind, lib
from .structure import FastMutable


@bind
class ScalableBloomFilter(FastMutable, reference.ScalableBloomFilter):
    __doc__ = reference.ScalableBloomFilter.__doc__
    _OPS = lib.vb_scalable_ops
