"""Adapters for test_laws.py. The auditor imports them in its child process."""

import os
from functools import cache

import veribloom
from examples.adapters import for_veribloom
from veribloom_reference.model.kernels import cuckoo_filter

# -- Tables far smaller than any constructor picks, so that a key's positions repeat


class TinyBloom:
    def make(self, capacity, error_rate):
        return veribloom.BloomFilter.from_shape(2 * capacity + 1, 3)


class TinyCounting(for_veribloom.Counting):
    def make(self, capacity, error_rate):
        return veribloom.CountingBloomFilter.from_shape(capacity + 1, 3)


# -- A window longer than any history, since the auditor's model never forgets a key


class WideRotating:
    def make(self, capacity, error_rate):
        return veribloom.RotatingBloomFilter(max(2 * capacity, 5000), error_rate)


# -- Adapters that write down which rare paths of the reference have run


@cache
def reached(event):
    with open(os.environ["REACHED"], "a") as log:
        print(event, file=log)


class WatchedCounting(for_veribloom.Counting):
    def remove(self, f, key):
        if f.count(key) == 15:
            reached("a remove at saturation")
        f.remove(key)


class WatchedCuckoo(for_veribloom.Cuckoo):
    def __init__(self):
        kick = cuckoo_filter.kick

        def counted(*arguments):
            self.kicks += 1
            return kick(*arguments)

        self.kicks, cuckoo_filter.kick = 0, counted

    def add(self, f, key):
        self.kicks = 0
        try:
            f.add(key)
        except veribloom.FilterFullError:
            if self.kicks:
                reached("a rollback")
            raise
        if self.kicks:  # and then one more entry moved aside
            reached("an eviction chain")


class WatchedIntSet(for_veribloom.IntSet):
    def add(self, f, key):
        before = f._shape
        f.add(key)
        if f._shape != before:
            reached("a rehash")
