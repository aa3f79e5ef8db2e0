"""Lookups from two threads, on a Python with no GIL: `python -m benchmarks.free_threaded`."""

import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import veribloom_fastpath as fast

from .report import Table
from .rounds import ROUNDS, alternate
from .workloads import ask_each, make_keys, nanoseconds

COUNT, PASSES = 10**6, 4


def _ask(structure: Any, call: str, keys: list[str]) -> None:
    for _ in range(PASSES):
        ask_each(structure, keys) if call == "`in`" else structure.contains_many(keys)


def _time(threads: int, structure: Any, call: str) -> float:
    keys = make_keys("str", COUNT)
    halves = [keys[: COUNT // 2], keys[COUNT // 2 :]]
    with ThreadPoolExecutor(threads) as pool:
        return nanoseconds(lambda: list(pool.map(partial(_ask, structure, call), halves)))


def main() -> None:
    if getattr(sys, "_is_gil_enabled", lambda: True)():
        sys.exit("this benchmark needs a free-threaded Python")
    rows = []
    for cls in (fast.BloomFilter, fast.BlockedBloomFilter, fast.CuckooFilter):
        structure = cls(COUNT)
        structure.update(make_keys("str", COUNT))
        for call in ("`in`", "`contains_many` of a list"):
            trials = {threads: partial(_time, threads, structure, call) for threads in (1, 2)}
            one, two = (each / (PASSES * COUNT) for each in alternate(trials, ROUNDS).values())
            rows.append([cls.__name__, call, str(one), str(two), (one / two).with_spread])
    columns = ["Filter", "Call", "One thread, ns per key", "Two threads", "Times faster"]
    print(Table(f"Strings that are present, on CPython {sys.version.split()[0]}t", columns, rows))


if __name__ == "__main__":
    main()
