"""pybloom-live's two classes, in a module of the same name as there (spec/compat.md)."""

from __future__ import annotations

import copy
import struct
from typing import Any, Protocol, Self

from veribloom_reference import FormatError
from veribloom_reference.model.kernels import bloom
from veribloom_reference.structures.memory import FREE_THREADED

from .._core import PybloomCore, ScalablePybloomCore, atomic
from ._batch_calls import BatchCalls
from ._bits import Bits, as_bits
from ._hashing import make_hashfuncs, shape
from ._reading import Readable, check_growth, check_shape, read_exactly, read_fields

__all__ = ["BloomFilter", "ScalableBloomFilter", "make_hashfuncs"]


class _Writable(Protocol):
    def write(self, data: bytes, /) -> object: ...


class BloomFilter(PybloomCore, BatchCalls):
    """A filter for `capacity` keys. A key is its text, so `1` and `"1"` are the same."""

    FILE_FMT = b"<dQQQQ"
    bitarray: Any  # `Bits`, unless a program has assigned its own

    def __init__(self, capacity: float, error_rate: float = 0.001) -> None:
        if not 0 < error_rate < 1:
            raise ValueError("Error_Rate must be between 0 and 1.")
        if not capacity > 0:
            raise ValueError("Capacity must be > 0")
        self._setup(error_rate, *shape(capacity, error_rate), capacity, 0)
        self.bitarray = Bits(self.num_bits)

    def _setup(
        self, error_rate: float, num_slices: int, bits_per_slice: int, capacity: Any, count: int
    ) -> None:
        """Named as in pybloom-live, since programs with a storage of their own call it."""
        self.error_rate, self.capacity, self.count = error_rate, capacity, count
        self.num_slices, self.bits_per_slice = num_slices, bits_per_slice
        self.num_bits = num_slices * bits_per_slice
        self.make_hashes, self.hashfn = make_hashfuncs(num_slices, bits_per_slice)

    def _contains_in_python(self, key: object) -> bool:
        return bloom.contains(self.bitarray, self._positions(key))

    def add(self, key: Any, skip_check: bool = False) -> bool:
        """Add a key. True if it was present, unless `skip_check`. IndexError past the capacity."""
        if self.count > self.capacity:
            raise IndexError("BloomFilter is at capacity")
        if (found := self._add_in_c(key)) is None:
            positions = self._positions(key)
            found = not skip_check and bloom.contains(self.bitarray, positions)
            bloom.add(self.bitarray, positions)
        if found and not skip_check:
            return True
        if FREE_THREADED:
            _count_one(self)
        else:  # the same, without the cost of a call
            self.count += 1
        return False

    def _positions(self, key: object) -> list[int]:
        width = self.bits_per_slice
        return [i * width + within for i, within in enumerate(self.make_hashes(key))]

    def __len__(self) -> int:
        """`count`: the adds that returned False."""
        return self.count

    def copy(self) -> BloomFilter:
        """A plain `BloomFilter` with the same bits, and a count of 0."""
        return self._with(self.bitarray.copy())

    def _with(self, bits: object) -> BloomFilter:
        result = BloomFilter.__new__(BloomFilter)
        result._setup(self.error_rate, self.num_slices, self.bits_per_slice, self.capacity, 0)
        result.bitarray = bits
        return result

    def _copy_to_combine_with(self, other: BloomFilter) -> BloomFilter:
        if (self.capacity, self.error_rate) != (other.capacity, other.error_rate):
            raise ValueError("both filters must have the same capacity and error rate")
        result = self.copy()
        if isinstance(other.bitarray, Bits):  # which a real bitarray would refuse
            result.bitarray = as_bits(result.bitarray)
        return result

    def union(self, other: BloomFilter) -> BloomFilter:
        """A filter of the keys in either, with a count of 0."""
        result = self._copy_to_combine_with(other)
        result.bitarray |= other.bitarray
        return result

    def intersection(self, other: BloomFilter) -> BloomFilter:
        """A filter of the keys in both, with a count of 0."""
        result = self._copy_to_combine_with(other)
        result.bitarray &= other.bitarray
        return result

    def __or__(self, other: BloomFilter) -> BloomFilter:
        return self.union(other)

    def __and__(self, other: BloomFilter) -> BloomFilter:
        return self.intersection(other)

    def tofile(self, f: _Writable) -> None:
        """Write the filter to a binary stream, at its position."""
        fields = (self.error_rate, self.num_slices, self.bits_per_slice, self.capacity, self.count)
        f.write(struct.pack(self.FILE_FMT, *fields))
        self.bitarray.tofile(f)

    def _file_size(self) -> int:
        return struct.calcsize(self.FILE_FMT) + (len(self.bitarray) + 7) // 8

    @classmethod
    def fromfile(cls, f: Readable, n: int = -1) -> Self:
        """Read a filter that takes up the next `n` bytes of a stream, or else all that is left."""
        header = struct.calcsize(cls.FILE_FMT)
        if 0 < n < header:
            raise FormatError("n too small!")
        fields = read_fields(f, cls.FILE_FMT, "the header")
        check_shape(*fields[:4])
        num_bits = fields[1] * fields[2]
        size = (num_bits + 7) // 8
        mismatch = f"Bit length mismatch! The header asks for {header + size:,} bytes"
        if 0 < n < header + size:
            raise FormatError(f"{mismatch}, not {n:,}.")
        data = read_exactly(f, size, "the bit array")
        data += f.read(min(2, n - header - size) if n > 0 else 2)
        if len(data) > num_bits // 8 + 1:  # pybloom-live allows up to 8 spare bits
            raise FormatError(f"{mismatch}, and more follow. Pass n to read one filter of several.")
        self = cls(1)  # as pybloom-live does, so that a subclass's __init__ runs
        self._setup(*fields)
        self.bitarray = Bits.adopt(data)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "make_hashes"}

    def __setstate__(self, d: dict[str, Any]) -> None:
        vars(self).update(d)
        self.make_hashes, self.hashfn = make_hashfuncs(self.num_slices, self.bits_per_slice)


