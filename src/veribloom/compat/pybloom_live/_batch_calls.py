"""`update` and `contains_many`, which pybloom-live lacks."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING, Any

from veribloom_reference.runtime.columns import batches

from .._batches import SLICE, find_each, unboxed

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers, Keys

# Arrow types whose scalars print as their Python values do.
_PRINTED_ALIKE = ("string", "large_string", "int32", "int64")


class BatchCalls:
    """Batch calls as loops over `add` and `in`, so that they follow a subclass's overrides."""

    if TYPE_CHECKING:

        def add(self, key: Any) -> bool: ...
        def __contains__(self, key: Any) -> bool: ...

    def __init_subclass__(cls, **options: Any) -> None:
        """In `class Words(BloomFilter, Mixin)`, keep `Mixin.update`, as pybloom-live would."""
        super().__init_subclass__(**options)
        for name in ("update", "contains_many"):
            owners = [base for base in cls.__mro__ if name in vars(base)]
            if owners[0] is BatchCalls and owners[1:]:
                setattr(cls, name, vars(owners[1])[name])

    def update(self, keys: Keys) -> None:
        """`add` each key. If one raises, those before it stay."""
        for key in _items(self, keys):
            self.add(key)

    def contains_many(self, keys: Keys) -> Answers:
        """`[key in self for key in keys]`, as a NumPy array."""
        return find_each(self, _items(self, keys))


def _items(structure: BatchCalls, keys: Any) -> Iterable[object]:
    """What a `for` loop over `keys` gives, or faster values that print the same.

    A subclass may look at more of a key than its text, so it gets the loop's own items.
    """
    batches.check_batch(keys)
    if not isinstance(keys, Iterable):
        return batches.values(keys)
    if BatchCalls not in type(structure).__bases__:
        return keys
    if not (hasattr(keys, "to_pylist") and str(getattr(keys, "type", "")) in _PRINTED_ALIKE):
        return unboxed(keys)
    column: Any = keys
    starts = range(0, len(column), SLICE)
    return chain.from_iterable(column[at : at + SLICE].to_pylist() for at in starts)
