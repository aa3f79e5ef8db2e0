"""Writes spec/evidence.md from the laws, the theorems and the tests."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from string import Template

import click

from ..engine import Theorem
from ..engine.theorem import Function, name_of
from . import catalog, citations
from .citations import EvidenceError

COMMAND = "python -m proofs.reporting.evidence"
PAGE = Path("spec", "evidence.md")
TEMPLATE = Path(__file__).with_name("evidence.md.in")


def render(root: Path, theorems: Sequence[Theorem]) -> str:
    """The page. Raises `EvidenceError` for a law without evidence, or evidence without a law."""
    laws, tests = citations.laws(root), citations.tests(root)
    proofs: dict[str, list[Theorem]] = {}
    for theorem in theorems:
        for law in theorem.laws:
            proofs.setdefault(law, []).append(theorem)
    cited = [(law, each.name) for each in theorems for law in each.laws]
    cited += [(law, file) for law, files in tests.items() for file in files]
    problems = [f"{source} cites the unknown law {law}" for law, source in cited if law not in laws]
    problems += [f"the law {law} has no evidence" for law in laws if law not in tests | proofs]
    if problems:
        raise EvidenceError("; ".join(problems))
    return Template(TEMPLATE.read_text(encoding="utf-8")).substitute(
        command=COMMAND,
        overview=_table(["Law", "Says", "Proved on the kernels of"], _overview(laws, proofs)),
        theorems=_table(
            ["Theorem", "Says", "Runs", "Z3", "CrossHair", "Bugs"], map(_row, theorems)
        ),
        laws="\n\n".join(_section(law, proofs.get(law, []), tests.get(law, [])) for law in laws),
    )


def check(root: Path, theorems: Sequence[Theorem]) -> None:
    """As `render`, and also raises if the page is stale."""
    page, path = render(root, theorems), root / PAGE
    if not path.exists() or path.read_text(encoding="utf-8") != page:
        raise EvidenceError(f"{PAGE} is stale: run `{COMMAND}`")


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def _overview(laws: Mapping[str, str], proofs: Mapping[str, list[Theorem]]) -> Iterator[list[str]]:
    for law in sorted(laws, key=lambda law: law not in proofs):
        structures = {name for each in proofs.get(law, []) for name in each.structures_for(law)}
        yield [f"[{law}](#{law})", laws[law], ", ".join(sorted(structures)) or "**only tested**"]


def _row(theorem: Theorem) -> list[str]:
    bounds = {tool: str(scope) or "whole" for tool, scope in theorem.scopes.items()}
    return [
        _link(theorem.statement),
        theorem.sentence,
        ", ".join(f"`{function.__qualname__}`" for function in theorem.code),
        *(bounds.get(tool, "no") for tool in ("Z3", "CrossHair")),
        str(len(theorem.bugs)),
    ]


def _section(law: str, theorems: Sequence[Theorem], files: Sequence[str]) -> str:
    code = dict.fromkeys(function for theorem in theorems for function in theorem.code)
    items = {
        "Statement": [f"[laws.md](laws.md#{law})"],
        "Kernels": [_link(function) for function in code],
        "Theorems": [f"`{theorem.name}`" for theorem in theorems],
        "Tests": [f"[{Path(file).stem}](../{file})" for file in files],
    }
    lines = (f"- {label}: {', '.join(links)}" for label, links in items.items() if links)
    return "\n".join([f"### {law}\n", *lines])


def _link(function: Function) -> str:
    """By module name, not by file: the reference may have been installed somewhere else."""
    file = function.__module__.replace(".", "/") + ".py"
    folder = "reference/" if file.startswith("veribloom_reference/") else ""
    return f"[{name_of(function)}](../{folder}{file})"


@click.command()
@click.option("--check", "only_check", is_flag=True, help="Write nothing; fail if it is stale.")
def main(only_check: bool) -> None:
    """Write spec/evidence.md. Fails if a law has no evidence, or evidence names an unknown law."""
    theorems = list(catalog.theorems().values())
    try:
        if only_check:
            check(catalog.ROOT, theorems)
        else:
            (catalog.ROOT / PAGE).write_text(render(catalog.ROOT, theorems), encoding="utf-8")
    except EvidenceError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main(prog_name=COMMAND)
