"""Induction and premises are trusted code. Each way in which they could pass falsely must fail."""

import itertools
from dataclasses import replace
from functools import partial

import pytest

from proofs.engine import (
    Bug,
    Domain,
    Each,
    Loop,
    Scope,
    Some,
    any_history,
    breaks,
    contract,
    cut,
    facts,
    induction,
    span,
    theorem,
)
from proofs.engine.judge import Verdict, judge
from proofs.engine.replay import replay
from proofs.engine.with_z3 import explore
from proofs.positions import Key

DETAILS = {"laws": ["monotone"], "structures": ["bloom"]}


def fill(cells, size):
    total = 0
    for index in range(size):
        cells[index] = 1
        total += 2
    return total


def any_cells(world):
    return (world.table("cells", world.size("m"), 1),)


def filling(**changed):
    """The theorem of `fill`, with some parts of its loop changed."""

    @contract(any_cells, code=[fill], bugs=breaks(fill), crosshair=Scope(), **DETAILS)
    def filled(call, cells):
        def holds(done, total):
            ones = Each(cells.every, lambda at: (at >= done) | (cells.after(at) == 1))
            return {"ones so far": ones, "two for each": total == 2 * done}

        loop = replace(Loop(holds, [cells], {"total": (0, 2**65)}), **changed)
        result = call.run(fill, cells, cells.size, changes=[cells], loops=[loop])
        call.ensures_all(holds(cells.size, call.number("total", result, 0, 2**65)))

    return filled


FILLED = filling()


@pytest.mark.parametrize("tool", ["Z3", "CrossHair"])
def test_a_loop_is_proved_by_entry_step_and_exit(tool):
    result = judge(FILLED, tool)
    assert (result.verdict, result.paths) == (Verdict.CONFIRMED, 2)
    assert {
        "on entry to loop 1 of test_loops.fill, ones so far",
        "after a round of loop 1 of test_loops.fill, ones so far",
        "ones so far",
    } <= set(result.witnesses)


@pytest.mark.parametrize(
    ("old", "new", "sentence"),
    [
        ("total = 0", "total = 2", "on entry"),
        ("total += 2", "total += 2 + (index == 10**12)", "after a round"),
        ("total += 2", "if index == 10**12: continue\n        total += 2", "after a round"),
        ("total += 2", "total += 2\n        if index == 10**12: break", '"ones so far"'),
        ("total += 2", "total += 2\n        if index == 10**12: return 2 * size", '"ones so far"'),
        ("range(size)", "range(size - 1)", '"ones so far"'),
        ("range(size)", "range(1, size)", "after a round"),
        ("range(size)", "reversed(range(size))", "after a round"),
        ("    return", "    else: total = 0\n    return", '"two for each"'),
    ],
)
def test_a_bug_in_any_round_is_refuted(old, new, sentence):
    with Bug(fill, old, new).seeded():
        result = judge(FILLED, "Z3")
    assert result.verdict == Verdict.REFUTED
    assert sentence in result.detail


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("total = 0\n", "total = seen = 0\n    for _ in (): pass\n", "expects 1 loops"),
        (
            "0\n    for index in range(size):",
            "n = 0\n    for index in range(size):\n        n += 1",
            "Unbound",
        ),
        ("return total", "return total + 0 * index", "Unbound"),
        ("total = 0", "total, seen = 0, [0]", "could keep state in `seen`"),
        ("total += 2", "total += 2; cells.seen = 1", "cannot set an attribute"),
        ("total += 2", "total += 2; global seen", "a global statement"),
        ("range(size)", "(0, 1)", "must run over"),
        ("total = 0", "total, _ = 0, [n for n in range(size) if n]", "a plain map"),
    ],
)
def test_a_loop_of_another_shape_is_an_error(old, new, reason):
    with Bug(fill, old, new).seeded():
        result = judge(FILLED, "Z3")
    assert result.verdict == Verdict.ERROR
    assert reason in result.detail


@pytest.mark.parametrize(
    ("changed", "sentence"),
    [
        ({"changes": []}, "nothing else is written"),
        ({"carries": {"total": (0, 100)}}, "`total` is in range"),
        ({"invariant": lambda done, total: {"anything": False}}, "on entry"),
        ({"invariant": lambda done, total: {"two": total == 2 * done}}, "ones so far"),
    ],
)
def test_a_wrong_account_of_the_loop_proves_nothing(changed, sentence):
    result = judge(filling(**changed), "Z3")
    assert result.verdict == Verdict.REFUTED
    assert sentence in result.detail


def holds(statement):
    findings = explore(statement, 0)
    assert findings.counterexample is not None or set(findings.witnesses) == findings.claims
    return findings.counterexample is None


@pytest.mark.parametrize(("start", "stop"), [*itertools.product([-2, 0, 3], repeat=2)])
def test_a_span_is_a_range(start, stop):
    def statement(world):
        for ends in (stop,), (start, stop):
            items, expected = span(world, *ends), range(*ends)
            world.claim("length", items.length == len(expected))
            for index, item in enumerate(expected):
                world.claim("item", items.at(index) == item)
                world.claim("reversed", reversed(items).at(len(expected) - 1 - index) == item)

    assert holds(statement)


def doubles(size):
    return [2 * index for index in range(size)]


