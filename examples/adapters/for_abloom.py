"""An adapter for abloom, in the mode in which it can be saved.

veribloom audit impl examples.adapters.for_abloom:Stored
"""

from abloom import BloomFilter


class Stored:
    grows = False

    def make(self, capacity, error_rate):
        return BloomFilter(capacity, error_rate, serializable=True)
