"""Adapters for pybloom-live.

veribloom audit impl examples.adapters.for_pybloom_live:Scalable
"""

from io import BytesIO

from pybloom_live import BloomFilter, ScalableBloomFilter


class Bloom:
    grows = False
    kind = BloomFilter

    def make(self, capacity, error_rate):
        return self.kind(capacity, error_rate)

    def save(self, f):
        file = BytesIO()
        f.tofile(file)
        return file.getvalue()

    def load(self, data):
        return self.kind.fromfile(BytesIO(data))


class Scalable(Bloom):
    grows = True
    kind = ScalableBloomFilter
