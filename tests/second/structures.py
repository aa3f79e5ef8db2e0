"""spec/bloom.md, blocked.md, counting.md, cuckoo_filter.md and cuckoo_set.md.

Cells are a mapping in which those left out are 0, so a shape of any size costs nothing.
"""

from collections import Counter

from .format import array
from .keys import WORDS, canonical, digest, draw, mix, reduce, u64, working


class Table:
    def __init__(self, shape, seed):
        self.shape, self.seed, self.cells = tuple(shape), seed, Counter()


class Bloom(Table):
    width = 1

    def positions(self, key):
        m, k = self.shape
        return [reduce(draw(digest(key, self.seed), i), m) for i in range(k)]

    def add(self, key):
        for i in self.positions(key):
            self.cells[i] = min(self.cells[i] + 1, 2**self.width - 1)

    def __contains__(self, key):
        return all(self.cells[i] for i in self.positions(key))

    def payload(self):
        return array(self.cells, self.width, self.shape[0])


class Blocked(Bloom):
    def positions(self, key):
        (m, k), d = self.shape, digest(key, self.seed)
        return [
            512 * reduce(d, m // 512) + 64 * w + (draw(d, i) >> 6 * w) % 64
            for i in range(k // 8)
            for w in range(8)
        ]


class Counting(Bloom):
    width = 4

    def remove(self, key):
        hits = Counter(i for i in self.positions(key) if self.cells[i] != 15)
        if any(self.cells[i] < hits[i] for i in hits):
            raise KeyError(key)
        self.cells.subtract(hits)


class CuckooFilter(Table):
    def positions(self, key):
        (b, f), d = self.shape, digest(key, self.seed)
        x = 1 + reduce(draw(d, 0), 2**f - 1)
        return [reduce(d, b), self.other(reduce(d, b), x), x]

    def other(self, i, x):
        b = self.shape[0]
        return (reduce(mix(x), b) - i) % b

    def holding(self, i, x):
        return [slot for slot in range(4 * i, 4 * i + 4) if self.cells[slot] == x]

    def matches(self, key):
        first, second, x = self.positions(key)
        return self.holding(first, x) + self.holding(second, x)

    def __contains__(self, key):
        return bool(self.matches(key))

    def remove(self, key):
        self.cells[self.matches(key)[0]] = 0

    def add(self, key):
        first, second, x = self.positions(key)
        i = second if len(self.holding(second, 0)) > len(self.holding(first, 0)) else first
        for step in range(500):
            if empty := self.holding(i, 0):
                self.cells[empty[0]] = x
                return
            for slot in range(4 * i, 4 * i + 4):
                y = self.cells[slot]
                if empty := self.holding(self.other(i, y), 0):
                    self.cells[empty[0]], self.cells[slot] = y, x
                    return
            slot = 4 * i + reduce(draw(digest(key, self.seed), 1 + step), 4)
            x, self.cells[slot] = self.cells[slot], x
            i = self.other(i, x)
        raise ValueError("no vector has a key that is refused")

    def payload(self):
        b, f = self.shape
        return array(self.cells, f, 4 * b) + u64(len(+self.cells))


class CuckooSet:
    def __init__(self, shape, seed):
        self.shape, self.seed, self.slots = tuple(shape), seed, {}

    def home(self, side, x):
        t, g = self.shape
        return side * t + reduce(mix(x ^ working(self.seed, 3 + 2 * g + side)), t)

    def positions(self, key):
        return [self.home(side, word(key)) for side in (0, 1)]

    def __contains__(self, key):
        return word(key) in map(self.slots.get, self.positions(key))

    def remove(self, key):
        self.slots = {slot: x for slot, x in self.slots.items() if x != word(key)}

    def crowded(self):
        return 5 * (len(self.slots) + 1) > 4 * self.shape[0]

    def place(self, x):
        if self.crowded():
            return False
        slots = dict(self.slots)
        for step in range(128):
            slot = self.home(step % 2, x)
            x, slots[slot] = slots.get(slot), x
            if x is None:
                self.slots = slots
                return True
        return False

    def add(self, key):
        if key in self or self.place(word(key)):
            return
        (t, g), tables = self.shape, self
        while True:
            t, g = 2 * t if tables.crowded() else t, (g + 1) % WORDS
            tables = CuckooSet((t, g), self.seed)
            if all(map(tables.place, [*(self.slots[i] for i in sorted(self.slots)), word(key)])):
                self.shape, self.slots = tables.shape, tables.slots
                return

    def payload(self):
        zero_at = sum(1 + slot for slot, x in self.slots.items() if x == 0)
        slots = array(self.slots, 64, 2 * self.shape[0])
        return slots + u64(len(self.slots)) + u64(zero_at) + u64(0)


def word(key):
    return canonical(key)[1] % WORDS


TABLES = {
    "bloom": Bloom,
    "blocked": Blocked,
    "counting": Counting,
    "cuckoo_filter": CuckooFilter,
    "cuckoo_set": CuckooSet,
}
