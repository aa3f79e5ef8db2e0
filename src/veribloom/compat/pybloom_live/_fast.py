"""The classes of `_plain` over fastpath/slots/compat/pybloom.c, which hands back the unusual.

Programs assign to pybloom-live's attributes. So C's view of a filter is dropped when one that it
depends on may have changed, and is made again by the next call that C hands back.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from veribloom_fastpath.compat import PybloomSlices, PybloomStages
from veribloom_reference.runtime.columns.batches import Keys

from .._batches import SLICE, joined, lists
from . import _plain
from ._bits import Bits
from ._hashing import Hashes

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

_VIEWED = frozenset(["bitarray", "make_hashes", "bits_per_slice", "capacity"])
_METHODS = frozenset(["add", "__contains__"])
# Arrow types whose scalars print as their Python values do.
_PRINTED_ALIKE = ("string", "large_string", "int32", "int64")
_DICT = vars(_plain.Keyed)["__dict__"]


class _Batches(_plain.Keyed):
    _apply: Any
    _stock: tuple[object, object]  # C's `add` and `__contains__`

    def _is_stock(self) -> bool:
        """Whether `add` and `in` are C's, and not those of a subclass or a mock."""
        is_bound = getattr(self.add, "__self__", None) is self
        return is_bound and (type(self).add, type(self).__contains__) == self._stock

    def _lists(self, keys: Any) -> Iterator[list[Any]] | None:
        if not self._is_stock():
            return None
        if hasattr(keys, "to_pylist") and str(getattr(keys, "type", "")) in _PRINTED_ALIKE:
            return (keys[at : at + SLICE].to_pylist() for at in range(0, len(keys), SLICE))
        return lists(keys, convert=True)

    def _run(self, keys: list[Any], *, adding: bool) -> bytearray:
        answers, at = bytearray(len(keys)), 0
        while (at := self._apply(keys, at, adding, answers)) < len(keys):
            answers[at] = self.add(keys[at]) if adding else keys[at] in self
            at += 1
        return answers

    def update(self, keys: Keys) -> None:
        if (parts := self._lists(keys)) is None:
            super().update(keys)
        else:
            for part in parts:
                self._run(part, adding=True)

    def contains_many(self, keys: Keys) -> Answers:
        if (parts := self._lists(keys)) is None:
            return super().contains_many(keys)
        return joined(self._run(part, adding=False) for part in parts)


class _Attaching(_Batches, _plain.Slices):
    _attach: Any
    _attached: bool
    _detach: Any

    def __setattr__(self, name: str, value: object) -> None:
        super().__setattr__(name, value)
        if name in _VIEWED or name in _METHODS:
            self._detach()

    def __delattr__(self, name: str) -> None:
        super().__delattr__(name)
        self._detach()

    @property
    def __dict__(self) -> Any:
        self._detach()
        return _DICT.__get__(self)

    @__dict__.setter
    def __dict__(self, attributes: dict[str, Any]) -> None:
        _DICT.__set__(self, attributes)
        self._detach()

    def _positions(self, key: Any) -> list[int]:
        if not self._attached:
            self._try_to_attach()
        return super()._positions(key)

    def _try_to_attach(self) -> None:
        bits, hashes, capacity = self.bitarray, self.make_hashes, self.capacity
        if (
            type(bits) is Bits
            and type(hashes) is Hashes
            and hashes.width == self.bits_per_slice
            and hashes.slices * hashes.width <= len(bits)
            and isinstance(capacity, int | float)
            and 0 <= capacity < 2**62
            and not any(hasattr(type(self), name) for name in _VIEWED)  # as a property
            and type(self).__setattr__ is _Attaching.__setattr__  # another may not call this one
        ):
            # Not the view itself: Python 3.11 crashes on collecting a cycle with an exported view.
            self._attach(
                *(bits.cells.obj, hashes.slices, hashes.width, hashes.chunk, hashes.digest_size),
                *(b"".join(hashes.salts), int(capacity), self._is_stock()),
            )


class Slices(PybloomSlices, _Attaching):  # type: ignore[misc]
    __dict__ = vars(_Attaching)["__dict__"]


class Stages(PybloomStages, _Batches, _plain.Stages):  # type: ignore[misc]
    pass


def bind(cls: Any) -> Any:
    """Give a class its own `add`, which the interpreter calls faster than an inherited one."""
    cls.add = cls._own_add()
    cls._stock = (cls.add, cls.__contains__)
    return cls
