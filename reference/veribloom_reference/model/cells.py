"""Views of a payload as the arrays of cells that kernels work on."""

import struct

from .kernels import Cells, packing

_WORD = struct.Struct("<Q")


class Bits:
    def __init__(self, data: Cells) -> None:
        self._data = data

    def __getitem__(self, index: int) -> int:
        return packing.get_bit(self._data, index)

    def __setitem__(self, index: int, value: int) -> None:
        packing.set_bit(self._data, index, value)


class Nibbles:
    def __init__(self, data: Cells) -> None:
        self._data = data

    def __getitem__(self, index: int) -> int:
        return packing.get_nibble(self._data, index)

    def __setitem__(self, index: int, value: int) -> None:
        packing.set_nibble(self._data, index, value)


class Words:
    """Little-endian 64-bit words, on any platform."""

    def __init__(self, payload: memoryview) -> None:
        self._payload = payload

    def __getitem__(self, index: int) -> int:
        word: int = _WORD.unpack_from(self._payload, 8 * index)[0]
        return word

    def __setitem__(self, index: int, value: int) -> None:
        _WORD.pack_into(self._payload, 8 * index, value)


class Fields:
    def __init__(self, words: Cells, width: int) -> None:
        self._words, self._width = words, width

    def __getitem__(self, index: int) -> int:
        return packing.get_field(self._words, self._width, index)

    def __setitem__(self, index: int, value: int) -> None:
        packing.set_field(self._words, self._width, index, value)


class Transaction:
    """Cells whose writes are undone if the `with` block raises.

    Python can raise `KeyboardInterrupt` between two kicks, while an evicted key is in no slot.
    """

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._before: dict[int, int] = {}

    def __getitem__(self, index: int) -> int:
        return self._cells[index]

    def __setitem__(self, index: int, value: int) -> None:
        self._before.setdefault(index, self._cells[index])
        self._cells[index] = value

    def __enter__(self) -> Cells:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is not None:
            for index, value in self._before.items():
                self._cells[index] = value
