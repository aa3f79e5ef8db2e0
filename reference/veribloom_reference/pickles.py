"""Keeps stored pickles loading. A pickle names a class by its module, and some have moved."""

import sys
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from types import ModuleType

_STRUCTURES = "bloom blocked counting cuckoo_filter cuckoo_set scalable rotating fuse".split()
# Each module of this package that a released version's pickles name, and where its names are now.
MOVED = {
    **{name: f"structures.{name}" for name in _STRUCTURES},
    "canonical": "model.canonical",
    "loading": "runtime.backend",
    "shared": "runtime.backend",
    "sharded": "runtime.sharded",
}


def stand_in_for(package: str, moved: Mapping[str, str]) -> None:
    """Give each old module of `package` a stand-in, which imports nothing until it is asked."""
    for old, new in moved.items():
        stand_in = sys.modules[f"{package}.{old}"] = ModuleType(f"{package}.{old}")
        vars(stand_in)["__getattr__"] = partial(_find, f"{package}.{new}")


def _find(module: str, name: str) -> object:
    if name.startswith("__"):  # tools that walk sys.modules ask for __file__ and the like
        raise AttributeError(name)
    return getattr(import_module(module), name)
