"""Optional dependencies."""

from importlib import import_module
from typing import Any


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, extra: str) -> Any:
    """Import `module`, or raise one line that names what to install."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"this needs {error.name}: install veribloom's '{extra}' extra, "
            f'as in pip install ".[{extra}]" in its checkout'
        ) from None
