"""Fuzz a reader, guided by the coverage of its Python and its C, under the sanitizers.

The first argument is `loader`, for filter files, or `scanner`, for the command line's input. The
others go to libFuzzer. Inputs that fail, and the corpus, are kept in build/fuzz.
"""

import sys
from importlib import import_module
from pathlib import Path

from .sanitize import ADDRESS_FLAGS, ADDRESS_SETTINGS
from .scratch import ROOT, require_programs, scratch

KEPT = ROOT / "build/fuzz"
LOADER = ("format", "runtime.backend", "structures", "model.kernels.rice")
# The folder of each NAME_target.py, and the Python whose coverage guides the search.
TARGETS = {
    "loader": ("tests/reference", [f"veribloom_reference.{name}" for name in LOADER]),
    "scanner": ("tests/input", ["veribloom._input"]),
}


def fuzz() -> None:
    """Runs inside the scratch tree."""
    atheris, name = import_module("atheris"), sys.argv.pop(1)
    folder, guides = TARGETS[name]
    sys.path.append(folder)
    with atheris.instrument_imports(include=guides):
        target = import_module(f"{name}_target")
    corpus = KEPT / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, body in enumerate(target.corpus()):
        (corpus / f"valid-{number}").write_bytes(body)

    def load(body: bytes) -> None:
        for variant in dict.fromkeys([body, target.with_true_sizes(body)]):
            target.check(variant, Path("fuzzed"))

    run = load if name == "loader" else target.check
    options = ["-max_len=1024", "-timeout=120", "-print_final_stats=1", f"-artifact_prefix={KEPT}/"]
    inputs = [] if any(Path(argument).is_file() for argument in sys.argv[1:]) else [str(corpus)]
    atheris.Setup([sys.argv[0], *options, *sys.argv[1:], *inputs], run)
    atheris.Fuzz()


def main() -> None:
    require_programs("clang", "clang")
    runtime = Path(import_module("atheris").path()) / "asan_with_fuzzer.so"
    with scratch() as tree:
        tree.build(f"{ADDRESS_FLAGS} -fsanitize=fuzzer-no-link", compiler="clang")
        tree.environment.update(ADDRESS_SETTINGS, LD_PRELOAD=str(runtime))
        tree.require_own_extension()
        # The tree's own copy of this module, whose KEPT outlives the scratch tree.
        code = f"import sys; sys.path[0] = {str(ROOT)!r}; from tools.fuzz import fuzz; fuzz()"
        sys.exit(tree.python("-c", code, *sys.argv[1:]).returncode)


if __name__ == "__main__":
    main()
