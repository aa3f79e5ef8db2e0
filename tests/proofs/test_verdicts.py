"""Each way in which a proof can pass falsely gets a failing verdict, and a failing exit status."""

import itertools
import json
import os
from dataclasses import replace
from xml.etree import ElementTree

import pytest
import z3
from click.testing import CliRunner

from proofs import __main__ as command
from proofs.engine import Bug, Scope, theorem, with_crosshair, with_z3
from proofs.engine.judge import Verdict, judge
from proofs.engine.processes import judge_all
from proofs.reporting import catalog

BOTH = pytest.mark.parametrize("tool", ["Z3", "CrossHair"])


def bump(cells, index):
    if cells[index] < 9:
        cells[index] = cells[index] + 1


def cheat(cells, index):
    cells[index] = 0 if isinstance(index, int) else 1


def toy(statement):
    return theorem(
        laws=["monotone"],
        structures=["bloom"],
        code=[bump],
        bugs=[Bug(bump, "+ 1", "- 1")],
        crosshair=Scope(),
    )(statement)


def bumped(world, reach=0):
    cells = world.table("cells", world.size("m"), 9)
    index = world.index("index", cells.size + reach)
    bump(cells, index)
    return cells.before(index), cells.after(index)


@toy
def sound(world):
    before, after = bumped(world)
    world.claim("it never falls", after >= before)


@toy
def false_on_one_path(world):
    before, after = bumped(world)
    world.claim("it always rises", after > before)


@toy
def out_of_bounds(world):
    bumped(world, reach=1)


@toy
def excused_later(world):
    before, _ = bumped(world)
    world.claim("it is not 3", before != 3)
    world.assume(before != 3)


@toy
def contradictory(world):
    before, _ = bumped(world)
    world.assume(before > 9)
    world.claim("anything", False)


@toy
def never_applies(world):
    before, _ = bumped(world)
    world.claim("anything", False, when=before > 9)


@toy
def crashing(world):
    raise RuntimeError("a slip in the statement")


@BOTH
def test_a_sound_theorem_is_confirmed_on_each_path(tool):
    result = judge(sound, tool)
    assert (result.verdict, result.paths) == (Verdict.CONFIRMED, 2)
    assert "cells[" in result.witnesses["it never falls"]
    assert "fails, given m = " in result.bugs["test_verdicts.bump with `- 1` for `+ 1`"]


@BOTH
@pytest.mark.parametrize(
    ("broken", "verdict", "reason"),
    [
        (false_on_one_path, Verdict.REFUTED, "] = 9"),
        (out_of_bounds, Verdict.REFUTED, "every index is in bounds"),
        (excused_later, Verdict.REFUTED, "] = 3"),
        (contradictory, Verdict.VACUOUS, "no run meets the assumptions"),
        (never_applies, Verdict.VACUOUS, '"anything" never applies'),
        (replace(sound, bugs=[]), Verdict.BUG_MISSED, "no seeded bug"),
        (replace(sound, bugs=[Bug(bump, "< 9", "< 8")]), Verdict.BUG_MISSED, "`< 8` for `< 9`"),
        (replace(sound, bugs=[Bug(bump, "< 7", "< 8")]), Verdict.ERROR, "must occur once"),
        (replace(sound, code=[cheat]), Verdict.ERROR, "isinstance"),
        (replace(sound, refutable=True), Verdict.REFUTED, "there is no counterexample"),
    ],
)
def test_a_false_pass_is_caught(tool, broken, verdict, reason):
    result = judge(broken, tool)
    assert result.verdict == verdict
    assert reason in result.detail


@BOTH
@pytest.mark.parametrize("broken", [crashing, replace(sound, bugs=[Bug(bump, "+ 1", "+ slip")])])
def test_a_crash_neither_confirms_nor_refutes(tool, broken):
    assert judge(broken, tool).verdict in (Verdict.ERROR, Verdict.UNKNOWN)


def test_unknown_from_z3_fails(monkeypatch):
    monkeypatch.setattr(z3.Solver, "check", lambda *_: z3.unknown)
    assert judge(sound, "Z3").verdict == Verdict.UNKNOWN


def test_z3_out_of_resources_fails(monkeypatch):
    monkeypatch.setattr(with_z3, "RESOURCE_LIMIT", 1)
    assert judge(sound, "Z3").verdict == Verdict.UNKNOWN


