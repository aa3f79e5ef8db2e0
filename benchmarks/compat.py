"""`veribloom.compat` beside the libraries that it stands in for, call by call.

`python -m benchmarks.speed compat --write` refills the two tables under "The stand-ins" in
docs/speed.md, in under a minute.
"""

import copy
import hashlib
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pybloom_live
import rbloom
import xxhash

from veribloom.compat import pybloom_live as our_pybloom_live
from veribloom.compat import rbloom as our_rbloom

from .report import Table
from .rounds import Sample, alternate
from .workloads import ask_each, call_add, make_keys, nanoseconds, own_copy

SMALL = 1000  # the capacity of a small filter

# Each is timed as a statement. `a` and `b` are filters that hold keys, with `a <= b`.
CALLS = [
    *("Bloom(n, 0.01)", "Bloom(n, 0.01, h)", "Bloom(expected_items=n, false_positive_rate=0.01)"),
    *("a | b", "a & b", "b |= a", "a &= b", "a.union(b)", "a.intersection(b)", "b.update(a)"),
    *("a.intersection_update(b)", "a == same", "a != b", "a <= b", "a < b", "b >= a", "b > a"),
    *("a.issubset(b)", "b.issuperset(a)", "b.issuperset(few)", "a.update(few)", "a.copy()"),
    *("empty.clear()", "bool(a)", "bool(empty)", "a.approx_items", "a.size_in_bits"),
    *("a.hash_func", "repr(a)", "kept.save_bytes()", "Bloom.load_bytes(data, h)"),
    *("kept.save(path)", "Bloom.load(path, h)"),
]

Trial = Callable[[Any], float]  # from a class to nanoseconds


