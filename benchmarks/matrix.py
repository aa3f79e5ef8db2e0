"""Every contender on every piece of work, interleaved, at one size."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .contenders import CONTENDERS, Contender
from .report import Table, Target
from .workloads import make_keys, nanoseconds


class Work(NamedTuple):
    form: str
    batch: bool
    action: str  # add, hit or miss


ACTIONS = ("add", "hit", "miss")
GROUPS = {
    "One string at a time": ("str", False),
    "One string, its hash cached": ("cached str", False),
    "One integer at a time": ("int", False),
    "List of strings": ("str", True),
    "NumPy int64": ("numpy", True),
    "Arrow strings": ("arrow", True),
}
COUNTING_PEERS = ("hazy counting", "fastbloom-rs counting")
# Ours, the peers of which the fastest counts, the group, its actions, and the ratio to reach.
TARGETS = [
    ("BloomFilter", ("rbloom",), "One string at a time", ACTIONS, 2),
    ("BloomFilter", ("abloom",), "One string at a time", ACTIONS, 1.25),
    ("BlockedBloomFilter", ("abloom",), "One string at a time", ACTIONS, 1.5),
    ("BloomFilter", ("rbloom",), "One integer at a time", ACTIONS, 2),
    ("BlockedBloomFilter", ("abloom",), "One integer at a time", ACTIONS, 1.1),
    ("BloomFilter", ("rbloom",), "List of strings", ("add",), 2),
    ("BlockedBloomFilter", ("abloom",), "List of strings", ("add",), 3),
    ("BloomFilter", ("abloom",), "NumPy int64", ACTIONS, 5),
    ("BlockedBloomFilter", ("abloom",), "NumPy int64", ACTIONS, 20),
    ("BloomFilter", ("abloom",), "Arrow strings", ACTIONS, 5),
    ("BlockedBloomFilter", ("abloom",), "Arrow strings", ACTIONS, 10),
    *(
        (ours, peers, group, ACTIONS, 10 if GROUPS[group][1] else 5)
        for ours, peers in (
            ("CountingBloomFilter", COUNTING_PEERS),
            ("CuckooFilter", ("hazy cuckoo",)),
        )
        for group in ("One string at a time", "List of strings", "NumPy int64")
    ),
    ("BloomFilter", ("abloom", "rbloom"), "One string, its hash cached", ACTIONS, None),
    ("BlockedBloomFilter", ("abloom", "rbloom"), "One string, its hash cached", ACTIONS, None),
    ("BloomFilter", ("abloom",), "One integer at a time", ACTIONS, None),
]

Times = dict[tuple[str, Work], float]


def measure(
    count: int, repeat: int, wanted: Callable[[str], bool], groups: list[str]
) -> tuple[list[Table], list[Target]]:
    contenders = [each for each in CONTENDERS if wanted(each.name)]
    times: Times = {}
    for group in groups:
        for _ in range(repeat):
            for contender in contenders:
                _time(contender, *GROUPS[group], min(count, contender.max_keys), times)

    def cells(name: str, batch: bool) -> list[str]:
        works = [[Work(*GROUPS[g], a) for a in ACTIONS] for g in groups if GROUPS[g][1] == batch]
        return [
            " / ".join(
                f"{times[name, work]:.3g}" if times[name, work] < 10 else f"{times[name, work]:.0f}"
                for work in trio
            )
            for trio in works
        ]

    firsts = {each.name: each for each in reversed(contenders)}
    names = list(dict.fromkeys(each.name for each in contenders))
    single, batch = ([g for g in groups if GROUPS[g][1] == flag] for flag in (False, True))
    tables = [
        Table(
            f"Single keys: ns per key, as add / hit / miss, at {count:,} keys",
            ["", "False positives", "Bits per key", *single],
            [[name, *_quality(firsts[name], count), *cells(name, False)] for name in names],
        ),
        Table(
            f"Batches: ns per key, as add / hit / miss, at {count:,} keys",
            ["", *batch],
            [[name, *cells(name, True)] for name in names],
        ),
    ]
    return tables, _targets(times)


def _time(contender: Contender, form: str, batch: bool, count: int, times: Times) -> None:
    for action in ACTIONS:
        slot = contender.name, Work(form, batch, action)
        for way in contender.ways(form, batch, action == "add"):
            if action == "add":
                structure = contender.make(count)
            keys = make_keys(form, count, absent=action == "miss")
            times[slot] = min(times.get(slot, math.inf), nanoseconds(way, structure, keys) / count)


def _quality(contender: Contender, count: int) -> list[str]:
    count = min(count, contender.max_keys)
    structure = contender.make(count)
    contender.ways("str", True, True)[0](structure, make_keys("str", count))
    ask = contender.ways("str", True, False)[0]
    if not np.all(ask(structure, make_keys("str", count))):  # type: ignore[call-overload]
        return ["loses keys", ""]
    rate = np.mean(ask(structure, make_keys("str", count, absent=True)))  # type: ignore[call-overload]
    return [f"{rate:.2%}", f"{8 * contender.nbytes(structure) / count:.1f}"]


def _targets(times: Times) -> list[Target]:
    targets = []
    for ours, peers, group, actions, goal in TARGETS:
        works = [Work(*GROUPS[group], action) for action in actions]
        if all((name, works[0]) in times for name in (ours, *peers)):
            ratios = [min(times[peer, w] for peer in peers) / times[ours, w] for w in works]
            work = f"{group}: {' / '.join(actions)}"
            targets.append(Target(ours, work, " or ".join(peers), ratios, goal))
    return targets
