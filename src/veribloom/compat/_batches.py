"""What the batch calls of both stand-ins share."""

from __future__ import annotations

from collections.abc import Container, Iterable
from itertools import chain
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

SLICE = 4096  # values that are held as Python objects at one time


def find_each(structure: Container[Any], keys: Iterable[Any]) -> Answers:
    """`key in structure` for each key, as a NumPy array."""
    import numpy as np

    return np.frombuffer(bytearray([key in structure for key in keys]), np.bool_)


def unboxed(keys: Any) -> Iterable[Any]:
    """`keys`, but with Python's integers and strings for those of a NumPy array.

    These print and hash as NumPy's do, and are several times faster at both.
    """
    kind = type(keys)
    is_array = kind.__name__ == "ndarray" and kind.__module__ == "numpy"
    if not (is_array and keys.ndim == 1 and keys.dtype.kind in "iuU"):
        return keys  # type: ignore[no-any-return]
    return chain.from_iterable(keys[at : at + SLICE].tolist() for at in range(0, len(keys), SLICE))
