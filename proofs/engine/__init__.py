"""What states and checks a theorem. It is trusted code, tested in tests/proofs/."""

from .contracts import Call, contract
from .facts import Each, Fact, Facts, Some, assume_all
from .loops import Items, Loop, any_history, cut, induction, span
from .theorem import Bug, Scope, Theorem, bound_to, breaks, theorem
from .world import Domain, Table, Values, Variable, World, all_of, any_of, implies, negate

__all__ = [
    "Bug",
    "Call",
    "Domain",
    "Each",
    "Fact",
    "Facts",
    "Items",
    "Loop",
    "Scope",
    "Some",
    "Table",
    "Theorem",
    "Values",
    "Variable",
    "World",
    "all_of",
    "any_history",
    "any_of",
    "assume_all",
    "bound_to",
    "breaks",
    "contract",
    "cut",
    "implies",
    "induction",
    "negate",
    "span",
    "theorem",
]
