"""Filters that apply a key rule themselves (spec/key_rules.md)."""

import copy
import pickle
import warnings
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from structures import BIT_FILTERS, REMOVABLE, SIZED, each, needs_sharing, outcome

WORDS = ["Ada", "Straße", "Cafe\u0301", " padded ", "İ", "plain"]
FOLDED = ["ada", "strasse", "caf\u00e9", " padded ", "i\u0307", "plain"]
CONTAINERS = [
    list,
    iter,
    np.array,
    pa.array,
    pd.Series,
    lambda keys: pa.array(keys, pa.large_string()),
]


@pytest.fixture
def built(shell):
    shell.file("words.txt", WORDS)
    shell("build words.txt --normalize casefold,nfc --capacity 100 --error-rate 1e-9 -o words.vbf")
    return "words.vbf"


def loaders(backend, path):
    with open(path, "rb") as file:
        data = file.read()
    yield lambda **options: backend.load(path, **options)
    yield lambda **options: backend.load(path, mmap=True, **options)
    yield lambda **options: backend.from_bytes(data, **options)
    yield lambda **options: backend.BloomFilter.load(path, **options)
    yield lambda **options: backend.BloomFilter.from_bytes(data, **options)


def test_a_service_finds_what_the_command_line_stored(backend, built):
    for load in loaders(backend, built):
        with warnings.catch_warnings(action="error"):
            ruled, plain = load(apply_key_rule=True), load(apply_key_rule=False)
        assert all(word in ruled and word.encode() in ruled for word in WORDS)
        assert "padded" not in ruled
        assert plain.contains_many(WORDS).tolist() == [word in FOLDED for word in WORDS]
        for container in CONTAINERS:
            assert ruled.contains_many(container([*WORDS, "eve"])).tolist() == [True] * 6 + [False]


def test_loading_without_a_choice_warns_at_the_callers_line(backend, built):
    for load in loaders(backend, built):
        with pytest.warns(UserWarning, match="casefold,nfc.*apply_key_rule=True") as caught:
            assert "Ada" not in load()
        assert [each.filename for each in caught] == [__file__]


def test_a_file_with_no_rule_gives_no_warning_and_takes_either_choice(backend):
    data = backend.FuseFilter(["Ada"]).to_bytes()
    with warnings.catch_warnings(action="error"):
        for choice in (None, True, False):
            assert "Ada" in backend.from_bytes(data, apply_key_rule=choice)


@each(SIZED)
@pytest.mark.parametrize("secret", [None, bytes(16)], ids=["plain", "secret"])
def test_a_filter_made_with_a_rule(backend, kind, secret):
    ruled = kind.cls(backend)(3, 1e-9, key_rule="nfc, casefold", secret=secret)
    plain = kind.cls(backend)(3, 1e-9, secret=secret)
    ruled.add(WORDS[0])
    assert ruled.add_if_absent_many(WORDS[1:]).all()
    plain.update(FOLDED)
    assert (ruled, ruled.metadata) == (plain, {"key.normalize": "casefold,nfc"})
    with warnings.catch_warnings(action="error"):
        clones = ruled.copy(), copy.deepcopy(ruled), pickle.loads(pickle.dumps(ruled))
    assert all(WORDS[-2] in clone and "PLAIN" in clone for clone in clones)
    if kind in REMOVABLE:
        ruled.remove_many(["ADA"])
        assert "ada" not in ruled
    ruled.metadata = {"note": "the rule stays"}
    assert "key.normalize" in ruled.metadata


def test_the_command_line_follows_a_rule_from_python(backend, shell):
    ruled = backend.BloomFilter(10, 1e-9, key_rule="casefold,strip")
    ruled.update([" Ada "])
    ruled.save("f.vbf")
    assert shell("query f.vbf", b"ADA\neve\n").stdout == "ADA\n"


@needs_sharing
@each(BIT_FILTERS)
def test_create_records_a_rule(backend, kind, shell):
    with kind.cls(backend).create("f.vbf", 10, 1e-9, key_rule="casefold") as shared:
        shared.add("Ada")
        with backend.open("f.vbf", apply_key_rule=True) as other:
            other.update(["BOB"])
        assert pickle.loads(pickle.dumps(shared)).contains_many(["ADA", "bob"]).all()
    assert shell("query f.vbf", b"aDa\nBob\neve\n").stdout == "aDa\nBob\n"


@pytest.mark.law("batch-is-loop")
@pytest.mark.parametrize(
    ("rule", "given", "keys"),
    [
        ("int", [" 042", "7.0", 9, None, "1" * 30], [42, 7, 9, None, int("1" * 30)]),
        ("hex", ["4a4B", b"JL"], [b"JK", b"JL"]),
        ("date", ["2024-02-29", date(2020, 1, 1)], [date(2024, 2, 29), date(2020, 1, 1)]),
        ("strip", ["", " ", " a\u2003", None, b" \xff "], ["", "", "a", None, b"\xff"]),
        (
            "text,int,casefold",
            [("Ada", "7"), (" ", ""), ("B", 3)],
            [("ada", 7), ("", None), ("b", 3)],
        ),
    ],
)
def test_only_text_is_changed(backend, rule, given, keys):
    ruled, plain = backend.BloomFilter(10, key_rule=rule), backend.BloomFilter(10)
    plain.update(keys)
    assert list(ruled._digests([given])) == list(plain._digests([keys]))
    ruled.update(given)
    assert ruled == plain


@pytest.mark.law("batch-is-loop")
@pytest.mark.parametrize("container", CONTAINERS)
def test_text_that_is_not_of_the_type_stops_a_batch_there(backend, container):
    ruled = backend.BloomFilter(10, 1e-9, key_rule="int")
    assert outcome(ruled.update, container(["1", "two", "3"])) == (
        ValueError,
        "'two' is not an integer",
    )
    assert ruled.contains_many([1, 3]).tolist() == [True, False]


def test_rules_that_are_not_understood(backend):
    with pytest.raises(ValueError, match="key_rule has 'lower', and takes text, int"):
        backend.BloomFilter(10, key_rule="lower")
    with pytest.raises(TypeError, match="tuple of 2"):
        backend.BloomFilter(10, key_rule="int,int").add("1")
    newer = backend.BloomFilter(10)
    newer.metadata["key.stem"] = "en"
    with pytest.raises(ValueError, match="does not know"):
        backend.from_bytes(newer.to_bytes(), apply_key_rule=True)


@pytest.mark.law("batch-is-loop")
def test_raw_numpy_bytes_are_text_too(backend):
    ruled, keys = backend.BloomFilter(10, key_rule="casefold"), np.array([b"ABC"], "V3")
    ruled.update(keys)
    assert keys[0] in ruled
    assert "abc" in ruled


def test_a_rule_that_is_applied_is_stored_whatever_happens_to_the_metadata(backend):
    ruled = backend.BloomFilter(10, key_rule="casefold")
    ruled.add("Ada")
    ruled.metadata = {"key.type": "int"}
    assert ruled.metadata == {"key.normalize": "casefold"}
    ruled.metadata.clear()
    assert "Ada" in pickle.loads(pickle.dumps(ruled))
