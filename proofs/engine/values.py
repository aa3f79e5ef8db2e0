"""Stand-ins for Python's integers, floats, bytes and tuples, for code that tests a value's type.

Each models a few operations and raises at any other. tests/proofs/test_values.py compares them
with the real types.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

from .loops import Items
from .world import Domain, Values, World, implies

MAX_LENGTH = 2**63 - 1  # of any object in CPython


class StandIn:
    real: type  # the type that it stands for

    def __bool__(self, *_: object) -> NoReturn:
        raise TypeError(f"that use of a {self.real.__name__} is not modelled")

    __eq__ = __ne__ = __hash__ = __bool__


def is_instance(value: object, kind: Any) -> bool:
    """`isinstance`, where the value and the type may be stand-ins."""
    actual = value.real if isinstance(value, StandIn) else type(value)
    return issubclass(actual, kind.real if isinstance(kind, Type) else kind)


class Type(StandIn):
    """A built-in type, or an opaque value of it, with only the given constructor and methods."""

    def __init__(self, real: type, make: Any = None, **methods: object) -> None:
        vars(self).update(methods, real=real)
        self._make = make

    def __call__(self, value: object) -> Any:
        return self._make(value)


class Float(StandIn):
    """Known by its 64 bits."""

    real = float

    def __init__(self, bits: int, **methods: object) -> None:
        vars(self).update(methods)
        self.bits = bits


class Tuple(StandIn, Items):
    real = tuple


class Int(StandIn):
    real = int

    def __init__(self, data: Data, value: int) -> None:
        self._data, self.value = data, value

    def __lt__(self, other: int) -> bool:
        return self.value < other

    def __abs__(self) -> Int:
        return Int(self._data, self._data.world.choose(self.value < 0, -self.value, self.value))

    def __divmod__(self, divisor: int) -> tuple[Int, int]:
        return Int(self._data, self.value // divisor), self.value % divisor

    def bit_length(self) -> int:
        return self._data.bit_length(abs(self).value)

    def to_bytes(self, length: int, order: str) -> Bytes:
        fits = (self.value >= 0) & (8 * length >= self.bit_length()) & (order == "little")
        self._data.world.claim("an integer fits its bytes", fits)
        return self._data.string(length, self._data.digits(self.value))


class Bytes(StandIn):
    """`lies_at(start, index)` holds at every index just if the data has these bytes at `start`."""

    real = bytes

    def __init__(self, data: Data, length: int, lies_at: Callable[[int, int], bool]) -> None:
        self._data, self.length, self.lies_at = data, length, lies_at

    def __add__(self, other: Bytes | bytes) -> Bytes:
        rest = self._data.lift(other)

        def lies_at(start: int, index: int) -> bool:
            return self.lies_at(start, index) & rest.lies_at(start + self.length, index)

        return Bytes(self._data, self.length + rest.length, lies_at)

    def __radd__(self, other: bytes) -> Bytes:
        return self._data.lift(other) + self


class Data:
    """An endless string of any bytes. A `Bytes` is known by where it lies in this one."""

    def __init__(self, world: World) -> None:
        self.world, self.indices = world, Domain(world, "index", MAX_LENGTH + 1)
        self.byte = partial(world.unknown, "data[{}]", 0, 255)
        self.joins: list[Values] = []  # for each `join` so far, where each of its items starts
        self._written: list[int] = []  # the integers whose digits were asked for

    def any_length(self, name: str) -> int:
        return self.world.unknown(name, 0, MAX_LENGTH)

    def starts_with(self, prefix: Bytes) -> None:
        self.indices.assume(partial(prefix.lies_at, 0))

    def string(self, length: int, byte: Values) -> Bytes:
        def lies_at(start: int, index: int) -> bool:
            return implies(index < length, self.byte(start + index) == byte(index))

        return Bytes(self, length, lies_at)

    def lift(self, value: Bytes | bytes) -> Bytes:
        if isinstance(value, Bytes):
            return value
        return self._little_endian(int.from_bytes(value, "little"), len(value))

    def table(self, items: Sequence[bytes]) -> Any:
        """A list of single bytes that a symbol can index."""

        def item(_: object, index: int) -> Bytes:
            self.world.claim("every index is in bounds", (index >= 0) & (index < len(items)))
            found = 0
            for number, (byte,) in enumerate(items):
                found = self.world.choose(index == number, byte, found)
            return self._little_endian(found, 1)

        return type("Table", (), {"__getitem__": item})()

    def pack(self, form: str, value: Any) -> Bytes:
        """`struct.pack`, of one float or one unsigned integer."""
        number = {"<d": lambda: value.bits, "<Q": lambda: value, "<I": lambda: value}[form]()
        size = struct.calcsize(form)
        self.world.claim("an integer fits its bytes", (number >= 0) & (number < 256**size))
        return self._little_endian(number, size)

    def join(self, items: Items) -> Bytes:
        """`b"".join`, of any number of items whose own bytes need no index."""
        offset = partial(self.world.unknown, self.world.fresh("offset") + " of item {}", 0, None)
        self.joins.append(offset)

        def lies_at(start: int, index: int) -> bool:
            item = items.at(index)
            is_next = offset(index + 1) == offset(index) + item.length
            is_there = item.lies_at(start + offset(index), index)
            return (offset(0) == 0) & implies(index < items.length, is_next & is_there)

        return Bytes(self, offset(items.length), lies_at)

    def bit_length(self, natural: int) -> int:
        return self.world.unknown("bits in {}", 0, MAX_LENGTH, natural)

    def digits(self, natural: int) -> Values:
        """In base 256. They are 0 past its bit length, and two numbers differ in one of them."""
        for other in self._written:
            index = self.indices.any_index()
            differ = self._digit(natural, index) != self._digit(other, index)
            self.world.assume(implies(natural != other, differ))
        self._written.append(natural)
        return partial(self._digit, natural)

    def _digit(self, natural: int, index: int) -> int:
        digit = self.world.unknown("{}'s digit {}", 0, 255, natural, index)
        self.world.assume(implies(8 * index >= self.bit_length(natural), digit == 0))
        return digit

    def _little_endian(self, number: int, size: int) -> Bytes:
        def lies_at(start: int, index: int) -> bool:
            return sum(self.byte(start + at) * 256**at for at in range(size)) == number

        return Bytes(self, size, lies_at)
