"""The laws over random and directed histories, for each structure on each backend.

The laws and the histories are those of `veribloom.audit`, which users run too.
Set LAW_EFFORT=10 for ten times as many histories.
"""

import os

import pytest

from veribloom.audit import audit
from veribloom.audit.impl.histories import plans
from veribloom.audit.impl.rate import measure
from veribloom.audit.impl.run import HISTORY_LAWS

PATIENT = {"time_limit": 3000, "timeout": 120}  # no outcome may depend on the machine's speed
EFFORT = float(os.environ.get("LAW_EFFORT", "1"))
OURS = "examples.adapters.for_veribloom"

ALL = ["no-false-negatives", "equal-keys", "batch-is-loop", "round-trip", "damage-refused"]
MUTABLE = [*ALL, "refusal-changes-nothing", "threads-lose-nothing"]
BLOOM = [*MUTABLE, "rate-kept", "monotone", "order-free", "union-exact"]
COUNTING = [*MUTABLE, "rate-kept", "safe-delete", "counters-count", "union-exact"]
CUCKOO = [*MUTABLE, "safe-delete", "kick-conserves"]
WITHIN_CAPACITY = ["equal-keys", "rate-kept", "damage-refused", "threads-lose-nothing"]
STRUCTURES = {
    "bloom": ("veribloom:BloomFilter", BLOOM),
    "blocked": ("veribloom:BlockedBloomFilter", BLOOM),
    "counting": (f"{OURS}:Counting", COUNTING),
    "cuckoo_filter": (f"{OURS}:Cuckoo", [*CUCKOO, "rate-kept"]),
    "cuckoo_set": (f"{OURS}:IntSet", [*CUCKOO, "exact"]),
    "scalable": (f"{OURS}:Scalable", [*MUTABLE, "rate-kept", "monotone"]),
    "fuse": (f"{OURS}:Fuse", [*ALL, "rate-kept"]),
    "rotating": ("veribloom:RotatingBloomFilter", WITHIN_CAPACITY),
    "wide-rotating": ("law_adapters:WideRotating", sorted(HISTORY_LAWS.intersection(MUTABLE))),
    "tiny-bloom": ("law_adapters:TinyBloom", sorted(HISTORY_LAWS.intersection(BLOOM))),
    "tiny-counting": ("law_adapters:TinyCounting", sorted(HISTORY_LAWS.intersection(COUNTING))),
}


@pytest.mark.law("no-false-negatives", "equal-keys", "rate-kept", "batch-is-loop", "round-trip")
@pytest.mark.law("refusal-changes-nothing", "damage-refused", "threads-lose-nothing", "monotone")
@pytest.mark.law("order-free", "union-exact", "counters-count", "safe-delete")
@pytest.mark.law("kick-conserves", "exact")
@pytest.mark.parametrize(("target", "laws"), STRUCTURES.values(), ids=list(STRUCTURES))
def test_a_strict_audit_passes(backend, target, laws, monkeypatch):
    name = backend.__name__.removeprefix("veribloom_")
    monkeypatch.setenv("VERIBLOOM_BACKEND", name)
    # Each container at a few sizes, which keeps this quick.
    monkeypatch.setattr(plans, "SMALL_SIZES", [0, 1, 65])
    monkeypatch.setattr(plans, "MIDDLE_SIZES", [257])
    monkeypatch.setattr(plans, "LARGE_SIZES", [])
    if name == "reference":  # it has the fast path's bytes, and a rate takes it long to measure
        laws = [law for law in laws if law != "rate-kept"]
    effort = EFFORT * (0.08 if name == "reference" else 0.2)
    report = audit(target, laws=[*laws, "invariants"], effort=effort, **PATIENT)
    assert {result.status for result in report.results} == {"passed"}, str(report)


@pytest.mark.law("rate-kept")
def test_a_bloom_filter_has_no_fault_of_scale(monkeypatch):
    monkeypatch.setenv("VERIBLOOM_BACKEND", "fastpath")
    monkeypatch.setattr(measure, "SETTINGS", [])
    report = audit("veribloom:BloomFilter", laws=["rate-kept"], **PATIENT)
    assert [row[-1] for table in report.tables for row in table.rows] == ["ok"] * 6, str(report)


@pytest.mark.law("backends-agree")
def test_the_backends_agree_under_the_auditors_comparison():
    report = audit(
        "veribloom_reference:CountingBloomFilter",
        against="veribloom_fastpath:CountingBloomFilter",
        laws=["backends-agree"],
        effort=0.02,
        **PATIENT,
    )
    assert report["backends-agree"].status == "passed", str(report)


@pytest.mark.parametrize(
    ("adapter", "events"),
    [
        ("WatchedCounting", {"a remove at saturation"}),
        ("WatchedCuckoo", {"an eviction chain", "a rollback"}),
        ("WatchedIntSet", {"a rehash"}),
    ],
)
def test_random_histories_alone_reach_the_rare_paths(adapter, events, monkeypatch, tmp_path):
    log = tmp_path / "reached"
    log.touch()
    monkeypatch.setenv("VERIBLOOM_BACKEND", "reference")
    monkeypatch.setenv("REACHED", str(log))
    monkeypatch.setattr(plans, "directed", lambda effort: ())
    monkeypatch.setattr(plans, "of_class", lambda keys, promised: ())
    assert audit(f"law_adapters:{adapter}", laws=["safe-delete"], effort=0.4, **PATIENT).passed
    assert set(log.read_text().splitlines()) == events
