"""Narrow cells inside bytes and words, least significant bit first.

Invariant: a `get` returns what was last `set` at that index, and a `set` changes no other cell.
"""

from . import Cells

WORD = 2**64 - 1


def get_bit(data: Cells, index: int) -> int:
    return (data[index >> 3] >> (index & 7)) & 1


def set_bit(data: Cells, index: int, value: int) -> None:
    shift = index & 7
    data[index >> 3] = (data[index >> 3] & ~(1 << shift)) | (value << shift)


def get_nibble(data: Cells, index: int) -> int:
    return (data[index >> 1] >> (4 * (index & 1))) & 15


def set_nibble(data: Cells, index: int, value: int) -> None:
    shift = 4 * (index & 1)
    data[index >> 1] = (data[index >> 1] & ~(15 << shift)) | (value << shift)


def get_field(words: Cells, width: int, index: int) -> int:
    """Field `index` of `width` <= 64 bits. The word after the field's first must exist."""
    word, shift = (index * width) >> 6, (index * width) & 63
    pair = words[word] | (words[word + 1] << 64)
    return (pair >> shift) & ((1 << width) - 1)


def set_field(words: Cells, width: int, index: int, value: int) -> None:
    word, shift = (index * width) >> 6, (index * width) & 63
    pair = words[word] | (words[word + 1] << 64)
    pair = (pair & ~(((1 << width) - 1) << shift)) | (value << shift)
    words[word] = pair & WORD
    words[word + 1] = pair >> 64
