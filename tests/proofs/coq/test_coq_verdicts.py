"""The runner passes nothing short of a proof. These need Coq, and are skipped without it."""

import shutil

import pytest

from proofs.coq import build
from proofs.coq.theorems import Bug

pytestmark = pytest.mark.skipif(not shutil.which("coqc"), reason="Coq is not installed")

TOY = """Definition two := 2.
Lemma first : 1 + 1 = two.
Proof. reflexivity. Qed.
Theorem second : True.
Proof. exact I. Qed.
"""


@pytest.mark.parametrize(
    "text",
    [
        "Theorem t : False. Admitted.",
        "Axiom a : False. Theorem t : False. exact a. Qed.",
        "Unset Guard Checking. Fixpoint t (n : nat) : False := t n.",
        "Theorem another : True. exact I. Qed.",
    ],
)
def test_an_assumed_or_missing_theorem_fails(tmp_path, text):
    build.compile_file(tmp_path, "Toy", TOY + text)
    build.check_assumptions(tmp_path, ["Toy"], ["first", "second"])
    with pytest.raises(build.ProofError):
        build.check_assumptions(tmp_path, ["Toy"], ["first", "t"])


def test_a_proof_that_does_not_end_fails_and_rejects_no_bug(tmp_path, monkeypatch):
    monkeypatch.setattr(build, "SECONDS", 0.5)
    with pytest.raises(build.ProofError, match="no verdict") as caught:
        build.compile_file(tmp_path, "Toy", "Lemma l : True. Proof. do 2000000000 idtac. Qed.")
    assert caught.value.lemma is None


def test_a_bug_counts_only_if_the_proof_that_it_names_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(build, "sources", lambda bug: {"Toy": TOY.replace(bug.old, bug.new)})
    built = tmp_path / "built"
    built.mkdir()

    def check(folder, new, stops_at):
        bug = Bug("Toy.v", ":= 2", new, stops_at)
        build.check_refuted(bug, {"Toy": TOY}, built, tmp_path / folder)

    check("rejected", ":= 3", "first")
    with pytest.raises(build.ProofError, match="should fail at second"):
        check("elsewhere", ":= 3", "second")
    with pytest.raises(build.ProofError, match="should fail at first"):
        check("mistyped", ":= tow", "first")
    with pytest.raises(build.ProofError, match="not noticed"):
        check("harmless", ":= S 1", "first")
