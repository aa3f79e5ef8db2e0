"""Choosing a backend, and an instruction set."""

import pytest

from structures import run_python
from veribloom_fastpath import simd

NO_EXTENSION = "import sys; sys.modules['veribloom_fastpath'] = None"
REPORT = """
import warnings
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    try:
        import veribloom, veribloom._backend
        veribloom.BloomFilter(10).add("a")
        print(veribloom.BACKEND, veribloom.BloomFilter.__module__.split(".")[0])
    except ImportError as error:
        print("ImportError:", error)
for warning in caught:
    print(f"{warning.category.__name__}: {warning.message}")
"""


@pytest.mark.parametrize(
    ("wanted", "chosen"), [("", "fastpath"), ("fastpath", "fastpath"), ("reference", "reference")]
)
def test_the_backend_is_chosen_quietly(wanted, chosen):
    assert run_python(REPORT, VERIBLOOM_BACKEND=wanted) == f"{chosen} veribloom_{chosen}"


def test_without_the_extension_there_is_one_warning():
    chosen, warning = run_python(NO_EXTENSION + REPORT, VERIBLOOM_BACKEND="").splitlines()
    assert chosen == "reference veribloom_reference"
    assert warning.startswith("RuntimeWarning: veribloom is using its slow pure-Python reference")


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        ("pass", "reinstall it with a C compiler"),
        ("sys.maxsize = 2**31 - 1", "a little-endian 64-bit machine"),
    ],
)
def test_the_warning_gives_the_true_reason(setting, reason):
    unbuilt = f"import sys; sys.modules['veribloom_fastpath._kernels'] = None; {setting}"
    _, warning = run_python(unbuilt + REPORT, VERIBLOOM_BACKEND="").splitlines()
    assert reason in warning
    assert ("compiler" in warning) == ("compiler" in reason)


@pytest.mark.parametrize("first", ["", "import veribloom"])
def test_a_subinterpreter_as_under_mod_wsgi_gets_the_fast_path(first):
    pytest.importorskip("_testcapi")
    inner = "import veribloom as v; f = v.BloomFilter(9); f.add(1)\n"
    inner += "print(v.BACKEND, 1 in f, f == f, flush=True)"
    twice = f"for _ in range(2): _testcapi.run_in_subinterp({inner!r})"
    code = "\n".join(["import _testcapi", first, twice, inner])
    assert run_python(code, VERIBLOOM_BACKEND="").splitlines() == ["fastpath True True"] * 3


def test_asking_for_the_reference_needs_no_extension_and_no_warning():
    output = run_python(NO_EXTENSION + REPORT, VERIBLOOM_BACKEND="reference")
    assert output == "reference veribloom_reference"


@pytest.mark.parametrize("wanted", ["fastpath", "turbo"])
def test_a_backend_that_cannot_load_is_an_error(wanted):
    output = run_python(NO_EXTENSION + REPORT, VERIBLOOM_BACKEND=wanted)
    assert output.startswith("ImportError: VERIBLOOM_BACKEND")
    assert wanted in output


def test_the_environment_forces_an_instruction_set(level):
    code = "from veribloom_fastpath import simd; print(simd.current())"
    assert run_python(code, VERIBLOOM_SIMD=level) == simd.current() == level


def test_an_unknown_instruction_set_is_an_error():
    code = """
        try:
            import veribloom
        except (ImportError, ValueError) as error:
            print(error)
    """
    assert "mmx" in run_python(code, VERIBLOOM_SIMD="mmx", VERIBLOOM_BACKEND="")


def test_use_restores_the_instruction_set():
    before = simd.current()
    for level in simd.available():
        with pytest.raises(ZeroDivisionError), simd.use(level):
            raise ZeroDivisionError
        assert simd.current() == before
