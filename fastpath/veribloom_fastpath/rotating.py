import veribloom_reference as reference

from .extension import bind, lib
from .structure import FastStructure


@bind
class RotatingBloomFilter(FastStructure, reference.RotatingBloomFilter):
    __doc__ = reference.RotatingBloomFilter.__doc__
    _OPS = lib.vb_rotating_ops
