"""Every veribloom structure with its hot operations in C, byte for byte as the reference.

The names in `__all__` are public, and so is `open`. The modules of this package are not.
"""

from functools import partial as _partial

from veribloom_reference import FilterFullError, FormatError, IncompatibleError
from veribloom_reference.runtime.shared import open_with as _open_with

from . import simd as simd
from .blocked import BlockedBloomFilter
from .bloom import BloomFilter
from .counting import CountingBloomFilter
from .cuckoo_filter import CuckooFilter
from .cuckoo_set import CuckooIntSet
from .fuse import FuseFilter
from .loading import Loader as _Loader
from .rotating import RotatingBloomFilter
from .scalable import ScalableBloomFilter
from .sharded import ShardedFilter as _ShardedFilter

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
    "RotatingBloomFilter",
    "ScalableBloomFilter",
    "from_bytes",
    "load",
]

_loader = _Loader(
    [
        BloomFilter,
        BlockedBloomFilter,
        CountingBloomFilter,
        CuckooFilter,
        CuckooIntSet,
        ScalableBloomFilter,
        FuseFilter,
        RotatingBloomFilter,
    ],
    _ShardedFilter,
)
load = _loader.load
from_bytes = _loader.from_bytes
open = _partial(_open_with, _loader)
