"""The adapters in examples/ build, and their libraries can be audited through them."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest
from auditing import pipe, quick_program

from veribloom.audit.impl.rate import measure

ADAPTERS = Path(__file__).parents[3] / "examples" / "adapters"
GUAVA, GOPATH = "/usr/share/java/guava.jar", "/usr/share/gocode"
GO = {**os.environ, "GO111MODULE": "off", "GOPATH": GOPATH}


def need(program, path, packages):
    if not (shutil.which(program) and os.path.exists(path)):
        pytest.skip(f"it needs Debian's {packages}")


def libbloom(folder):
    need("cc", "/usr/include/bloom.h", "libbloom-dev")
    flags = "-O2", "-Wall", "-Wextra", "-Werror"
    subprocess.check_call(["cc", *flags, "-o", folder / "a", ADAPTERS / "libbloom.c", "-lbloom"])
    return [str(folder / "a")]


def leveldb(folder):
    need("c++", "/usr/include/leveldb/filter_policy.h", "g++ and libleveldb-dev")
    flags = "-Wall", "-Wextra", "-Werror"
    subprocess.check_call(["c++", *flags, "-o", folder / "a", ADAPTERS / "leveldb.cc", "-lleveldb"])
    return [str(folder / "a")]


def guava(folder):
    need("javac", GUAVA, "default-jdk-headless and libguava-java")
    subprocess.check_call(["javac", "-cp", GUAVA, "-d", folder, ADAPTERS / "Guava.java"])
    return ["java", "-cp", f"{GUAVA}:{folder}", "Guava"]


def go(folder, name, library, package):
    need("go", f"{GOPATH}/src/github.com/{library}", f"golang-go and golang-github-{package}-dev")
    subprocess.check_call(["go", "build", "-o", folder / "a"], cwd=ADAPTERS / name, env=GO)
    return [str(folder / "a")]


def gobloom(folder):
    return go(folder, "gobloom", "bits-and-blooms/bloom/bloom.go", "willf-bloom")


@pytest.mark.parametrize("build", [libbloom, guava, gobloom])
def test_a_bloom_filter_keeps_its_keys(build, tmp_path):
    report = quick_program(build(tmp_path), "no-false-negatives", "monotone", key_type="bytes")
    assert [result.status for result in report.results] == ["passed", "passed"], str(report)


def test_a_static_filter_keeps_its_keys_and_its_rate_is_measured(tmp_path, monkeypatch):
    monkeypatch.setattr(measure, "SETTINGS", measure.SETTINGS[8:9])
    report = quick_program(leveldb(tmp_path), "no-false-negatives", "rate-kept", effort=0.1)
    assert report["no-false-negatives"].status == "passed", str(report)
    assert report.tables[0].rows[0][6] == pytest.approx(0.0084, rel=0.4)  # 10 bits and 6 hashes


def test_libblooms_rate_is_measured(tmp_path):
    (table,) = quick_program(libbloom(tmp_path), "rate-kept", effort=0.3).tables
    rates = [row[6] for row in table.rows if row[:2] == [1000, 0.01]]
    assert rates == [pytest.approx(0.01, rel=0.3)] * 2


def test_a_cuckoo_filter_that_drops_a_key_when_full(tmp_path):
    command = go(tmp_path, "gocuckoo", "seiflotfy/cuckoofilter", "seiflotfy-cuckoofilter")
    findings = quick_program(command, "refusal-changes-nothing").results[0].findings
    assert any(reply == "0" for each in findings for _, reply in pipe(each.script, command))
