"""What Guava's and Spark's filters share: arrays of Java longs, and double hashing."""

from array import array
from collections.abc import Iterator
from functools import cache
from typing import Any

from veribloom._extras import require

from ._base import ByteReader

MAX_WORDS = 2**31 - 1


@cache
def mmh3() -> Any:
    return require("mmh3", "formats")


def read_words(reader: ByteReader) -> memoryview:
    """The cells, from the count and the big-endian words that end both formats."""
    count = reader.number(4, "word count", signed=True)
    words = reader.take(8 * reader.check("word count", count, 1, MAX_WORDS), "bits")
    reader.finish()
    return _swapped(words)


def stored_words(cells: memoryview) -> bytes:
    return (len(cells) // 8).to_bytes(4, "big") + _swapped(cells)


def _swapped(data: memoryview) -> memoryview:
    words = array("Q")
    words.frombytes(data)
    words.byteswap()
    return memoryview(words).cast("B")


def folded_positions(
    start: int, step: int, width: int, num_hashes: int, num_bits: int
) -> Iterator[int]:
    """start + i * step for i from 1, wrapped to `width` bits and complemented if negative."""
    mask = (1 << width) - 1
    for index in range(1, num_hashes + 1):
        word = (start + index * step) & mask
        yield min(word, mask - word) % num_bits
