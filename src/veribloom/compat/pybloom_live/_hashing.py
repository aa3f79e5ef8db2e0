"""pybloom-live's shape and positions (spec/compat.md)."""

import hashlib
import math
import struct
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any, TypeAlias

import xxhash

HashFn: TypeAlias = Callable[..., Any]

# By the size of their digests, in bytes.
HASHES: dict[int, HashFn] = {
    16: xxhash.xxh128,
    20: hashlib.sha1,
    32: hashlib.sha256,
    48: hashlib.sha384,
    64: hashlib.sha512,
}


def shape(capacity: float, error_rate: float) -> tuple[int, int]:
    """The slices and the bits in each. Rounding depends on this very order of operations."""
    slices = math.ceil(math.log(1.0 / error_rate, 2))
    return slices, math.ceil(capacity * -math.log(error_rate) / (slices * math.log(2) ** 2))


class Hashes:
    """Called with a key, it gives the key's position within each slice."""

    # With a __dict__, `functools.wraps` would copy `plan` to a wrapper, and C would skip that.
    __slots__ = ("chunk", "digest_size", "hashfn", "plan", "salts", "slices", "width")

    def __init__(self, slices: int, width: int) -> None:
        self.slices, self.width = slices, width
        self.chunk = 2 if width < 2**15 else 4 if width < 2**31 else 8
        needed = slices * self.chunk
        self.digest_size = next((size for size in HASHES if needed <= size), max(HASHES))
        self.hashfn = HASHES[self.digest_size]
        self.salts = _salts(self.digest_size, -(-needed // self.digest_size))
        # What fastpath/slots/compat/pybloom.c reads. xxhash's one-step call is the faster.
        digest = xxhash.xxh3_128_digest if self.digest_size == 16 else partial(_digest, self.hashfn)
        self.plan = (slices, width, self.chunk, digest, *self.salts)

    def __getstate__(self) -> dict[str, int]:
        return {"slices": self.slices, "width": self.width}

    def __setstate__(self, state: dict[str, int]) -> None:
        Hashes.__init__(self, state["slices"], state["width"])

    def __call__(self, key: object) -> Iterator[int]:
        text = (key if isinstance(key, str) else str(key)).encode("utf-8")
        stream = b"".join([_digest(self.hashfn, salt + text) for salt in self.salts])
        code = {2: "H", 4: "I", 8: "Q"}[self.chunk]
        return (
            number % self.width for number in struct.unpack_from(f"<{self.slices}{code}", stream)
        )


def _digest(hashfn: HashFn, message: bytes) -> bytes:
    return bytes(hashfn(message).digest())


@lru_cache(maxsize=64)
def _salts(digest_size: int, count: int) -> tuple[bytes, ...]:
    return tuple(HASHES[digest_size](i.to_bytes(4, "little")).digest() for i in range(count))


def make_hashfuncs(num_slices: int, num_bits: int) -> tuple[Callable[[Any], Iterator[int]], HashFn]:
    """A function from a key to its position in each slice of `num_bits`, and the hash it uses."""
    hashes = Hashes(num_slices, num_bits)
    return hashes, hashes.hashfn
