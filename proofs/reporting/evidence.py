"""Writes spec/evidence.md from the laws, the theorems and the tests."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from string import Template

import click

from ..c.engine import CTheorem
from ..coq.theorems import THEOREMS as COQ
from ..coq.theorems import RateTheorem
from ..engine import Theorem
from ..engine.processes import CPU_SECONDS
from ..engine.theorem import name_of, with_premises
from . import catalog, citations
from .citations import EvidenceError

COMMAND = "python -m proofs.reporting.evidence"
PAGE = Path("spec", "evidence.md")
TEMPLATE = Path(__file__).with_name("evidence.md.in")

# What a law says beyond its theorems.
ONLY_TESTED = {
    "no-false-negatives": "The classes of fuse and ribbon filters, with their fallback to a sorted "
    "list; `remove` and set algebra above the kernels; key rules; shared and sharded filters",
    "equal-keys": "Which value a UUID, a time, a `Decimal` object or a NumPy scalar stands for; "
    "XXH3 and SipHash; key rules",
    "rate-kept": "That the hash behaves as independent draws; fuse and ribbon filters; the whole "
    "rate of a scalable or rotating filter, of which the sum over its parts is proved",
    "batch-is-loop": "Reading arrays, columns and tables; threads; interrupts",
    "refusal-changes-nothing": "Bad keys, read-only structures, failed allocations",
    "backends-agree": "Hashing of text and bytes, exceptions, files, and all other C",
    "round-trip": "All else: headers, checksums, pickles, the walk over a payload's bits",
    "union-exact": "Refusing filters that do not match",
    "exact": "`len`, iteration, `pop`",
}
IN_COQ = "[in Coq](#the-false-positive-rate), for ideal hashing"
KERNELS = "veribloom_reference.model.kernels.", "veribloom_reference.model.hashing"


def render(root: Path, theorems: Sequence[Theorem], coq: Sequence[RateTheorem] = ()) -> str:
    """The page. Raises `EvidenceError` for a law without evidence, or evidence without a law."""
    laws, tests = citations.laws(root), citations.tests(root)
    cited = [(law, each.name) for each in theorems for law in each.laws]
    cited += [(law, each.name) for each in coq for law in each.laws]
    proved = {law for law, _ in cited}
    cited += [(law, file) for law, files in tests.items() for file in files]
    problems = [f"{source} cites the unknown law {law}" for law, source in cited if law not in laws]
    problems += [f"the law {law} has no evidence" for law in laws if law not in {*tests, *proved}]
    if problems:
        raise EvidenceError("; ".join(problems))
    reference = [each for each in theorems if not isinstance(each, CTheorem)]
    c = [each for each in theorems if isinstance(each, CTheorem) and each.laws]
    safety = [each for each in theorems if isinstance(each, CTheorem) and not each.laws]
    return Template(TEMPLATE.read_text(encoding="utf-8")).substitute(
        command=COMMAND,
        overview=_table(
            ["Law", "Proved of the reference", "Proved of the C", "Only tested"],
            (_overview(law, reference, c, coq) for law in laws if law in proved),
        ),
        only_tested=", ".join(_law(law) for law in laws if law not in proved),
        theorems=_table(
            ["Theorem", "Says", "Laws", "Runs", "Premises", "Bounds", "Bugs"], map(_row, reference)
        ),
        equivalences=_table(
            ["Theorem", "Says", "C", "Reference", "Premises", "Bounds", "Bugs"], map(_row, c)
        ),
        safety=_table(
            ["Theorem", "Says", "C", "Premises", "Bounds", "Bugs"],
            ([*row[:3], *row[4:]] for row in map(_row, safety)),
        ),
        coq=_table(["Theorem", "Says", "Structures", "Code", "Bugs"], map(_coq_row, coq)),
        seconds=CPU_SECONDS,
        num_reference=len(reference),
        num_crosshair=sum("CrossHair" in each.scopes for each in reference),
        unmatched=_table(["Structure", "Kernels"], _unmatched(reference, c)),
    )


def check(root: Path, theorems: Sequence[Theorem], coq: Sequence[RateTheorem] = ()) -> None:
    """As `render`, and also raises if the page is stale."""
    page, path = render(root, theorems, coq), root / PAGE
    if not path.exists() or path.read_text(encoding="utf-8") != page:
        raise EvidenceError(f"{PAGE} is stale: run `{COMMAND}`")


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def _overview(
    law: str, reference: Sequence[Theorem], c: Sequence[Theorem], coq: Sequence[RateTheorem]
) -> list[str]:
    """A law is proved of the C as far as the C is proved equal to the kernels under it."""
    backing = [each for each in reference if law in each.laws]
    structures = sorted({name for each in backing for name in each.structures_for(law)})
    in_full, in_part = [], {name for each in c if law in each.laws for name in each.structures}
    for name in structures:
        under = _kernels(name, [each for each in backing if not each.tests_types])
        if under and under <= _matched(name, c):
            in_full.append(name)
        elif under & _kernels(name, c):
            in_part.add(name)
    if in_coq := sorted({name for each in coq if law in each.laws for name in each.structures}):
        structures.append(f"{IN_COQ}: {', '.join(in_coq)}")
    of_the_c = [", ".join(in_full), f"in part: {', '.join(sorted(in_part))}" if in_part else ""]
    return [
        _law(law),
        ", ".join(structures) or "-",
        "; ".join(filter(None, of_the_c)) or "nothing",
        ONLY_TESTED.get(law, ""),
    ]


def _kernels(structure: str, chosen: Sequence[Theorem]) -> set[str]:
    """Those that the chosen theorems about a structure run, or that their premises do."""
    theorems = with_premises(each for each in chosen if structure in each.structures)
    code = (function for each in theorems for function in each.code)
    return {name_of(function) for function in code if function.__module__.startswith(KERNELS)}


def _matched(structure: str, c: Sequence[Theorem]) -> set[str]:
    """The kernels to which some C is proved equal without a bound."""
    unbounded = [each for each in c if not all(map(str, each.scopes.values()))]
    return {
        name_of(code) for each in unbounded if structure in each.structures for code in each.code
    }


def _unmatched(reference: Sequence[Theorem], c: Sequence[Theorem]) -> Iterator[list[str]]:
    for name in sorted({name for each in reference for name in each.structures}):
        if missing := _kernels(name, reference) - _matched(name, c):
            yield [name, _quoted(sorted(missing))]


def _row(theorem: Theorem) -> list[str]:
    file = theorem.statement.__module__.replace(".", "/")
    return [
        f"[{theorem.name}](../{file}.py)",
        theorem.sentence,
        _quoted(theorem.proved) if isinstance(theorem, CTheorem) else ", ".join(theorem.laws),
        _quoted(map(name_of, theorem.code)),
        _quoted(each.name for each in theorem.premises),
        "; ".join(f"{tool}: {str(scope) or 'none'}" for tool, scope in theorem.scopes.items()),
        ", ".join(dict.fromkeys(str(len(theorem.bugs_for(tool))) for tool in theorem.scopes)),
    ]


def _coq_row(theorem: RateTheorem) -> list[str]:
    structures, code = ", ".join(theorem.structures), _quoted(theorem.code)
    return [f"`{theorem.name}`", theorem.sentence, structures, code, str(len(theorem.bugs))]


def _law(name: str) -> str:
    return f"[{name}](laws.md#{name})"


def _quoted(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


@click.command()
@click.option("--check", "only_check", is_flag=True, help="Write nothing; fail if it is stale.")
def main(only_check: bool) -> None:
    """Write spec/evidence.md. Fails if a law has no evidence, or evidence names an unknown law."""
    theorems = list(catalog.theorems().values())
    try:
        if only_check:
            check(catalog.ROOT, theorems, COQ)
        else:
            page = render(catalog.ROOT, theorems, COQ)
            (catalog.ROOT / PAGE).write_text(page, encoding="utf-8")
    except EvidenceError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main(prog_name=COMMAND)
