"""What a batch call loops over: the Python values of any collection of keys (spec/keys.md)."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from ...model.keys import is_byte_view
from ...structures.protocols import Keys as Keys

if TYPE_CHECKING:
    from ...structures.protocols import Answers as Answers
    from .arrow import Export

SLICE = 65_536  # Arrow values held as Python objects at one time


def check_batch(keys: Any) -> None:
    """Refuse what can be looped over, but not as its owner means."""
    if isinstance(keys, str | bytes | bytearray) or is_byte_view(keys):
        raise TypeError(f"a {type(keys).__name__} is one key, not many: put it in a list")
    if hasattr(type(keys), "columns"):
        raise TypeError(f"a {type(keys).__name__} is a table: pass one of its columns")
    if getattr(keys, "ndim", 1) != 1:
        raise TypeError(f"an array of keys has 1 dimension, not {keys.ndim}: use .ravel()")


def values(keys: Any) -> Iterator[object]:
    """The keys of a batch, one by one, in bounded memory."""
    check_batch(keys)
    if column := arrow_column(keys):
        return column.values()
    try:
        return iter(keys)  # type: ignore[no-any-return]
    except TypeError:
        raise TypeError(f"expected an iterable of keys, not {type(keys).__name__}") from None


def arrow_column(keys: Any) -> Export | None:
    """The batch, exported through the Arrow PyCapsule interface, if that is how to read it."""
    missing, pandas = None, sys.modules.get("pandas")
    if pandas and isinstance(keys, pandas.Series | pandas.Index):
        keys = None if isinstance(keys, pandas.MultiIndex) else keys.array
    if pandas and isinstance(keys, pandas.Categorical):
        if not isinstance(keys.categories.dtype, pandas.ArrowDtype):
            return None
        # Looping goes through NumPy, which makes integers of times and bytes of UUIDs.
        entries = keys.categories.array.__arrow_array__().combine_chunks()
        encoded = sys.modules["pyarrow"].DictionaryArray.from_arrays
        keys, missing = encoded(keys.codes, entries, mask=keys.codes < 0), float("nan")
    if pandas and isinstance(keys, pandas.api.extensions.ExtensionArray):
        # pandas exports its other types by converting them, which can change a value.
        if getattr(keys.dtype, "storage", None) not in ("pyarrow", "pyarrow_numpy"):
            return None
        keys, missing = keys.__arrow_array__(), keys.dtype.na_value
    exports = hasattr(keys, "__arrow_c_array__") or hasattr(keys, "__arrow_c_stream__")
    # Polars exports a column of Python objects as their addresses, and does not say so.
    if not exports or str(getattr(keys, "dtype", "")) == "Object":
        return None
    from .arrow import Export

    return Export(keys, missing)


def answers(results: Iterable[bool]) -> Answers:
    import numpy as np

    return np.fromiter(results, dtype=np.bool_)
