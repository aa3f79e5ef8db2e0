"""A kernel that could tell a symbol from an integer could be "proved" while broken."""

import ast
import inspect
import pkgutil
from importlib import import_module

import pytest

from proofs.c.engine import CTheorem
from proofs.engine.rules import breaches
from proofs.engine.theorem import breaks, source_of
from proofs.reporting import catalog
from veribloom_reference.model import kernels

KERNELS = [
    import_module(f"{kernels.__name__}.{found.name}")
    for found in pkgutil.iter_modules(kernels.__path__)
]
THEOREMS = [each for each in catalog.theorems().values() if not isinstance(each, CTheorem)]


@pytest.mark.parametrize("module", KERNELS, ids=lambda module: module.__name__)
def test_kernels_test_no_type_or_identity(module):
    assert breaches(inspect.getsource(module)) == []


@pytest.mark.parametrize(
    "body",
    [
        "return isinstance(x, int)",
        "return type(x) == type(0)",
        "return x is None",
        "return [y for y in x if y is not x]",
        "return id(x)",
        "return hasattr(x, 'term')",
        "return x.__class__",
        "return f'{x}'",
        "check = isinstance",
        "import numbers",
        "global y",
        "match x:\n        case 0: pass",
        "try: x.term\n    finally: pass",
    ],
)
def test_a_breach_is_found(body):
    found = breaches(f"def kernel(x):\n    {body}")
    assert found
    assert found[0].startswith("kernel uses")


def test_annotations_are_no_breach():
    assert breaches("def kernel(x: int) -> bool:\n    y: list[int] = [x]\n    return min(y)") == []


def shipped():
    return {
        function
        for module in KERNELS
        for _, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__
    }


def test_every_kernel_function_has_a_theorem():
    assert shipped() - {function for theorem in THEOREMS for function in theorem.code} == set()


def test_every_loop_has_a_seeded_early_break():
    proved = {function for theorem in THEOREMS for function in theorem.code}
    seeded = {bug for theorem in THEOREMS for bug in theorem.bugs}
    assert {bug for function in proved for bug in breaks(function)} - seeded == set()


def test_every_structure_has_a_history_theorem():
    histories = [theorem for theorem in THEOREMS if theorem.name.endswith(".history")]
    covered = {name for theorem in histories for name in theorem.structures}
    of_kernels = [theorem for theorem in THEOREMS if not theorem.tests_types]
    assert covered == {name for theorem in of_kernels for name in theorem.structures}
    assert all(theorem.premises for theorem in histories)


@pytest.mark.parametrize("theorem", THEOREMS, ids=lambda theorem: theorem.name)
def test_no_claim_is_under_an_if(theorem):
    """It would never be missed if its branch were dead. With `when=`, that is a vacuous verdict."""
    branches = [
        ast.unparse(node)
        for node in ast.walk(ast.parse(source_of(theorem.statement)))
        if isinstance(node, ast.If | ast.IfExp)
    ]
    claiming = "claim", "ensures", "observes"
    assert not any(word in branch for branch in branches for word in claiming)
