"""spec/fuse.md."""

from collections import Counter, defaultdict
from fractions import Fraction
from math import ceil

from .format import array
from .keys import digest, draw, reduce, u64


def shape(n, p, a=0):
    f = next(f for f in (8, 16, 32) if Fraction(1, 2**f) + Fraction(max(n, 1), 2**64) <= p)
    length = 2 ** max(e for e in range(2, 19) if Fraction(333, 100) ** (4 * e - 9) <= n**4)
    factor = max(Fraction(9, 8), Fraction(7, 8) + Fraction(319, (max(n, 2) ** 64).bit_length()))
    starts = max(ceil(n * factor / length) - 2, ceil(Fraction(10 * n, 9 * length)))
    return n, f, length, starts + a // 4 * ceil(Fraction(starts, 16)), a


class Fuse:
    def __init__(self, keys, p, seed):
        self.seed, self.digests = seed, sorted({digest(key, seed) for key in keys})
        for a in range(32 if self.digests else 0):
            self.shape = shape(len(self.digests), p, a)
            if self.attempt():
                return
        self.shape = (len(self.digests), 64, 0, 0, 0)

    def places(self, d):
        _, _, length, starts, a = self.shape
        w = draw(d, a)
        first = reduce(w, starts * length)
        return first, (first + length) ^ (w >> 18) % length, (first + 2 * length) ^ w % length

    def mismatch(self, d):
        """The XOR of the fingerprint and the three cells."""
        first, second, third = (self.cells[i] for i in self.places(d))
        return draw(draw(d, self.shape[4]), 0) % 2 ** self.shape[1] ^ first ^ second ^ third

    def attempt(self):
        members, peeled = defaultdict(set), []
        for d in self.digests:
            for i in self.places(d):
                members[i].add(d)
        if max(map(len, members.values())) > 255:
            return False
        queue = sorted(i for i in members if len(members[i]) == 1)
        for i in queue:
            if len(members[i]) == 1:
                (d,) = members[i]
                peeled.append((d, i))
                for j in self.places(d):
                    members[j].remove(d)
                    if len(members[j]) == 1:
                        queue.append(j)
        self.cells = Counter()
        for d, own in reversed(peeled):
            self.cells[own] = self.mismatch(d)
        return len(peeled) == len(self.digests)

    def __contains__(self, key):
        d = digest(key, self.seed)
        return d in self.digests if self.shape[1] == 64 else self.mismatch(d) == 0

    def payload(self):
        _, f, length, starts, _ = self.shape
        if f == 64:
            return b"".join(map(u64, self.digests))
        return array(self.cells, f, (starts + 2) * length)
