"""The ribbon filter's speed and size.

python -m benchmarks.ribbon            speed beside rbloom and FuseFilter, and bits for each key
python -m benchmarks.ribbon --large    time and peak memory of a build of 100 million keys
"""

import argparse
import math
import resource
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import rbloom

from veribloom_fastpath import BloomFilter, FuseFilter, RibbonFilter, ribbon, simd

from .report import Table
from .rounds import ROUNDS, alternate
from .workloads import ask_each, make_keys, nanoseconds, own_copy

COUNT, RATE = 1_000_000, 0.01
RATES = (0.5, 0.36, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6, 1e-9, 1e-12)
BATCH = 1 << 20

Trial = Callable[[], float]


def _timed(work: Callable[[Any], object], form: str, absent: bool = False) -> Trial:
    return lambda: nanoseconds(work, make_keys(form, COUNT, absent)) / COUNT


def _on_one_core(keys: Any) -> None:
    with patch.object(ribbon, "cores", lambda: 1):
        RibbonFilter(keys, RATE)


def _pairs() -> Iterator[tuple[str, str, Trial, Trial]]:
    """What is timed, against whom, and the ribbon filter's trial and the other's."""
    for form in ("str", "int"):
        ours, peer = RibbonFilter(make_keys(form, COUNT), RATE), rbloom.Bloom(COUNT, RATE)
        peer.update(make_keys(form, COUNT))
        for absent, name in enumerate(("hit", "miss")):
            own, other = (partial(own_copy(ask_each), each) for each in (ours, peer))
            trials = _timed(own, form, bool(absent)), _timed(other, form, bool(absent))
            yield f"{form}: one {name}", "rbloom", *trials
    for form in ("str", "numpy"):
        build, build_fuse = (partial(cls, error_rate=RATE) for cls in (RibbonFilter, FuseFilter))
        fuse_trial = _timed(build_fuse, form)
        yield f"{form}: build", "FuseFilter", _timed(build, form), fuse_trial
        yield f"{form}: build on one core", "FuseFilter", _timed(_on_one_core, form), fuse_trial
        own, other = (each(make_keys(form, COUNT)).contains_many for each in (build, build_fuse))
        for absent, name in enumerate(("hits", "misses")):
            trials = _timed(own, form, bool(absent)), _timed(other, form, bool(absent))
            yield f"{form}: a batch of {name}", "FuseFilter", *trials


def speed(rounds: int) -> Table:
    rows = []
    for work, peer, *trials in _pairs():
        ours, theirs = alternate(dict(enumerate(trials)), rounds).values()
        rows.append([work, peer, str(ours), str(theirs), (ours / theirs).with_spread])
    title = f"RibbonFilter at {COUNT:,} keys and {RATE:.0%}: ns per key"
    machine = f"{ribbon.cores()} cores, {simd.current()}"
    return Table(f"{title} ({machine})", ["", "Beside", "Ribbon", "Other", "Times as long"], rows)


def space() -> Table:
    def row(name: str, count: int, make: Callable[[float], Any]) -> list[str]:
        sizes = (8 * len(make(rate).to_bytes()) / count for rate in RATES)
        return [f"{name}, {count:,} keys", *(f"{size:.2f}" for size in sizes)]

    rows = [["log2(1/p)", *(f"{-math.log2(rate):.2f}" for rate in RATES)]]
    rows.append(["1.01 log2(1/p) + 0.15", *(f"{0.15 - 1.01 * math.log2(p):.2f}" for p in RATES)])
    for count in (COUNT, 10_000, 1000):
        rows.append(row("RibbonFilter", count, partial(RibbonFilter, np.arange(count))))
        rows.append(row("BloomFilter", count, partial(BloomFilter, count)))
    return Table("Bits for each key, of the whole file", ["", *map("{:g}".format, RATES)], rows)


def measure(count: int, rounds: int) -> list[Table]:
    """For benchmarks.speed. The number of keys is always COUNT."""
    return [speed(rounds), space()]


def large(count: int) -> Table:
    """The keys come in batches, so the peak is the build's own."""

    def batches(sign: int = 1, stop: int = count) -> Iterator[Any]:
        return (sign * np.arange(at + 1, min(at + BATCH, stop) + 1) for at in range(0, stop, BATCH))

    def peak() -> int:
        unit = 1 if sys.platform == "darwin" else 1024
        return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    before, start, start_cpu = peak(), time.perf_counter(), time.process_time()
    built = RibbonFilter.from_batches(batches(), RATE)
    seconds, cpu, used = (
        time.perf_counter() - start,
        time.process_time() - start_cpu,
        peak() - before,
    )
    missing = count - sum(int(built.contains_many(keys).sum()) for keys in batches())
    passed = sum(int(built.contains_many(keys).sum()) for keys in batches(-1, 10**7))
    rows = [
        ["Time", f"{seconds:.1f} s, and {cpu:.1f} s of CPU on {ribbon.cores()} cores"],
        [
            "Result",
            f"{built.nbytes / 1e6:,.1f} MB, {8 * built.nbytes / count:.3f} bits for each key",
        ],
        ["Peak memory", f"{used / 1e6:,.0f} MB"],
        ["Beyond the result", f"{(used - built.nbytes) / count:.1f} bytes for each key"],
        ["Keys missing", f"{missing:,}"],
        ["False positives", f"{passed / 10**7:.4%} of 10,000,000 other keys"],
    ]
    return Table(f"A RibbonFilter of {count:,} integers at {RATE:.0%}", ["", ""], rows)


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--large", nargs="?", type=float, const=1e8, metavar="KEYS")
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    options = parser.parse_args()
    tables = [large(int(options.large))] if options.large else [speed(options.rounds), space()]
    print(*tables, sep="\n")


if __name__ == "__main__":
    main()
