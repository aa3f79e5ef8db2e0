"""Small changes to the kernels: cosmic-ray's for the Python, and the same sorts for the C."""

import ctypes
import re
import subprocess
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

PYTHON_KERNELS = Path("reference/veribloom_reference/model/kernels")
C_KERNELS = Path("fastpath/kernels")
C_HEADERS = ["hash/hashing", "hash/xxh3"] + [
    f"filters/{name}"
    for name in "bloom blocked counting cuckoo_set cuckoo_filter scalable fuse rice".split()
]


class Mutant(NamedTuple):
    path: Path
    function: str
    line: str  # as changed
    change: str | int  # the Python that redefines the function, or the number of a case in C

    @property
    def name(self) -> str:
        return f"{self.path.name} {self.function}: {self.line}"

    def activate(self) -> None:
        if isinstance(self.change, str):
            names = vars(import_module(f"veribloom_reference.model.kernels.{self.path.stem}"))
            original = names.get(self.function)
            exec(self.change, names)
            if original:  # tests may hold the function itself
                original.__code__ = names[self.function].__code__
        else:
            extension = ctypes.CDLL(import_module("veribloom_fastpath._kernels").__file__)
            ctypes.c_int.in_dll(extension, "vb_mutant").value = self.change


def changed_line(old: str, new: str) -> str:
    pairs = zip(old.splitlines(), new.splitlines(), strict=True)
    return next(
        (after.partition("  #")[0].strip() for before, after in pairs if before != after), ""
    )


# -- Python


def python_mutants() -> Iterator[Mutant]:
    """Every core operator, less those that make `is` (kernels may not use it) or need options."""
    plugins, trees = import_module("cosmic_ray.plugins"), import_module("cosmic_ray.ast")
    mutate = import_module("cosmic_ray.mutating").mutate_code
    classes = [plugins.get_operator(name) for name in plugins.operator_names() if "_Is" not in name]
    operators = [cls() for cls in classes if not cls.arguments()]
    for path in sorted(PYTHON_KERNELS.glob("[a-z]*.py")):
        for statement in trees.get_ast_from_path(path).children:
            if statement.type not in ("funcdef", "simple_stmt"):
                continue
            function = statement.name.value if statement.type == "funcdef" else "constant"
            code = statement.get_code()
            nodes = list(trees.ast_nodes(trees.get_ast(code)))
            for operator in operators:
                count = sum(1 for node in nodes for _ in operator.mutation_positions(node))
                for occurrence in range(count):
                    changed = mutate(code, operator, occurrence)
                    yield Mutant(path, function, changed_line(code, changed), changed)


# -- C

REPLACEMENTS = {
    "+": ["-", "*"],
    "-": ["+", "*"],
    "*": ["+", "/"],
    "/": ["*", "%"],
    "%": ["/", "*"],
    "&": ["|", "^"],
    "|": ["&", "^"],
    "^": ["&", "|"],
    "<<": [">>"],
    ">>": ["<<"],
    "<": ["<=", ">="],
    "<=": ["<", ">"],
    ">": [">=", "<="],
    ">=": [">", "<"],
    "==": ["!="],
    "!=": ["=="],
    "&&": ["||"],
    "||": ["&&"],
    "!": [""],
    "++": ["--"],
    "--": ["++"],
    "+=": ["-=", "="],
    "-=": ["+=", "="],
    "&=": ["|=", "="],
    "|=": ["&=", "="],
    "^=": ["|=", "="],
    ">>=": ["<<="],
    "true": ["false"],
    "false": ["true"],
    "break": ["continue"],
}
COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
FUNCTION = re.compile(r"(?ms)^(?:VB_INLINE|static inline) (\w+ (\w+)\([^{;]*\))\n(\{.*?^\})")
TOKEN = re.compile(r"\w+|>>=|<<|>>|&&|\|\||\+\+|--|[-+&|^<>=!]=|\S")
SWITCH = '__attribute__((weak, visibility("default"))) int vb_mutant;\n'


def c_variants(body: str) -> Iterator[str]:
    for token in TOKEN.finditer(body):
        text = token[0]
        others = (
            [f"{int(text) + 1}", f"{int(text) - 1}"] if text.isdigit() else REPLACEMENTS.get(text)
        )
        for other in others or ():
            yield body[: token.start()] + other + body[token.end() :]
    for call in re.finditer(r"(?m)^ +vb_\w+\(.*\);$", body):
        yield f"{body[: call.start()]}; /* no {call[0].strip()} */{body[call.end() :]}"


def plant_c_mutants() -> list[Mutant]:
    """Rewrite each function as a switch over all its variants, so that one build holds them all.

    Variants that do not compile are left out.
    """
    paths = [C_KERNELS / f"{name}.h" for name in C_HEADERS]
    sources = {path: COMMENT.sub("", path.read_text()) for path in paths}
    base = C_KERNELS / "base.h"
    base.write_text(base.read_text().replace("__attribute__((always_inline))", "") + SWITCH)
    _write_switches(sources, set())
    command = ["gcc", "-std=c11", "-fsyntax-only", "-w", f"-I{C_KERNELS}", "-xc", "-"]
    includes = "".join(f'#include "{path}"\n' for path in paths)
    errors = subprocess.run(command, input=includes, capture_output=True, text=True, check=False)
    invalid = set(map(int, re.findall(r"(?m)^mutant-(\d+):", errors.stderr)))
    return _write_switches(sources, invalid)


def _write_switches(sources: dict[Path, str], invalid: set[int]) -> list[Mutant]:
    mutants, number = [], 0
    for path, source in sources.items():
        for whole, signature, function, body in (
            m.group(0, 1, 2, 3) for m in FUNCTION.finditer(source)
        ):
            cases = ""
            for variant in c_variants(body):
                if (number := number + 1) not in invalid:
                    mutants.append(Mutant(path, function, changed_line(body, variant), number))
                    cases += f'#line 1 "mutant-{number}"\ncase {number}: {variant} break;\n'
            cases += f'#line 1 "{path}"\ndefault: {body}'
            source = source.replace(
                whole, f"static inline {signature} {{ switch (vb_mutant) {{\n{cases} }} }}"
            )
        path.write_text(source)
    return mutants