@atomic
def _count_one(counted: BloomFilter) -> None:
    counted.count += 1


_ADD = BloomFilter.add  # C does its work only in a stage whose `add` nobody has replaced


class ScalableBloomFilter(ScalablePybloomCore, BatchCalls):
    """A filter that grows: each of its `filters` has `mode` times the capacity of the last."""

    SMALL_SET_GROWTH = 2
    LARGE_SET_GROWTH = 4
    FILE_FMT = "<idQd"
    filters: list[BloomFilter]

    def __init__(
        self, initial_capacity: float = 100, error_rate: float = 0.001, mode: int = LARGE_SET_GROWTH
    ) -> None:
        if not error_rate or error_rate < 0:
            raise ValueError("Error_Rate must be greater than 0.")
        self._setup(mode, 0.9, initial_capacity, error_rate)
        self.filters = []

    def _setup(self, mode: int, ratio: float, initial_capacity: float, error_rate: float) -> None:
        self.scale, self.ratio = mode, ratio
        self.initial_capacity, self.error_rate = initial_capacity, error_rate

    def add(self, key: Any) -> bool:
        """Add a key unless it is present. True if it was."""
        stage: Any = self.filters[-1] if self.filters else None
        is_usual = stage is not None and getattr(stage.add, "__func__", None) is _ADD
        if is_usual and stage.count < stage.capacity:
            found = self._add_in_c(stage, key)
            if found is not None:
                if not FREE_THREADED:
                    stage.count += not found
                elif not found:
                    _count_one(stage)
                return found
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

    @atomic
    def _stage_with_room(self) -> BloomFilter:
        stages = self.filters
        last = stages[-1] if stages else None
        if last is None:
            new = BloomFilter(self.initial_capacity, self.error_rate * self.ratio)
        elif last.count >= last.capacity:
            new = BloomFilter(last.capacity * self.scale, last.error_rate * self.ratio)
        else:
            return last
        if not stages or stages[-1] is last:  # or another thread has made it meanwhile
            stages.append(new)
        return stages[-1]

    def __len__(self) -> int:
        """The sum of the stages' counts."""
        return sum(stage.count for stage in self.filters)

    @property
    def count(self) -> int:
        return len(self)

    @property
    def capacity(self) -> int:
        """That of the stages so far."""
        return sum(stage.capacity for stage in self.filters)

    def union(self, other: ScalableBloomFilter) -> ScalableBloomFilter:
        """The union, stage by stage. Stages that both have get a count of 0."""
        names = ("scale", "initial_capacity", "error_rate")
        if any(getattr(self, name) != getattr(other, name) for name in names):
            raise ValueError(
                "both filters must have the same mode, initial capacity and error rate"
            )
        longer, shorter = (self, other) if len(self.filters) > len(other.filters) else (other, self)
        result = copy.deepcopy(longer)
        for i, stage in enumerate(shorter.filters):
            result.filters[i] |= stage
        return result

    def __or__(self, other: ScalableBloomFilter) -> ScalableBloomFilter:
        return self.union(other)

    def tofile(self, f: _Writable) -> None:
        """Write the filter to a binary stream, at its position. The stream need not seek."""
        stages = list(self.filters)
        sizes = [BloomFilter._file_size(stage) for stage in stages]
        fields = (self.scale, self.ratio, self.initial_capacity, self.error_rate)
        f.write(struct.pack(self.FILE_FMT, *fields))
        f.write(struct.pack(f"<l{len(sizes)}Q", len(sizes), *sizes))
        for stage in stages:
            stage.tofile(f)

    @classmethod
    def fromfile(cls, f: Readable) -> Self:
        """Read one filter from a stream, and stop at its end."""
        fields = read_fields(f, cls.FILE_FMT, "the header")
        (stages,) = read_fields(f, "<l", "the number of stages")
        check_growth(fields[1], fields[3], stages)
        sizes = read_exactly(f, 8 * stages, "the table of stages")
        self = cls()  # as pybloom-live does, so that a subclass's __init__ runs
        self._setup(*fields)
        for (size,) in struct.iter_unpack("<Q", sizes):
            stage = BloomFilter.fromfile(f, size) if size else None
            if stage is None or stage._file_size() != size:
                raise FormatError(f"a stage does not have the {size:,} bytes that the table gives")
            self.filters.append(stage)
        return self