def test_a_list_comprehension_is_a_map():
    def statement(world):
        items = cut(world, doubles)(world.size("m"))
        world.claim("it is", (items.length == world.size("m")) & (items.at(7) == 14))

    assert holds(statement)


@pytest.mark.parametrize("still_zero", [False, True])
def test_a_fact_stays_about_the_state_in_which_it_was_assumed(still_zero):
    def statement(world):
        (cells,) = any_cells(world)
        facts.assume(world, Each(cells.every, lambda at: cells.after(at) == 0))
        cells.forget()
        at = cells.every.probe
        world.claim("zero", (cells.after(at) if still_zero else cells.before(at)) == 0)

    assert holds(statement) != still_zero


@pytest.mark.parametrize(("given", "claimed"), [*itertools.product([Each, Some], repeat=2)])
def test_some_does_not_give_each(given, claimed):
    def statement(world):
        (cells,) = any_cells(world)
        cells.every.mention(0)
        cells.every.mention(cells.size)  # out of bounds, and so no witness
        facts.assume(world, given(cells.every, lambda at: cells.after(at) == 0))
        facts.claim(world, "zero", claimed(cells.every, lambda at: cells.after(at) == 0))

    assert holds(statement) == ((given, claimed) != (Some, Each))


def test_an_index_out_of_bounds_is_neither_a_witness_nor_assumed_of():
    def statement(world):
        cells = Domain(world, "cell", 3)
        cells.mention(3)
        facts.assume(world, Each(cells, lambda at: at < 3))
        facts.claim(world, "beyond", Some(cells, lambda at: at == 3))

    assert not holds(statement)


@pytest.mark.parametrize("step", [2, 3])
def test_a_history_checks_every_operation(step):
    def statement(world):
        total = world.ghost("total", 0)

        def add_four():
            total.value += 4

        def take():
            total.value -= step

        any_history(world, lambda: {"it is even": total.value % 2 == 0}, add_four, take)
        world.claim("it is not 7", total.value != 7)

    assert holds(statement) == (step == 2)


@theorem(premises=[FILLED], **DETAILS)
def relying(world):
    (cells,) = any_cells(world)
    FILLED(world, cells)
    world.claim("the first is 1", cells.after(cells.every.mention(0)) == 1)


def test_a_premise_gives_what_its_theorem_ensures_and_is_needed():
    result = judge(relying, "Z3")
    assert result.verdict == Verdict.CONFIRMED
    assert list(result.bugs) == ["no promise from test_loops.filled"]


def test_a_premise_must_be_listed():
    result = judge(replace(relying, premises=[]), "Z3")
    assert result.verdict == Verdict.ERROR
    assert "does not list its premises" in result.detail


def test_a_premise_keeps_nothing_that_it_may_change():
    def statement(world):
        cells = world.filled("cells", world.size("m"), 1, 0)
        FILLED(world, cells)
        world.claim("it is still 0", cells.after(cells.every.probe) == 0)

    assert not holds(statement)


def test_what_a_premise_requires_must_be_shown():
    @contract(lambda world: [world.word("n")], **DETAILS)
    def needy(call, number):
        call.requires({"it is positive": number > 0})

    assert holds(lambda world: needy(world, world.size("m")))
    assert not holds(lambda world: needy(world, world.word("n")))


@pytest.mark.parametrize("positions", [[0], [1, 1, 1], [2, 0, 2, 1]])
def test_what_is_assumed_of_a_key_is_true_of_a_list(positions):
    def statement(world):
        key = Key(world, "key", Domain(world, "cell", 3))
        world.assume(key.length == len(positions))
        for index, position in enumerate(positions):
            world.assume(key.at(index) == position)
        for cell, among in itertools.product(range(3), range(len(positions) + 1)):
            world.claim("hits", key.hits(cell, among) == positions[:among].count(cell))
        for cell in range(3):
            world.claim("count", key.count(cell) == positions.count(cell))

    assert holds(statement)


def halve(number):
    while number % 2 == 0:
        number = number // 2
    return number


def test_a_while_with_a_condition_is_left_only_when_that_is_false():
    @theorem(laws=[], structures=[], code=[halve], bugs=breaks(halve))
    def odd(world):
        loop = Loop(lambda *_: {}, carries={"number": (1, None)})
        world.claim("it is odd", cut(world, halve, [loop])(world.size("n")) % 2 == 1)

    assert judge(odd, "Z3").verdict == Verdict.CONFIRMED


@pytest.mark.parametrize(
    ("holds", "violated"),
    [
        (lambda total, n: total(n) == 2 * n, None),
        (lambda total, n: total(n) == 2 * n + 1, "at first"),
        (lambda total, n: total(n) < 1000, "at the next index"),
    ],
)
def test_an_induction_needs_its_start_and_its_step(holds, violated):
    def statement(world):
        indices, total = Domain(world, "n", 2**64), partial(world.unknown, "total {}", None, None)
        indices.assume(lambda n: (total(0) == 0) & (total(n + 1) == total(n) + 2))
        induction(indices, "it holds", partial(holds, total))
        world.claim("it holds everywhere", holds(total, indices.probe))

    example = explore(statement, 0).counterexample
    assert (example and replay(statement, 0, example).violated.split(",")[0]) == violated
