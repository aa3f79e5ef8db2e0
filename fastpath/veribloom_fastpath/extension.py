"""The compiled extension: cffi's view of the kernels, and the slot layer."""

import sys
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from typing import Any

from veribloom_reference.structures import thread_lock

__all__ = ["Core", "address", "bind", "encode_cells", "ffi", "lib", "pointer"]


def _why_not(error: ImportError) -> str:
    """Only a missing compiler can be mended by installing again."""
    if sys.implementation.name != "cpython":
        return "it needs CPython"
    if sys.byteorder != "little" or sys.maxsize < 2**32:
        return "it needs a little-endian 64-bit machine"
    if isinstance(error, ModuleNotFoundError) and error.name == f"{__package__}._kernels":
        return "its C extension was not built for this Python: reinstall it with a C compiler"
    return f"its C extension cannot be loaded ({error})"


def _load_slots(path: str) -> None:
    """The shared object holds a second module, which Python cannot find by its name."""
    loader = ExtensionFileLoader(f"{__package__}._slots", path)
    module = loader.create_module(ModuleSpec(loader.name, loader, origin=path))
    sys.modules[loader.name] = module
    module.enter_with(thread_lock.enter)


try:
    from ._kernels import __file__ as _path
    from ._kernels import ffi, lib

    _load_slots(_path)
except ImportError as error:
    raise ImportError(_why_not(error)) from error

from ._slots import Core, bind, encode_cells  # noqa: E402


def pointer(buffer: object) -> Any:
    """A buffer as bytes for C. The buffer cannot move or be freed while the result lives."""
    return ffi.from_buffer("uint8_t[]", buffer)


def address(cdata: object) -> int:
    return int(ffi.cast("uintptr_t", cdata))
