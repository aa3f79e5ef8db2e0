"""Run the Windows build under Wine: `veribloom verify`, and then the tests.

    python -m tools.windows [--mingw] [PYTEST ARGUMENT ...]

All that it installs is in build/windows. With --mingw, gcc builds the extension instead of zig.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from . import cross_compile
from .scratch import require_programs

FOLDER = Path("build/windows").absolute()
PYTHON = FOLDER / "python"
SITE = PYTHON / "Lib/site-packages"
PACKAGES = ["src/veribloom", "reference/veribloom_reference", "fastpath/veribloom_fastpath"]
# NumPy 2 calls a function that Wine 8 lacks.
REQUIREMENTS = ["numpy<2", "pyarrow<18", "backports.zstd", "cffi", "click", "rich", "xxhash"]
REQUIREMENTS += ["colorama", "tzdata", "hypothesis", "mmh3", "openpyxl", "pytest", "setuptools"]
TESTS = ["tests/reference/test_laws.py", "tests/reference/test_saving.py", "tests/cli"]
SETTINGS = {
    "WINEPREFIX": str(FOLDER / "prefix"),
    "WINEDEBUG": "-all",
    # No dialogs, and no WMI: Wine 8's crashes Python's `platform`, which can do without it.
    # The C runtime is Microsoft's own, which comes with this Python. Wine's loses some errors.
    "WINEDLLOVERRIDES": "wbemprox,winedbg.exe,mscoree,mshtml=d;ucrtbase=n,b",
    "VERIBLOOM_BACKEND": "fastpath",
    "PYTHONPATH": "",
}


def wine(*command: str | Path) -> int:
    """Run a Windows program. It gets pipes, since Python there refuses other standard streams."""
    with subprocess.Popen(
        ["wine", *command],
        env=os.environ | SETTINGS,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        assert process.stdout is not None
        while output := os.read(process.stdout.fileno(), 4096):
            sys.stdout.buffer.write(output)
            sys.stdout.flush()
    return process.returncode


def install(target: str) -> None:
    _, platform, version = cross_compile.TARGETS[target]
    cross_compile.install_python(PYTHON, platform, version)
    if not (ready := FOLDER / "ready").exists():
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-warn-conflicts"]
        wheels = ["--platform", "win_amd64", "--python-version", version, "--only-binary", ":all:"]
        options = ["--upgrade", "--no-compile", "--target", str(SITE)]
        subprocess.run([*pip, *wheels, *options, *REQUIREMENTS], check=True)
        if wine("winecfg", "-v", "win10"):
            sys.exit("Wine could not be set up")
        ready.touch()
    if not cross_compile.build_all([target]):
        sys.exit("the extension did not build")
    compiled = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    for package in map(Path, PACKAGES):
        shutil.rmtree(SITE / package.name, ignore_errors=True)
        shutil.copytree(package, SITE / package.name, ignore=compiled)
    shutil.copy(cross_compile.OUTPUT / f"{target}.pyd", SITE / "veribloom_fastpath/_kernels.pyd")


def require_vector_levels() -> None:
    """`verify` skips a level that the build cannot see. So compare with the Linux build here."""
    from veribloom_fastpath import simd

    code = f"from veribloom_fastpath import simd; assert simd.available() == {simd.available()}"
    if wine(PYTHON / "python.exe", "-c", code):
        sys.exit("the Windows build lacks a vector level that this processor has")


def main(arguments: list[str]) -> None:
    require_programs("wine wine64", "wine")
    install("windows-mingw" if "--mingw" in arguments else "windows")
    require_vector_levels()
    python = PYTHON / "python.exe"
    tests = [each for each in arguments if each != "--mingw"] or TESTS
    sys.exit(
        wine(python, "-m", "veribloom", "verify")
        or wine(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests)
    )


if __name__ == "__main__":
    main(sys.argv[1:])
