"""Every veribloom structure with its hot operations in C, byte for byte as the reference.

The names in `__all__` are public, and so is `open`. The modules of this package are not.
"""

from veribloom_reference import FilterFullError, FormatError, IncompatibleError, Key

from . import simd as simd
from .blocked import BlockedBloomFilter
from .bloom import BloomFilter
from .counting import CountingBloomFilter
from .cuckoo_filter import CuckooFilter
from .cuckoo_set import CuckooIntSet
from .fuse import FuseFilter
from .loading import FastBackend as _FastBackend
from .ribbon import RibbonFilter
from .rotating import RotatingBloomFilter
from .scalable import ScalableBloomFilter

__all__ = [
    "BlockedBloomFilter",
    "BloomFilter",
    "CountingBloomFilter",
    "CuckooFilter",
    "CuckooIntSet",
    "FilterFullError",
    "FormatError",
    "FuseFilter",
    "IncompatibleError",
    "Key",
    "RibbonFilter",
    "RotatingBloomFilter",
    "ScalableBloomFilter",
    "from_bytes",
    "load",
]

_backend = _FastBackend(
    BloomFilter,
    BlockedBloomFilter,
    CountingBloomFilter,
    CuckooFilter,
    CuckooIntSet,
    ScalableBloomFilter,
    FuseFilter,
    RotatingBloomFilter,
    RibbonFilter,
)
load, from_bytes, open = _backend.load, _backend.from_bytes, _backend.open
