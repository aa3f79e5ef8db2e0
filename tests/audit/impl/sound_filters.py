"""Correct filters, in the styles of other libraries. The auditor must accuse none of them."""

import hashlib
import math
import os
import random
import struct
import time
import zlib
from collections import Counter


class SetWrapper:
    def __init__(self, capacity, error_rate):
        self.keys = set()

    def add(self, key):
        self.keys.add(key)

    def remove(self, key):
        self.keys.remove(key)

    def __contains__(self, key):
        return key in self.keys


class SetSubclass(set):
    """Its `union` and `copy` give a plain set, and it does not unpickle."""

    def __init__(self, capacity, error_rate):
        super().__init__()


def plain_set(capacity, error_rate):
    return set()


def roomy_shape(capacity, error_rate):
    """The usual formula, with room to spare at small capacities."""
    size = math.ceil(-1.02 * (capacity + 1) * math.log(error_rate) / math.log(2) ** 2) + 4
    return size, max(1, round(-math.log2(error_rate)))


class Bloom:
    """It takes strings only, and has no seed."""

    salt = b""

    def __init__(self, capacity, error_rate):
        self.size, self.hashes = self.shape(capacity, error_rate)
        self.cells = bytearray(self.size)

    shape = staticmethod(roomy_shape)

    def encode(self, key):
        return str.encode(key, errors="surrogatepass")

    def positions(self, key):
        words = hashlib.shake_128(self.salt + self.encode(key)).digest(8 * self.hashes)
        return [word % self.size for word in memoryview(words).cast("Q")]

    def add(self, key):
        for position in self.positions(key):
            self.cells[position] = 1

    def __contains__(self, key):
        return all(map(self.cells.__getitem__, self.positions(key)))


class Textbook(Bloom):
    """Sized by the usual formula, which misses its target a little."""

    @staticmethod
    def shape(capacity, error_rate):
        size = math.ceil(-capacity * math.log(error_rate) / math.log(2) ** 2)
        return size, max(1, round(size / capacity * math.log(2)))


class Rich(Bloom):
    """With batches, set algebra, copies and checked files."""

    def update(self, keys):
        for key in keys:
            self.add(key)

    def contains_many(self, keys):
        return [key in self for key in keys]

    def copy(self):
        twin = type(self).__new__(type(self))
        twin.__dict__ = {**vars(self), "cells": bytearray(self.cells)}
        return twin

    def clear(self):
        self.cells[:] = bytes(self.size)

    def combine(self, other, rule):
        if (self.size, self.hashes, self.salt) != (other.size, other.hashes, other.salt):
            raise ValueError("incompatible")
        result = self.copy()
        result.cells[:] = map(rule, self.cells, other.cells)
        return result

    def __or__(self, other):
        return self.combine(other, max)

    def __and__(self, other):
        return self.combine(other, min)

    def to_bytes(self):
        body = struct.pack("<B8s", self.hashes, self.salt.ljust(8)) + self.cells
        return body + struct.pack("<I", zlib.crc32(body))

    @classmethod
    def from_bytes(cls, data):
        cls.check(data)
        self = cls.__new__(cls)
        self.hashes, self.salt, self.cells = data[0], data[1:9].strip(), bytearray(data[9:-4])
        self.size = len(self.cells)
        return self

    @staticmethod
    def check(data):
        if data[-4:] != struct.pack("<I", zlib.crc32(data[:-4])):
            raise ValueError("damaged")


class Salted(Rich):
    """Each filter draws its own salt, so no two are alike."""

    def __init__(self, capacity, error_rate):
        super().__init__(capacity, error_rate)
        self.salt = os.urandom(4).hex().encode()


class Counting(Bloom):
    TOP = 15

    def add(self, key):
        for position in self.positions(key):
            self.cells[position] = min(self.TOP, self.cells[position] + 1)

    def remove(self, key):
        if key not in self:
            raise KeyError(key)
        for position in self.positions(key):
            self.cells[position] -= self.cells[position] < self.TOP


class Trusting(Counting):
    """It leaves it to the caller to remove only what was added."""

    def remove(self, key):
        for position in self.positions(key):
            if 0 < self.cells[position] < self.TOP:
                self.cells[position] -= 1


class Bounded:
    """A multiset of fingerprints that, like a cuckoo filter, is full at no fixed point."""

    def __init__(self, capacity, error_rate):
        self.capacity, self.range = capacity, math.ceil(2 * capacity / error_rate)
        self.entries = Counter()
        self.count = 0

    def fingerprint(self, key):
        return int.from_bytes(hashlib.sha256(Bloom.encode(self, key)).digest()) % self.range

    def is_full(self):
        return self.count >= self.capacity * random.uniform(1, 2)

    def add(self, key):
        fingerprint = self.fingerprint(key)
        if self.is_full():
            raise OverflowError("full")
        self.entries[fingerprint] += 1
        self.count += 1

    def delete(self, key):
        self.entries[self.fingerprint(key)] -= 1
        self.count -= 1

    def __contains__(self, key):
        return self.entries[self.fingerprint(key)] > 0


class Frozen:
    exact = True

    def build(self, keys, error_rate):
        return frozenset(keys)


class Static(Bloom):
    """As a program, it is built from all its keys."""

    @classmethod
    def of(cls, keys, error_rate):
        self = cls(len(keys) + 5, error_rate)
        for key in keys:
            self.add(key)
        return self


class OnDisk(Rich):
    """It is stored by path only."""

    to_bytes = None

    def save(self, path):
        with open(path, "wb") as file:
            file.write(Rich.to_bytes(self))

    @classmethod
    def load(cls, path):
        with open(path, "rb") as file:
            return cls.from_bytes(file.read())


class Noisy(SetWrapper):
    def add(self, key):
        print('{"value": 1}', flush=True)
        super().add(key)


class Slow(SetWrapper):
    """As if a large one were across a network. One loop takes longer than a single call may."""

    def __init__(self, capacity, error_rate):
        self.keys, self.delay = set(), 0.1 * (capacity >= 2000)

    def add(self, key):
        time.sleep(self.delay)
        super().add(key)


class OnlyUnites(Rich):
    def __and__(self, other):
        raise NotImplementedError("no intersection")

    def intersection(self, keys):
        """Of keys, as a set's is."""
        return [key for key in keys if key in self]


class Choosy(Bloom):
    """It has no union, and its encoder refuses all but ASCII."""

    def encode(self, key):
        return str.encode(key, "ascii")

    def union(self, other):
        raise TypeError("these cannot be merged")


class NoSmallOnes(Bloom):
    def __init__(self, capacity, error_rate):
        if capacity < 1000:
            raise ValueError("too small")
        super().__init__(capacity, error_rate)


class Homeless(Rich):
    """As a class of an extension may, it names a module that cannot be imported."""

    __module__ = "_nowhere"
