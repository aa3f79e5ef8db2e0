"""What a secret costs: against rbloom, which has none, and against our own filter with none."""

from collections.abc import Callable
from functools import partial
from typing import Any

import rbloom

import veribloom_fastpath as fast

from .report import Table
from .rounds import alternate
from .workloads import add_each, ask_each, make_keys, nanoseconds, own_copy

SECRET = bytes(range(32))


def measure(count: int, rounds: int) -> list[Table]:
    keyed, plain = partial(fast.BloomFilter, count, secret=SECRET), partial(fast.BloomFilter, count)
    peer = partial(rbloom.Bloom, count, 0.01)
    rows = []
    for form, name, other in [
        ("str", "rbloom", peer),
        ("str", "no secret", plain),
        ("arrow", "no secret", plain),
        ("numpy", "no secret", plain),
    ]:
        for work in ("add", "hit", "miss"):
            trials = {make: partial(_time, make, form, work, count) for make in (keyed, other)}
            ours, theirs = (each / count for each in alternate(trials, rounds).values())
            title = {"str": "One string", "arrow": "Arrow strings", "numpy": "NumPy int64"}[form]
            rows.append(
                [f"{title}: {work}", name, str(ours), str(theirs), (ours / theirs).with_spread]
            )
    columns = ["Work", "Against", "With a secret, ns", "Theirs, ns", "Time over theirs"]
    return [Table(f"A BloomFilter with a secret, at {count:,} keys", columns, rows)]


def _time(make: Callable[[], Any], form: str, work: str, count: int) -> float:
    structure = make()
    if work != "add":
        structure.update(make_keys(form, count))
    keys = make_keys(form, count, work == "miss")
    if form != "str":
        return nanoseconds(structure.update if work == "add" else structure.contains_many, keys)
    if work == "add":
        return nanoseconds(own_copy(add_each), structure.add, keys)
    return nanoseconds(own_copy(ask_each), structure, keys)
