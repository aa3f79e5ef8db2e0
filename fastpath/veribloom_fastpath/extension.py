"""The compiled extension: cffi's view of the kernels, and the slot layer."""

from typing import Any

try:
    from ._kernels import ffi, lib
except ImportError as error:
    raise ImportError(f"its C extension cannot be loaded ({error})") from error

if not lib.vb_install_slots():
    raise ImportError("its C extension cannot start")

from ._slots import Core, bind, capsule_address

__all__ = ["Core", "bind", "capsule_address", "ffi", "lib", "pointer"]


def pointer(buffer: object) -> Any:
    """A buffer as bytes for C. The buffer cannot move or be freed while the result lives."""
    return ffi.from_buffer("uint8_t[]", buffer)
