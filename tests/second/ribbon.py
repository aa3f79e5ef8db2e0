"""spec/ribbon.md, by its definitions and not by its procedure.

An equation is one integer over all the layer's slots, and a threshold is found by bisection.
"""

from bisect import bisect_left
from fractions import Fraction
from math import floor

from .keys import digest, draw, reduce, u64


def blocks(m, r):
    return 0 if m <= r + 2 or r == 63 else (24 * m // 25 + 80) // 64


def shape(n, p):
    """As it is if the first layer bumps nothing."""
    t = Fraction(p) - Fraction(max(n, 1), 2**64)
    r = max(r for r in range(64) if Fraction(1, 2**r) >= t)
    if not (b := blocks(n, r)):
        return n, r, 0, n
    return n, r, reduce(floor((t * 2 ** (r + 1) - 1) * 2**64), 64 * b - 63) // 64, 0, b


def extended(basis, equations):
    """The basis, by each vector's lowest bit, with the equations added. None if one depends."""
    basis = dict(basis)
    for vector, value in equations:
        while vector & -vector in basis:
            other, its_value = basis[vector & -vector]
            vector, value = vector ^ other, value ^ its_value
        if not vector:
            return None
        basis[vector & -vector] = vector, value
    return basis


class Layer:
    def __init__(self, words, widths):
        self.widths, self.thresholds, basis = widths, [], {}
        for b in range(-(-len(widths) // 4)):
            own = [w for w in words if self.start(w) // 256 == b]

            def kept_from(t, basis=basis, own=own):
                return extended(basis, [self.equation(w) for w in own if self.group(w) >= t])

            least = 32 if b and b % 256 == 0 else 0
            t = bisect_left(range(129), True, least, key=lambda t: kept_from(t) is not None)
            basis = kept_from(t)
            self.thresholds.append(t)
        self.columns = [0] * max(widths)  # bit s of column j is bit j of slot s
        for pivot, (vector, value) in sorted(basis.items(), reverse=True):
            for j, column in enumerate(self.columns):
                self.columns[j] |= pivot * (((column & vector).bit_count() ^ value >> j) & 1)

    def start(self, w):
        return reduce(w, 64 * len(self.widths) - 63)

    def group(self, w):
        return self.start(w) % 256 // 2

    def equation(self, w):
        return (draw(w, 1) | 1) << self.start(w), draw(w, 2)

    def bumps(self, w):
        return self.group(w) < self.thresholds[self.start(w) // 256]

    def holds(self, w):
        (vector, value), width = self.equation(w), self.widths[self.start(w) // 64]
        return all(
            (self.columns[j] & vector).bit_count() % 2 == value >> j & 1 for j in range(width)
        )

    def payload(self):
        words = [self.columns[j] >> 64 * b for b, f in enumerate(self.widths) for j in range(f)]
        thresholds = bytes(self.thresholds) + bytes(-len(self.thresholds) % 8)
        return thresholds + b"".join(u64(word % 2**64) for word in words)


class Ribbon:
    def __init__(self, keys, p, seed):
        self.seed, self.layers = seed, []
        words = {digest(key, seed) for key in keys}
        n, r, narrow = shape(len(words), p)[:3]
        while (b := blocks(len(words), r)) and len(self.layers) < 16:
            widths = [r if not self.layers and block < narrow else r + 1 for block in range(b)]
            self.layers.append(layer := Layer(words, widths))
            words = {draw(w, 0) for w in words if layer.bumps(w)}
        self.listed = sorted(words)
        self.shape = (n, r, narrow, len(words), *(len(layer.widths) for layer in self.layers))

    def __contains__(self, key):
        w = digest(key, self.seed)
        for layer in self.layers:
            if not layer.bumps(w):
                return layer.holds(w)
            w = draw(w, 0)
        return w in self.listed

    def payload(self):
        return b"".join([*(layer.payload() for layer in self.layers), *map(u64, self.listed)])
