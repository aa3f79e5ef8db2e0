"""Parquet's split-block filter (docs/formats.md)."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Self

from xxhash import xxh64_intdigest

from veribloom._backend import BACKEND
from veribloom_reference.runtime.columns.batches import Keys
from veribloom_reference.structures import memory

from .._base import ByteReader, Data, ForeignFilter
from .._keys import KEY_TYPES, KeyType, named
from . import header

if TYPE_CHECKING:
    from veribloom_fastpath.parquet import Blocks
    from veribloom_reference.runtime.columns.batches import Answers

SALTS = (
    *(0x47B6137B, 0x44974D91, 0x8824AD5B, 0xA2B7289D),
    *(0x705495C7, 0x2DF1424B, 0x9EFC4947, 0x5C6BFB31),
)
BLOCK_BITS = 8 * header.BLOCK_BYTES
MAX_READABLE = 2**27  # bytes
WHAT = "a Parquet filter"


class ParquetFilter(ForeignFilter):
    """The filter of one Parquet column chunk: its header and its bits.

    `key_type` is the column's physical type, which the filter does not store: "string", "bytes",
    "int32", "int64", "float" or "double". Either zero finds both, and a NaN is never ruled out.

    >>> chunk = ParquetFilter(1000, 0.01, key_type="double")
    >>> chunk.add(-0.0)
    >>> chunk.contains_many([0.0, 1.5, float("nan")]).tolist()
    [True, False, True]
    """

    _UNIT, _MAX_UNITS, _MAX_HASHES = BLOCK_BITS, header.MAX_BLOCKS, len(SALTS)
    _OPTIONS = ("key_type",)
    _NULLABLE: ClassVar[bool] = False
    # The methods that C's batches stand for. If a subclass replaces one, its batch is a loop.
    _IN_C: ClassVar[tuple[object, ...]] = (ForeignFilter.add, ForeignFilter.__contains__)

    def __init__(
        self, capacity: float, error_rate: float = 0.01, *, key_type: str = "string"
    ) -> None:
        from .._sizing import split_block_bits

        self._configure(key_type)
        self._create(split_block_bits(capacity, error_rate, 2**33), len(SALTS))

    @classmethod
    def from_shape(cls, num_bits: int, num_hashes: int = 8, *, key_type: str = "string") -> Self:
        """An empty filter with `num_bits` a multiple of 256. The format fixes `num_hashes` at 8."""
        if num_hashes != len(SALTS):
            raise ValueError(f"num_hashes is always 8 in a Parquet filter, not {num_hashes!r}")
        return cls._configured(key_type)._create(num_bits, len(SALTS))

    @classmethod
    def from_bytes(cls, data: Data, *, key_type: str = "string") -> Self:
        """A header and its bits, as they lie in a Parquet file, or `FormatError`."""
        self, reader = cls._configured(key_type), ByteReader(data, WHAT)
        cells = reader.take(header.read(reader), "bits")
        reader.finish()
        return self._install(memory.duplicate(cells), len(SALTS))

    @classmethod
    def _over(cls, cells: memoryview, keys: KeyType) -> Self:
        self = cls.__new__(cls)
        self._keys = keys
        return self._install(cells, len(SALTS))

    def _configure(self, key_type: str) -> None:
        self._keys = named(key_type, KEY_TYPES)

    def _create(self, num_bits: int, num_hashes: int) -> Self:
        if super()._create(num_bits, num_hashes).nbytes > MAX_READABLE:
            warnings.warn(
                f"this filter has {self.nbytes:,} bytes: Arrow C++ refuses one above 128 MiB, and "
                "parquet-java ignores it. Use smaller row groups, or a higher error_rate",
                stacklevel=3,
            )
        return self

    def _install(self, cells: memoryview, num_hashes: int) -> Self:
        super()._install(cells, num_hashes)
        self._fast: Blocks | None = None
        if BACKEND == "fastpath":
            from veribloom_fastpath import parquet

            self._fast = parquet.Blocks(cells, self._lock)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_fast": None}

    @property
    def key_type(self) -> str:
        return self._keys.name

    @property
    def current_error_rate(self) -> float:
        """The chance that a new key is a false positive: the mean of its chance in each block."""
        import numpy as np

        shares = np.array([byte.bit_count() / 32 for byte in range(256)])
        total = 0.0
        with self._lock:
            for chunk in memory.chunks(self._cells):
                words = shares[np.frombuffer(chunk, np.uint8)].reshape(-1, len(SALTS), 4).sum(2)
                total += float(words.prod(1).sum())
        return total / (self.num_bits // BLOCK_BITS)

    def _stored(self) -> bytes:
        return header.write(self.nbytes) + self._cells

    def _positions(self, data: bytes) -> Iterable[int]:
        high, low = divmod(xxh64_intdigest(data), 2**32)
        start = (high * (self.num_bits // BLOCK_BITS) >> 32) * BLOCK_BITS
        return [start + 32 * word + (low * salt % 2**32 >> 27) for word, salt in enumerate(SALTS)]

    # -- The same in C, where the fast path is in use

    def _set(self, data: bytes) -> None:
        (self._fast.add if self._fast else super()._set)(data)

    def _has(self, data: bytes) -> bool:
        return self._fast.contains(data) if self._fast else super()._has(data)

    def _add_all(self, keys: Keys) -> None:
        if self._batch(keys, self.add, adding=True) is None:
            super()._add_all(keys)

    def contains_many(self, keys: Keys) -> Answers:
        """`key in self` for each key, as a NumPy bool array."""
        answers = self._batch(keys, self.__contains__, adding=False)
        return super().contains_many(keys) if answers is None else answers

    def _batch(
        self, keys: Keys, single: Callable[[object], object], adding: bool
    ) -> Answers | None:
        """Run a batch in C, or return None if it has to be a loop over `single`."""
        plain, is_overridden = self._keys.plain, getattr(single, "__func__", None) not in self._IN_C
        if self._fast is None or plain is None or is_overridden:
            return None
        return self._fast.batch(keys, single, (*plain, self._NULLABLE), adding)
