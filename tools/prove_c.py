"""Prove that the C kernels with contracts have no undefined behaviour.

They are those without a theorem in proofs/c, and what they call.
Frama-C exits with 0 whatever it proves, so the verdict comes from its report of each goal.
"""

import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from .scratch import JOBS, ROOT, Bug, Scratch, require_programs, scratch

KERNELS = "fastpath"
HEADERS = """kernels/base kernels/hash/hashing kernels/filters/fuse kernels/filters/rice
    kernels/hash/xxh3 foreign/xxh64 foreign/parquet""".split()
# Their contracts are assumed: WP's memory model cannot follow memcpy, nor Frama-C read __int128.
TRUSTED = "vb_load32 vb_load64 vb_store32 vb_store64 vb_multiply_high vb_multiply_fold".split()
# Provers, and their seconds for a goal. Preparing a goal for a prover is most of the cost, so Z3
# goes first, alone. The last pass is for a machine under load.
PASSES = [("z3", 2), ("z3,cvc4", 10), ("z3,cvc4", 120)]
BUG_SECONDS = 2  # a false goal takes all that it is given

# The goal that must fail, and why. Each also shows that some precondition can be met.
BUGS = {
    "vb_fetch_assert_rte_mem_access": ("kernels/hash/hashing", "i < n; i++", "i <= n; i++"),
    "vb_fuse_is_listed_call_vb_load64_2_requires": (
        "kernels/filters/fuse",
        "low < n &&",
        "low <= n &&",
    ),
    "vb_rice_peek_call_vb_load64_requires": ("kernels/filters/rice", "at / 8 >= 8", "at / 8 >= 7"),
    "vb_xxh3_4_to_8_call_vb_load32_requires": ("kernels/hash/xxh3", "size - 4)", "size - 3)"),
}


def run(tree: Scratch, *command: str) -> str:
    result = subprocess.run(
        command, cwd=tree.folder, env=tree.environment, capture_output=True, text=True, check=False
    )
    # WP warns when it has to assume something, such as a missing contract.
    if result.returncode or re.search(
        r"(?m)^\[wp.*Warning(?!: No goal generated)|missing-spec", result.stdout
    ):
        sys.exit(result.stdout + result.stderr)
    return result.stdout


def prove(tree: Scratch, functions: list[str], *passes: tuple[str, int]) -> tuple[int, list[str]]:
    """The number of goals, and the names of those that are not proved.

    A pass is some provers and their seconds. Each takes the properties that are still open.
    """
    command = ["frama-c", "-c11", "-machdep=gcc_x86_64", "kernels.c"]  # aarch64 has the same sizes
    command += ["-cpp-extra-args=-Ifastpath -Ifastpath/kernels"]
    for provers, seconds in passes:  # WP forgets its list of functions after each
        command += ["-wp", "-wp-rte", f"-wp-fct={','.join(functions)}", "-wp-cache=none"]
        command += [f"-wp-prover={provers}", f"-wp-timeout={seconds}", f"-wp-par={JOBS}", "-then"]
    return verdict(run(tree, *command[:-1]))


def verdict(output: str) -> tuple[int, list[str]]:
    """From each goal's own line, since WP's summary miscounts in every pass after the first."""
    scheduled = re.findall(r"(\d+) goals? scheduled", output)
    last_pass = output.rpartition(" scheduled")[2]
    goals = set(re.findall(r"Goal typed_(\w+)", last_pass))
    if not scheduled or len(goals) != int(scheduled[-1]):
        sys.exit(f"{output}\nthis output cannot be understood")
    valid = re.findall(r"Goal typed_(\w+) : Valid", last_pass)
    return int(scheduled[0]), sorted(goals.difference(valid))


def contracted() -> list[tuple[str, str]]:
    """The file and the name of each function whose contract is proved."""
    definition = re.compile(r"(?m)^(?:VB_INLINE|static) [\w *]+?(\w+)\(")
    return [
        (f"{header}.h", function)
        for header in HEADERS
        for function in definition.findall((ROOT / KERNELS / f"{header}.h").read_text())
        if function not in TRUSTED
    ]


def prepare(tree: Scratch) -> list[str]:
    """Returns every function to prove. Frama-C refuses one of these that has no contract."""
    paths = [f"{KERNELS}/{name}.h" for name in HEADERS]
    includes = "".join(f'#include "{path}"\n' for path in ["proofs/c/trusted.h", *paths])
    (tree.folder / "kernels.c").write_text(includes)
    # The Z3 that comes with a virtual environment is too new for Why3.
    folders = [each for each in os.get_exec_path() if not Path(each, "../pyvenv.cfg").exists()]
    tree.environment.update(PATH=os.pathsep.join(folders), WHY3CONFIG=f"{tree.folder}/why3.conf")
    run(tree, "why3", "config", "detect")
    return [function for _, function in contracted()]


def require_bugs_caught(tree: Scratch, functions: list[str]) -> None:
    broken = [max(filter(goal.startswith, functions), key=len) for goal in BUGS]
    with ExitStack() as stack:
        for header, old, new in BUGS.values():
            stack.enter_context(tree.seeded(Bug(f"{KERNELS}/{header}.h", old, new)))
        _, failed = prove(tree, broken, ("z3,cvc4", BUG_SECONDS))
    for goal, (header, _, new) in BUGS.items():
        if not any(name.startswith(goal) for name in failed):
            sys.exit(f"the bug seeded in {header}.h was missed: {goal} is not among {failed}")
        print(f"caught `{new.strip()}` in {header}.h: {goal}")


def main() -> None:
    require_programs("frama-c-base why3 z3 cvc4", "frama-c", "why3", "z3", "cvc4")
    with scratch() as tree:
        functions = prepare(tree)
        total, failed = prove(tree, functions, *PASSES)
        print(
            f"{total - len(failed)} of {total} goals proved, in {len(functions)} functions",
            flush=True,
        )
        if failed:
            sys.exit("\n".join(f"not proved: {goal}" for goal in failed))
        print(f"trusted: {', '.join(TRUSTED)}, and proofs/c/trusted.h", flush=True)
        require_bugs_caught(tree, functions)


if __name__ == "__main__":
    main()
