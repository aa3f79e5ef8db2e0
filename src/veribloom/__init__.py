"""Bloom filters, counting filters and cuckoo structures with written, checked promises.

The classes here are the C fast path's, or the pure-Python reference's where that is missing.
`BACKEND` names the one in use, and `VERIBLOOM_BACKEND=reference|fastpath` forces one.

Imports: the backends, `_backend`, `_pickles` and `_input.key_rule`. The other packages stand above.
"""

from typing import TYPE_CHECKING, Any

from veribloom_reference import FilterFullError, FormatError, IncompatibleError, Key
from veribloom_reference.structures.protocols import MAX_BYTES as _MAX_BYTES
from veribloom_reference.structures.protocols import Path as _Path

from . import _pickles
from ._backend import BACKEND
from ._backend import backend as _backend_module

if TYPE_CHECKING:  # the fast classes are subclasses of these, with the same members
    from veribloom_reference import (
        BlockedBloomFilter,
        BloomFilter,
        CountingBloomFilter,
        CuckooFilter,
        CuckooIntSet,
        FuseFilter,
        RibbonFilter,
        RotatingBloomFilter,
        ScalableBloomFilter,
    )
else:
    BlockedBloomFilter = _backend_module.BlockedBloomFilter
    BloomFilter = _backend_module.BloomFilter
    CountingBloomFilter = _backend_module.CountingBloomFilter
    CuckooFilter = _backend_module.CuckooFilter
    CuckooIntSet = _backend_module.CuckooIntSet
    FuseFilter = _backend_module.FuseFilter
    RibbonFilter = _backend_module.RibbonFilter
    RotatingBloomFilter = _backend_module.RotatingBloomFilter
    ScalableBloomFilter = _backend_module.ScalableBloomFilter

_pickles.keep_importable(__name__)

__version__ = "1.0.0"

__all__ = [
    "BACKEND",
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
    "key_rule",
    "load",
]

if TYPE_CHECKING:
    from veribloom_reference import load

    from ._input.key_rule import key_rule
else:
    load = _backend_module.load

    def __getattr__(name: str) -> Any:
        """`key_rule` is imported when it is first used, to keep start-up short."""
        if name != "key_rule":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from ._input.key_rule import key_rule

        return key_rule

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


def from_bytes(
    data: bytes | bytearray | memoryview,
    *,
    max_bytes: int = _MAX_BYTES,
    secret: bytes | None = None,
    apply_key_rule: bool | None = None,
) -> Any:
    """Whichever structure `to_bytes` stored in `data`, or `FormatError`. See `load`."""
    # Pickles name this function, so it is defined here and not taken from a backend.
    return _backend_module.from_bytes(
        data, max_bytes=max_bytes, secret=secret, apply_key_rule=apply_key_rule
    )


# Not in __all__, where `import *` would hide the built-in.
def open(path: _Path, *, secret: bytes | None = None, apply_key_rule: bool | None = None) -> Any:
    """The Bloom or blocked filter saved at `path`, for any number of processes to add to at once.

    A key is in the file when `add` returns, and on the disk after `flush()` or `close()`. Use it
    in a `with` block. It needs Linux, and a local file that is not compressed.
    """
    return _backend_module.open(path, secret=secret, apply_key_rule=apply_key_rule)
