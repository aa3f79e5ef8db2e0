"""Every veribloom structure in plain Python, written to be read beside spec/.

The names in `__all__` are public, and so is `open`. The modules of this package are not.
"""

from . import pickles as _pickles
from .errors import FilterFullError, FormatError, IncompatibleError
from .runtime.backend import Backend as _Backend
from .structures.blocked import BlockedBloomFilter
from .structures.bloom import BloomFilter
from .structures.counting import CountingBloomFilter
from .structures.cuckoo_filter import CuckooFilter
from .structures.cuckoo_set import CuckooIntSet
from .structures.fuse import FuseFilter
from .structures.protocols import Key
from .structures.ribbon import RibbonFilter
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
    "Key",
    "RibbonFilter",
    "RotatingBloomFilter",
    "ScalableBloomFilter",
    "from_bytes",
    "load",
]

_backend = _Backend(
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
_pickles.stand_in_for(__name__, _pickles.MOVED)
