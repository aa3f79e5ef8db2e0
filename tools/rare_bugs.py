"""Show that the differential tests miss the C bugs that appear on one word in 2**64.

`make prove` refutes each of them.
"""

import sys
from contextlib import ExitStack

from proofs.c import blocked, bloom, cuckoo_filter, hashing, simd

from .scratch import Bug, scratch

BUGS = [
    hashing.RARE_MIX,
    bloom.RARE_SKIP,
    blocked.RARE_PROBE,
    simd.RARE_REDUCE,
    cuckoo_filter.RARE_LANE,
]
TESTS = ["tests/fastpath/test_differential.py", "tests/fastpath/test_c_kernels.py"]


def main() -> None:
    with scratch() as tree, ExitStack() as stack:
        for bug in BUGS:
            stack.enter_context(tree.seeded(Bug(f"fastpath/kernels/{bug.file}", bug.old, bug.new)))
        tree.build("-O1")
        tree.require_own_extension()
        if tree.python("-m", "pytest", "-q", "-x", *TESTS, *sys.argv[1:]).returncode:
            sys.exit("a test failed, so one of these bugs is not so rare")
    print("\n".join(f"the tests miss {bug}" for bug in BUGS))


if __name__ == "__main__":
    main()
