"""How many copies of each key a filter must hold."""

import re
from collections import defaultdict
from dataclasses import replace

from ..subject.keys import Keys


class Model:
    def __init__(self, multiset: bool) -> None:
        self._multiset = multiset
        self._copies = defaultdict[str, list[int]](list)  # by source, then by the key's number

    def add(self, keys: Keys, sign: int = 1) -> None:
        """With a sign of -1, remove them."""
        copies, span = self._copies[keys.source], slice(keys.distinct.start, keys.distinct.stop)
        copies += [0] * (span.stop - len(copies))
        change = sign * (keys.count if keys.repeated else 1)
        copies[span] = [n + change if self._multiset else int(sign > 0) for n in copies[span]]

    def keep_only(self, keys: list[Keys]) -> None:
        self._copies.clear()
        for each in keys:
            self.add(each)

    def copies(self, keys: Keys) -> int:
        """Of the first of these keys."""
        return sum(self._copies[keys.source][keys.start : keys.start + 1])

    def total(self) -> int:
        return sum(map(sum, self._copies.values()))

    def held(self) -> list[Keys]:
        every = [Keys(source, 0, len(copies)) for source, copies in sorted(self._copies.items())]
        return [run for keys in every for run in self.among(keys)]

    def among(self, keys: Keys, held: bool = True) -> list[Keys]:
        """Those of `keys` that are held, or else those that are gone, in consecutive runs."""
        flags = bytes(map(bool, self._copies[keys.source][keys.start : keys.distinct.stop]))
        runs = re.finditer(b"\1+" if held else b"\0+", flags)
        return [Keys(keys.source, keys.start + run.start(), len(run[0])) for run in runs]

    def removable(self, keys: Keys) -> list[Keys]:
        """As much of `keys` as may be removed."""
        if keys.repeated and self.copies(keys):
            return [replace(keys, count=min(keys.count, self.copies(keys)))]
        return self.among(keys)
