"""One way to make each structure, so that a test can run over all to which it applies.

    @each(MUTABLE)
    def test_something(backend, kind):
        structure = kind.make(backend, keys=range(10), capacity=100)

Integers from -2**63 to 2**63 - 1 are keys of every structure.
"""

import os
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from importlib import import_module

import pytest

from veribloom_reference.model.hashing import MASK, working_seed


@dataclass(frozen=True)
class Kind:
    name: str  # of its files in spec/, the reference and the kernels
    class_name: str

    def cls(self, backend):
        return getattr(backend, self.class_name)

    def make(self, backend, keys=(), *, capacity=1000, error_rate=0.01, seed=0, **options):
        """A structure that holds `keys`. A parameter that it does not have is left out."""
        cls = self.cls(backend)
        if self is CUCKOO_SET:
            return cls(keys, seed=seed)
        if self in STATIC:
            return cls(keys, error_rate, seed=seed, **options)
        structure = cls(capacity, error_rate, seed=seed, **options)
        structure.update(keys)
        return structure


BLOOM = Kind("bloom", "BloomFilter")
BLOCKED = Kind("blocked", "BlockedBloomFilter")
COUNTING = Kind("counting", "CountingBloomFilter")
CUCKOO_FILTER = Kind("cuckoo_filter", "CuckooFilter")
CUCKOO_SET = Kind("cuckoo_set", "CuckooIntSet")
SCALABLE = Kind("scalable", "ScalableBloomFilter")
FUSE = Kind("fuse", "FuseFilter")
ROTATING = Kind("rotating", "RotatingBloomFilter")
RIBBON = Kind("ribbon", "RibbonFilter")

STATIC = (FUSE, RIBBON)  # built from all their keys at once
BIT_FILTERS = (BLOOM, BLOCKED)  # with set algebra
MERGEABLE = (*BIT_FILTERS, COUNTING)
FIXED = (*MERGEABLE, CUCKOO_FILTER)  # their cells never grow
SIZED = (*FIXED, SCALABLE, ROTATING)  # made from a capacity and a rate
FILTERS = (*SIZED, *STATIC)  # they take every type of key
MUTABLE = (*SIZED, CUCKOO_SET)
REMOVABLE = (COUNTING, CUCKOO_FILTER, CUCKOO_SET)
ALL = (*FILTERS, CUCKOO_SET)

needs_sharing = pytest.mark.skipif(sys.platform != "linux", reason="shared filters need Linux")


def each(kinds):
    """Run a test once for each of `kinds`, as its argument `kind`."""
    return pytest.mark.parametrize("kind", kinds, ids=lambda kind: kind.name)


def outcome(call, *args, **options):
    """What a call returned or raised, in a form that can be compared."""
    try:
        result = call(*args, **options)
    except Exception as error:
        return type(error), str(error)
    return result.tolist() if hasattr(result, "tolist") else result


def unmix(word):
    for shift, factor in ((31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1)):
        word = ((word ^ word >> shift ^ word >> 2 * shift) * pow(factor, -1, 2**64)) & MASK
    return word


def key_with_digest(digest):
    """An integer key, under seed 0. Its digest is a bijection, so keys can be chosen."""
    word = unmix(digest) ^ working_seed(0, 1)
    return word - 2**64 * (word >> 63)


def by_speed(backend, slow, fast):
    """An amount of work that suits the backend: the reference is a thousand times slower."""
    return slow if backend.__name__ == "veribloom_reference" else fast


def run_python(code, *, stdin=b"", **environment):
    """The output of `code` in a new interpreter, which must succeed."""
    result = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        input=stdin,
        env={**os.environ, **environment},
        capture_output=True,
        timeout=300,
        check=False,
    )
    assert result.returncode == 0, result.stderr.decode()
    return result.stdout.decode().strip()


def lines_class(backend):
    """The backend's class `Lines`."""
    inside = ".runtime.columns" if backend.__name__ == "veribloom_reference" else ""
    return import_module(f"{backend.__name__}{inside}.lines").Lines
