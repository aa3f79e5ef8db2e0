"""The integers of the C's theorems: sums of bit-vector terms with constant factors and ranges.

They mean what `BitVector` means, and spare the solver most of C's address arithmetic. With i up to
1,024, `(8 * i + 8) & MASK` is `8 * (i + 1)`, the very term that the reference builds, and
`8 * i + 8 <= 8 * n` becomes a comparison of i and n, in 11 bits.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import z3

from ...engine.symbols import Binary, BitVector, Condition, Number, Term
from ...engine.world import negate

FEW_BITS = 4  # a factor with no more ones is written as shifts, which Bitwuzla takes more quickly


@dataclass(frozen=True, eq=False)
class Atom:
    """An unsigned term that is no sum. On its path, it lies in `low..high`."""

    number: int  # in order of appearance, so that equal sums are written alike
    term: Term
    low: int
    high: int


class Sum(BitVector):
    """`offset` plus each atom times its factor."""

    def __init__(self, path: Any, offset: int, factors: dict[Atom, int] | None = None) -> None:
        self.path: Any = path
        self.offset = self.low = self.high = offset
        self.factors = {atom: factor for atom, factor in (factors or {}).items() if factor}
        for atom, factor in self.factors.items():
            self.low += factor * (atom.low if factor > 0 else atom.high)
            self.high += factor * (atom.high if factor > 0 else atom.low)

    # -- Between sums and terms

    @staticmethod
    def constant(value: int, context: Any) -> int:
        return value

    @classmethod
    def unknown(cls, name: str, low: Any, high: Any, args: list[Number]) -> Sum:
        """The function is as wide as its arguments, whatever range one use of it has."""
        if low.low < 0 or high.high.bit_length() >= cls.ARGUMENT_WIDTH:
            raise TypeError("an unknown of a C theorem is a natural number of bounded width")
        wide = z3.BitVecSort(cls.ARGUMENT_WIDTH, low.path.context)
        function = z3.Function(name, *[wide] * (len(args) + 1))
        term = function(*(cls.widened(arg.term, cls.ARGUMENT_WIDTH) for arg in args))
        top = max(high.high, low.low)
        term = z3.Extract(max(top.bit_length(), 1) - 1, 0, term)
        low.path.assume(Condition(low.path, z3.And(z3.UGE(term, low.low), z3.ULE(term, top))))
        return cls._atom(low.path, term, low.low, top)

    @classmethod
    def _atom(cls, path: Any, term: Term, low: int, high: int) -> Sum:
        if low == high:
            return cls(path, low)
        atom = path.atoms.setdefault(term.get_id(), Atom(len(path.atoms), term, low, high))
        return cls(path, 0, {atom: 1})

    def _ranging(self, term: Term, low: int, high: int) -> Sum:
        """The value of a signed term, which the caller knows to lie in `low..high`."""
        if low < 0:
            raised = self.widened(term, term.size() + 1 + low.bit_length()) - low
            return self._ranging(raised, 0, high - low)._plus(low)
        return self._atom(self.path, _resized(term, max(high.bit_length(), 1)), low, high)

    def _new(self, term: Term) -> Sum:
        return self._ranging(term, -(2 ** (term.size() - 1)), 2 ** (term.size() - 1) - 1)

    @cached_property
    def term(self) -> Term:
        """Signed, as a `BitVector`'s is."""
        width = max(self.high.bit_length(), self.low.bit_length(), 1)
        if self.low < 0 or not self.factors:
            return self._low_bits(width + 1)
        return z3.ZeroExt(1, self._low_bits(width))

    def _low_bits(self, width: int) -> Term:
        """The value modulo `2**width`, which needs only that many bits of each atom."""
        key = width, self.offset, frozenset(self.factors.items())
        if key not in self.path.terms:
            parts = []
            for atom in sorted(self.factors, key=lambda atom: atom.number):
                part, factor = _resized(atom.term, width), self.factors[atom] % 2**width
                if factor.bit_count() > FEW_BITS:
                    parts.append(part * factor)
                else:
                    parts += [part << at if at else part for at in range(width) if factor >> at & 1]
            if self.offset or not parts:
                parts.append(z3.BitVecVal(self.offset, width, self.path.context))
            self.path.terms[key] = reduce(operator.add, parts)
        return self.path.terms[key]

    # -- Arithmetic on the sums themselves

    def _plus(self, offset: int, other: Sum | None = None, times: int = 1) -> Sum:
        """`self + offset + times * other`."""
        factors = dict(self.factors)
        if other is not None:
            offset += times * other.offset
            for atom, factor in other.factors.items():
                factors[atom] = factors.get(atom, 0) + times * factor
        return Sum(self.path, self.offset + offset, factors)

    def _times(self, factor: int) -> Sum:
        return Sum(self.path, 0)._plus(0, self, factor)

    def _split(self, unit: int) -> tuple[Sum, Sum]:
        """The q and r of `q * unit + r`, where q has the atoms whose factors are multiples."""
        whole = {atom: f // unit for atom, f in self.factors.items() if f % unit == 0}
        rest = Sum(self.path, self.offset, {a: f for a, f in self.factors.items() if f % unit})
        carry = rest.low // unit  # which leaves the least r in `range(unit)`
        return Sum(self.path, carry, whole), rest._plus(-carry * unit)

    def _divided(self, bits: int) -> tuple[Sum, Sum]:
        """`divmod(self, 2**bits)`."""
        quotient, rest = self._split(unit := 2**bits)
        if rest.high < unit:
            return quotient, rest
        above = z3.Extract(rest.term.size() - 1, bits, rest.term)
        remainder = self._atom(self.path, rest._low_bits(bits), 0, unit - 1)
        return quotient._plus(0, self._ranging(above, 0, rest.high >> bits)), remainder

    def _arithmetic(self, other: Any, build: Binary) -> Number:
        if build in (operator.add, operator.sub):
            return self._plus(0, other, build(0, 1))
        if build is not operator.mul:
            return super()._arithmetic(other, build)
        if not (self.factors and other.factors):
            return other._times(self.offset) if other.factors else self._times(other.offset)
        product: Sum = other._times(self.offset)
        for atom, factor in self.factors.items():  # multiplied out, so that equal products match
            product = product._plus(0, Sum(self.path, 0, {atom: other.offset}), factor)
            for second, times in other.factors.items():
                product = product._plus(0, self._product(atom, second), factor * times)
        return product

    def _product(self, *atoms: Atom) -> Sum:
        a, b = sorted(atoms, key=lambda atom: atom.number)
        width = a.term.size() + b.term.size()
        term = _resized(a.term, width) * _resized(b.term, width)
        return self._atom(self.path, term, a.low * b.low, a.high * b.high)

    def _compare(self, other: Any, build: Binary) -> Any:
        """A plain `bool` if the ranges settle it."""
        gap = self._plus(0, other, -1)
        if build in (operator.eq, operator.ne):
            return gap._is_zero() if build is operator.eq else negate(gap._is_zero())
        if build in (operator.gt, operator.ge):
            gap = gap._times(-1)
        return gap._plus(-1 if build in (operator.le, operator.ge) else 0)._is_negative()

    def _coarser(self) -> Iterator[tuple[Sum, Sum]]:
        """The ways to write this as `q * unit + r` in which r is sure to be below the unit."""
        for unit in sorted({abs(factor) for factor in self.factors.values()} - {1}):
            quotient, rest = self._split(unit)
            if rest.high < unit:
                yield quotient, rest

    def _is_negative(self) -> Any:
        if self.high < 0 or self.low >= 0:
            return self.high < 0
        for quotient, _ in self._coarser():
            return quotient._is_negative()
        return self._sides(operator.lt)

    def _is_zero(self) -> Any:
        if self.low > 0 or self.high < 0 or not self.factors:
            return self.low == self.high == 0
        for quotient, rest in self._coarser():
            return rest.low == 0 and quotient._is_zero() & rest._is_zero()
        return self._sides(operator.eq)

    def _sides(self, build: Binary) -> Condition:
        """Compares what the sum adds with what it takes away."""
        added = {atom: max(factor, 0) for atom, factor in self.factors.items()}
        left = Sum(self.path, max(self.offset, 0), added)
        return Condition(self.path, build(*left._aligned(left._plus(0, self, -1))))

    def where(self, condition: Term, otherwise: Any) -> Number:
        if z3.is_true(condition) or z3.is_false(condition):
            return self if z3.is_true(condition) else otherwise
        if self._compare(otherwise, operator.eq) is True:
            return self
        term = z3.If(condition, *self._aligned(otherwise))
        return self._ranging(term, min(self.low, otherwise.low), max(self.high, otherwise.high))

    def _modulo(self, divisor: Any) -> Number:
        if (bits := _exponent(divisor)) is not None:
            return self._divided(bits)[1]
        return self._ranging(super()._modulo(divisor).term, 0, max(divisor.high - 1, 0))

    def _divide(self, divisor: Any) -> Number:
        bits = _exponent(divisor)
        return super()._divide(divisor) if bits is None else self._divided(bits)[0]

    def _bitwise(self, other: Any, build: Binary) -> Number:
        if not self.factors and not other.factors:
            return Sum(self.path, build(self.offset, other.offset))
        if not self.factors:
            return other._bitwise(self, build)  # type: ignore[no-any-return]
        if build is operator.and_ and (bits := _exponent(other._plus(1))) is not None:
            return self._divided(bits)[1]
        if other.low == other.high == 0:
            return self
        term = build(*self._aligned(other))
        naturals = [each.high for each in (self, other) if each.low >= 0]
        if build is operator.and_ and naturals:
            return self._ranging(term, 0, min(naturals))
        if len(naturals) == 2:
            return self._ranging(term, 0, 2 ** max(naturals).bit_length() - 1)
        return self._new(term)

    def _shifted(self, amount: Any, build: Binary) -> Number:
        is_left = build is operator.lshift
        if not amount.factors and amount.offset >= 0:
            return self._times(2**amount.offset) if is_left else self._divided(amount.offset)[0]
        if is_left and amount.high >= 2**self.MAX_SHIFT_WIDTH:
            raise TypeError("a left shift needs a small bound on its amount")
        # A negative amount has already failed a claim, so any result will do for it.
        amount = self._ranging(amount.term, max(amount.low, 0), max(amount.high, 0))
        width = max(self.term.size() + (amount.high if is_left else 0), amount.term.size())
        term = build(self.widened(self.term, width), self.widened(amount.term, width))
        corners = [build(a, b) for a in (self.low, self.high) for b in (amount.low, amount.high)]
        return self._ranging(term, min(corners), max(corners))

    def __rpow__(self, base: int) -> Any:
        return 1 << self if base == 2 else NotImplemented


def _resized(term: Term, width: int) -> Term:
    """An unsigned term, cut or extended."""
    if term.size() > width:
        return z3.Extract(width - 1, 0, term)
    return z3.ZeroExt(width - term.size(), term) if term.size() < width else term


def _exponent(power: Sum) -> int | None:
    """The n of a constant `2**n`."""
    is_power = not power.factors and power.offset > 0 and power.offset.bit_count() == 1
    return power.offset.bit_length() - 1 if is_power else None
