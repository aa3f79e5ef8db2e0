"""Mutate each library, keep the mutants that break a law, and see which of them the audit fails.

It exits with 1 if the audit accuses an original, or catches less than 98% of those mutants.
"""

import argparse
import json
import os
import random
import resource
import signal
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from importlib.util import cache_from_source
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple
from unittest import mock

from veribloom.audit import AuditError, audit
from veribloom.audit.impl.laws import LAWS
from veribloom.audit.impl.subject.errors import Hung
from veribloom.audit.impl.subject.script import Context, Fault
from veribloom.audit.report.results import CUT_SHORT

from ..mutants import changed_line
from .brute_force import Broken, BruteForce
from .libraries import LIBRARIES, NEEDED_BY_THEM, Library

GOAL = 0.98
CPU_SECONDS = 1.5  # for one brute-force check, which takes an original 0.4 at most
SOUND, UNUSABLE, UNDECIDED = "no broken law", "fails at once", "too slow or too large to judge"


class Mutant(NamedTuple):
    file: str
    line: int
    operator: Any  # one of cosmic-ray's
    function: Any  # the syntax tree of the function that it changes
    occurrence: int

    def changed(self) -> tuple[str, str]:
        """The function's source, before and after."""
        before, opening = self.function.get_code(), "if 1:\n" if self.function.start_pos[1] else ""
        mutate = import_module("cosmic_ray.mutating").mutate_code
        return before, mutate(opening + before, self.operator, self.occurrence)[len(opening) :]


def in_child(job: Callable[[], object], cpu_seconds: float) -> Any:
    """The result of `job` in a new process, or None if that ran out of time or memory."""
    reader, writer = os.pipe()
    if child := os.fork():
        os.close(writer)
        with open(reader) as pipe:
            result = pipe.read()
        os.waitpid(child, 0)
        return json.loads(result or "null")
    try:
        signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))
        os.write(writer, json.dumps(job()).encode())
    finally:
        os._exit(0)


def brute_force(library: Library) -> str:
    check = BruteForce(library.adapter(), library.methods)
    if not check.runs():
        return UNUSABLE
    try:
        check.keeps_keys()
        if library.keeps_rate:
            check.keeps_rate()
    except Broken as broken:
        return str(broken)
    return SOUND


def lines_run(library: Library) -> list[tuple[str, int]]:
    """The lines of functions that the brute-force check runs. It can judge no other mutant."""
    library.adapter().make(10, 0.1)  # so that the import is not traced
    lines = set()

    def trace(frame: FrameType, event: str, argument: object) -> Any:
        if event == "line":
            lines.add((frame.f_code.co_filename, frame.f_lineno))
        return trace if frame.f_code.co_filename.endswith(library.files) else None

    sys.settrace(trace)
    assert brute_force(library) == SOUND, f"{library.requirement} is not sound"
    return sorted(lines)


def mutants(library: Library, folder: Path) -> Iterator[Mutant]:
    """Those of every cosmic-ray operator that needs no arguments."""
    plugins, trees = import_module("cosmic_ray.plugins"), import_module("cosmic_ray.ast")
    classes = map(plugins.get_operator, sorted(plugins.operator_names()))
    operators = [cls() for cls in classes if not cls.arguments()]
    reached = set(map(tuple, in_child(partial(lines_run, library), 60)))
    for file in library.files:
        module = trees.get_ast_from_path(folder / file)
        lines = {line for path, line in reached if path == str(folder / file)}
        for scope in (module, *module.iter_classdefs()):
            for function in scope.iter_funcdefs():
                if lines.isdisjoint(range(function.start_pos[0], function.end_pos[0] + 1)):
                    continue
                nodes = list(trees.ast_nodes(function))
                for operator in operators:
                    places = (at for node in nodes for at in operator.mutation_positions(node))
                    for occurrence, ((line, _), _) in enumerate(places):
                        if line in lines:
                            yield Mutant(file, line, operator, function, occurrence)


@contextmanager
def planted(mutant: Mutant, folder: Path) -> Iterator[str]:
    """Put the mutant in place of the original, and give its description."""
    path, (before, after) = folder / mutant.file, mutant.changed()
    original = path.read_text()
    start = sum(map(len, original.splitlines(True)[: mutant.function.end_pos[0] - 1])) - len(before)
    assert original[start:].startswith(before)

    def write(text: str) -> None:
        path.write_text(text)
        Path(cache_from_source(str(path))).unlink(missing_ok=True)

    write(original[:start] + after + original[start + len(before) :])
    try:
        yield f"{mutant.file}:{mutant.line}: {changed_line(before, after)}"
    finally:
        write(original)