def test_crosshair_out_of_time_fails(monkeypatch):
    monkeypatch.setattr(with_crosshair, "TIMEOUT_SECONDS", 1e-9)
    assert judge(sound, "CrossHair").verdict == Verdict.UNKNOWN


def test_silence_from_crosshair_fails(monkeypatch):
    monkeypatch.setattr(with_crosshair, "analyze_function", lambda *_: [])
    assert judge(sound, "CrossHair").verdict == Verdict.UNKNOWN


@pytest.mark.parametrize("holds_for", [bool, "symbols"])
def test_a_solver_must_agree_with_cpython(holds_for):
    @toy
    def two_faced(world):
        plain = isinstance(world.size("m"), int)
        world.claim("it depends", plain == (holds_for is bool))

    result = judge(two_faced, "Z3")
    assert result.verdict == Verdict.ERROR
    assert "CPython" in result.detail


def test_a_seeded_bug_is_taken_out_again():
    cells = [5]
    with Bug(bump, "+ 1", "+ 3").seeded():
        bump(cells, 0)
    bump(cells, 0)
    assert cells == [9]


def run(tmp_path, *arguments):
    reports = ["--json", tmp_path / "out.json", "--junit", tmp_path / "out.xml"]
    result = CliRunner().invoke(command.main, [*map(str, reports), "--jobs", "1", *arguments])
    suite = ElementTree.parse(tmp_path / "out.xml").find("testsuite")
    return result, json.loads((tmp_path / "out.json").read_text()), suite


def test_the_command_confirms_a_shipped_theorem(tmp_path):
    result, report, suite = run(tmp_path, "cuckoo_set.empty")
    assert result.exit_code == 0
    line = next(line for line in result.output.splitlines() if line.startswith("exact"))
    assert line.split()[:5] == ["exact", "cuckoo_set", "Z3,", "CrossHair", "confirmed"]
    assert "any size, any hash" in line
    assert report["confirmed"]
    assert "tests/reference/test_counting.py" in report["tests"]["counters-count"]
    assert (suite.get("tests"), suite.get("failures")) == ("2", "0")


@pytest.mark.parametrize("broken", [false_on_one_path, contradictory, crashing])
def test_one_failure_fails_the_command_and_its_law(tmp_path, monkeypatch, broken):
    monkeypatch.setattr(catalog, "theorems", lambda: {each.name: each for each in (sound, broken)})
    result, report, suite = run(tmp_path)
    assert result.exit_code == 1
    assert f"FAILED {broken.name} (Z3)" in result.output
    assert not report["confirmed"]
    assert [line["verdict"] != "confirmed" for line in report["laws"]] == [True]
    assert len(suite.findall("testcase/failure")) == 2


def test_a_theorem_runs_with_its_premises(tmp_path, monkeypatch):
    theorems = false_on_one_path, replace(sound, premises=[false_on_one_path]), crashing
    monkeypatch.setattr(catalog, "theorems", lambda: {each.name: each for each in theorems})
    result, report, _ = run(tmp_path, sound.name)
    assert result.exit_code == 1
    assert [check["verdict"] for check in report["checks"]] == 2 * ["REFUTED"] + 2 * ["confirmed"]
    assert [line["verdict"] for line in report["laws"]] == ["REFUTED"]


@toy
def endless(world):
    sum(itertools.repeat(0))  # inside C, as a solver is, where no Python handler can run


@toy
def dying(world):
    os._exit(3)


@pytest.mark.parametrize(("broken", "verdict"), [(endless, "TIMED OUT"), (dying, "ERROR")])
def test_a_check_without_a_verdict_fails_and_the_others_go_on(broken, verdict):
    (first,) = judge_all([(broken, "Z3")], seconds=0.2)
    assert first.verdict == verdict
    results = judge_all([(dying, "Z3"), (sound, "Z3"), (sound, "CrossHair")], workers=2)
    assert sorted(result.verdict for result in results) == ["ERROR", "confirmed", "confirmed"]


def test_every_premise_is_a_theorem_that_is_run():
    theorems = catalog.theorems().values()
    assert all(premise in theorems for each in theorems for premise in each.premises)


def test_a_pattern_that_matches_nothing_is_an_error():
    result = CliRunner().invoke(command.main, ["cuckoo_set.empty", "blom.*"])
    assert result.exit_code == 2
    assert "no theorem matches 'blom.*'" in result.output
