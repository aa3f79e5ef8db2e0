import veribloom_reference as reference

from .extension import bind, lib
from .structure import FastStructure


@bind
class ScalableBloomFilter(FastStructure, reference.ScalableBloomFilter):
    __doc__ = reference.ScalableBloomFilter.__doc__
    _OPS = lib.vb_scalable_ops