class Caught(BaseException):
    """Ends an audit at its first violation, which saves the time of shrinking it."""


def violation(library: Library, options: dict[str, Any], stop_early: bool) -> str | None:
    """What the default audit fails the library for, if anything."""
    report_faults = Context.report

    def stop_at_violation(context: Context, *faults: Fault) -> None:
        for fault in faults if stop_early else ():
            # A hang counts only if it happens again, so it is left to the whole audit.
            if not fault.warning and fault.law in laws and not isinstance(fault.cause, Hung):
                raise Caught(f"{fault.law}: {fault.message}")
        report_faults(context, *faults)

    laws = [law for law in LAWS if library.keeps_rate or law != "rate-kept"]
    with mock.patch.object(Context, "report", stop_at_violation):
        try:
            report = audit(library.adapter, laws=laws, **options)
        except (Caught, AuditError) as error:
            return str(error)
    if CUT_SHORT in report.facts:
        print(f"  (cut short: {report.facts[CUT_SHORT]})")
    return ", ".join(result.law for result in report.results if report.fails(result)) or None


def score(library: Library, folder: Path, arguments: argparse.Namespace) -> Counter[str]:
    limit = arguments.time_limit
    options = {"time_limit": limit, "timeout": limit / 12, "effort": arguments.effort}
    counts = Counter[str]()
    if not arguments.only:
        accused = violation(library, options, stop_early=False)
        counts["originals accused"] += accused is not None
        print(f"  the original: {accused or 'passes'}", flush=True)
    every = list(mutants(library, folder))
    random.Random(arguments.seed).shuffle(every)
    counts["mutants"] = len(every)
    for mutant in every[arguments.skip :][: arguments.sample]:
        if arguments.only and f"{mutant.file}:{mutant.line}" not in arguments.only:
            continue
        with planted(mutant, folder) as description:
            counts["sampled"] += 1
            seen = in_child(partial(brute_force, library), CPU_SECONDS) or UNDECIDED
            if seen in (SOUND, UNUSABLE, UNDECIDED):
                counts[seen] += 1
                continue
            start = sum(os.times()[:4])
            found = violation(library, options, stop_early=True)
            outcome = "caught" if found else "survived"
            counts[outcome] += 1
            cost = f"{sum(os.times()[:4]) - start:.1f} CPU s"
            print(f"  {outcome}\t{cost}\t{description}\t{seen}\t{found or ''}", flush=True)
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.audit_score", description=__doc__)
    parser.add_argument("libraries", nargs="*", help=f"of {', '.join(LIBRARIES)}; default: all")
    parser.add_argument("--seed", type=int, default=0, help="shuffles each library's mutants")
    parser.add_argument("--skip", type=int, default=0, help="leave out so many of the first")
    parser.add_argument("--sample", type=int, help="take so many of the next; default: all")
    parser.add_argument("--only", action="append", metavar="FILE:LINE", help="of those, only these")
    parser.add_argument("--time-limit", type=float, default=60, help="raise it on a busy machine")
    parser.add_argument("--effort", type=float, default=1, help="lower it for a quick look")
    parser.add_argument("--folder", type=Path, default=Path("build/audit_score"))
    arguments = parser.parse_args()
    folder, names = arguments.folder.resolve(), arguments.libraries or list(LIBRARIES)
    # Always a new copy: a run that was killed may have left a mutant in the old one.
    install = sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--upgrade", "--target"
    requirements = (LIBRARIES[name].requirement for name in names)
    subprocess.check_call([*install, folder, *requirements, *NEEDED_BY_THEM])
    sys.path.insert(0, str(folder))
    total = Counter[str]()
    for name in names:
        print(name, flush=True)
        counts = score(LIBRARIES[name], folder, arguments)
        print(f"  {dict(counts)}", flush=True)
        total += counts
    broken = total["caught"] + total["survived"]
    print(f"In all: {dict(total)}")
    with suppress(ZeroDivisionError):
        print(f"Caught {total['caught']} of {broken}: {total['caught'] / broken:.1%}")
    sys.exit(bool(total["originals accused"] or total["caught"] < GOAL * broken))


if __name__ == "__main__":
    main()
