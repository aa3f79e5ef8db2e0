"""`python -m tools.c_functions`: rewrite spec/c_functions.md, which says how far each is proved.

The functions are read from fastpath, and their classes from the theorems.
"""

import os
import re
from collections import Counter
from collections.abc import Iterator
from functools import cache

import click

from proofs.c.engine import CTheorem
from proofs.c.engine.compiler import KERNELS
from proofs.reporting import catalog

FASTPATH = KERNELS.parent
PAGE = FASTPATH.parent / "spec/c_functions.md"
EQUAL, SAFE, TESTED = CLASSES = ("proved equal", "memory-safe only", "tested only")
HEAD = """# The C functions, and how far each is proved

`python -m tools.c_functions` writes this page from the source. A test fails if a function of
`fastpath`, outside `slots`, is missing from it or has dropped a class.

- **Proved equal** ({}): `make prove` runs it in a theorem that the C computes what the reference
  does, with every access in bounds. [docs/proofs.md](../docs/proofs.md) has the preconditions.
- **Memory-safe only** ({}): `make prove` shows that it has no undefined behaviour if the
  preconditions of its theorem hold. Its results are tested.
- **Tested only** ({}): no solver has seen it.

| File | Function | Class | Theorems |
|---|---|---|---|
"""
Name = tuple[str, str]  # of a file, and of a function in it
Rows = dict[Name, tuple[str, str]]  # the class, and the theorems


@cache
def code_of(file: str) -> str:
    """Without comments, strings and characters."""
    noise = r"""(?s)/\*.*?\*/|//[^\n]*|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
    return re.sub(noise, " ", (FASTPATH / file).read_text())


def defined(code: str) -> Iterator[str]:
    """The functions that C source defines: a name and brackets before an outermost brace."""
    depth, outside = 0, ""
    for piece in re.split(r"([{}])", re.sub(r"(?m)^[ \t]*#(.*\\\n)*.*", "", code)):
        if piece == "{" and depth == 0:
            declaration = outside.rpartition(";")[2]
            while (simpler := re.sub(r"\([^()]*\)", "@", declaration)) != declaration:
                declaration = simpler
            if "=" not in declaration and (name := re.search(r"(\w+) *@\s*$", declaration)):
                yield name[1]
        depth += (piece == "{") - (piece == "}")
        outside = piece


def included(file: str) -> set[str]:
    """The file and the headers that it includes."""
    headers = re.findall(r'(?m)^#include "([\w/]+\.h)"', (FASTPATH / file).read_text())
    return {file}.union(*(included(f"kernels/{name}") for name in headers if "api/" not in name))


def rows() -> Rows:
    paths = (path.relative_to(FASTPATH) for path in FASTPATH.rglob("*.[ch]"))
    files = sorted(str(path) for path in paths if path.parts[0] != "slots")
    functions = [(file, name) for file in files for name in defined(code_of(file))]
    theorems: dict[Name, list[CTheorem]] = {function: [] for function in functions}
    for theorem in catalog.theorems().values():
        if isinstance(theorem, CTheorem):
            visible = included(os.path.normpath(f"kernels/{theorem.file}"))
            for name in theorem.proved:
                places = [(file, name) for file in visible if (file, name) in theorems]
                if len(places) != 1:
                    raise LookupError(f"{theorem.name} is stale: its file has no one `{name}`")
                theorems[places[0]].append(theorem)
    return {function: _row(covering) for function, covering in theorems.items()}


def _row(theorems: list[CTheorem]) -> tuple[str, str]:
    """A theorem that cites no law is one of memory safety."""
    kind = EQUAL if any(each.laws for each in theorems) else SAFE if theorems else TESTED
    names = (f"`{each.name.removesuffix('.' + each.variant)}`" for each in theorems)
    return kind, ", ".join(dict.fromkeys(names))


def page(table: Rows) -> str:
    counts = Counter(kind for kind, _ in table.values())
    lines = (f"| {file} | `{name}` | {' | '.join(row)} |\n" for (file, name), row in table.items())
    return HEAD.format(*(counts[kind] for kind in CLASSES)) + "".join(lines)


def listed(text: str) -> dict[Name, str]:
    found = re.findall(r"(?m)^\| (\S+) \| `(\w+)` \| ([^|]+) \|", text)
    return {(file, name): kind for file, name, kind in found}


def dropped(text: str, table: Rows) -> list[str]:
    """The functions whose class is lower than the page says."""
    return [
        f"{name} in {file} was {was}, and is now {table[file, name][0]}"
        for (file, name), was in listed(text).items()
        if (file, name) in table and CLASSES.index(table[file, name][0]) > CLASSES.index(was)
    ]


@click.command()
def main() -> None:
    """Rewrite spec/c_functions.md. To let a function drop a class, first delete its row."""
    table = rows()
    if PAGE.exists() and (drops := dropped(PAGE.read_text(), table)):
        raise click.ClickException("\n".join([*drops, "To accept that, delete the row first."]))
    PAGE.write_text(page(table))


if __name__ == "__main__":
    main(prog_name="python -m tools.c_functions")
