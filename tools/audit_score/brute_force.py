"""Decides whether a filter breaks a law, by trying it on many random keys.

It is the yardstick for the auditor, so it imports nothing of veribloom, and picks its own keys,
sizes and rates. Each check raises `Broken` with what it saw.
"""

import math
import pickle
import random
import string
from collections.abc import Callable, Collection, Iterable
from typing import Any

ALPHABETS = (
    string.ascii_letters + string.digits,
    string.printable,
    "".join(map(chr, range(0x100))),
    "".join(map(chr, [*range(0x370, 0x500), *range(0x4E00, 0x4F00), *range(0x1F300, 0x1F400)])),
)
# Capacity, rate and number of keys, for the laws about keeping keys.
SHAPES = [
    *((n, rate, n) for n in (2, 7, 24, 64) for rate in (0.4, 0.02, 3e-3, 1e-4, 1e-5, 1e-8)),
    (400, 0.03, 400),
    (30_000, 0.2, 100),
]
# Capacity, rate, number of filters and probes of each, for the rate.
RATE_SHAPES = ((300, 0.2, 2, 300), (40, 0.03, 10, 200), (500, 0.02, 2, 1000), (200, 1e-4, 2, 1500))
EXCESS = 2  # the rate counts as broken when it is shown to be above this multiple of its target


class Broken(Exception):
    """A law is broken."""


class BruteForce:
    def __init__(self, adapter: Any, methods: Collection[str]) -> None:
        self._adapter, self._methods, self._random = adapter, methods, random.Random(2024)
        self._seen: set[str] = set()

    def runs(self) -> bool:
        """Whether the plainest use raises nothing. Nobody needs an auditor to see that it does."""
        try:
            f = self._adapter.make(50, 0.02)
            for key in ("one", "two", "three"):
                f.add(key)
                f.__contains__(key)
        except Exception:
            return False
        return True

    def keeps_keys(self) -> None:
        for capacity, rate, count in SHAPES:
            keys = self._keys(count)
            if made := self._filled(capacity, rate, keys):
                self._holds(*made, "after adds")
                self._other_methods(capacity, rate, *made)

    def keeps_rate(self) -> None:
        for capacity, rate, filters, probes in RATE_SHAPES:
            hits = 0
            for _ in range(filters):
                if made := self._filled(capacity, rate, self._keys(capacity)):
                    hits += sum(self._answers(made[0], self._keys(probes)))
            allowed = EXCESS * rate * filters * probes
            if hits > allowed + 5 * math.sqrt(allowed) + 3:
                times = hits / (rate * filters * probes)
                raise Broken(f"rate {times:.1f} times the target of {rate} at capacity {capacity}")

    def _other_methods(self, capacity: int, rate: float, f: Any, keys: list[str]) -> None:
        adapter, half, methods = self._adapter, len(keys) // 2, self._methods
        probes = self._keys(20)
        duplicates: dict[str, Callable[[], Any]] = {
            "copy": lambda: f.copy(),
            "pickle": lambda: pickle.loads(pickle.dumps(f)),
            "save": lambda: adapter.load(adapter.save(f)),
        }
        for name in (name for name in duplicates if name in methods):
            duplicate = self._must_work(name, duplicates[name])
            self._holds(duplicate, keys, f"after {name}")
            if self._answers(duplicate, probes) != self._answers(f, probes):
                raise Broken(f"other answers after {name}")
        for name in (name for name in ("union", "intersection") if name in methods):
            parts = [self._filled(capacity, rate, part) for part in (keys[: half + 1], keys[half:])]
            if parts[0] and parts[1]:
                (left, mine), (right, theirs) = parts[0], parts[1]
                result = self._must_work(name, getattr(left, name), right)
                kept = mine + theirs if name == "union" else set(mine) & set(theirs)
                self._holds(left if result is None else result, kept, f"after {name}")
        if "add_many" in methods and (made := self._filled(capacity, rate, [])):
            self._must_work("add_many", made[0].add_many, iter(keys))
            self._holds(made[0], keys, "after add_many")
        if "remove" in methods:
            again = self._add(f, keys[:3] * 4)
            for key in again + keys[half:]:
                self._must_work("remove", f.remove, key)
            self._holds(f, keys[:half], "after removes")
        if "clear" in methods:
            self._must_work("clear", f.clear)
            self._holds(f, self._add(f, keys[:half]), "after clear and adds")

    def _keys(self, count: int) -> list[str]:
        """Keys that no earlier call gave."""
        keys: list[str] = []
        while len(keys) < count:
            length = self._random.choice((1, 2, 4, 6, 9, 13, 21))
            key = "".join(self._random.choices(self._random.choice(ALPHABETS), k=length))
            if key not in self._seen:
                self._seen.add(key)
                keys.append(key)
        return keys

    def _filled(self, capacity: int, rate: float, keys: list[str]) -> tuple[Any, list[str]] | None:
        """A filter and the keys that it took. The laws let it refuse a size, or a key."""
        try:
            f = self._adapter.make(capacity, rate)
        except MemoryError:
            raise
        except Exception:
            return None
        return f, self._add(f, keys)

    @staticmethod
    def _add(f: Any, keys: list[str]) -> list[str]:
        taken = []
        for key in keys:
            try:
                f.add(key)
            except Exception:
                continue
            taken.append(key)
        return taken

    def _holds(self, f: Any, keys: Iterable[str], when: str) -> None:
        if not all(self._answers(f, keys)):
            raise Broken(f"a key is absent {when}")

    def _answers(self, f: Any, keys: Iterable[str]) -> list[bool]:
        return [bool(self._must_work("a lookup", f.__contains__, key)) for key in keys]

    @staticmethod
    def _must_work(name: str, call: Callable[..., Any], *arguments: object) -> Any:
        try:
            return call(*arguments)
        except MemoryError:
            raise
        except Exception as error:
            raise Broken(f"{name} raises {type(error).__name__}") from None
