"""Every theorem in proofs/. They are found, not listed, so that none can be left out."""

import pkgutil
from importlib import import_module
from pathlib import Path

from ..engine import Theorem

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = "proofs", "proofs.c"


def theorems() -> dict[str, Theorem]:
    """By name: the reference's and then the C's, in the order of each module's source.

    A theorem is a global of its module, or a value in a global dict.
    """
    found: list[object] = []
    for package in PACKAGES:
        for module in pkgutil.iter_modules(import_module(package).__path__):
            if not module.ispkg and module.name != "__main__":
                for value in vars(import_module(f"{package}.{module.name}")).values():
                    found += value.values() if isinstance(value, dict) else [value]
    by_name: dict[str, Theorem] = {}
    for each in found:
        if isinstance(each, Theorem) and by_name.setdefault(each.name, each) is not each:
            raise LookupError(f"two theorems are named {each.name}")
    return by_name
