"""The few operations of the stand-ins that depend on the backend.

They are written here in plain Python. On the fast path, C code of the same names replaces them.
`cells` is always a filter's bits, padded to whole 64-bit words.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, ParamSpec, Self, SupportsIndex, TypeAlias, TypeVar

from veribloom._backend import BACKEND
from veribloom_reference.model.cells import Bits
from veribloom_reference.model.kernels import bloom
from veribloom_reference.structures.memory import FREE_THREADED
from veribloom_reference.structures.memory import count_ones as count_ones
from veribloom_reference.structures.thread_lock import Lock

HashFunc: TypeAlias = Callable[[Any], SupportsIndex]

MULTIPLIER = 0x2360ED051FC65DA44385DF649FCB5CED

_P = ParamSpec("_P")
_T = TypeVar("_T")
_lock = Lock()  # one for all filters, since their attributes are pickled as pybloom-live's


def atomic(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Guard a function that updates bytes or counts. A GIL does so already, and needs no lock."""

    def locked(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        with _lock:
            return function(*args, **kwargs)

    return locked if FREE_THREADED else function


_set_bits = atomic(bloom.add)


@atomic
def merge_bits(cells: memoryview, others: memoryview, either: bool) -> None:
    """`cells |= others` if `either`, or else `cells &= others`."""
    # By bytes: the interpreter updates one without giving up the GIL.
    (bloom.union if either else bloom.intersection)(cells, others, range(len(cells)))


def is_subset(cells: memoryview, others: memoryview) -> bool:
    return bloom.is_subset(cells, others, range(len(cells)))


class PybloomCore:
    """The base class of pybloom-live's `BloomFilter`. In C it takes the usual cases itself."""

    _contains_in_python: Callable[[Any], bool]

    def __contains__(self, key: Any) -> bool:
        return self._contains_in_python(key)

    def _add_in_c(self, key: object) -> bool | None:
        """Set the key's bits and say whether all were set, or leave that to the caller: None."""
        return None


class ScalablePybloomCore:
    """The base class of pybloom-live's `ScalableBloomFilter`."""

    filters: list[Any]

    def __contains__(self, key: Any) -> bool:
        return any(key in stage for stage in reversed(self.filters))

    def _add_in_c(self, stage: object, key: object) -> bool | None:
        """Say whether any stage has the key, and if none has, set its bits in `stage`. Or None."""
        return None


class RbloomCore:
    """The base class of rbloom's `Bloom`, which adds and finds keys (spec/compat.md).

    Its arguments are the cells, the size in bits, the number of hashes, and the hash function or
    None for the built-in one.
    """

    __slots__ = ("_arguments",)
    _arguments: tuple[Bits, int, int, HashFunc | None]

    def __new__(cls, cells: Any, size: int, hashes: int, hash_func: HashFunc | None) -> Self:
        self = super().__new__(cls)
        self._arguments = Bits(memoryview(cells)), size, hashes, hash_func
        return self

    def _positions(self, key: object) -> Iterator[int]:
        _, size, hashes, hash_func = self._arguments
        state = operator.index(hash(key) if hash_func is None else hash_func(key))
        if not -(2**127) <= state < 2**127:
            raise OverflowError("hash_func must return from -2**127 to 2**127 - 1")
        states = [state := (state * MULTIPLIER + 1) % 2**128 for _ in range(hashes)]
        return ((each >> 32) % 2**64 % size for each in states)

    def add(self, o: Any, /) -> None:
        """Add a key."""
        _set_bits(self._arguments[0], self._positions(o))

    def __contains__(self, key: Any, /) -> bool:
        return bloom.contains(self._arguments[0], self._positions(key))

    def _add_all(self, keys: Iterable[object]) -> None:
        for key in keys:
            self.add(key)


if not TYPE_CHECKING and BACKEND == "fastpath":
    from veribloom_fastpath.compat import *  # noqa: F403
