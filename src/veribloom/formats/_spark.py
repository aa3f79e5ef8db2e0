"""What Spark's `util.sketch.BloomFilter.writeTo` writes (docs/formats.md)."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from veribloom_reference.model.parameters import whole

from . import _jvm
from ._base import ByteReader, Data, ForeignFilter
from ._keys import KEY_TYPES, KeyType, is_bytes, is_integer

MAX_INT = 2**31 - 1
MASK = 2**32 - 1
FINAL = (0x85EBCA6B, 0xC2B2AE35)  # the multipliers of MurmurHash3's finaliser
INVERSE = tuple(pow(multiplier, -1, 2**32) for multiplier in FINAL)


@dataclass(frozen=True)
class SparkKeys(KeyType):
    """Spark goes by the type of each key, and widens every integer to 64 bits."""

    def encode(self, key: Any) -> bytes:
        if is_bytes(key):
            return KEY_TYPES["bytes"].encode(key)
        if not isinstance(key, str) and not is_integer(key):
            raise self.refusal(key, "it takes a str, bytes or an int")
        return KEY_TYPES["string" if isinstance(key, str) else "int64"].encode(key)


class SparkFilter(ForeignFilter):
    """A filter that Spark's `BloomFilter.readFrom` reads. Keys are str, bytes or 64-bit integers.

    Version 2 needs Spark 4.1 or later. Version 1 has no seed.

    >>> seen = SparkFilter(1000, 0.01, version=1)
    >>> seen.update(["alice", 42])
    >>> SparkFilter.from_bytes(seen.to_bytes()).contains_many(["alice", 42, "bob"]).tolist()
    [True, True, False]
    """

    _UNIT, _MAX_UNITS, _MAX_HASHES = 64, _jvm.MAX_WORDS, MAX_INT
    _OPTIONS = ("version", "seed")
    _keys = SparkKeys("Spark's")

    def __init__(
        self, capacity: float, error_rate: float = 0.01, *, version: int = 2, seed: int = 0
    ) -> None:
        from ._sizing import double_hashing_shape

        self._configure(version, seed)
        name, width = f"Spark version {self._version}", 32 * self._version
        self._create(*double_hashing_shape(name, capacity, error_rate, width, _jvm.MAX_WORDS))

    @classmethod
    def from_shape(cls, num_bits: int, num_hashes: int, *, version: int = 2, seed: int = 0) -> Self:
        """An empty filter with `num_bits` a multiple of 64, and no more hashes than bits."""
        return cls._configured(version, seed)._create(num_bits, num_hashes)

    @classmethod
    def from_bytes(cls, data: Data) -> Self:
        """What `writeTo` wrote, in either version, or `FormatError`."""
        reader = ByteReader(data, "a Spark filter")
        version = reader.number(4, "header", signed=True)
        if version not in (1, 2):
            raise reader.error(f"its version {version} is unknown (1 and 2 are known)")
        num_hashes = reader.number(4, "header", signed=True)
        seed = reader.number(4, "header", signed=True) if version == 2 else 0
        cells = _jvm.read_words(reader)
        reader.check("number of hashes", num_hashes, 1, 8 * len(cells))
        return cls._configured(version, seed)._install(cells, num_hashes)

    def _configure(self, version: int, seed: int) -> None:
        self._version = whole("version", version, 1, 2)
        self._seed = whole("seed", seed, -MAX_INT - 1, MAX_INT)
        if self._version == 1 and self._seed:
            raise ValueError("version 1 cannot store a seed: use version=2")

    def _max_hashes(self, num_bits: int) -> int:
        """Spark never takes more hashes than bits, and 2^31 of them would stall each lookup."""
        return min(num_bits, self._MAX_HASHES)

    @property
    def version(self) -> int:
        return self._version

    @property
    def seed(self) -> int:
        """A signed 32-bit integer."""
        return self._seed

    def _positions(self, data: bytes) -> Iterable[int]:
        first = spark_hash(data, self._seed)
        start = first if self._version == 1 else first * MAX_INT
        step, width = spark_hash(data, first), 32 * self._version
        return _jvm.folded_positions(start, step, width, self._num_hashes, self.num_bits)

    def _stored(self) -> bytes:
        header = struct.pack(">3i", self._version, self._num_hashes, self._seed)
        return header[: 4 + 4 * self._version] + _jvm.stored_words(self._cells)


def spark_hash(data: bytes, seed: int) -> int:
    """Signed MurmurHash3 x86_32, but each byte after the last whole group is a group of its own.

    That is the standard hash of the widened bytes, except for the length in its finaliser.
    """
    spare = len(data) % 4
    if not spare:
        return int(_jvm.mmh3().hash(data, seed & MASK))
    tail = struct.unpack(f"{spare}b", data[-spare:])
    widened = data[:-spare] + struct.pack(f"<{spare}i", *tail)
    state = _unfinalised(_jvm.mmh3().hash(widened, seed & MASK, signed=False))
    # Hashing no bytes runs the finaliser alone, on the seed.
    return int(_jvm.mmh3().hash(b"", state ^ ((len(widened) ^ len(data)) & MASK)))


def _unfinalised(word: int) -> int:
    word = (word ^ word >> 16) * INVERSE[1] & MASK
    word = (word ^ word >> 13 ^ word >> 26) * INVERSE[0] & MASK
    return word ^ word >> 16
