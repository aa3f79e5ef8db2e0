"""Stream generated e-mail addresses through `veribloom build`, then query the mapped file."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import veribloom
from veribloom._backend import Lines

BLOCK = 100_000

# A child's own ru_maxrss would start from the size of this process, so it reports its VmHWM.
BUILD = """
import atexit, re, runpy
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
runpy.run_module("veribloom", run_name="__main__")
"""


def addresses(start: int, count: int) -> Iterator[bytes]:
    """Blocks of lines such as user0000012345@example.org. Only a block's number changes."""
    text = "".join(f"user00000{index:05d}@example.org\n" for index in range(BLOCK))
    rows = np.frombuffer(text.encode(), np.uint8).reshape(BLOCK, -1).copy()
    for number in range(start // BLOCK, (start + count) // BLOCK):
        for column, digit in enumerate(b"%05d" % number, 4):
            if rows[0, column] != digit:
                rows[:, column] = digit
        yield rows.tobytes()


def build(path: Path, count: int) -> int:
    """Returns the command's peak memory in bytes."""
    shape = ["--bits", str(8 * count), "--hashes", "6"]
    command = [sys.executable, "-c", BUILD, "build", "-", "-o", str(path), *shape]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        assert child.stdin is not None
        child.stdin.writelines(addresses(0, count))
        peak, _ = child.communicate()
    if child.returncode:
        sys.exit(f"veribloom build exited with {child.returncode}")
    return 1024 * int(peak)


def found(structure: veribloom.BloomFilter, start: int, count: int) -> int:
    return sum(int(structure.contains_many(Lines(b)).sum()) for b in addresses(start, count))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keys", type=int, default=10**9, help=f"a multiple of {BLOCK:,}")
    count = parser.parse_args().keys
    probes = min(count, 10**8)
    clock = time.perf_counter()

    def report(result: str) -> None:
        nonlocal clock
        print(f"{time.perf_counter() - clock:7.1f} s  {result}", flush=True)
        clock = time.perf_counter()

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "addresses.vbf")
        peak = build(path, count)
        report(f"built from {count:,} lines; peak {peak:,} bytes, {peak / count:.3f} x the filter")
        structure = veribloom.load(path, mmap=True)
        report(f"mapped and verified {structure!r}")
        report(f"{count - found(structure, 0, count):,} false negatives among {count:,} members")
        report(f"{found(structure, count, probes) / probes:.4%} of {probes:,} strangers found")


if __name__ == "__main__":
    main()
