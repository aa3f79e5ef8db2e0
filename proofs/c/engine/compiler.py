"""The shipped C as LLVM IR. No pass runs, since passes erase undefined behaviour."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from pathlib import Path

KERNELS = Path(__file__).resolve().parents[3] / "fastpath/kernels"
ZIG = str(files("ziglang") / "zig")  # which has clang inside
FLAGS = """-std=c11 -O0 -Xclang -disable-llvm-passes -g0 -fno-discard-value-names -fno-sanitize=all
    -fno-stack-protector -w -S -emit-llvm""".split()
# Hints to the optimiser, which change no value.
HINTS = re.compile(
    r" (noundef|zeroext|signext|noalias|writable|dead_on_unwind|dead_on_return|internal|dso_local)"
    r"\b| #\d+|, !llvm\.loop !\d+| *;.*"
)


class Unsupported(Exception):
    """The C does something to which the executor gives no meaning."""


@dataclass(frozen=True)
class Bug:
    """One edit to a C file, whose path starts from fastpath/kernels."""

    file: str
    old: str
    new: str

    def __str__(self) -> str:
        old, new = (" ".join(text.split()) for text in (self.old, self.new))
        return f"{self.file} with `{new}` for `{old}`"

    @contextmanager
    def seeded(self) -> Iterator[None]:
        """Inside the block, `compiled` reads a copy of the source that has the edit."""
        _SEEDED.append(self)
        try:
            yield
        finally:
            _SEEDED.remove(self)

    def edit(self, kernels: Path) -> None:
        source = (kernels / self.file).read_text()
        if (count := source.count(self.old)) != 1:
            raise LookupError(
                f"a seeded bug is stale: `{self.old}` occurs {count} times in {self.file}, not once"
            )
        (kernels / self.file).write_text(source.replace(self.old, self.new))


_SEEDED: list[Bug] = []


@dataclass(frozen=True)
class Function:
    name: str
    parameters: list[str]
    blocks: dict[str, list[str]]  # the instructions under each label, in the order of the source

    @cached_property
    def loop_heads(self) -> list[str]:
        """The blocks to which a later one jumps."""
        texts = [" ".join(block) + " " for block in self.blocks.values()]
        return [
            label
            for number, label in enumerate(self.blocks)
            if re.search(rf"label %{re.escape(label)}[, ]", "".join(texts[number:]))
        ]


@dataclass(frozen=True)
class Module:
    structs: dict[str, list[str]]  # the types of their members
    functions: dict[str, Function]
    constants: dict[str, tuple[tuple[int, ...], int]]  # global arrays: their items, and their width

    def with_callees(self, name: str) -> dict[str, object]:
        """The function, and all functions and constants that it uses."""
        if name not in self.functions:
            return {name: self.constants.get(name)}
        found: dict[str, object] = {name: self.functions[name]}
        for callee in set(re.findall(r"@([\w.]+)", str(self.functions[name].blocks))):
            found |= self.with_callees(callee)
        return found


def split(text: str) -> list[str]:
    """At the commas that are in no bracket."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([{<") - (character in ")]}>")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts if part.strip()]


def _constants(text: str) -> Iterator[tuple[str, tuple[tuple[int, ...], int]]]:
    arrays = r'(?m)^@(\w+) = internal constant \[\d+ x i(\d+)\] (?:c"(.*)"|\[(.*)\]), align'
    for name, width, string, numbers in re.findall(arrays, text):
        characters = re.findall(r"\\([0-9A-F]{2})|\\?(.)", string)
        items = [int(code, 16) if code else ord(plain) for code, plain in characters]
        items += [int(item.split()[1]) % 2 ** int(width) for item in split(numbers)]
        yield name, (tuple(items), int(width))


def parse(text: str) -> Module:
    constants = dict(_constants(text))
    text = re.sub(r"\[\n((?:    .*\n)*)  \]", lambda cases: " ".join(cases[1].split()), text)
    text = HINTS.sub("", text)
    structs = re.findall(r"(?m)^(%\S+) = type \{(.*)\}$", text)
    functions = {}
    for name, parameters, body in re.findall(
        r"(?ms)^define [^@]*@(\S+?)\((.*?)\) \{\n(.*?)^}", text
    ):
        blocks = re.findall(r"(?m)^(\S+):\n((?:  .*\n)+)", body)
        code = {label: [line.strip() for line in lines.splitlines()] for label, lines in blocks}
        functions[name] = Function(name, split(parameters), code)
    return Module({name: split(members) for name, members in structs}, functions, constants)


def compile_file(path: Path, target: str, kernels: Path = KERNELS) -> Module:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "out.ll")
        command = [ZIG, "cc", f"--target={target}-linux-gnu", *FLAGS]
        if path.suffix == ".h":  # its functions are wanted though nothing calls them
            command += ["-femit-all-decls", "-xc"]
        run = subprocess.run(
            [*command, "-I.", path, "-o", output], cwd=kernels, capture_output=True, text=True
        )
        if run.returncode:
            raise Unsupported(f"{path.name} does not compile:\n{run.stderr}")
        return parse(output.read_text())


def compiled(file: str, target: str) -> Module:
    """A file of fastpath/kernels, with the bug that is seeded now, if any."""
    return _compiled(KERNELS, file, target, *_SEEDED)


@cache
def _compiled(shipped: Path, file: str, target: str, *bugs: Bug) -> Module:
    with tempfile.TemporaryDirectory() as folder:
        others = shutil.ignore_patterns("veribloom_fastpath", "slots")
        kernels = Path(shutil.copytree(shipped.parent, Path(folder, "c"), ignore=others), "kernels")
        for bug in bugs:
            bug.edit(kernels)
        return compile_file(kernels / file, target, kernels)
