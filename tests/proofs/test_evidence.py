"""spec/evidence.md is current, and each kind of gap between laws and evidence is an error."""

from dataclasses import replace

import pytest

from proofs import bloom
from proofs.c import bloom as c_bloom
from proofs.engine import Scope
from proofs.reporting import catalog, citations, evidence
from proofs.reporting.citations import EvidenceError

LAWS = "# Laws\n\n## proved\n\nIt holds,\nalways.\n\nMore.\n\n## tested\n\nIt seems to.\n"
THEOREMS = [replace(bloom.add, laws=["proved"])]


def test_the_page_is_current_and_every_law_has_evidence():
    evidence.check(catalog.ROOT, list(catalog.theorems().values()), evidence.COQ)


@pytest.fixture
def root(tmp_path):
    """A small project whose page is current."""
    (tmp_path / "spec").mkdir()
    (tmp_path / "tests" / "deep").mkdir(parents=True)
    (tmp_path / "spec" / "laws.md").write_text(LAWS)
    write_test(tmp_path, "one", '@pytest.mark.law("tested")\ndef test(): ...')
    (tmp_path / evidence.PAGE).write_text(evidence.render(tmp_path, THEOREMS))
    evidence.check(tmp_path, THEOREMS)
    return tmp_path


def write_test(root, name, source):
    (root / "tests" / "deep" / f"test_{name}.py").write_text(source)


def test_the_page_tells_proved_from_tested(root):
    page = evidence.render(root, THEOREMS)
    assert "| [proved](laws.md#proved) | blocked, bloom, scalable | nothing |" in page
    assert "**Only tested, on both backends:** [tested](laws.md#tested)." in page


@pytest.mark.parametrize(
    ("code", "scope", "said"),
    [
        (bloom.add.code, Scope(), "bloom"),
        (bloom.add.code, Scope("k <= {}", 3), "in part: bloom"),
        (bloom.subset.code, Scope(), "nothing"),
    ],
)
def test_a_law_is_proved_of_the_c_as_far_as_its_kernels_are_matched(root, code, scope, said):
    (root / "spec" / "laws.md").write_text(LAWS + "\n## backends-agree\n")
    c = replace(c_bloom.add, structures=["bloom"], code=code, scopes={"Z3": scope}, premises=[])
    page = evidence.render(root, [*THEOREMS, c])
    assert f"#proved) | blocked, bloom, scalable | {said} |" in page
    assert "#backends-agree) | - | in part: bloom |" in page


@pytest.mark.parametrize(
    "source",
    [
        'pytestmark = [pytest.mark.law("tested", "proved")]',
        'CASES = [pytest.param(1, marks=mark.law("proved"))]',
    ],
)
def test_a_new_citation_is_found_and_leaves_the_page_current(root, source):
    write_test(root, "two", source)
    evidence.check(root, THEOREMS)
    assert citations.tests(root)["proved"] == ["tests/deep/test_two.py"]


def test_a_changed_theorem_makes_the_page_stale(root):
    with pytest.raises(EvidenceError, match="stale"):
        evidence.check(root, [replace(THEOREMS[0], scopes={"Z3": Scope("k <= {}", 1)})])


def test_a_coq_theorem_is_shown_with_its_assumption(root):
    page = evidence.render(root, THEOREMS, [replace(evidence.COQ[0], laws=("tested",))])
    assert "#tested) | [in Coq](#the-false-positive-rate), for ideal hashing: bloom" in page
    assert f"| `{evidence.COQ[0].name}` |" in page


def test_a_missing_page_is_stale(root):
    (root / evidence.PAGE).unlink()
    with pytest.raises(EvidenceError, match="stale"):
        evidence.check(root, THEOREMS)


def test_a_law_needs_evidence_and_a_comment_is_none(root):
    write_test(root, "one", '# @pytest.mark.law("tested")\n')
    with pytest.raises(EvidenceError, match="the law tested has no evidence"):
        evidence.render(root, THEOREMS)


def test_a_test_cannot_cite_an_unknown_law(root):
    write_test(root, "two", 'pytestmark = pytest.mark.law("testd")')
    with pytest.raises(EvidenceError, match=r"test_two\.py cites the unknown law testd"):
        evidence.render(root, THEOREMS)


def test_a_theorem_cannot_cite_an_unknown_law(root):
    with pytest.raises(EvidenceError, match=r"bloom\.union cites the unknown law union-exact"):
        evidence.render(root, [*THEOREMS, bloom.union])


def test_a_computed_name_cannot_be_checked(root):
    write_test(root, "two", "pytestmark = pytest.mark.law(NAME)")
    with pytest.raises(EvidenceError, match=r"test_two\.py:1 must cite laws by literal names"):
        evidence.render(root, THEOREMS)
