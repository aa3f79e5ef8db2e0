"""Batches as short lists, which is the form that C takes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

SLICE = 4096  # other threads and Ctrl-C get their turn between two lists


def lists(keys: Any, *, convert: bool) -> Iterator[list[Any]] | None:
    """The keys, or None if reading them ahead of their use could change them, or raise.

    `convert` allows NumPy's integers and strings to become Python's, which print and hash alike.
    """
    kind = type(keys)
    if kind in (list, tuple, range, set, frozenset, dict):
        iterator = iter(keys)
        return iter(lambda: list(islice(iterator, SLICE)), [])
    is_array = (kind.__module__, kind.__name__) == ("numpy", "ndarray") and keys.ndim == 1
    if is_array and keys.dtype.kind in ("OiuU" if convert else "O"):
        return (keys[start : start + SLICE].tolist() for start in range(0, len(keys), SLICE))
    return None


def joined(parts: Iterable[bytearray]) -> Answers:
    """Bytes that are 0 or 1, as one array."""
    import numpy as np

    return np.frombuffer(bytearray().join(parts), np.bool_)
