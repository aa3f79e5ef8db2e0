"""Adapters for fastbloom-rs, for string keys.

veribloom audit impl examples.adapters.for_fastbloom_rs:Counting
"""

from fastbloom_rs import BloomFilter, CountingBloomFilter


class Bloom:
    grows = False
    kind = BloomFilter

    def make(self, capacity, error_rate):
        return self.kind(capacity, error_rate)

    def add_many(self, f, keys):
        f.add_str_batch(keys)

    def contains_many(self, f, keys):
        return f.contains_str_batch(keys)


class Counting(Bloom):
    kind = CountingBloomFilter
