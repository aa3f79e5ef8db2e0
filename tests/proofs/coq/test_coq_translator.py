"""The translator refuses Python whose meaning it would lose. None of this needs Coq."""

import textwrap

import pytest

from proofs.coq.translate import Program, UntranslatableError

PRELUDE = """
from fractions import Fraction
def positive(n: int) -> int:
    if n < 1:
        raise ValueError
    return n
def maybe(n: int) -> int | None:
    return None
"""


def translated(body, before=""):
    source = f"{PRELUDE}{before}\ndef f(n: int, p: float) -> int:\n{textwrap.indent(body, '    ')}"
    program = Program(lambda module: source)
    program.lookup("m", "f")
    return " ".join(program.definitions[-1].split())


def test_a_call_that_raises_ends_its_caller():
    assert translated("x = positive(n)\nreturn Fraction(p) + x // 2") == (
        "Definition m_f (n : Z) (p : Q) := match (m_positive n) with None => None | Some x => "
        "Some (Qplus p (inject_Z (Z.div x 2))) end."
    )


@pytest.mark.parametrize(
    "body",
    [
        "return n / 2",  # a float
        "return n * 0.5",
        "return p - Fraction(1, 3)",  # rounds
        "return min(p, Fraction(1, 3))",
        "return 0 < n < 2",
        "return 1 + positive(n)",
        "x = maybe(n)\nreturn 1",  # None is not an exception
        "return sum(i for i in range(n) if i > 1)",
        "return min(n, 1, key=abs)",
        "return round(n)",
        "max = min\nreturn max(n, 1)",
        "while n > 0:\n    n -= 1\nreturn n",
        "for i in range(3):\n    n += i\n    break\nreturn n",
        "for i in range(3):\n    n += i\n    return n\nreturn n",
        "for n in range(3):\n    x = n\nreturn n",
        "for i in range(3):\n    n += i\nreturn i",
        "xs = [n]\nxs.append(1)\nreturn sum(xs)",
        "xs = [n]\nxs[0] = 1\nreturn sum(xs)",
        "try:\n    return positive(n)\nexcept ValueError:\n    return 0",
    ],
)
def test_it_refuses(body):
    with pytest.raises(UntranslatableError):
        translated(body)


@pytest.mark.parametrize(
    "before",
    [
        "def g(n: int) -> int:\n    return n\ng = abs",
        "def g(n: int) -> int:\n    return n\nif True:\n    from math import isqrt as g",
        "@staticmethod\ndef g(n: int) -> int:\n    return n",
        "from math import floor as g",
    ],
)
def test_it_refuses_a_name_that_may_mean_something_else(before):
    with pytest.raises(UntranslatableError):
        translated("return g(n)", before)
