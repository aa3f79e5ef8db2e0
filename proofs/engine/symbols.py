"""Stand-ins for Python's `int` and `bool` that build Z3 terms.

An operator either means exactly what it means in CPython or raises `TypeError`. A symbol has no
`__index__` and no hash, so it cannot leak into a `range`, a list index or a `dict`.
"""

from __future__ import annotations

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Protocol

import z3

Term = Any
Binary = Callable[[Any, Any], Any]


class NeedsBitVectorsError(TypeError):
    """An `Integer` cannot do that."""


class Path(Protocol):
    context: Any
    numbers: type[Number]

    def decide(self, condition: Term) -> bool: ...

    def require(self, sentence: str, holds: Any) -> None: ...


def truth(path: Path, value: Condition | bool) -> Term:
    if isinstance(value, Condition):
        return value.term
    if isinstance(value, bool):
        return z3.BoolVal(value, path.context)
    raise TypeError(f"expected a condition, not {type(value).__name__}")


def number(path: Path, value: Number | Condition | int) -> Number:
    if isinstance(value, Number):
        return value
    if isinstance(value, Condition):
        return number(path, 1).where(value.term, number(path, 0))
    if isinstance(value, int):
        return path.numbers(path, path.numbers.constant(int(value), path.context))
    raise TypeError(f"expected an integer, not {type(value).__name__}")


def _logic(build: Binary) -> Callable[[Condition, Any], Any]:
    return lambda self, other: Condition(self.path, build(self.term, truth(self.path, other)))


class Condition:
    """A `bool`. Taking its truth value splits the path."""

    def __init__(self, path: Path, term: Term) -> None:
        self.path, self.term = path, term

    def __bool__(self) -> bool:
        return self.path.decide(self.term)

    __and__ = __rand__ = _logic(z3.And)
    __or__ = __ror__ = _logic(z3.Or)
    __xor__ = __rxor__ = __ne__ = _logic(z3.Xor)
    __eq__ = _logic(operator.eq)

    def __add__(self, other: Any) -> Any:
        return number(self.path, self) + other

    __radd__ = __add__


def _operators(method: str, *details: Any) -> tuple[Binary, Binary]:
    """An operator and its reflection, both by way of `Number.method`."""

    def forward(self: Number, other: Any) -> Any:
        return getattr(self, method)(number(self.path, other), *details)

    return forward, lambda self, other: forward(number(self.path, other), self)


class Number(ABC):
    """An `int`."""

    def __init__(self, path: Path, term: Term) -> None:
        self.path, self.term = path, term

    @staticmethod
    @abstractmethod
    def constant(value: int, context: Any) -> Term: ...

    @classmethod
    @abstractmethod
    def unknown(cls, name: str, low: Number, high: Number, args: list[Number]) -> Number:
        """An uninterpreted function of `args`, able to take every value in `low..high`."""

    @abstractmethod
    def value_in(self, model: Any) -> int: ...

    @abstractmethod
    def _aligned(self, other: Number, build: Binary | None = None) -> tuple[Term, Term]:
        """Both terms in one sort, in which `build` cannot overflow."""

    @abstractmethod
    def _bitwise(self, other: Number, build: Binary) -> Number: ...

    @abstractmethod
    def _shifted(self, amount: Number, build: Binary) -> Number: ...

    def where(self, condition: Term, otherwise: Number) -> Number:
        return self._new(z3.If(condition, *self._aligned(otherwise)))

    def _new(self, term: Term) -> Number:
        return type(self)(self.path, term)

    def _compare(self, other: Number, build: Binary) -> Condition:
        return Condition(self.path, build(*self._aligned(other)))

    def _arithmetic(self, other: Number, build: Binary) -> Number:
        return self._new(build(*self._aligned(other, build)))

    def _modulo(self, divisor: Number) -> Number:
        # For a positive divisor, Z3's `%` takes its sign as Python's does, in both sorts.
        self.path.require("a divisor is positive", divisor > 0)
        return self._arithmetic(divisor, operator.mod)

    def _divide(self, divisor: Number) -> Number:
        # An exact quotient is the same whichever way Z3 rounds.
        exact: Number = self - self % divisor
        return exact._arithmetic(divisor, operator.truediv)

    def _shift(self, amount: Number, build: Binary) -> Number:
        self.path.require("a shift is not negative", amount >= 0)
        return self._shifted(amount, build)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __neg__(self) -> Any:
        return 0 - self

    def __invert__(self) -> Any:
        return -1 - self

    __add__, __radd__ = _operators("_arithmetic", operator.add)
    __sub__, __rsub__ = _operators("_arithmetic", operator.sub)
    __mul__, __rmul__ = _operators("_arithmetic", operator.mul)
    __mod__, __rmod__ = _operators("_modulo")
    __floordiv__, __rfloordiv__ = _operators("_divide")
    __and__, __rand__ = _operators("_bitwise", operator.and_)
    __or__, __ror__ = _operators("_bitwise", operator.or_)
    __xor__, __rxor__ = _operators("_bitwise", operator.xor)
    __lshift__, __rlshift__ = _operators("_shift", operator.lshift)
    __rshift__, __rrshift__ = _operators("_shift", operator.rshift)
    __lt__, __gt__ = _operators("_compare", operator.lt)
    __le__, __ge__ = _operators("_compare", operator.le)
    __eq__ = _operators("_compare", operator.eq)[0]
    __ne__ = _operators("_compare", operator.ne)[0]


