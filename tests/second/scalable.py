"""spec/scalable.md."""

from fractions import Fraction
from math import floor

from . import sizing
from .format import array
from .keys import digest, draw, reduce, u64


def next_stage(n, p, rooms):
    """(m, k, c) of the stage after those with the given rooms."""
    t, s = sizing.share(n, p), len(rooms)
    shared = max(t / 64, t - Fraction(1, 2**28))
    rates = [shared / 10 * Fraction(9, 10) ** each for each in range(s + 1)]
    c = min(2 * rooms[-1], floor((Fraction(p) - sum(rates)) * 2**64) - sum(rooms)) if s else n
    return (*sizing.bloom(c, rates[s]), c)


class Scalable:
    def __init__(self, n, p, seed):
        self.n, self.p, self.seed = n, p, seed
        self.shape, self.bits, self.e = next_stage(n, p, ()), [set()], 0

    def positions(self, s, key):
        m, k, _ = self.shape[3 * s : 3 * s + 3]
        return {reduce(draw(draw(digest(key, self.seed), s), i), m) for i in range(k)}

    def __contains__(self, key):
        return any(self.positions(s, key) <= bits for s, bits in enumerate(self.bits))

    def add(self, key):
        if key in self:
            return
        if self.e == self.shape[-1]:
            self.shape += next_stage(self.n, self.p, self.shape[2::3])
            self.bits, self.e = [*self.bits, set()], 0
        self.bits[-1] |= self.positions(len(self.bits) - 1, key)
        self.e += 1

    def payload(self):
        stages = zip(self.bits, self.shape[::3], strict=True)
        return b"".join(array(dict.fromkeys(bits, 1), 1, m) for bits, m in stages) + u64(self.e)
