"""Gathers the Coq sources, with or without a seeded bug, and compiles them."""

import ast
import re
import shutil
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path

from veribloom_reference import model

from .theorems import Bug
from .translate import translate

THEORIES = Path(__file__).parent / "theories"
MODEL = Path(model.__file__).parent
SECONDS = 120  # for one file, which takes about two; so wrong code gets its verdict in minutes

Sources = Mapping[str, str]  # Coq text, by the file's name without ".v"


class ProofError(Exception):
    """`lemma` is the one in whose proof Coq stopped. It is None for any other failure."""

    def __init__(self, message: str, lemma: str | None = None) -> None:
        super().__init__(message)
        self.lemma = lemma


def sources(bug: Bug | None = None) -> Sources:
    """The files of theories/, and Source.v, which is the reference in translation."""

    def read(module: str) -> str:
        text = MODEL.joinpath(*module.split(".")).with_suffix(".py").read_text("utf-8")
        if bug and bug.place.startswith(f"{module}."):
            function = source_of(bug.place)
            return text.replace(function, _edited(function, bug))
        return text

    found = {path.stem: path.read_text("utf-8") for path in sorted(THEORIES.glob("*.v"))}
    if bug and bug.place.endswith(".v"):
        found[bug.place[:-2]] = _edited(found[bug.place[:-2]], bug)
    return found | {"Source": translate(read)}


def source_of(place: str) -> str:
    """The text of a function such as "rates.bloom"."""
    module, name = place.split(".")
    text = (MODEL / f"{module}.py").read_text("utf-8")
    functions = {each.name: each for each in ast.parse(text).body if type(each) is ast.FunctionDef}
    return ast.get_source_segment(text, functions[name]) or ""


def _edited(text: str, bug: Bug) -> str:
    if text.count(bug.old) != 1:
        raise ProofError(f"cannot seed a bug: `{bug.old}` must occur once in {bug.place}")
    return text.replace(bug.old, bug.new)


def with_imports(files: Sources, names: Iterable[str]) -> list[str]:
    """The named files and all that they import, each after its imports."""
    order: list[str] = []
    for name in names:
        imports = re.findall(r"^From Veribloom Require \w+ (.*)\.$", files[name], re.MULTILINE)
        order += [*with_imports(files, " ".join(imports).split()), name]
    return list(dict.fromkeys(order))


def compile_file(folder: Path, name: str, text: str) -> str:
    """What Coq printed. Raises ProofError unless it accepted the whole file in time."""
    (folder / f"{name}.v").write_text(text, "utf-8")
    command = ["coqc", "-q", "-noglob", "-w", "-deprecated", "-Q", ".", "Veribloom", f"{name}.v"]
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=SECONDS)
    except subprocess.TimeoutExpired:
        raise ProofError(f"{name}.v: no verdict in {SECONDS} seconds") from None
    if done.returncode == 0:
        return done.stdout
    place = re.search(r"line (\d+), characters \S+\nError:", done.stderr)
    lemma = place and proof_at(text, int(place[1]))
    where = f"{name}.v, in the proof of {lemma}" if lemma else f"{name}.v"
    raise ProofError(f"{where}:\n{done.stderr[:3000]}", lemma)


def proof_at(text: str, line: int) -> str | None:
    """The name of the lemma whose proof has this line."""
    pattern = r"(?:Lemma|Theorem|Example) (\w+).*?(Proof\..*?(?:Qed|Admitted)\.)"
    for found in re.finditer(pattern, text, re.DOTALL):
        first, last = (text.count("\n", 0, end) + 1 for end in found.span(2))
        if first <= line <= last:
            return found[1]
    return None


def check_assumptions(folder: Path, files: Iterable[str], theorems: list[str]) -> None:
    """Each theorem must exist, and rest on no axiom, admitted lemma or disabled check."""
    text = f"""From Veribloom Require Import {" ".join(files)}.
        Definition theorems := ({", ".join(theorems)}).
        Print Assumptions theorems."""
    printed = compile_file(folder, "Assumptions", text).strip()
    if printed != "Closed under the global context":
        raise ProofError(f"a theorem rests on an assumption:\n{printed}")


def check_refuted(bug: Bug, good: Sources, built: Path, folder: Path) -> None:
    """With the bug, Coq must stop in the proof that it names. `built` has `good`, compiled."""
    files = {**good, **sources(bug)}
    changed = {name for name in files if files[name] != good[name]}
    statement = re.compile(rf"^(Lemma|Theorem|Example) {bug.stops_at}\b", re.MULTILINE)
    shutil.copytree(built, folder)
    try:
        for name in with_imports(files, [each for each in files if statement.search(files[each])]):
            if changed.intersection(with_imports(files, [name])):
                compile_file(folder, name, files[name])
    except ProofError as error:
        if error.lemma == bug.stops_at:
            return
        raise ProofError(f"{bug} should fail at {bug.stops_at}, and not at {error}") from None
    raise ProofError(f"{bug} was not noticed by {bug.stops_at}")
