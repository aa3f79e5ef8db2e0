"""`Sum` is trusted, so random expressions of it are compared with CPython's integers."""

import operator
import random

import pytest
import z3

from proofs.c.engine.solver import CPath
from proofs.engine.symbols import Condition, number, truth
from proofs.engine.with_z3 import Search

CONSTANTS = [0, 1, 2, 3, 7, 8, 63, 64, 255, 512, 2**32, 2**64 - 1, 0x9E3779B97F4A7C15, -1, -8, -100]
HIGHS = [1, 3, 7, 10, 63, 1024, 2**32 - 1, 2**64 - 1]
ARITHMETIC = 3 * [operator.add, operator.sub] + [operator.mul]
BITWISE = [operator.and_, operator.or_, operator.xor]
COMPARISONS = [operator.lt, operator.le, operator.eq, operator.ne, operator.ge, operator.gt]


class Bench:
    """Unknowns with known values, which are often at an end of their ranges."""

    def __init__(self, rng):
        self.rng, self.path, self.pairs = rng, CPath(Search(0, bit_vectors=True), []), []
        solver = z3.Solver(ctx=self.path.context)
        for name in "abcd":
            high = rng.choice(HIGHS)
            low = rng.choice([0, 0, 1, high // 2])
            value = rng.choice([low, high, rng.randint(low, high)])
            self.pairs.append((symbol := self.path.unknown(name, low, high), value))
            solver.add(symbol.term == value)
        assert solver.check() == z3.sat
        self.model = solver.model()

    def value(self, result):
        if isinstance(result, Condition):
            return z3.is_true(self.model.eval(result.term, model_completion=True))
        if isinstance(result, int):
            return result
        value = result.value_in(self.model)
        assert result.low <= value <= result.high
        return value

    def operand(self):
        constant = self.rng.choice(CONSTANTS)
        if self.rng.random() < 0.4:
            return number(self.path, constant), constant
        return self.rng.choice(self.pairs)

    def step(self):
        rng, (a, x), (b, y) = self.rng, self.rng.choice(self.pairs), self.operand()
        if rng.random() < 0.3:
            (a, x), (b, y) = (b, y), (a, x)
        kind = rng.randrange(6)
        if kind == 0:
            op, b, y = rng.choice([operator.lshift, operator.rshift]), b & 63, y & 63
        elif kind == 1 and y > 0:
            op = rng.choice([operator.floordiv, operator.mod])
        elif kind == 2:
            return self.path.choose(a < b, a, b), min(x, y)
        else:
            op = rng.choice(BITWISE if kind == 3 else ARITHMETIC)
        return op(a, b), op(x, y)


@pytest.mark.parametrize("seed", range(40))
def test_expressions_and_comparisons_agree_with_cpython(seed):
    bench = Bench(rng := random.Random(seed))
    for _ in range(25):
        result, expected = bench.step()
        assert bench.value(result) == expected
        if abs(result.low) + abs(result.high) < 2**150:
            bench.pairs.append((result, expected))
        other, value = bench.operand()
        for shift in 0, expected - value + rng.choice([-1, 0, 1]):  # also right at the boundary
            op = rng.choice(COMPARISONS)
            assert bench.value(op(result, other + shift)) == op(expected, value + shift)


def test_comparisons_of_addresses_agree_at_every_small_value():
    path = CPath(Search(0, bit_vectors=True), [])
    i, j, n = path.unknown("i", 0, 3), path.unknown("j", 0, 7), path.unknown("n", 0, 3)
    cases = [(op, c) for op in COMPARISONS for c in (-8, -1, 0, 1, 7, 8)]
    conditions = [(op(8 * i + j + c, 8 * n), op(8 * i + c, 8 * n)) for op, c in cases]
    for x, y, m in [(x, y, m) for x in (0, 1, 3) for y in (0, 1, 7) for m in (0, 1, 2)]:
        solver = z3.Solver(ctx=path.context)
        solver.add(i.term == x, j.term == y, n.term == m)
        assert solver.check() == z3.sat
        model = solver.model()
        for (op, c), pair in zip(cases, conditions, strict=True):
            found = [z3.is_true(model.eval(truth(path, each))) for each in pair]
            assert found == [op(8 * x + y + c, 8 * m), op(8 * x + c, 8 * m)]


def test_an_unknown_can_take_every_value_of_its_range_and_no_other():
    path = CPath(Search(0, bit_vectors=True), [])
    value = path.unknown("value", 2, 5)
    assert [n for n in range(8) if path._can(value.term == n)] == [2, 3, 4, 5]
    assert path._can(truth(path, 2**value == 32))
