"""Describes the extension to cffi. setup.py names this file.

VERIBLOOM_STRICT=1 makes warnings errors, and a failed compilation a failed install.
"""

import os
import re
import subprocess
from pathlib import Path

from cffi import FFI

ROOT = Path("fastpath")  # setuptools wants paths relative to setup.py
STRICT = os.environ.get("VERIBLOOM_STRICT") == "1"
WARNINGS = ["-Wall", "-Wextra", "-Wshadow", "-Wstrict-prototypes", "-Werror"]
WARNINGS += ["-Wno-bitwise-instead-of-logical"]  # clang's; the kernels avoid branches on purpose

# The others use the types of these two.
FIRST = [ROOT / "kernels/api/table.h", ROOT / "kernels/api/column.h"]
HEADERS = FIRST + sorted(set(ROOT.glob("kernels/api/*.h")) - set(FIRST))

FLAGS = ["-std=c11", "-O3", "-fvisibility=hidden"]
# cffi may define this as 1 in the command, and as empty in its source. Only the latter may stay.
FLAGS += ["-U_CFFI_NO_LIMITED_API", "-D_CFFI_NO_LIMITED_API="]


def windows_flags(compiler: list[str], free_threaded: bool) -> list[str]:
    """What else clang or mingw-w64's gcc needs, to compile and link in one command."""
    flags = ["-shared", "-s", "-fwrapv", "-DNDEBUG"]
    flags += ["-DMS_WIN64="]  # Python 3.11's headers define it only for Microsoft's compiler
    if free_threaded:
        flags += ["-DPy_GIL_DISABLED=1"]
    if b"clang" not in subprocess.check_output([*compiler, "--version"]):
        # gcc aligns the stack to 16 bytes there, yet stores 32 as if aligned (its bug 54412).
        flags += ["-Wa,-muse-unaligned-vector-move", "-static-libgcc"]
    return flags


ffi = FFI()
for header in HEADERS:
    ffi.cdef(re.sub(r"(?m)^#(include|pragma).*", "", header.read_text()))
ffi.set_source(
    "veribloom_fastpath._kernels",
    "".join(f'#include "api/{header.name}"\n' for header in HEADERS),
    sources=[str(path) for path in sorted(ROOT.rglob("*.c"))],
    depends=[str(path) for path in sorted(ROOT.rglob("*.h"))],
    include_dirs=[str(ROOT / "kernels"), str(ROOT)],
    py_limited_api=False,
    extra_compile_args=FLAGS + WARNINGS if STRICT else FLAGS,
    optional=not STRICT,
)
