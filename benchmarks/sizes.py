"""NumPy batches from 10^4 keys up, beside the time of random reads of as much memory."""

import ctypes
import math
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .contenders import CONTENDERS, Contender
from .report import Table, Target
from .workloads import nanoseconds

OURS = ("BloomFilter", "BlockedBloomFilter")
NAMES = (*OURS, "abloom", "rbloom")
FLOOR = "one random read"
SAMPLE = 2_000_000

Curves = dict[tuple[str, str], dict[int, float]]  # (name, action): size: ns per key


def measure(largest: int, repeat: int) -> tuple[Curves, Table, list[Target]]:
    curves: Curves = {}
    read_lines = _compile_floor()
    counts = [10**power for power in range(4, round(math.log10(largest)) + 1)]

    def record(name: str, action: str, count: int, time: float) -> None:
        curve = curves.setdefault((name, action), {})
        curve[count] = min(curve.get(count, math.inf), time)

    for count in counts:
        sample = min(count, SAMPLE)
        filled = [(c, _filled(c, count, sample)) for c in CONTENDERS if c.name in NAMES]
        blocked = next(f for c, f in filled if c.name == "BlockedBloomFilter")
        cells = np.frombuffer(blocked._payload, np.uint8)
        # Adds come first: they bring each filter to its capacity.
        for action, first in (("add", count - sample), ("hit", 0), ("miss", count)):
            keys = np.arange(first, first + sample)
            for _ in range(repeat):
                for contender, structure in filled:
                    way = contender.ways("numpy", True, action == "add")[0]
                    record(
                        contender.name, action, count, nanoseconds(way, structure, keys) / sample
                    )
                time = nanoseconds(read_lines, cells.ctypes.data, len(cells) // 64, SAMPLE)
                record(FLOOR, "hit", count, time / SAMPLE)

    def cell(name: str, count: int) -> str:
        times = [curve[count] for (each, _), curve in curves.items() if each == name]
        return " / ".join(f"{time:.1f}" if time < 20 else f"{time:.0f}" for time in times)

    table = Table(
        "Sizes: NumPy int64, ns per key, as add / hit / miss",
        ["Keys", *NAMES, FLOOR],
        [[f"{count:,}", *(cell(name, count) for name in (*NAMES, FLOOR))] for count in counts],
    )
    targets = []
    for name, reads in zip(OURS, (7, 1), strict=True):
        floor = reads * curves[FLOOR, "hit"][largest]
        ratios = [curves[name, action][largest] / floor for action in ("add", "hit", "miss")]
        work = f"{largest:,} keys: add / hit / miss"
        targets.append(Target(name, work, f"time over {reads} x {FLOOR}", ratios, 1.3, True))
    return curves, table, targets


def _filled(contender: Contender, count: int, sample: int) -> Any:
    structure = contender.make(count)
    for start in range(0, count - sample, sample):
        contender.ways("numpy", True, True)[0](structure, np.arange(start, start + sample))
    return structure


def _compile_floor() -> Callable[[int, int, int], int]:
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("floor.c"), f"{folder}/floor.so"
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", source, "-o", library], check=True)
        function = ctypes.CDLL(library).read_random_lines
    function.argtypes = [ctypes.c_void_p, ctypes.c_uint64, ctypes.c_uint64]
    return function


def draw(curves: Curves, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for panel, action in zip(panels, ("add", "hit", "miss"), strict=True):
        for name in NAMES:
            panel.loglog(*zip(*curves[name, action].items(), strict=True), "o-", label=name)
        panel.loglog(*zip(*curves[FLOOR, "hit"].items(), strict=True), "k--", label=FLOOR)
        panel.set(title=action, xlabel="keys in the filter")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("ns per key of a NumPy int64 array")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    figure.savefig(path, dpi=100)
