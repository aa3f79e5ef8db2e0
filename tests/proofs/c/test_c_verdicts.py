"""A theorem about C is confirmed only if its induction, its summaries and its bugs are sound."""

import operator
from dataclasses import replace

import pytest

from proofs.c.engine import Bug, compiler, solver, theorem
from proofs.engine.judge import Verdict, judge

SOURCE = """#include <stdint.h>
uint64_t twice(uint64_t x) { return x + x; }
uint64_t total(uint64_t n) {
    uint64_t sum = 0;
    for (uint64_t i = 0; i < n; i++)
        sum += twice(1);
    return sum;
}
"""
BREAK = Bug("sum.c", "sum += twice(1);", "{ sum += twice(1); if (i == 1000) break; }")


@pytest.fixture(autouse=True)
def _kernels(tmp_path, monkeypatch):
    (kernels := tmp_path / "kernels").mkdir()
    (kernels / "sum.c").write_text(SOURCE)
    (kernels / "other.c").write_text(SOURCE.replace("x + x", "x + 1"))
    monkeypatch.setattr(compiler, "KERNELS", kernels)


def judged(statement, **details):
    made = theorem("sum.c", **{"structures": [], "bugs": [BREAK], **details})(statement)
    return judge(made, *made.scopes)


def reference(n):
    result = 0
    for _ in range(n):
        result += 2
    return result


def in_step(at):
    at.fact(at.follow())
    at.holds("ref.round", i := at.any("i", at["n"]))
    at.holds("sum", 2 * i)
    at.holds("ref.result", 2 * i)
    return at["n"] - i


def verdict(invariant=in_step, given=lambda n: True, loop="total", **details):
    def statement(c):
        n = c.world.index("n", 2**32)
        c.world.assume(given(n))
        c.start(reference, n)
        c.loops[loop] = invariant
        c.same_answer(c.call("total", n), c.finish())

    result = judged(statement, **details)
    return result.verdict, result.detail


@pytest.mark.parametrize("bit_vectors", [False, True])
def test_a_loop_is_proved_for_any_number_of_rounds(bit_vectors):
    assert verdict(bit_vectors=bit_vectors) == (Verdict.CONFIRMED, "")


def forgets_the_sum(at):
    at.fact(at.follow())
    at.holds("ref.round", i := at.any("i", at["n"]))
    at.holds("ref.result", 0 * i + at["sum"])
    return at["n"] - i


def false_at_first(at):
    at.fact(at.any("i", at["n"]) > 0)
    return 0


def too_strong(at):
    left = in_step(at)
    at.fact(at["i"] < 77)
    return left


def stands_still(at):
    in_step(at)
    return 5


def reads_first(at):
    at.holds("i", at["i"])
    return 0


@pytest.mark.parametrize(
    ("invariant", "expected", "reason"),
    [
        (forgets_the_sum, Verdict.REFUTED, "total leaves sum alone"),
        (false_at_first, Verdict.REFUTED, "holds on entry"),
        (too_strong, Verdict.REFUTED, "holds after a round"),
        (stands_still, Verdict.REFUTED, "total ends"),
        (reads_first, Verdict.ERROR, "reads `i` before it describes it"),
        (lambda at: at.any("j", 5), Verdict.ERROR, "the C has no variable `j`"),
    ],
)
def test_a_faulty_invariant_fails(invariant, expected, reason):
    outcome, detail = verdict(invariant)
    assert outcome == expected
    assert reason in detail


@pytest.mark.parametrize(
    ("details", "expected", "reason"),
    [
        ({"given": lambda n: n < 0}, Verdict.VACUOUS, "no run meets the assumptions"),
        ({"given": lambda n: n == 0}, Verdict.VACUOUS, "a whole round of total"),
        ({"given": lambda n: n < 1000}, Verdict.BUG_MISSED, "break"),
        ({"functions": ["absent"]}, Verdict.VACUOUS, "absent"),
        ({"summaries": {"twice": operator.mul}}, Verdict.VACUOUS, "twice = mul"),
        ({"bugs": [Bug("sum.c", "sum -=", "")]}, Verdict.ERROR, "a seeded bug is stale"),
        ({"loop": "total 2", "given": lambda n: n > 99}, Verdict.ERROR, "needs an invariant"),
    ],
)
def test_a_theorem_that_shows_less_than_it_says_fails(details, expected, reason):
    outcome, detail = verdict(**details)
    assert outcome == expected
    assert reason in detail


def test_a_summary_holds_only_of_the_code_that_it_was_proved_of():
    premise = theorem("sum.c", structures=[], summaries={"twice": lambda c, x: 2 * x})(reference)
    assert verdict(premises=[premise])[0] == Verdict.CONFIRMED
    outcome, detail = verdict(premises=[replace(premise, file="other.c")])
    assert (outcome, "is about another twice" in detail) == (Verdict.ERROR, True)


@pytest.mark.parametrize("repeats", [0, 9])
def test_a_later_assumption_excuses_no_claim(repeats):
    """Z3 drops repeated facts at a branch, which moves later ones up its list."""

    def statement(c):
        x, y = c.world.word("x"), c.world.word("y")
        for _ in range(repeats):
            c.world.assume(y < 7)
        c.world.claim("it is small", x < 5)
        c.world.assume(x < 5)
        bool(y == 3)
        c.world.claim("it is still small", x < 5)

    result = judged(statement)
    assert result.detail.startswith('"it is small" fails')


def test_a_solver_that_runs_out_of_time_confirms_nothing(monkeypatch):
    def statement(c):
        a, b, d = (c.world.word(name) for name in "abd")
        c.world.claim("it cancels", a * (b | 1) // (b | 1) + d == a + d)

    monkeypatch.setattr(solver, "BITWUZLA_LIMIT", 0)
    result = judged(statement)
    assert result.verdict == Verdict.UNKNOWN
