"""Every theorem in proofs/. They are found, not listed, so that none can be left out."""

import pkgutil
from importlib import import_module
from pathlib import Path

from ..engine import Theorem

ROOT = Path(__file__).resolve().parents[2]


def theorems() -> dict[str, Theorem]:
    """By name: module by module, and in the order of each module's source."""
    modules = [
        import_module(f"proofs.{found.name}")
        for found in pkgutil.iter_modules([str(ROOT / "proofs")])
        if not found.ispkg and found.name != "__main__"
    ]
    return {
        value.name: value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, Theorem)
    }
