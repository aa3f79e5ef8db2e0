"""spec/c_functions.md lists every C function, and the theorems still fit the source."""

import re

from proofs.c.engine import CTheorem
from proofs.c.engine.compiler import KERNELS
from proofs.reporting import catalog
from tools import c_functions
from tools.c_functions import EQUAL, PAGE, TESTED

# Each is settled by the target, and the theorems compile for both targets.
KNOWN_CONDITIONS = {"__x86_64__", "__ARM_NEON", "batch_block_add"}
KNOWN_CONDITIONS |= {"__BYTE_ORDER__", "__ORDER_LITTLE_ENDIAN__", "__SIZEOF_POINTER__"}


def test_no_function_has_dropped_a_class():
    assert c_functions.dropped(PAGE.read_text(), c_functions.rows()) == []


def test_every_function_is_listed():
    expected = c_functions.page(c_functions.rows())
    assert PAGE.read_text() == expected, "run `python -m tools.c_functions`"


def test_a_drop_is_noticed():
    was, now = ({("a.c", "f"): (kind, "")} for kind in (EQUAL, TESTED))
    assert c_functions.dropped(c_functions.page(now), was) == []
    assert c_functions.dropped(c_functions.page(was), now) == [
        "f in a.c was proved equal, and is now tested only"
    ]


def test_functions_are_told_from_all_else_with_braces():
    source = """
        #define EACH(x) \\
            do_it(x) { }
        typedef struct { int a; } s;
        const s *const one = &(const s){.a = f(1)};
        int declared(void);
        __attribute__((target(x))) static int
        first(int (*callback)(int), int n) { if (n) { return callback(n); } }
        static s second(void) { return (s){0}; }
    """
    assert [*c_functions.defined(source)] == ["first", "second"]


def test_no_seeded_bug_is_stale():
    theorems = [each for each in catalog.theorems().values() if isinstance(each, CTheorem)]
    bugs = {bug for theorem in theorems for bug in theorem.bugs}
    assert [str(b) for b in bugs if (KERNELS / b.file).read_text().count(b.old) != 1] == []


def test_proved_code_does_not_ask_which_compiler_reads_it():
    """The theorems are about the source as clang reads it, and most users build with gcc."""
    files = {file for (file, _), (kind, _) in c_functions.rows().items() if kind != TESTED}
    for file in files | {"kernels/filters/unrolled.h"}:
        conditions = re.findall(r"(?m)^\s*#\s*(?:el)?if\w*(.*)", c_functions.code_of(file))
        assert set(re.findall(r"[A-Za-z_]\w*", " ".join(conditions))) <= KNOWN_CONDITIONS, file
        assert "__builtin_constant_p" not in c_functions.code_of(file)
