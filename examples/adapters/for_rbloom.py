"""An adapter for rbloom, which saves a filter only if it was given a hash function.

veribloom audit impl examples.adapters.for_rbloom:Stored
"""

from hashlib import sha256

from rbloom import Bloom


def stable_hash(key):
    """The signed 128 bits that rbloom asks for. Only strings are taken."""
    digest = sha256(str.encode(key, errors="surrogatepass")).digest()
    return int.from_bytes(digest[:16], signed=True)


class Stored:
    grows = False

    def make(self, capacity, error_rate):
        return Bloom(capacity, error_rate, stable_hash)

    def save(self, f):
        return f.save_bytes()

    def load(self, data):
        return Bloom.load_bytes(data, stable_hash)
