"""Both backends against the spec's vectors, and against files stored by the first release."""

import json
import struct
import subprocess
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

import veribloom_reference
from second import keys as second_keys
from second import vectors
from structures import ALL, CUCKOO_SET, each
from veribloom import _vectors

TESTS = Path(__file__).parents[1]
documents = cache(vectors.documents)


@pytest.mark.law("backends-agree", "equal-keys", "round-trip")
def test_backend_matches_the_vectors(backend_at_each_level):
    mismatches = _vectors.check(backend_at_each_level)
    assert mismatches == {path.stem: [] for path in TESTS.parent.glob("spec/vectors/*.json")}


def test_the_check_finds_a_backend_that_is_wrong():
    class Wrong(veribloom_reference.BloomFilter):
        def _digest(self, key):
            return super()._digest(key) ^ 1

        @classmethod
        def _shape_for(cls, capacity, error_rate):
            return 64, 1

    backend = SimpleNamespace(**{**vars(veribloom_reference), "BloomFilter": Wrong})
    backend.from_bytes = lambda data, **options: Wrong(1)
    assert all(_vectors.check(backend).values())


def test_the_vectors_are_current():
    stored = {path.name: path.read_text() for path in TESTS.parent.glob("spec/vectors/*.json")}
    assert stored == documents(), "run: python -m tests.second"


def test_any_json_parser_reads_the_vectors_exactly():
    """JavaScript has only binary64 numbers, and Go and Rust have no lone surrogates."""

    def whole(digits):
        assert abs(int(digits)) < 2**53
        return int(digits)

    for text in documents().values():
        for case in json.loads(text, parse_int=whole):
            json.dumps(case, ensure_ascii=False).encode()
            fractions = [value for value in case.values() if isinstance(value, float)]
            bits = case.get("error_rate_bits", "")
            assert "".join(struct.pack(">d", each).hex() for each in fractions) == bits


def test_the_vectors_hold_a_file_of_every_kind():
    files = _vectors.read("files")
    assert {case["kind"] for case in files} == {kind.name for kind in ALL}
    assert any(case["compress"] for case in files)


def test_the_second_siphash_gives_the_example_of_its_paper():
    assert second_keys.siphash(bytes(range(16)), bytes(range(15))) == 0xA129CA6149BE45E5


def test_the_second_implementation_imports_nothing_of_veribloom():
    code = (
        "import sys, second.vectors; print([m for m in sys.modules if m.startswith('veribloom')])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=TESTS).strip() == b"[]"


@pytest.mark.law("round-trip")
@each(ALL)
@pytest.mark.parametrize("mmap", [False, True])
def test_a_file_of_version_1_opens(backend, kind, mmap):
    """The samples are never written again: see samples/README.md."""
    stored = backend.load(TESTS / "samples" / f"{kind.name}.v1.vbf", mmap=mmap)
    keys = [*range(-50, 50)]
    if kind is not CUCKOO_SET:
        keys += ["alice", "\xe9", b"\xff" * 300, 1.5, 2**64, None, ("a", 1)]
    assert type(stored) is kind.cls(backend)
    assert (stored.seed, stored.metadata) == (7, {"note": "format version 1"})
    assert stored.contains_many(keys).all()
    assert stored.contains_many(range(1000, 1200)).sum() <= 5


@pytest.mark.law("round-trip")
def test_a_compressed_file_of_version_1_opens(backend):
    stored = backend.load(TESTS / "samples" / "compressed.v1.vbf")
    expected = backend.BloomFilter.from_shape(4800, 3, seed=7)
    expected.update(range(-50, 50))
    assert stored == expected
