"""Compile and link the extension for Windows and macOS, with warnings as errors. It runs nothing.

    python -m tools.cross_compile [TARGET ...]

The compiler is zig's clang, and the headers and libraries are those of conda-forge's CPython.
"""

import runpy
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from .scratch import require_programs

OUTPUT = Path("build/cross")
ZIG = [str(files("ziglang") / "zig"), "cc", "-target"]
MINGW = "x86_64-w64-mingw32-gcc"


class CrossTarget(NamedTuple):
    compiler: list[str]
    platform: str  # conda-forge's name for it
    python: str  # ends in t if it is free-threaded


TARGETS = {
    "windows": CrossTarget([*ZIG, "x86_64-windows-gnu"], "win-64", "3.12"),
    "macos-x86_64": CrossTarget([*ZIG, "x86_64-macos"], "osx-64", "3.12"),
    "macos-arm64": CrossTarget([*ZIG, "aarch64-macos"], "osx-arm64", "3.12"),
    "windows-3.11": CrossTarget([*ZIG, "x86_64-windows-gnu"], "win-64", "3.11"),
    "windows-3.14t": CrossTarget([*ZIG, "x86_64-windows-gnu"], "win-64", "3.14t"),
    "windows-mingw": CrossTarget([MINGW], "win-64", "3.12"),
}
DEFAULT = ["windows", "macos-x86_64", "macos-arm64"]


def install_python(folder: Path, platform: str, version: str) -> Path:
    """conda-forge's CPython for another system."""
    if not any(folder.glob("conda-meta/python-3*.json")):
        if not shutil.which("micromamba"):
            sys.exit(f"micromamba is needed, to fetch CPython for {platform} from conda-forge")
        wanted = f"python={version[:-1]}.*=*t" if version.endswith("t") else f"python={version}"
        create = ["micromamba", "create", "-qy", "-c", "conda-forge", "--platform", platform]
        subprocess.run([*create, "-p", folder.absolute(), wanted], check=True)
    return folder


def build(name: str) -> bool:
    compiler, platform, version = TARGETS[name]
    recipe = runpy.run_path("fastpath/build_extension.py")
    python = OUTPUT / f"{platform}-{version}"
    if platform == "win-64":
        flags = recipe["windows_flags"](compiler, version.endswith("t"))
        flags += [f"-L{python}/libs", f"-lpython{version.replace('.', '')}"]
    else:
        # A real build leaves Python's symbols open. With its library, any other open one fails.
        flags = ["-shared", "-DNDEBUG"]
        flags += [f"-L{python}/lib", f"-lpython{version}"]
    headers = next(python.glob("include/**/Python.h")).parent
    flags += ["-Ifastpath/kernels", "-Ifastpath", f"-I{headers}"]
    sources = [OUTPUT / "binding.c", *sorted(Path("fastpath").rglob("*.c"))]
    output = OUTPUT / (f"{name}.pyd" if platform == "win-64" else f"{name}.so")
    command = [*compiler, *sources, *recipe["FLAGS"], *recipe["WARNINGS"], *flags, "-o", output]
    passed = subprocess.run(list(map(str, command))).returncode == 0
    print(f"{name}: {'compiled and linked' if passed else 'FAILED'} for CPython {version}")
    return passed


def build_all(names: list[str]) -> bool:
    if not set(names) <= set(TARGETS):
        sys.exit(f"the targets are {', '.join(TARGETS)}")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    for compiler, platform, version in map(TARGETS.__getitem__, names):
        if compiler == [MINGW]:
            require_programs("gcc-mingw-w64-x86-64", MINGW)
        install_python(OUTPUT / f"{platform}-{version}", platform, version)
    runpy.run_path("fastpath/build_extension.py")["ffi"].emit_c_code(str(OUTPUT / "binding.c"))
    with ThreadPoolExecutor(3) as pool:
        return all(list(pool.map(build, names)))


if __name__ == "__main__":
    sys.exit(not build_all(sys.argv[1:] or DEFAULT))
