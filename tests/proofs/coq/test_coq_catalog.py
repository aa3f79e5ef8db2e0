"""The list of Coq theorems is true to the sources. None of this needs Coq."""

import os
import re
import subprocess
import sys

import pytest

from proofs.coq import build, compare
from proofs.coq.theorems import COMPARISON_BUGS, THEOREMS

FILES = build.sources()
TEXT = "\n".join(FILES.values())
ROOT = build.THEORIES.parents[2]


def test_the_list_names_every_theorem_and_no_other():
    stated = re.findall(r"^Theorem (\w+)", TEXT, re.MULTILINE)
    assert sorted(stated) == sorted(theorem.name for theorem in THEOREMS)


@pytest.mark.parametrize("theorem", THEOREMS, ids=lambda theorem: theorem.name)
def test_a_theorem_has_a_bug_and_a_row_and_names_translated_code(theorem):
    assert theorem.bugs
    assert f"| `{theorem.name}` |" in (ROOT / "docs/rate-proof.md").read_text("utf-8")
    for function in theorem.code:
        assert f"Definition {function.replace('.', '_')} " in FILES["Source"]


def test_every_bug_changes_the_coq_text_and_names_a_proof():
    text = TEXT + compare.examples()
    for bug in [*(bug for theorem in THEOREMS for bug in theorem.bugs), *COMPARISON_BUGS]:
        assert build.sources(bug) != FILES, bug
        assert re.search(rf"^(Lemma|Theorem|Example) {bug.stops_at} ", text, re.MULTILINE), bug


def test_the_model_imports_nothing_of_ours():
    """So no formula, and nothing translated, can enter the definition of a rate."""
    assert build.with_imports(FILES, ["Model"]) == ["Model"]


def test_without_coq_the_runner_says_how_to_install_it_and_fails(tmp_path):
    command, bare = [sys.executable, "-m", "proofs.coq"], os.environ | {"PATH": str(tmp_path)}
    done = subprocess.run(command, cwd=ROOT, env=bare, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "apt-get install --no-install-recommends coq" in done.stderr
