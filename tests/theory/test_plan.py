"""`veribloom plan` describes the filters that the constructors then make."""

import json
from pathlib import Path

import pytest

import veribloom
from shell import runner
from veribloom import analysis
from veribloom.cli._filters import KINDS
from veribloom.cli._group import group


def run(line):
    return runner().invoke(group, ["plan", *line.split()])


def planned(line):
    result = run(f"{line} --json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def exact_plans(line):
    return [(kind, plan) for kind, plan in planned(line)["plans"].items() if kind != "ribbon"]


def make(kind, capacity, error_rate):
    return getattr(veribloom, KINDS[kind])(
        range(capacity) if kind in ("fuse", "ribbon") else capacity, error_rate
    )


def test_a_billion_keys_in_a_gigabyte():
    lines = run("--keys 1e9 --memory 1GB").stdout.splitlines()
    assert " ".join(lines[1].split()) == "bloom 1,000,000,000 2.16% 1 GB 8.00 k = 6 add, merge"
    assert lines[-2].startswith("fuse: needs at least 1,125,")
    bloom = planned("--keys 1e9 --memory 1GB")["plans"]["bloom"]
    assert bloom["error_rate"] == pytest.approx(0.02157714148, rel=1e-5)
    assert 0.99999e9 < bloom["nbytes"] <= 1e9


def test_the_manual_shows_what_is_printed():
    docs, line = Path(__file__).parents[2] / "docs", "--keys 1e9 --memory 1GB"
    assert f"plan {line}\n{run(line).stdout}```" in (docs / "theory.md").read_text()
    sizes = [round(analysis.optimal_shape(keys, 0.01)[0] / 8e9) for keys in (1e10, 1e11)]
    assert "| The folder | `F` | {} GB | {} GB |".format(*sizes) in (docs / "dask.md").read_text()


@pytest.mark.parametrize(
    "line",
    ["--keys 1000 --error-rate 1%", "--keys 1000 --memory 4KiB", "--error-rate 1e-4 --memory 3kB"],
)
def test_each_plan_is_what_its_constructor_makes(line):
    plans = planned(line)["plans"]
    assert list(plans) == list(KINDS)
    ribbon = plans.pop("ribbon")  # whose size varies with the keys
    made = make("ribbon", ribbon["capacity"], ribbon["error_rate"])
    assert made.nbytes == pytest.approx(ribbon["nbytes"], rel=0.07)
    for kind, plan in plans.items():
        made = make(kind, plan["capacity"], plan["error_rate"])
        assert (made.nbytes, made._shape) == (plan["nbytes"], tuple(plan["shape"].values()))


def test_one_more_key_would_not_fit():
    for kind, plan in exact_plans("--error-rate 1% --memory 2kB"):
        assert plan["error_rate"] <= 0.01
        assert plan["nbytes"] <= 2000 < make(kind, plan["capacity"] + 1, 0.01).nbytes


def test_a_lower_rate_would_not_fit():
    for kind, plan in exact_plans("--keys 1000 --memory 2kB"):
        assert plan["nbytes"] <= 2000 < make(kind, 1000, plan["error_rate"] * 0.9999).nbytes


def test_the_rates_are_those_of_the_analysis():
    plans = planned("--keys 1000 --error-rate 1%")["plans"]
    shapes = {kind: list(plan["shape"].values()) for kind, plan in plans.items()}
    assert {kind: plan["error_rate"] for kind, plan in plans.items()} == pytest.approx(
        {
            "bloom": analysis.false_positive_rate(9600, 7, 1000),
            "blocked": analysis.blocked_rate(*shapes["blocked"], 1000),
            "counting": analysis.false_positive_rate(9600, 7, 1000),
            "cuckoo": analysis.cuckoo_rate(*shapes["cuckoo"], 1000),
            "scalable": 0.01,
            "fuse": analysis.fuse_rate(8),
            "ribbon": 0.01,
        }
    )


def test_ample_memory_is_not_spent_below_the_digest_floor():
    bloom = planned("--keys 1e6 --memory 1TB")["plans"]["bloom"]
    assert 1e6 / 2**64 < bloom["error_rate"] < 2.001e6 / 2**64
    assert bloom["nbytes"] < 1e7


@pytest.mark.parametrize(
    ("line", "best"),
    [
        ("--keys 1e6 --error-rate 1%", "ribbon"),
        ("--keys 10 --error-rate 1%", "bloom"),
        ("--keys 1e9 --memory 1GB", "ribbon"),
        ("--keys 10 --memory 40", "bloom"),
        ("--error-rate 0.4% --memory 1MB", "ribbon"),
        ("--error-rate 1% --memory 16", "bloom"),
    ],
)
def test_the_best_row_is_recommended(line, best):
    assert planned(line)["recommended"] == best
    assert run(line).stdout.endswith(f"recommended: {best}\n")


def test_a_kind_that_cannot_do_it_says_why():
    result = planned("--keys 1000 --error-rate 1e-12")
    assert "fuse" not in result["plans"]
    assert "widest fingerprints" in result["impossible"]["fuse"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "exactly two"),
        ("--keys 5", "exactly two"),
        ("--keys 5 --error-rate 1% --memory 1GB", "exactly two"),
        ("--keys 1e9 --memory 1kB", "needs at least"),
        ("--error-rate 1% --memory 1", "needs at least 8 bytes"),
        ("--keys 1e9 --error-rate 1e-12", "out of reach"),
        ("--keys 1e9 --memory lots", "not a size"),
    ],
)
def test_misuse_gets_one_line_and_status_2(line, message):
    result = run(line)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
