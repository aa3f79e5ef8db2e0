"""Describes the extension to cffi. setup.py names this file.

VERIBLOOM_STRICT=1 makes warnings errors, and a failed compilation a failed install.
"""

import os
import re
from pathlib import Path

from cffi import FFI

ROOT = Path("fastpath")  # setuptools wants paths relative to setup.py
STRICT = os.environ.get("VERIBLOOM_STRICT") == "1"
WARNINGS = ["-Wall", "-Wextra", "-Wshadow", "-Wstrict-prototypes", "-Werror"]
WARNINGS += ["-Wno-bitwise-instead-of-logical"]  # clang's; the kernels avoid branches on purpose

# The others use the types of these two.
FIRST = [ROOT / "kernels/api/table.h", ROOT / "kernels/api/column.h"]
HEADERS = FIRST + sorted(set(ROOT.glob("kernels/api/*.h")) - set(FIRST))

ffi = FFI()
for header in HEADERS:
    ffi.cdef(re.sub(r"(?m)^#(include|pragma).*", "", header.read_text()))
ffi.set_source(
    "veribloom_fastpath._kernels",
    "".join(f'#include "api/{header.name}"\n' for header in HEADERS),
    sources=[str(path) for path in sorted(ROOT.rglob("*.c"))],
    depends=[str(path) for path in sorted(ROOT.rglob("*.h"))],
    include_dirs=[str(ROOT / "kernels"), str(ROOT)],
    define_macros=[("_CFFI_NO_LIMITED_API", "")],  # empty, as cffi may define it too
    py_limited_api=False,
    extra_compile_args=["-std=c11", "-O3", "-fvisibility=hidden", *(WARNINGS if STRICT else [])],
    optional=not STRICT,
)
