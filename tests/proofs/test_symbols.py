"""The executor is trusted, so each of its operators is compared with CPython's."""

import itertools
import operator

import pytest
import z3

from proofs.engine.symbols import BitVector, Condition, Integer, number
from proofs.engine.with_z3 import Path, Search

# Each side of zero, of a byte and of a word, where a width or a sign could go wrong.
VALUES = [0, 1, -1, 2, -7, 127, 128, -128, 2**63, -(2**63), 2**64 - 1]
POSITIVE = [value for value in VALUES if value > 0]
AMOUNTS = [0, 1, 7, 63, 64, 127]
MASKS = [0, 1, 63, 2**64 - 1]
COMPARISONS = [operator.lt, operator.le, operator.eq, operator.ne, operator.ge, operator.gt]
COMMON = [
    *((op, VALUES) for op in [operator.add, operator.sub, operator.mul, *COMPARISONS]),
    *((op, POSITIVE) for op in [operator.floordiv, operator.mod]),
]
BITWISE = [
    *((op, VALUES) for op in [operator.and_, operator.or_, operator.xor]),
    *((op, AMOUNTS) for op in [operator.lshift, operator.rshift]),
]
BY_CONSTANT = [(operator.and_, MASKS), (operator.lshift, AMOUNTS), (operator.rshift, AMOUNTS)]


class Bench(Path):
    """Makes symbols with known values, and evaluates terms without a search."""

    def __init__(self, numbers):
        super().__init__(Search(0, numbers is BitVector), [])
        self.model = z3.Model(self.context)

    def symbol(self, value):
        """No literal, so that it takes none of the short cuts for constants."""
        literal = number(self, value)
        return literal.where(z3.BoolVal(True, self.context), literal)

    def require(self, sentence, holds):
        assert self.value(holds), sentence

    def value(self, result):
        if isinstance(result, Condition):
            return {"True": True, "False": False}[str(self.model.eval(result.term))]
        return result.value_in(self.model)


@pytest.fixture(params=[Integer, BitVector])
def bench(request):
    return Bench(request.param)


def name(value):
    return getattr(value, "__name__", "")


@pytest.mark.parametrize(
    ("numbers", "op", "rights"),
    [(Integer, *case) for case in COMMON] + [(BitVector, *case) for case in COMMON + BITWISE],
    ids=name,
)
def test_binary_operators_agree_with_cpython(numbers, op, rights):
    bench = Bench(numbers)
    symbols = {value: bench.symbol(value) for value in VALUES + rights}
    for a, b in itertools.product(VALUES, rights):
        for left, right in (symbols[a], symbols[b]), (symbols[a], b), (a, symbols[b]):
            assert bench.value(op(left, right)) == op(a, b), (a, b)


@pytest.mark.parametrize(("op", "rights"), BY_CONSTANT, ids=name)
def test_integers_shift_and_mask_by_constants(op, rights):
    bench = Bench(Integer)
    for a, b in itertools.product(VALUES, rights):
        assert bench.value(op(bench.symbol(a), b)) == op(a, b), (a, b)


@pytest.mark.parametrize("op", [operator.neg, operator.invert])
def test_unary_operators_agree_with_cpython(bench, op):
    for value in VALUES:
        assert bench.value(op(bench.symbol(value))) == op(value)


def test_the_most_negative_value_of_a_width_does_not_overflow():
    bench = Bench(BitVector)
    low = ~bench.symbol(127) & -1
    lowest = BitVector(bench, z3.Extract(7, 0, low.term))
    assert bench.value(lowest) == -128
    results = -lowest, lowest * lowest, lowest + lowest, lowest - 127, lowest // 3
    assert [bench.value(result) for result in results] == [128, 16384, -256, -255, -43]


@pytest.mark.parametrize(
    "op", [operator.and_, operator.or_, operator.xor, operator.eq, operator.ne, operator.add]
)
def test_conditions_agree_with_bool(bench, op):
    for a, b in itertools.product([False, True], repeat=2):
        left, right = bench.symbol(int(a)) == 1, bench.symbol(int(b)) == 1
        for result in op(left, right), op(left, b), op(a, right):
            assert bench.value(result) == op(a, b)


def test_truth_agrees_with_cpython(bench):
    assert [bool(bench.symbol(value)) for value in VALUES] == [bool(value) for value in VALUES]


@pytest.mark.parametrize(
    "use",
    [
        range,
        hash,
        int,
        lambda x: [1, 2][x],
        lambda x: x / 2,
        lambda x: x**2,
        lambda x: x + 0.5,
        lambda x: x == "1",
        lambda x: (x == 1) == 1,
        lambda x: (x == 1) & x,
        lambda x: hash(x == 1),
    ],
)
def test_what_is_not_modelled_raises(bench, use):
    with pytest.raises(TypeError):
        use(bench.symbol(1))


@pytest.mark.parametrize(
    "use", [lambda x: x | 1, lambda x: x & 5, lambda x: x & x, lambda x: 1 << x]
)
def test_integers_refuse_other_bit_operations(use):
    with pytest.raises(TypeError, match="needs bit-vectors"):
        use(Bench(Integer).symbol(1))


@pytest.mark.parametrize(
    ("op", "right", "sentence"),
    [
        (operator.mod, 0, "divisor"),
        (operator.floordiv, -2, "divisor"),
        (operator.lshift, -1, "shift"),
        (operator.rshift, -1, "shift"),
    ],
)
def test_operands_that_are_not_modelled_break_a_claim(bench, op, right, sentence):
    with pytest.raises(AssertionError, match=sentence):
        op(bench.symbol(5), right)
