"""What pyproject.toml cannot say: three package roots, the cffi extension, and its compiler."""

import os
import runpy
import shlex
import shutil
import subprocess
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from setuptools import find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

ROOTS = {"veribloom": "src", "veribloom_reference": "reference", "veribloom_fastpath": "fastpath"}
RECIPE = "fastpath/build_extension.py"
ZIG_PROCESSORS = {"win-amd64": "x86_64", "win-arm64": "aarch64"}


def windows_compiler():
    """The one that CC names, or else zig's clang, which pip installs for the build, or else gcc."""
    if named := os.environ.get("CC"):
        words = [named] if shutil.which(named) else shlex.split(named, posix=False)
        return [word.strip('"') for word in words]
    if (zig := find_spec("ziglang")) and (cpu := ZIG_PROCESSORS.get(sysconfig.get_platform())):
        # With no target, zig would use every instruction that this very processor has.
        return [str(Path(zig.origin).with_name("zig")), "cc", "-target", f"{cpu}-windows-gnu"]
    return ["gcc"]


class BuildOnWindows(build_ext):
    """setuptools would call Microsoft's compiler, which lacks 128-bit integers and vector types."""

    def build_extension(self, ext):
        output = Path(self.get_ext_fullpath(ext.name))
        output.parent.mkdir(parents=True, exist_ok=True)
        built = Path(self.build_temp, output.name)  # the linker leaves other files beside it
        compiler = windows_compiler()
        free_threaded = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
        try:
            flags = runpy.run_path(RECIPE)["windows_flags"](compiler, free_threaded)
            flags += [f"-I{folder}" for folder in ext.include_dirs + self.include_dirs]
            flags += [f"-L{folder}" for folder in self.library_dirs if os.path.isdir(folder)]
            flags += ["-lpython{}{}{}".format(*sys.version_info[:2], "t" if free_threaded else "")]
            command = [*compiler, *ext.sources, *ext.extra_compile_args, *flags, "-o", built]
            subprocess.run(command, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise CompileError(f"{compiler[0]} could not build the fast path: {error}") from error
        self.copy_file(str(built), str(output))


setup(
    packages=[package for root in ROOTS.values() for package in find_packages(root)],
    package_dir={name: f"{root}/{name}" for name, root in ROOTS.items()},
    package_data={"": ["py.typed", "*.pyi", "*.json"]},
    cffi_modules=[f"{RECIPE}:ffi"],
    cmdclass={"build_ext": BuildOnWindows} if sys.platform == "win32" else {},
)
