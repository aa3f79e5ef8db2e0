"""The filters that are mutated, and an adapter for each.

The adapters import their library only when called, so each process sees the current mutant.
"""

from importlib import import_module
from io import BytesIO
from typing import Any, NamedTuple


class PybloomLive:
    grows = False

    def make(self, capacity: int, error_rate: float) -> Any:
        return import_module("pybloom_live").BloomFilter(capacity, error_rate)

    def save(self, f: Any) -> bytes:
        file = BytesIO()
        f.tofile(file)
        return file.getvalue()

    def load(self, data: bytes) -> Any:
        return import_module("pybloom_live").BloomFilter.fromfile(BytesIO(data))


class ProbablesCounting:
    """Without `save`: the original raises when it saves the union of overfull filters."""

    grows = False

    def make(self, capacity: int, error_rate: float) -> Any:
        return import_module("probables").CountingBloomFilter(capacity, error_rate)


class BloomFilter2:
    grows = False

    def make(self, capacity: int, error_rate: float) -> Any:
        return import_module("bloom_filter2").BloomFilter(capacity, error_rate)


class Bloomsieve:
    grows = False

    def make(self, capacity: int, error_rate: float) -> Any:
        return import_module("bloomsieve.core").BloomFilter(capacity, error_rate)


class Library(NamedTuple):
    requirement: str
    adapter: type
    files: tuple[str, ...]
    methods: tuple[str, ...]  # the optional ones, for the brute-force check
    keeps_rate: bool = True  # if the original does not, both checks leave `rate-kept` out


LIBRARIES = {
    "pybloom-live": Library(
        "pybloom-live==4.0.0",
        PybloomLive,
        ("pybloom_live/pybloom.py",),
        ("copy", "pickle", "save", "union", "intersection"),
    ),
    "pyprobables": Library(
        "pyprobables==0.7.1",
        ProbablesCounting,
        ("probables/blooms/countingbloom.py", "probables/blooms/bloom.py", "probables/hashes.py"),
        ("remove", "clear", "pickle", "union"),
    ),
    "bloom-filter2": Library(
        "bloom-filter2==2.0.0",
        BloomFilter2,
        ("bloom_filter2/bloom_filter.py",),
        ("pickle", "union", "intersection"),
    ),
    "bloomsieve": Library(
        "bloomsieve==0.3.0",
        Bloomsieve,
        ("bloomsieve/core.py", "bloomsieve/utils.py"),
        ("add_many", "clear"),
        keeps_rate=False,  # its double hashing misses strict targets in small filters
    ),
}
NEEDED_BY_THEM = ("bitarray==3.13.0",)
