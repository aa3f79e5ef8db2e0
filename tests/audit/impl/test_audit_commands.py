"""`veribloom audit impl`, `audit` and `law_tests`, as their users call them."""

import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
import sound_filters as sound
from auditing import quick

from shell import runner
from veribloom.audit import AuditError
from veribloom.audit.impl.rate import measure
from veribloom.audit.impl.subject import process
from veribloom.cli._group import group

pytestmark = pytest.mark.usefixtures("few_inputs")

QUICK = ["--effort=0.01", "--time-limit=3000", "--timeout=120"]
HERE = Path(__file__).parent


def impl(*arguments):
    return runner().invoke(group, ["audit", "impl", *QUICK, *map(str, arguments)])


def python(folder, *arguments):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(HERE)},
        capture_output=True,
        text=True,
        timeout=600,
        check=False,
    )


def test_a_violation_exits_with_1_and_writes_every_form(tmp_path):
    junit, html = tmp_path / "report.xml", tmp_path / "report.html"
    options = "--law=safe-delete", "--json", "--junit", junit, "--html", html
    result = impl("broken_filters:LowersSaturated", *options)
    assert result.exit_code == 1
    assert [(r["law"], r["status"]) for r in json.loads(result.stdout)["results"]] == [
        ("safe-delete", "violated")
    ]
    assert "directed histories" in result.stderr
    assert "assert key(50) in f" in ElementTree.parse(junit).find(".//failure").text
    assert "assert key(50) in f" in html.read_text(encoding="utf-8")


@pytest.mark.parametrize(("options", "status"), [([], 0), (["--strict"], 1)])
def test_only_a_strict_audit_fails_on_a_warning(options, status):
    result = impl("broken_filters:Unchecked", "--law=damage-refused", *options)
    assert result.exit_code == status
    assert "WARNING      damage-refused" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["rbloom"], "expected MODULE:FACTORY"),
        (["os; print(1):x"], "expected MODULE:FACTORY"),
        (["no_such_module:make"], "No module named 'no_such_module'"),
        (["sound_filters:Absent"], "cannot import name 'Absent'"),
        (["builtins:divmod"], "no attribute 'add'"),
        (["sound_filters:Bloom", "--key-type=int"], "another key type"),
        (["sound_filters:Bloom", "--law=safe-delete"], "It needs `remove`"),
        (["sound_filters:Bloom", "--law=nonsense"], "nonsense"),
        (["sound_filters:Bloom", "--effort=nan"], "effort must be"),
        (["sound_filters:Bloom", "--memory=1KiB"], "memory must be"),
        (["sound_filters:Bloom", "--html=no/such/folder/x"], "no folder"),
        (["sound_filters:Bloom", "--against=broken_filters:CrashesAtOnce"], "on its own first"),
    ],
)
def test_misuse_exits_with_2(arguments, words):
    result = impl(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr.splitlines()[-1]


def test_it_runs_without_process_groups(monkeypatch):
    """As it must on Windows."""
    monkeypatch.setattr(process, "os", SimpleNamespace(**{**vars(os), "name": "nt"}))
    result = quick("broken_filters:Hangs", "no-false-negatives", key_type="int", timeout=2)
    assert "did not return" in result["no-false-negatives"].findings[0].message


def test_a_factory_that_no_child_can_import():
    with pytest.raises(AuditError, match="top level of a module"):
        quick(lambda capacity, error_rate: set())


def test_a_slow_filter_is_cut_short_and_not_accused(monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", [measure.SETTINGS[0], measure.SETTINGS[-1]])
    report = quick(sound.Slow, "rate-kept", time_limit=12, timeout=5)
    assert report["rate-kept"].status == "passed"
    assert [row[-1] for row in report.tables[0].rows] == ["ok", "unfinished"]
    assert "capacity 2,000" in report.facts["cut short, by time or by repeated crashes"]
    assert str(report).endswith("; cut short. A PASS is evidence, not proof.")


def test_a_seed_repeats_an_audit_of_a_module_in_the_current_folder(tmp_path):
    (tmp_path / "mine.py").write_text("from broken_filters import UsesHash as make\n")
    command = "-B", "-m", "veribloom", "audit", "impl", "mine:make", *QUICK, "--effort=0.03"
    laws = "--law=rate-kept", "--law=round-trip"
    first, again, other = (
        python(tmp_path, *command, *laws, f"--seed={seed}").stdout.replace(f"seed: {seed}", "")
        for seed in (5, 5, 6)
    )
    assert "rates" in first
    assert first == again != other
    assert {path.name for path in tmp_path.iterdir()} <= {"mine.py", "__pycache__"}


def test_three_lines_give_one_test_for_each_law(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "from broken_filters import LowersSaturated\n"
        "from veribloom.audit import law_tests\n"
        "test_laws = law_tests(LowersSaturated, effort=0.01, time_limit=3000, timeout=120)\n"
    )
    output = python(tmp_path, "-m", "pytest", "-v", "--color=no").stdout
    assert "test_laws[no-false-negatives] PASSED" in output
    assert "test_laws[safe-delete] FAILED" in output
    assert "test_laws[union-exact] SKIPPED" in output
    assert "assert key(50) in f" in output
    assert "UserWarning: rate-kept" in output


def test_a_rate_that_was_never_measured_to_the_end_is_not_checked(monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", measure.SETTINGS[2:4])
    report = quick("broken_filters:WearsOut", "monotone", "rate-kept")
    assert [(row[4], row[-1]) for row in report.tables[0].rows] == [
        (1, "unfinished"),
        (0, "unfinished"),
    ]
    assert report["rate-kept"].status == "not checked"
    assert report["rate-kept"].notes[0].startswith("No measurement finished")
