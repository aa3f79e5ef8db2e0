"""The numbers that describe a structure, and checks of those that callers and files supply."""

import operator
from collections.abc import Mapping
from typing import Any, NamedTuple

Shape = tuple[int, ...]


class Header(NamedTuple):
    """All of a structure but its cells."""

    kind: int
    shape: Shape
    seed: int
    capacity: int | None
    error_rate: float | None
    metadata: Mapping[str, str]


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