def measure(count: int, rounds: int) -> list[Table]:
    def compare(trial: Trial, classes: tuple[Any, Any]) -> tuple[Sample, Sample]:
        ours, theirs = alternate({cls: partial(trial, cls) for cls in classes}, rounds).values()
        return ours, theirs / ours

    plain = our_pybloom_live.BloomFilter, pybloom_live.BloomFilter
    scalable = our_pybloom_live.ScalableBloomFilter, pybloom_live.ScalableBloomFilter
    blooms = our_rbloom.Bloom, rbloom.Bloom
    # pybloom-live takes seconds for a million keys, so it gets at most a tenth of them.
    fewer, text, every = max(count // 10, 100), ["str"], ["str", "int", "numpy"]
    cases = [
        (
            f"pybloom-live, {n:,} keys at {100 * rate:g}% ({hash_name(n, rate)})",
            plain,
            keyed(n, [n, rate], forms, 10_000),
        )
        for n, rate, forms in [  # one for each hash that it picks; its default rate is 0.1%
            *((fewer // 5, 0.01, text), (fewer // 5, 0.001, text), (fewer, 0.01, text)),
            *((fewer, 0.001, every), (fewer, 0.0001, text)),
        ]
    ]
    cases += [
        (f"Its scalable filter, grown to {fewer:,}", scalable, keyed(fewer, [], text, 10_000)),
        ("The same, in one stage", scalable, keyed(fewer, [fewer], text, 10_000)),
        (f"rbloom, {count:,} keys at 1%", blooms, keyed(count, [count, 0.01], every, 100_000)),
        ("With SHA-256 as `hash_func`", blooms, keyed(fewer, [fewer, 0.01, sha256], text, 5000)),
    ]
    rows = []
    for title, classes, works in cases:
        for work, trials in works.items():
            times, ratios = zip(*(compare(trial, classes) for trial in trials), strict=True)
            rows.append(
                [title, work, " / ".join(map(str, times)), *(r.with_spread for r in ratios)]
            )
            title = ""
    sizes = {SMALL: max(count // 500, 1), count: 10}  # and how often each call is repeated
    with tempfile.TemporaryDirectory() as folder:
        calls = [
            [
                f"`{statement}`".replace("|", "\\|"),
                *(
                    compare(partial(call, statement, *size, folder), blooms)[1].with_spread
                    for size in sizes.items()
                ),
            ]
            for statement in CALLS
        ]
    columns = ["Original", "Work", "Our ns per key", "Add", "Hit", "Miss"]
    return [
        Table("The stand-ins: times faster than the original", columns, rows),
        Table(
            "rbloom's other calls: times faster", ["Call", *(f"{n:,} keys" for n in sizes)], calls
        ),
    ]


def hash_name(capacity: int, rate: float) -> str:
    return str(pybloom_live.BloomFilter(capacity, rate).hashfn.__name__.removeprefix("openssl_"))


def sha256(key: str) -> int:
    return int.from_bytes(hashlib.sha256(key.encode()).digest()[:16], signed=True)


def xxh3(key: str) -> int:
    return xxhash.xxh3_128_intdigest(key.encode()) - 2**127


def keyed(
    capacity: int, arguments: list[Any], forms: list[str], most: int
) -> dict[str, list[Trial]]:
    """Trials of up to `most` keys, on a filter that is nine tenths full.

    Where the original has no batch call, it runs the loop that its users write.
    """
    held = capacity * 9 // 10
    count = max(min(most, capacity - held), 1)

    @cache
    def filled(cls: Any, form: str) -> Any:
        update(structure := cls(*arguments), make_keys(form, held))
        return structure

    @cache
    def spread(form: str, absent: bool) -> Any:
        return make_keys(form, held, absent)[:: max(held // count, 1)][:count]

    def sample(form: str, absent: bool) -> Any:
        """New objects, side by side in memory and with no cached hash."""
        keys = spread(form, absent)
        if form == "str":
            return "\n".join(keys).split("\n")
        return np.array(keys) if form == "numpy" else np.array(keys).tolist()

    def adding(work: Any, form: str, cls: Any) -> float:
        original = filled(cls, form)  # pybloom-live's `copy` would reset its count
        structure = copy.deepcopy(original) if hasattr(original, "tofile") else original.copy()
        return nanoseconds(own_copy(work), structure, sample(form, True)) / count

    def asking(work: Any, form: str, absent: bool, cls: Any) -> float:
        return nanoseconds(own_copy(work), filled(cls, form), sample(form, absent)) / count

    kinds = [("One", call_add, ask_each), ("Batch of", update, ask_many)]
    return {
        f"{name} `{form}`": [
            partial(adding, add, form),
            *(partial(asking, ask, form, absent) for absent in (False, True)),
        ]
        for form in forms
        for name, add, ask in kinds[form == "numpy" :]
    }


def update(structure: Any, keys: Any) -> None:
    if hasattr(structure, "update"):
        structure.update(keys)
    else:
        call_add(structure, keys)


def ask_many(structure: Any, keys: Any) -> object:
    if hasattr(structure, "contains_many"):
        return structure.contains_many(keys)
    return [key in structure for key in keys]


@cache
def half_and_full(cls: Any, capacity: int) -> tuple[Any, Any]:
    half = cls(capacity, 0.01).union(range(capacity // 2))
    return half, half.union(range(capacity))


def call(statement: str, capacity: int, repeats: int, folder: str, cls: Any) -> float:
    a, b = (each.copy() for each in half_and_full(cls, capacity))
    kept = cls(capacity, 0.01, xxh3)
    names = {"Bloom": cls, "n": capacity, "h": xxh3, "kept": kept, "data": kept.save_bytes()}
    names |= {"a": a, "same": a.copy(), "b": b, "few": list(range(8))}
    names |= {"empty": cls(capacity, 0.01), "path": str(Path(folder, "filter"))}
    if "path" in statement:
        kept.save(names["path"])
        repeats = min(repeats, 10)
    scope: dict[str, Any] = {}
    exec(f"def run({', '.join(names)}):\n for _ in range({repeats}): {statement}", scope)
    return nanoseconds(scope["run"], *names.values()) / repeats
