"""Adapters for those of veribloom's structures that promise more than the auditor can guess.

    veribloom audit impl examples.adapters.for_veribloom:Cuckoo

`veribloom:BloomFilter` and `veribloom:BlockedBloomFilter` need none.
"""

import math

import veribloom


class Counting:
    multiset = True

    def make(self, capacity, error_rate):
        return veribloom.CountingBloomFilter(capacity, error_rate)

    def count(self, f, key):
        count = f.count(key)
        return math.inf if count == 15 else count


class Cuckoo:
    multiset = True

    def make(self, capacity, error_rate):
        return veribloom.CuckooFilter(capacity, error_rate)

    def entries(self, f):
        return len(f)


class IntSet:
    key_type = "int"
    exact = True
    multiset = False

    def make(self, capacity, error_rate):
        return veribloom.CuckooIntSet()

    def entries(self, f):
        return len(f)


class Scalable:
    grows = True

    def make(self, capacity, error_rate):
        return veribloom.ScalableBloomFilter(capacity, error_rate)


class Fuse:
    def build(self, keys, error_rate):
        return veribloom.FuseFilter(keys, error_rate)
