"""Run the tests that exercise the C under gcc's sanitizers: `address` (with UBSan) or `thread`.

Seeded bugs then show that the same build and tests can fail.
"""

import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

from .scratch import Bug, Scratch, require_programs, scratch

# Python's own allocator would hide the ends of small buffers. It frees little at exit.
ADDRESS_SETTINGS = {
    "PYTHONMALLOC": "malloc",
    "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1:malloc_context_size=0",
    "UBSAN_OPTIONS": "print_stacktrace=1",
}
ADDRESS_FLAGS = "-g -O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all"
ADDRESS_TESTS = [
    *(f"tests/fastpath/test_{name}.py" for name in ("differential", "objects", "small_calls")),
    *(f"tests/reference/test_{name}.py" for name in ("columns", "keys", "lines", "files")),
    *(f"tests/reference/test_{name}.py" for name in ("rows", "key_rules")),
    "tests/reference/test_secret.py::test_each_digest_is_siphash_of_the_encoding",
    "tests/reference/test_vectors.py::test_backend_matches_the_vectors",
    "tests/reference/test_fuse.py::test_a_failed_attempt_leads_to_the_next",
    "tests/reference/test_fuse.py::test_the_digest_0_is_no_empty_slot",
    "tests/reference/test_ribbon.py::test_the_backends_build_the_same_bytes",
    "tests/reference/test_ribbon.py::test_a_segment_ends_where_the_spec_says",
    "tests/reference/test_ribbon.py::test_the_sort_takes_digests_that_differ_in_any_bits",
    "tests/reference/test_compression.py::test_the_decoders_agree_on_every_altered_code",
    "tests/input/test_input_scanners.py",
    "tests/reference/test_shared.py",
    "tests/reference/test_sharded.py",
    "tests/reference/test_rotating.py",
    *(f"tests/compat/test_compat_{name}.py" for name in ("pybloom", "rbloom", "slots")),
    "tests/formats/test_parquet_differential.py",
    "tests/reference/test_fuzzed_files.py",
]
# ThreadSanitizer ends a forked child that starts a thread.
NO_FORK = "--deselect=tests/reference/test_threads.py::test_a_child_forked"
THREAD_TESTS = ["tests/reference/test_threads.py", NO_FORK]
LOCK_BUG = Bug("fastpath/slots/lock.h", "lock->readers == 0", "true")
LOCK_TEST = "test_readers_and_snapshots_miss_nothing_while_keys_move"
if sysconfig.get_config_var("Py_GIL_DISABLED"):
    LOCK_BUG = Bug("fastpath/slots/latch.h", "atomic_exchange(&latch->writer, true)", "false")
    LOCK_TEST = "test_single_keys_from_several_threads"
else:  # these pass buffers through Python's queues, whose locks the sanitizer sees only as the GIL
    THREAD_TESTS.append("tests/input/test_input_tables.py")


class Canary(NamedTuple):
    bug: Bug
    test: str
    report: str  # what the sanitizer must say


class Sanitizer(NamedTuple):
    flags: str
    runtime: str
    settings: dict[str, str]
    tests: list[str]
    canaries: list[Canary]


SANITIZERS = {
    "address": Sanitizer(
        ADDRESS_FLAGS,
        "libasan.so",
        ADDRESS_SETTINGS,
        ADDRESS_TESTS,
        [
            Canary(
                Bug("fastpath/scan/scan.h", "size - at >= 8;", "size - at >= 1;"),
                "tests/reference/test_lines.py",
                "AddressSanitizer: heap-buffer-overflow",
            ),
            Canary(
                Bug("fastpath/kernels/keys/column.c", "<< (8 * width - 1)", "<< (8 * width + 63)"),
                "tests/reference/test_columns.py",
                "runtime error: shift exponent",
            ),
        ],
    ),
    "thread": Sanitizer(
        "-g -O1 -fsanitize=thread",
        "libtsan.so",
        {"TSAN_OPTIONS": "halt_on_error=1:ignore_noninstrumented_modules=1"},
        THREAD_TESTS,
        [
            Canary(
                LOCK_BUG,
                f"tests/reference/test_threads.py::{LOCK_TEST}",
                "ThreadSanitizer: data race",
            )
        ],
    ),
}

# Captured file descriptors would swallow a report. The reference is left out by its parameter's id.
PYTEST = ["-m", "pytest", "-q", "--capture=sys", "-k", "not reference- and not reference]"]


def gcc_library(name: str) -> str:
    path = subprocess.check_output(["gcc", f"-print-file-name={name}"], text=True).strip()
    if not Path(path).is_absolute():
        sys.exit(f"gcc has no {name}")
    return path


def require_caught(tree: Scratch, flags: str, canary: Canary) -> None:
    with tree.seeded(canary.bug):
        tree.build(flags)
        result = tree.python(*PYTEST, canary.test, capture_output=True)
    if result.returncode == 0 or canary.report not in result.stderr:
        sys.exit(f"{result.stdout}{result.stderr}\nthe bug seeded in {canary.bug.path} was missed")
    print(f"caught the bug seeded in {canary.bug.path}: {canary.report}")


def main(name: str) -> None:
    sanitizer = SANITIZERS[name]
    require_programs("gcc", "gcc")
    # The runtime must be loaded first, and must find the C++ exceptions that pyarrow throws.
    preload = f"{gcc_library(sanitizer.runtime)} {gcc_library('libstdc++.so.6')}"
    with scratch() as tree:
        tree.build(sanitizer.flags)
        tree.environment.update(sanitizer.settings, LD_PRELOAD=preload)
        tree.require_own_extension()
        if tree.python(*PYTEST, *sanitizer.tests).returncode:
            sys.exit(f"the tests failed under the {name} sanitizer")
        for canary in sanitizer.canaries:
            require_caught(tree, sanitizer.flags, canary)


if __name__ == "__main__":
    main(sys.argv[1])