class Integer(Number):
    """A mathematical integer. It shifts only by constants, and masks only by `2**n - 1`."""

    @staticmethod
    def constant(value: int, context: Any) -> Term:
        return z3.IntVal(value, context)

    @classmethod
    def unknown(cls, name: str, low: Number, high: Number, args: list[Number]) -> Number:
        function = z3.Function(name, *[low.term.sort()] * (len(args) + 1))
        return low._new(function(*[arg.term for arg in args]))

    def value_in(self, model: Any) -> int:
        return int(model.eval(self.term, model_completion=True).as_long())

    def _aligned(self, other: Number, build: Binary | None = None) -> tuple[Term, Term]:
        return self.term, other.term

    def _bitwise(self, other: Number, build: Binary) -> Number:
        mask = other.term.as_long() if z3.is_int_value(other.term) else -1
        if build is not operator.and_ or mask < 0 or mask & (mask + 1):
            raise NeedsBitVectorsError("this bit operation needs bit-vectors")
        return self._new(self.term % (mask + 1))

    def _shifted(self, amount: Number, build: Binary) -> Number:
        if not z3.is_int_value(amount.term):
            raise NeedsBitVectorsError("a shift by an unknown amount needs bit-vectors")
        scale = 2 ** amount.term.as_long()
        return self._new(self.term * scale if build is operator.lshift else self.term / scale)


class BitVector(Number):
    """A two's complement integer that widens at each operation, so that it never overflows."""

    ARGUMENT_WIDTH: ClassVar = 160
    MAX_SHIFT_WIDTH: ClassVar = 10

    @staticmethod
    def constant(value: int, context: Any) -> Term:
        return z3.BitVecVal(value, value.bit_length() + 1, context)

    @classmethod
    def unknown(cls, name: str, low: Number, high: Number, args: list[Number]) -> Number:
        terms = [cls.widened(arg.term, cls.ARGUMENT_WIDTH) for arg in args]
        result = low._aligned(high)[0].sort()
        return low._new(z3.Function(name, *[term.sort() for term in terms], result)(*terms))

    @staticmethod
    def widened(term: Term, width: int) -> Term:
        if term.size() > width:
            raise TypeError(f"a value of {term.size()} bits does not fit {width}")
        return z3.SignExt(width - term.size(), term) if term.size() < width else term

    def value_in(self, model: Any) -> int:
        return int(model.eval(self.term, model_completion=True).as_signed_long())

    def _aligned(self, other: Number, build: Binary | None = None) -> tuple[Term, Term]:
        widths = self.term.size(), other.term.size()
        carry = build in (operator.add, operator.sub)
        width = sum(widths) if build is operator.mul else max(widths) + carry
        return self.widened(self.term, width), self.widened(other.term, width)

    def _bitwise(self, other: Number, build: Binary) -> Number:
        term = build(*self._aligned(other))
        if build is operator.and_ and _is_natural(other.term):  # no wider than its mask
            term = z3.Extract(other.term.size() - 1, 0, term)
        return self._new(term)

    def _shifted(self, amount: Number, build: Binary) -> Number:
        width = self.term.size()
        if build is operator.lshift and _is_natural(amount.term):
            width += amount.term.as_long()
        elif build is operator.lshift:
            if amount.term.size() > self.MAX_SHIFT_WIDTH:
                raise TypeError("a left shift needs a small bound on its amount")
            width += 2 ** (amount.term.size() - 1) - 1
        width = max(width, amount.term.size())
        return self._new(build(self.widened(self.term, width), self.widened(amount.term, width)))


def _is_natural(term: Term) -> bool:
    return bool(z3.is_bv_value(term) and term.as_signed_long() >= 0)
