"""Every veribloom structure in plain Python, written to be read beside spec/.

The names in `__all__` are public, and so is `open`. The modules of this package are not.
"""

from functools import partial as _partial

from .errors import FilterFullError, FormatError, IncompatibleError
from .runtime import loading, shared
from .runtime.sharded import ShardedFilter as _ShardedFilter
from .structures.blocked import BlockedBloomFilter
from .structures.bloom import BloomFilter
from .structures.counting import CountingBloomFilter
from .structures.cuckoo_filter import CuckooFilter
from .structures.cuckoo_set import CuckooIntSet
from .structures.fuse import FuseFilter
from .structures.rotating import RotatingBloomFilter
from .structures.scalable import ScalableBloomFilter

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

_loader = loading.Loader(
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
open = _partial(shared.open_with, _loader)
