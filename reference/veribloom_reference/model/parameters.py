"""The numbers that describe a structure, and checks of those that callers and files supply."""

import operator
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from .secret import Secret

if TYPE_CHECKING:
    from .key_rules import KeyRule

Shape = tuple[int, ...]

MAX_METADATA = 65_536  # bytes
MAX_THREADS = 1024


class Header(NamedTuple):
    """All of a structure but its cells."""

    kind: int
    shape: Shape
    seed: int
    capacity: int | None
    error_rate: float | None
    metadata: Mapping[str, str]
    secret: Secret | None = None
    rule: "KeyRule | None" = None  # the metadata's key rule, if calls are to apply it


def whole(name: str, value: Any, low: int, high: int = 2**64 - 1) -> int:
    """`value` as an int from `low` to `high`. A float such as `1e6` is fine if it is whole."""
    if isinstance(value, float):
        if not value.is_integer():
            raise ValueError(f"{name} must be a whole number, not {value}")
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be a whole number, not {type(value).__name__}")
    number = operator.index(value)
    if not low <= number <= high:
        raise ValueError(f"{name} must be from {low} to {high:,}, not {number}")
    return number


def check_seed(seed: object) -> int:
    return whole("seed", seed, 0)


def check_capacity(capacity: object) -> int:
    return whole("capacity", capacity, 1)


def check_error_rate(error_rate: Any) -> float:
    if isinstance(error_rate, str | bytes) or not hasattr(error_rate, "__float__"):
        raise TypeError(f"error_rate must be a number, not {type(error_rate).__name__}")
    if not 0 < error_rate < 1 or not 0 < float(error_rate) < 1:
        raise ValueError(f"error_rate must be above 0 and below 1, not {error_rate}")
    return float(error_rate)


def check_threads(threads: object) -> int:
    return whole("threads", threads, 1, MAX_THREADS)


def check_metadata(metadata: Mapping[str, str]) -> dict[str, str]:
    """A copy of `metadata`, if a file can hold it. There each text takes 4 bytes for its length."""
    metadata = dict(metadata)
    for name, value in metadata.items():
        if not isinstance(name, str) or not isinstance(value, str):
            raise TypeError(f"metadata maps str to str, not {name!r} to {value!r}")
    size = sum(4 + len(text.encode()) for item in metadata.items() for text in item)
    if size > MAX_METADATA:
        raise ValueError(f"metadata takes {size:,} bytes, and the limit is {MAX_METADATA:,}")
    return metadata
