"""The payload of Bitcoin's `filterload` message (docs/formats.md)."""

import struct
from collections.abc import Iterable
from typing import Self

from veribloom_reference.model.parameters import whole
from veribloom_reference.structures import memory

from ._base import ByteReader, Data, ForeignFilter
from ._jvm import mmh3
from ._keys import KEY_TYPES

MAX_BYTES, MAX_HASHES, MAX_FLAGS = 36_000, 50, 2
SEED_STEP = 0xFBA4C795
LONG = 0xFD  # from here on, the first byte of a size says how many more bytes hold it


class Bip37Filter(ForeignFilter):
    """A BIP 37 filter. Keys are bytes.

    `tweak` varies the hashes. `flags` (0, 1 or 2) is for the peer, and does not move any key.

    >>> wallet = Bip37Filter(100, 0.001, tweak=7)
    >>> wallet.add(b"outpoint")
    >>> b"outpoint" in Bip37Filter.from_bytes(wallet.to_bytes())
    True
    """

    _UNIT, _MAX_UNITS, _MAX_HASHES = 8, MAX_BYTES, MAX_HASHES
    _OPTIONS = ("tweak", "flags")
    _keys = KEY_TYPES["bytes"]

    def __init__(
        self, capacity: float, error_rate: float = 0.01, *, tweak: int = 0, flags: int = 0
    ) -> None:
        from ._sizing import independent_shape

        self._configure(tweak, flags)
        self._create(*independent_shape(capacity, error_rate, 8 * MAX_BYTES, MAX_HASHES))

    @classmethod
    def from_shape(cls, num_bits: int, num_hashes: int, *, tweak: int = 0, flags: int = 0) -> Self:
        """An empty filter with `num_bits` a multiple of 8 up to 288,000, and 1 to 50 hashes."""
        return cls._configured(tweak, flags)._create(num_bits, num_hashes)

    @classmethod
    def from_bytes(cls, data: Data) -> Self:
        """A `filterload` payload, or `FormatError`. With no bits or no hashes, all keys match."""
        reader = ByteReader(data, "a BIP 37 filter")
        size = first = reader.number(1, "size")
        if first >= LONG:
            size = reader.number(2 << (first - LONG), "size", "little")
        reader.check("size in bytes", size, 0, MAX_BYTES)
        if first != min(size, LONG):
            raise reader.error(f"its size, {size:,}, is not written in the shortest form")
        cells = reader.take(size, "bits")
        num_hashes, tweak, flags = struct.unpack("<IIB", reader.take(9, "trailer"))
        reader.finish()
        reader.check("number of hashes", num_hashes, 0, MAX_HASHES)
        self = cls.__new__(cls)
        self._tweak, self._flags = tweak, flags  # peers take any flags, and heed the low two bits
        return self._install(memory.duplicate(cells), num_hashes)

    def _configure(self, tweak: int, flags: int) -> None:
        self._tweak = whole("tweak", tweak, 0, 2**32 - 1)
        self._flags = whole("flags", flags, 0, MAX_FLAGS)

    @property
    def tweak(self) -> int:
        return self._tweak

    @property
    def flags(self) -> int:
        return self._flags

    def _positions(self, data: bytes) -> Iterable[int]:
        murmur, num_bits = mmh3().hash, self.num_bits
        for index in range(self._num_hashes if num_bits else 0):
            yield murmur(data, (index * SEED_STEP + self._tweak) % 2**32, signed=False) % num_bits

    def _stored(self) -> bytes:
        size = bytes([self.nbytes]) if self.nbytes < LONG else struct.pack("<BH", LONG, self.nbytes)
        return size + self._cells + struct.pack("<IIB", self._num_hashes, self._tweak, self._flags)
