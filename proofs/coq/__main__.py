"""`python -m proofs.coq`: check the rate theorems, and exit with 1 on anything short of a proof."""

import faulthandler
import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import build, compare
from .theorems import COMPARISON_BUGS, THEOREMS
from .translate import UntranslatableError

NO_COQ = """The rate proofs need Coq (8.16 to 8.20), and `coqc` is not on the PATH.
On Debian or Ubuntu:  sudo apt-get install --no-install-recommends coq
Elsewhere:            https://coq.inria.fr/download"""


def prove(folder: Path) -> None:
    files, built = build.sources(), folder / "good"
    built.mkdir()
    for name in build.with_imports(files, files):
        build.compile_file(built, name, files[name])
    build.check_assumptions(built, files, [each.name for each in THEOREMS])
    for theorem in THEOREMS:
        print(f"proved    {theorem.name}")

    # The examples run the searches, which no theorem covers and a fault could keep from ending.
    faulthandler.dump_traceback_later(build.SECONDS, exit=True)
    files = {**files, "Compare": compare.examples()}
    faulthandler.cancel_dump_traceback_later()
    build.compile_file(built, "Compare", files["Compare"])
    outcomes = [len(each.answers) for each in compare.enumerations()]
    print(f"compared  {sum(outcomes):,} outcomes of {len(outcomes)} tiny filters", flush=True)

    bugs = [*(bug for theorem in THEOREMS for bug in theorem.bugs), *COMPARISON_BUGS]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        checks = pool.map(
            lambda i: build.check_refuted(bugs[i], files, built, folder / str(i)), range(len(bugs))
        )
        for bug, _ in zip(bugs, checks, strict=True):
            print(f"rejected  {bug}", flush=True)
    print(f"\n{len(THEOREMS)} theorems proved with no axiom; {len(bugs)} seeded bugs rejected.")


def main() -> None:
    if not shutil.which("coqc"):
        sys.exit(NO_COQ)
    with tempfile.TemporaryDirectory() as folder:
        try:
            prove(Path(folder))
        except (build.ProofError, UntranslatableError) as error:
            sys.exit(f"FAILED: {error}")


if __name__ == "__main__":
    main()
