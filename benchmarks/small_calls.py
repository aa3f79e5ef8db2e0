"""Calls on small filters and short lists, in which the call itself is most of the work."""

import itertools
import pickle
import timeit
from functools import partial
from typing import Any

import rbloom

import veribloom_fastpath as fast

from .report import Table
from .rounds import alternate
from .workloads import make_keys

CAPACITY = 1000
# Our statement and rbloom's. `size()` gives each capacity from 1,000 on only once.
CALLS = {
    "`update` of 8 keys": ("f.update(keys)", "f.update(keys)"),
    "`contains_many` of 8 keys": ("f.contains_many(keys)", "[key in f for key in keys]"),
    "A new filter": ("cls(1000, 0.01)", "cls(1000, 0.01)"),
    "A new filter, of a size not seen before": ("cls(size(), 0.01)", "cls(size(), 0.01)"),
    "A new blocked filter, of a size not seen before": (
        "blocked(size(), 0.01)",
        "cls(size(), 0.01)",
    ),
    "`copy`": ("f.copy()", "f.copy()"),
    "Union": ("f | g", "f | g"),
    "Intersection": ("f & g", "f & g"),
    "`from_bytes`": ("load(data)", "load(data, hash_func)"),
}


def measure(count: int, rounds: int) -> list[Table]:
    rows = []
    for title, statements in CALLS.items():
        number = max(1, count // (5000 if "not seen" in title else 50))
        trials = {
            name: partial(_time, statement, names(), number)
            for name, statement, names in zip("ab", statements, (_ours, _theirs), strict=True)
        }
        ours, theirs = alternate(trials, rounds).values()
        rows.append([title, str(ours), str(theirs), (theirs / ours).with_spread])
    columns = ["Call", "BloomFilter, ns", "rbloom, ns", "Times faster"]
    return [Table(f"Small calls, on filters for {CAPACITY:,} keys", columns, rows)]


def _time(statement: str, names: dict[str, Any], number: int) -> float:
    return 1e9 * timeit.timeit(statement, number=number, globals=names) / number


def _common(cls: Any) -> dict[str, Any]:
    f, g, keys = cls(CAPACITY, 0.01), cls(CAPACITY, 0.01), make_keys("str", 8)
    f.update(keys[:4])
    return {
        "cls": cls,
        "f": f,
        "g": g,
        "keys": keys,
        "size": itertools.count(CAPACITY + 1).__next__,
    }


def _ours() -> dict[str, Any]:
    names = _common(fast.BloomFilter)
    stored = {"load": fast.from_bytes, "data": names["f"].to_bytes()}
    return names | stored | {"blocked": fast.BlockedBloomFilter}


def _theirs() -> dict[str, Any]:
    def hash_func(key: object) -> int:  # rbloom stores only a filter with a hash of its own
        return len(pickle.dumps(key))

    data = rbloom.Bloom(CAPACITY, 0.01, hash_func).save_bytes()
    return _common(rbloom.Bloom) | {
        "load": rbloom.Bloom.load_bytes,
        "data": data,
        "hash_func": hash_func,
    }
