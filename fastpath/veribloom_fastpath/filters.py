"""Making, copying and merging filters, which for small ones is most of the work."""

from functools import lru_cache, partial
from typing import Self

from veribloom_reference.model.parameters import Shape, check_capacity, check_error_rate, check_seed
from veribloom_reference.structures import memory
from veribloom_reference.structures.filters import ClassicFilter, MergeableFilter, SizedFilter

from . import parallel
from .batches import Part
from .extension import address, ffi, lib
from .structure import FastMutable


class FastSized(FastMutable, SizedFilter):
    def __init__(self, capacity: float, error_rate: float = 0.01, *, seed: int = 0) -> None:
        """The reference's, with everything that the arguments decide worked out once."""
        try:
            ops, shape, size, capacity, error_rate = _design(type(self), capacity, error_rate)
        except TypeError:  # the reference says why, or takes a number that cannot be hashed
            return super().__init__(capacity, error_rate, seed=seed)
        self._seed = seed if type(seed) is int and 0 <= seed < 2**64 else check_seed(seed)
        self._capacity, self._error_rate, self._metadata = capacity, error_rate, {}
        self._attach(ops, shape, memory.allocate(size), self._salts(shape))


@lru_cache(maxsize=1024, typed=True)
def _design(
    cls: type[FastSized], capacity: float, error_rate: float
) -> tuple[int, Shape, int, int, float]:
    capacity, error_rate = check_capacity(capacity), check_error_rate(error_rate)
    shape = cls._shape_for(capacity, error_rate)
    return address(cls._OPS), shape, cls._payload_size(shape), capacity, error_rate


class FastMergeable(FastSized, MergeableFilter):
    @classmethod
    def _shape_for(cls, capacity: int, error_rate: float) -> Shape:
        """C answers unless rounding could decide, and then the reference's exact rates do."""
        search = lib.vb_bloom_shape if issubclass(cls, ClassicFilter) else lib.vb_blocked_shape
        shape = ffi.new("uint64_t[2]")
        if capacity < 2**64 and search(capacity, error_rate, shape):
            return shape[0], shape[1]
        return super()._shape_for(capacity, error_rate)

    def copy(self) -> Self:
        copy = self._copy_small()
        return super().copy() if copy is None else copy

    copy.__doc__ = MergeableFilter.copy.__doc__

    def _add_part(self, part: Part, threads: int) -> None:
        """Each further thread fills a filter of its own, so that none waits for another."""
        worth_merging = 1 + 16 * len(part) // self.nbytes
        shares = min(parallel.shares(part, threads), worth_merging)
        if shares == 1:
            return super()._add_part(part, threads)
        filters = [self, *(self._blank(self._shape) for _ in range(shares - 1))]
        runs = [partial(each._run, lib.VB_ADD, part) for each in filters]
        parallel.spread(runs, len(part), keep=lambda share: self._absorb(filters[share]))
