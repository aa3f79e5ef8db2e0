"""Filters that lose only some kinds of key, or keys in some kinds of batch."""

import os
import struct
import unicodedata
from itertools import islice

from sound_filters import Static


class Whole:
    """It loses nothing."""

    def __init__(self, capacity, error_rate):
        self.keys = set()

    def add(self, key):
        self.keys.add(key)

    def update(self, keys):
        self.keys.update(keys)

    def __contains__(self, key):
        return key in self.keys


def normal(form):
    return lambda key: unicodedata.normalize(form, key)


def number(key):
    return str(int(key)) if key.isdecimal() else key


def single(key):
    return struct.unpack("f", struct.pack("f", key))[0] if abs(key) < 1e38 else key


# The type of key, what is done to it, and in which method.
TIDYING = {
    "lower case in add": (str, str.lower, "add"),
    "lower case in a lookup": (str, str.lower, "in"),
    "a line break": (str, lambda key: key.removesuffix("\n"), "in"),
    "NFC": (str, normal("NFC"), "add"),
    "NFKD": (str, normal("NFKD"), "in"),
    "astral": (str, lambda key: "".join(chr(ord(c) & 0xFFFF) for c in key), "add"),
    "NUL": (str, lambda key: key.partition("\0")[0], "add"),
    "number": (str, number, "in"),
    "length 240": (str, lambda key: key[:-1] if len(key) == 240 else key, "add"),
    "64 bits": (int, lambda key: key if key < 2**63 else key - 2**64, "add"),
    "32-bit floats": (float, single, "in"),
}


class Tidies(Whole):
    update = None

    def tidied(self, key, method):
        kind, tidy, where = TIDYING[os.environ["TIDYING"]]
        return tidy(key) if type(key) is kind and method == where else key

    def add(self, key):
        super().add(self.tidied(key, "add"))

    def __contains__(self, key):
        return super().__contains__(self.tidied(key, "in"))


class TakesTheFirst99(Whole):
    def update(self, keys):
        super().update(islice(keys, 99))


class DropsEvery1000th(Whole):
    def update(self, keys):
        super().update(key for n, key in enumerate(keys, 1) if n % 1000)


class UsesUpAnIterator(Whole):
    def update(self, keys):
        if any(key is None for key in keys):
            raise ValueError("None")
        super().update(keys)


class LosesAWholeLastChunk(Whole):
    def update(self, keys):
        keys = list(keys)
        super().update(keys[: len(keys) if len(keys) % 4096 else -4096])


class TakesATupleForAKey(Whole):
    def update(self, keys):
        super().update([keys] if isinstance(keys, tuple) else keys)


class SortsItsAnswers(Whole):
    def contains_many(self, keys):
        return sorted((key in self for key in keys), reverse=True)


class AsksAnEmptyIterator(Whole):
    """Its `update` refuses an iterator."""

    def update(self, keys):
        super().update(keys[:])

    def contains_many(self, keys):
        self.asked = sum(1 for _ in keys)
        return [key in self for key in keys]


class TwoPasses:
    make = UsesUpAnIterator

    def add_many(self, f, keys):
        f.update(keys)


class CrashesOnFloats(Whole):
    def add(self, key):
        if key == 0.1:
            os.abort()
        super().add(key)


class Logs(Whole):
    """It takes only text, and writes down its largest batch and how many keys it has seen."""

    seen = set()  # noqa: RUF012

    def add(self, key):
        self.update([key])

    def update(self, keys):
        keys = [str.__str__(key) for key in keys]
        super().update(keys)
        if not self.seen.issuperset(keys) or len(keys) > 100:
            self.seen.update(keys)
            with open(os.environ["LOG"], "a") as log:
                log.write(f"batch {len(keys)}\ntext {len(self.seen)}\n")


class StaticDropsThe100th(Static):
    @classmethod
    def of(cls, keys, error_rate):
        return super().of(keys[:99] + keys[100:], error_rate)


class NeverEmpty:
    def build(self, keys, error_rate):
        if not keys:
            raise ValueError("no keys")
        return frozenset(keys) - {"Ada"}
