"""The calls of pybloom-live's classes that take keys, in plain Python. `_fast` speeds them up."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from veribloom_reference.model.kernels import bloom
from veribloom_reference.runtime.columns import batches
from veribloom_reference.runtime.columns.batches import Keys

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers


def _looped(keys: Any) -> Iterator[object]:
    """A key is its text, and a column's exact values may print otherwise than its own items."""
    batches.check_batch(keys)
    return iter(keys) if isinstance(keys, Iterable) else batches.values(keys)


class Keyed:
    """Batches, as loops over a subclass's `add` and `in`."""

    if TYPE_CHECKING:

        def add(self, key: Any) -> bool: ...
        def __contains__(self, key: Any) -> bool: ...

    def __init_subclass__(cls, **options: Any) -> None:
        """pybloom-live has no batches, so those of a program's later base class are not hidden."""
        super().__init_subclass__(**options)
        for name in ("update", "contains_many"):
            owners = [base for base in cls.__mro__ if name in vars(base)]
            own = [base for base in owners if not base.__module__.startswith(__package__)]
            if own and own[0] is not owners[0]:
                setattr(cls, name, vars(own[0])[name])

    def update(self, keys: Keys) -> None:
        """`add` each key. If one raises, those before it stay."""
        for key in _looped(keys):
            self.add(key)

    def contains_many(self, keys: Keys) -> Answers:
        """`[key in self for key in keys]`, as a NumPy array."""
        return batches.answers(key in self for key in _looped(keys))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return super().__reduce_ex__(2)  # the first two protocols would name a base class in C


class Slices(Keyed):
    bitarray: Any
    bits_per_slice: int
    capacity: int
    count: int
    make_hashes: Callable[[Any], Iterator[int]]

    def _positions(self, key: Any) -> list[int]:
        width = self.bits_per_slice
        return [i * width + within for i, within in enumerate(self.make_hashes(key))]

    def __contains__(self, key: Any) -> bool:
        return bloom.contains(self.bitarray, self._positions(key))

    def add(self, key: Any, skip_check: bool = False) -> bool:
        """Add a key. True if it was present, unless `skip_check`. IndexError past the capacity."""
        if self.count > self.capacity:
            raise IndexError("BloomFilter is at capacity")
        positions = self._positions(key)
        if not skip_check and bloom.contains(self.bitarray, positions):
            return True
        bloom.add(self.bitarray, positions)
        self.count += 1
        return False


class Stages(Keyed):
    filters: list[Any]

    if TYPE_CHECKING:

        def _stage_with_room(self) -> Slices: ...

    def __contains__(self, key: Any) -> bool:
        return any(key in stage for stage in reversed(self.filters))

    def add(self, key: Any) -> bool:
        """Add a key unless it is present. True if it was."""
        if key in self:
            return True
        while True:
            stage = self._stage_with_room()
            try:
                stage.add(key, skip_check=True)
                return False
            except IndexError:
                if stage.count <= stage.capacity:  # or else other threads filled it meanwhile
                    raise
