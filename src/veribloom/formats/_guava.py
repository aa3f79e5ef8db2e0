"""What Guava's `BloomFilter.writeTo` writes (docs/formats.md)."""

from collections.abc import Iterable
from typing import Self

from . import _jvm
from ._base import ByteReader, Data, ForeignFilter
from ._keys import named, one_of

MITZ_32, MITZ_64 = STRATEGIES = ("MURMUR128_MITZ_32", "MURMUR128_MITZ_64")
FUNNELS = ("string", "bytes", "int32", "int64")
MAX_HASHES = 255


class GuavaFilter(ForeignFilter):
    """A filter that Guava's `BloomFilter.readFrom` reads.

    `key_type` stands for the funnel, which is not stored: "string" (UTF-8), "bytes", "int32" or
    "int64". Both sides must use the same one.

    >>> seen = GuavaFilter(1000, 0.01, key_type="int64")
    >>> seen.add(42)
    >>> 42 in GuavaFilter.from_bytes(seen.to_bytes(), key_type="int64")
    True
    """

    _UNIT, _MAX_UNITS, _MAX_HASHES = 64, _jvm.MAX_WORDS, MAX_HASHES
    _OPTIONS = ("key_type", "strategy")

    def __init__(
        self,
        capacity: float,
        error_rate: float = 0.01,
        *,
        key_type: str = "string",
        strategy: str = MITZ_64,
    ) -> None:
        from ._sizing import double_hashing_shape

        self._configure(key_type, strategy)
        width = 32 if strategy == MITZ_32 else 64
        name = f"Guava {strategy}"
        self._create(*double_hashing_shape(name, capacity, error_rate, width, _jvm.MAX_WORDS))

    @classmethod
    def from_shape(
        cls, num_bits: int, num_hashes: int, *, key_type: str = "string", strategy: str = MITZ_64
    ) -> Self:
        """An empty filter with `num_bits` a multiple of 64, and `num_hashes` from 1 to 255."""
        return cls._configured(key_type, strategy)._create(num_bits, num_hashes)

    @classmethod
    def from_bytes(cls, data: Data, *, key_type: str = "string") -> Self:
        """What `writeTo` wrote, or `FormatError`."""
        reader = ByteReader(data, "a Guava filter")
        if bytes(reader.rest[:2]) == b"\xac\xed":
            raise reader.error("it is a serialised Java object; store the filter with writeTo")
        strategy = reader.number(1, "header", signed=True)
        if strategy not in (0, 1):
            raise reader.error(f"its strategy {strategy} is unknown (0 and 1 are known)")
        num_hashes = reader.check("number of hashes", reader.number(1, "header"), 1, MAX_HASHES)
        self = cls._configured(key_type, STRATEGIES[strategy])
        return self._install(_jvm.read_words(reader), num_hashes)

    def _configure(self, key_type: str, strategy: str) -> None:
        self._keys = named(key_type, FUNNELS)
        self._strategy = one_of("strategy", strategy, STRATEGIES)

    @property
    def key_type(self) -> str:
        return self._keys.name

    @property
    def strategy(self) -> str:
        """Guava's name for the rule that places keys."""
        return self._strategy

    def _positions(self, data: bytes) -> Iterable[int]:
        low, high = _jvm.mmh3().hash64(data, 0, signed=False)
        num_bits = self.num_bits
        if self._strategy == MITZ_32:
            return _jvm.folded_positions(low, low >> 32, 32, self._num_hashes, num_bits)
        return ((low + index * high) % 2**63 % num_bits for index in range(self._num_hashes))

    def _stored(self) -> bytes:
        header = bytes([STRATEGIES.index(self._strategy), self._num_hashes])
        return header + _jvm.stored_words(self._cells)
