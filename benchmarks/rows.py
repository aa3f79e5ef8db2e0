"""Tables as batches, and keys of several columns or of any type: python -m benchmarks.rows"""

import argparse
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import veribloom

from .report import Table
from .rounds import ROUNDS, alternate

Jobs = Mapping[str, tuple[Callable[[], object], str | None]]  # each with the job it is held against

HASH_ROWS, DUPLICATED = "Polars `hash_rows`", "pandas `duplicated`"


def _table(title: str, jobs: Jobs, rounds: int, clock: Callable[[], float]) -> Table:
    def milliseconds(job: Callable[[], object]) -> float:
        start = clock()
        job()
        return 1000 * (clock() - start)

    times = alternate({name: partial(milliseconds, job) for name, (job, _) in jobs.items()}, rounds)
    rows = [
        [
            name,
            str(times[name]),
            peer or "",
            (times[name] / times[peer]).with_spread if peer else "",
        ]
        for name, (_, peer) in jobs.items()
    ]
    return Table(title, ["Job", "ms", "Against", "Times as long"], rows)


def _events(count: int) -> pl.DataFrame:
    """Ten rows for each user, on average, and about one row in seventy is a repeat."""
    rng = np.random.default_rng(0)
    users = rng.integers(max(count // 10, 1), size=count).tolist()
    return pl.DataFrame(
        {"user": [f"user-{n:07}" for n in users], "n": rng.integers(365, size=count)}
    )


def _batch_jobs(count: int) -> Jobs:
    """Each job makes its filter, as its peer makes its hash table."""
    polars = _events(count)
    arrow, pandas = polars.to_arrow(), polars.to_pandas()
    objects, users = pandas.astype({"user": object}), polars["user"]
    listed = users.to_list()

    def call(method: str, batch: object, rule: str | None = None) -> Callable[[], object]:
        return lambda: getattr(veribloom.BloomFilter(count, key_rule=rule), method)(batch)

    def scalable() -> object:
        return veribloom.ScalableBloomFilter(1000).add_if_absent_many(pandas)

    return {
        HASH_ROWS: (polars.hash_rows, None),
        "`update`, Polars frame": (call("update", polars), HASH_ROWS),
        "`update`, Arrow table": (call("update", arrow), HASH_ROWS),
        "`update`, pandas frame": (call("update", pandas), HASH_ROWS),
        "`update`, object strings": (call("update", objects), HASH_ROWS),
        "`add_if_absent_many`": (call("add_if_absent_many", pandas), None),
        DUPLICATED: (pandas.duplicated, "`add_if_absent_many`"),
        "`add_if_absent_many`, object strings": (call("add_if_absent_many", objects), None),
        f"{DUPLICATED}, object strings": (
            objects.duplicated,
            "`add_if_absent_many`, object strings",
        ),
        "`add_if_absent_many`, scalable from 1,000": (scalable, DUPLICATED),
        "`update`, one column": (call("update", users), None),
        "The same with the rule `casefold`": (
            call("update", users, "casefold"),
            "`update`, one column",
        ),
        "`update`, a list": (call("update", listed), None),
        "A list with the rule `casefold`": (call("update", listed, "casefold"), "`update`, a list"),
    }


def _command_jobs(count: int, folder: Path) -> Jobs:
    """Each type is held against the same column of the same file, read as text."""
    rng, events = np.random.default_rng(1), _events(count)
    noise = rng.bytes(16 * count)
    events.with_columns(
        date=np.datetime64("1970-01-01") + rng.integers(20_000, size=count),
        uuid=pl.Series([str(uuid.UUID(bytes=noise[16 * n : 16 * n + 16])) for n in range(count)]),
        decimal=pl.Series(
            [f"{n // 100}.{n % 100:02}" for n in rng.integers(10**8, size=count).tolist()]
        ),
    ).write_csv(folder / "events.csv")

    def build(options: str) -> Callable[[], object]:
        command = [sys.executable, "-m", "veribloom", "build", "events.csv", "-o", "out.vbf"]
        return partial(subprocess.run, [*command, *options.split()], cwd=folder, check=True)

    peers: dict[str, str | None] = {
        "--column user": None,
        "--column user --column n": "--column user",
    }
    for name in ("date", "uuid", "decimal"):
        peers |= {
            f"--column {name}": None,
            f"--column {name} --key-type {name}": f"--column {name}",
        }
    return {
        f"`{options}`": (build(options), peer and f"`{peer}`") for options, peer in peers.items()
    }


def measure(count: int, rounds: int, clock: Callable[[], float] = time.perf_counter) -> list[Table]:
    title = f"{count:,} rows of a string and an integer, with a Bloom filter at 1%"
    tables = [_table(title, _batch_jobs(count), rounds, clock)]
    with tempfile.TemporaryDirectory() as folder:
        title = f"`veribloom build` on {count:,} rows of CSV, start-up included"
        return [*tables, _table(title, _command_jobs(count, Path(folder)), rounds, clock)]


def _cpu_time() -> float:
    import resource

    return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=ROUNDS)
    parser.add_argument("--cpu", action="store_true", help="count CPU time, for a busy machine")
    given = parser.parse_args()
    for table in measure(given.rows, given.rounds, _cpu_time if given.cpu else time.perf_counter):
        print(table, end="\n\n")
