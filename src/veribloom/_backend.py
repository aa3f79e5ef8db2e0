"""Chooses the backend, once."""

import os
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Literal


def _choose() -> tuple[Literal["reference", "fastpath"], ModuleType]:
    wanted = os.environ.get("VERIBLOOM_BACKEND", "")
    if wanted not in ("", "reference", "fastpath"):
        raise ImportError(f"VERIBLOOM_BACKEND must be reference or fastpath, not {wanted!r}")
    if wanted != "reference":
        try:
            return "fastpath", import_module("veribloom_fastpath")
        except ImportError as error:
            if wanted:
                raise ImportError(f"VERIBLOOM_BACKEND=fastpath, but {error}") from error
            import warnings

            warnings.warn(
                f"veribloom is using its slow pure-Python reference, because {error}. "
                "VERIBLOOM_BACKEND=reference chooses it without this warning.",
                RuntimeWarning,
                stacklevel=2,
            )
    return "reference", import_module("veribloom_reference")


BACKEND, backend = _choose()

if TYPE_CHECKING or BACKEND == "reference":
    from veribloom_reference.runtime.columns.lines import Lines as Lines
else:
    from veribloom_fastpath.lines import Lines as Lines
