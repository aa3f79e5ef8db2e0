"""What has a peer or a method of its own: threads, the exact set, the fuse filter, start-up."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cykhash
import numpy as np

import veribloom_fastpath as fast

from .report import Table, Target
from .workloads import ask_each, make_keys, nanoseconds, own_copy

ROOT = Path(__file__).parents[1]
Result = tuple[list[list[str]], list[Target]]

# It runs in a process of its own, since pyfusefilter needs an older xxhash.
FUSE_PEER = """
import json, sys, pyfusefilter
from benchmarks.workloads import add_each, make_keys, nanoseconds
count, built = int(sys.argv[1]), []
times = [nanoseconds(lambda keys: built.append(pyfusefilter.Fuse8(keys)), make_keys("str", count))]
times += [nanoseconds(add_each, built[0].contains, make_keys("str", count, a)) for a in (0, 1)]
rate = sum(map(built[0].contains, make_keys("str", count, True))) / count
print(json.dumps([times, rate, built[0].size_in_bytes()]))
"""


def measure(count: int, repeat: int) -> tuple[Table, list[Target]]:
    results = [each(count, repeat) for each in (_threads, _int_set, _fuse, _start_up)]
    rows = [row for rows, _ in results for row in rows]
    table = Table(f"Others, at {count:,} keys", ["", "Work", "Time", "Notes"], rows)
    return table, [target for _, targets in results for target in targets]


def _best(repeat: int, *works: Callable[[], object]) -> list[float]:
    rounds = [[nanoseconds(work) for work in works] for _ in range(repeat)]
    return [min(times) for times in zip(*rounds, strict=True)]


def _per_key(times: list[float], count: int) -> str:
    return " / ".join(f"{time / count:.1f}" for time in times) + " ns"


def _threads(count: int, repeat: int) -> Result:
    rows, targets = [], []
    keys = np.tile(np.arange(count), 20)
    for cls in (fast.BloomFilter, fast.BlockedBloomFilter):
        structure = cls(count)
        structure.update(keys[:count])
        ask = structure.contains_many
        with ThreadPoolExecutor(2) as pool:
            one, *two = _best(
                2 * repeat,
                partial(ask, keys),
                partial(ask, keys, threads=2),
                lambda ask=ask: list(pool.map(ask, np.split(keys, 2))),  # type: ignore[misc]
            )
        work = "NumPy hits: one thread / `threads=2` / two callers"
        rows.append([cls.__name__, work, _per_key([one, *two], len(keys)), ""])
        work = "NumPy hits: `threads=2` / two callers"
        targets.append(Target(cls.__name__, work, "one thread", [one / time for time in two], 1.6))
    return rows, targets


def _int_set(count: int, repeat: int) -> Result:
    random = np.random.default_rng(0)
    members, strangers = random.integers(-(2**63), 2**63, (2, count))
    ours, theirs = fast.CuckooIntSet(members), cykhash.Int64Set_from_buffer(members)
    answers = np.empty(count, bool)
    times = _best(
        2 * repeat,
        partial(fast.CuckooIntSet, members),
        *(partial(ours.contains_many, keys) for keys in (members, strangers)),
        partial(cykhash.Int64Set_from_buffer, members),
        *(partial(cykhash.isin_int64, keys, theirs, answers) for keys in (members, strangers)),
    )
    work, bits = "Random NumPy int64: build / hit / miss", 8 * ours.nbytes / count
    rows = [
        ["CuckooIntSet", work, _per_key(times[:3], count), f"exact, {bits:.0f} bits per key"],
        ["cykhash", work, _per_key(times[3:], count), "exact"],
    ]
    ratios = [peer / own for own, peer in zip(times[:3], times[3:], strict=True)]
    return rows, [
        Target("CuckooIntSet", "NumPy int64: hit / miss", "cykhash", ratios[1:], 3),
        Target("CuckooIntSet", "NumPy int64: build", "cykhash", ratios[:1], None),
    ]


def _fuse(count: int, repeat: int) -> Result:
    built = fast.FuseFilter(make_keys("str", count))
    environment = {**os.environ, "PYTHONPATH": f"{sys.prefix}/fuse-peer{os.pathsep}{ROOT}"}
    own_rounds, peer_rounds = [], []
    for _ in range(repeat):
        times = [nanoseconds(fast.FuseFilter, make_keys("str", count))]
        for absent in (False, True):
            times.append(nanoseconds(own_copy(ask_each), built, make_keys("str", count, absent)))
        own_rounds.append(times)
        command = [sys.executable, "-c", FUSE_PEER, str(count)]
        times, peer_rate, peer_size = json.loads(subprocess.check_output(command, env=environment))
        peer_rounds.append(times)
    own, peer = (list(np.min(rounds, axis=0)) for rounds in (own_rounds, peer_rounds))
    rate = built.contains_many(make_keys("str", count, absent=True)).mean()
    work = "Strings: build / one hit / one miss"
    rows = [
        [name, work, _per_key(times, count), f"{rate:.2%}, {8 * size / count:.2f} bits per key"]
        for name, times, rate, size in (
            ("FuseFilter", own, rate, built.nbytes),
            ("pyfusefilter", peer, peer_rate, peer_size),
        )
    ]
    ratios = [theirs / ours for ours, theirs in zip(own, peer, strict=True)]
    return rows, [Target("FuseFilter", work, "pyfusefilter", ratios, 5)]


def _start_up(count: int, repeat: int) -> Result:
    """-S keeps an editable install's hooks from loading modules first; `site` itself loads `os`."""
    folders = [*(str(ROOT / name) for name in ("src", "reference", "fastpath")), *sys.path[1:]]
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}

    def time_of(module: str) -> float:
        script = (
            f"import os, sys, time; sys.path += [p for p in {folders} if p not in sys.path];"
            f"start = time.perf_counter(); import {module}; print(time.perf_counter() - start)"
        )
        return float(subprocess.check_output([sys.executable, "-S", "-c", script], env=environment))

    ours, theirs = np.min([[time_of("veribloom"), time_of("json")] for _ in range(5 * repeat)], 0)
    rows = [
        [
            "Start-up",
            "`import veribloom` / `import json`",
            f"{1e3 * ours:.1f} / {1e3 * theirs:.1f} ms",
            "",
        ]
    ]
    return rows, [
        Target(
            "Start-up", "`import veribloom`", "time over `import json`", [ours / theirs], 3, True
        )
    ]
