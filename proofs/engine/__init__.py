"""What states and checks a theorem. It is trusted code, tested in tests/proofs/."""

from .theorem import Bug, Scope, Theorem, theorem
from .world import Table, World, all_of, any_of, implies, negate

__all__ = [
    "Bug",
    "Scope",
    "Table",
    "Theorem",
    "World",
    "all_of",
    "any_of",
    "implies",
    "negate",
    "theorem",
]
