"""A user's subclass is confirmed if it keeps the laws, and fails with a reason if it does not."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

from proofs import classes
from proofs.engine import Scope
from proofs.engine.judge import Verdict, judge
from proofs.reporting.catalog import ROOT
from veribloom_reference import BloomFilter

LOST, LOOP = "no-false-negatives", "batch-is-loop"


class LowersOnAdd(BloomFilter):
    def add(self, key):
        super().add(key.lower())


class Lowers(LowersOnAdd):
    def __contains__(self, key):
        return super().__contains__(key.lower())

    def add_if_absent(self, key):
        return super().add_if_absent(key.lower())


class SkipsEmpty(BloomFilter):
    def add(self, key):
        if key:
            super().add(key)


class Swallows(BloomFilter):
    def update(self, keys):
        for key in keys:
            try:
                self.add(key)
            except Exception:
                continue


class Reverses(BloomFilter):
    def contains_many(self, keys):
        return super().contains_many(keys[::-1])


class TestsTypes(BloomFilter):
    __test__ = False

    def add(self, key):
        if not isinstance(key, str):
            super().add(key)


class Counts(BloomFilter):
    adds = 0

    def add(self, key):
        self.adds += 1
        if self.adds < 1000:
            super().add(key)


@pytest.mark.parametrize(
    ("cls", "law", "verdict", "reason"),
    [
        (Lowers, LOST, Verdict.CONFIRMED, ""),
        (Lowers, LOOP, Verdict.CONFIRMED, ""),
        (LowersOnAdd, LOST, Verdict.REFUTED, ".lower()"),
        (SkipsEmpty, LOST, Verdict.REFUTED, "is true = 0"),
        (Swallows, LOOP, Verdict.REFUTED, "the answers or the exception"),
        (Reverses, LOOP, Verdict.REFUTED, "the answers or the exception"),
        (TestsTypes, LOST, Verdict.ERROR, "a key can be passed on"),
        (Counts, LOST, Verdict.ERROR, "keeps state of its own, in adds"),
    ],
)
def test_a_subclass_gets_its_verdict(cls, law, verdict, reason):
    theorem = classes.theorems_of(classes.subject_of(cls))[law]
    result = judge(replace(theorem, scopes={"Z3": Scope(limit=2)}), "Z3")
    assert (result.verdict, reason in result.detail) == (verdict, True), result.detail


def test_crosshair_refutes_a_subclass():
    theorem = classes.theorems_of(classes.subject_of(LowersOnAdd))[LOST]
    assert judge(theorem, "CrossHair").verdict == Verdict.REFUTED


@pytest.mark.parametrize(
    ("name", "status", "said"),
    [("mine:Fixed", 0, "batch_is_loop.Fixed (CrossHair): confirmed"), ("mine:No", 2, "mine:No")],
)
def test_the_command_checks_a_subclass_of_a_public_class(tmp_path, name, status, said):
    source = "import veribloom\nclass Fixed(veribloom.FuseFilter): pass\n"
    (tmp_path / "mine.py").write_text(source)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    command, environment = [sys.executable, "-m", "proofs.subclass", name], {"PYTHONPATH": path}
    run = subprocess.run(
        command, cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    assert (run.returncode, said in run.stdout + run.stderr) == (status, True), run.stderr
