"""Filters with a secret (spec/keys.md#secrets)."""

import copy
import hmac
import pickle
import random
import struct
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import count
from pathlib import Path
from uuid import UUID

import numpy as np
import pyarrow as pa
import pytest

import veribloom
import veribloom_fastpath as fastpath
import veribloom_reference as reference
from structures import BIT_FILTERS, FILTERS, MERGEABLE, SIZED, each, needs_sharing
from veribloom_reference.model import hashing, keys, secret

SECRET, OTHER = bytes(range(100, 132)), b"another secret, long enough"
SAMPLE = Path(__file__).parents[1] / "samples" / "secret.v1.vbf"
KEYS = [
    *(b"x" * size for size in range(40)),
    *("é" * 3000, b"y" * 5000, 0, -1, 2**63, -(2**200), 0.5, 1e300, None, UUID(int=7)),
    *(Decimal("0.1"), date(2024, 2, 29), timedelta(1), datetime(2024, 1, 1, tzinfo=UTC)),
    *((), ("a", 1, (None,)), ("z" * 5000,), np.int8(3), bytearray(b"array")),
]
COLUMNS = [
    np.arange(-20, 20),
    np.array([0, 2**64 - 1], np.uint64),
    np.array([0.5, 2.0, np.nan]),
    np.array(["a", "é€", ""]),
    np.array(["2024-02-29", "NaT"], "M8[D]"),
    pa.array(["x" * size for size in range(40)]),
    pa.array([b"x" * size for size in range(40)], pa.large_binary()),
    pa.array(["a", None, "b" * 5000]).dictionary_encode(),
    pa.array([Decimal("1.50"), Decimal("0.10"), Decimal(3)]),
    pa.array([True, False, None]),
]


def make(kind, backend, members=range(50), **options):
    options = {"secret": SECRET} | options
    if kind not in SIZED:
        return kind.cls(backend)(members, **options)
    structure = kind.cls(backend)(1000, **options)
    structure.update(members)
    return structure


# -- The hash


@pytest.mark.parametrize(
    ("size", "expected"),  # from the SipHash paper's appendix, and its authors' vectors
    [(0, 0x726FDB47DD0E0E31), (1, 0x74F839C593DC67FD), (15, 0xA129CA6149BE45E5)],
)
def test_the_published_vectors(size, expected):
    assert secret.siphash(bytes(range(16)), bytes(range(size))) == expected


def test_siphash_is_that_of_an_outside_implementation():
    outside, rng = pytest.importorskip("siphash24").siphash24, random.Random(0)
    for size in range(300):
        key, message = rng.randbytes(16), rng.randbytes(size)
        expected = outside(message, key=key).digest()
        assert secret.siphash(key, message).to_bytes(8, "little") == expected


@pytest.mark.law("equal-keys", "backends-agree")
@pytest.mark.parametrize("seed", [0, 2**64 - 1])
def test_each_digest_is_siphash_of_the_encoding(backend, seed):
    outside = pytest.importorskip("siphash24").siphash24
    key = hmac.digest(b"veribloom" + struct.pack("<Q", seed), SECRET, "sha256")[:16]
    structure = backend.BloomFilter(10, seed=seed, secret=SECRET)
    for batch in (KEYS, *COLUMNS):
        values = structure._runtime.values(batch)
        hashed = (outside(keys.encode(keys.canonical(each)), key=key) for each in values)
        assert structure._digests([batch]).tobytes() == b"".join(each.digest() for each in hashed)


@pytest.mark.law("backends-agree", "no-false-negatives")
@each(FILTERS)
def test_the_backends_agree(kind):
    ours, theirs = (make(kind, backend, KEYS) for backend in (fastpath, reference))
    assert ours.to_bytes() == theirs.to_bytes()
    assert all(key in ours for key in KEYS)
    assert ours.contains_many(KEYS).all()


# -- Where the secret goes


@each(FILTERS)
def test_only_a_pickle_or_a_copy_holds_the_secret(backend, kind):
    structure = make(kind, backend)
    shown = repr((structure, structure._header(), vars(structure))).encode()
    for hidden in (SECRET, structure._digest_secret.key):
        for form in (hidden, hidden.hex().encode(), repr(hidden)[2:-1].encode()):
            assert form not in structure.to_bytes() + structure.to_bytes(compress=True) + shown
    for clone in (pickle.loads(pickle.dumps(structure)), copy.deepcopy(structure)):
        assert clone == structure
        assert clone.contains_many(range(50)).all()


@pytest.mark.law("round-trip")
@each(FILTERS)
def test_a_file_opens_only_with_its_secret(backend, kind, tmp_path):
    structure, path = make(kind, backend), tmp_path / "a.vbf"
    structure.save(path)
    loaders = [
        lambda **options: backend.load(path, **options),
        lambda **options: backend.load(path, mmap=True, verify=False, **options),
        lambda **options: kind.cls(backend).load(path, **options),
        lambda **options: backend.from_bytes(path.read_bytes(), **options),
    ]
    for load in loaders:
        assert load(secret=SECRET).contains_many(range(50)).all()
        for wrong, cause in [(None, "none was given"), (OTHER, "wrong"), (SECRET + b"\0", "wrong")]:
            with pytest.raises(ValueError, match=cause):
                load(secret=wrong)
    make(kind, backend, secret=None).save(path)
    for load in loaders:
        with pytest.raises(ValueError, match="the filter has none"):
            load(secret=SECRET)


@each(FILTERS)
def test_the_kind_in_the_file_is_one_that_earlier_readers_refuse(backend, kind):
    (stored,) = struct.unpack_from("<H", make(kind, backend).to_bytes(), 10)
    assert stored == 256 + kind.cls(backend)._KIND


def test_the_stored_sample(backend):
    stored = backend.load(SAMPLE, secret=SECRET)
    assert stored.contains_many([*range(100), "ada", ("a", 1)]).all()
    assert stored.contains_many(range(100, 1100)).sum() < 40


@pytest.mark.parametrize(
    ("wrong", "error"),
    [("sixteen letters!", TypeError), (b"", ValueError), (bytes(15), ValueError)],
)
@each(FILTERS)
def test_a_secret_is_16_bytes_or_more(backend, kind, wrong, error):
    with pytest.raises(error, match="secret must") as caught:
        make(kind, backend, secret=wrong)
    assert "sixteen" not in str(caught.value)


@each(MERGEABLE)
@pytest.mark.parametrize("other", [None, OTHER])
def test_filters_with_different_secrets_do_not_combine(backend, kind, other):
    ours, theirs = make(kind, backend, []), make(kind, backend, [], secret=other)
    assert ours != theirs
    for left, right in [(ours, theirs), (theirs, ours)]:
        with pytest.raises(ValueError, match="differ in their secret"):
            left.update(right)
    ours.update(make(kind, backend))
    assert ours == make(kind, backend)


def test_a_counting_filters_bloom_filter_keeps_the_secret(backend):
    counting = backend.CountingBloomFilter.from_shape(999, 3, secret=SECRET)
    counting.update(range(50))
    assert backend.from_bytes(counting.to_bloom().to_bytes(), secret=SECRET).issuperset(range(50))


@needs_sharing
@each(BIT_FILTERS)
def test_a_shared_file(backend, kind, tmp_path):
    with kind.cls(backend).create(path := tmp_path / "a.vbf", 1000, secret=SECRET) as shared:
        shared.update(range(25))
        with pickle.loads(pickle.dumps(shared)) as worker:
            worker.update(np.arange(25, 50))
        with pytest.raises(ValueError, match="wrong"):
            backend.open(path, secret=OTHER)
    assert veribloom.load(path, secret=SECRET) == make(kind, backend)


# -- The law


def saturating_keys(model):
    """Keys that set only new bits in `model`, as anyone can find who knows its shape and seed."""
    taken, found = set(), []
    for key in count():
        bits = set(hashing.positions(public_digest(key), model.num_bits, model.num_hashes))
        if len(bits - taken) == model.num_hashes:
            taken |= bits
            found.append(key)
        if len(found) == model.capacity:
            return found


def public_digest(key):
    return keys.digest(key, keys.Seeds.derive(0))


@pytest.fixture(scope="module")
def chosen():
    return saturating_keys(veribloom.BloomFilter(200, 0.01))


def mean_rate(members, secrets):
    """On 20,000 strangers for each secret."""
    rates = []
    for each_secret in secrets:
        structure = veribloom.BloomFilter(200, 0.01, secret=each_secret)
        structure.update(members)
        rates.append(structure.contains_many(np.arange(-20_000, 0)).mean())
    return np.mean(rates)


@pytest.mark.law("secret-keeps-rate")
def test_keys_that_saturate_a_filter_leave_one_with_a_secret_at_its_rate(chosen):
    secrets = [random.Random(number).randbytes(16) for number in range(50)]
    assert mean_rate(chosen, [None]) > 0.08
    # One filter's rate varies by about a seventh, so the mean of 50 by 2%.
    assert mean_rate(chosen, secrets) < 0.01 * 1.1


@pytest.mark.law("secret-keeps-rate")
def test_false_positives_that_were_found_with_no_secret_are_ordinary_with_one():
    plain, keyed = (veribloom.BloomFilter(1000, secret=each) for each in (None, SECRET))
    plain.update(range(1000))
    keyed.update(range(1000))
    strangers = np.arange(1000, 101_000)
    found = strangers[plain.contains_many(strangers)]
    assert len(found) > 500
    assert keyed.contains_many(found).mean() < 0.03


def test_the_law_fails_if_the_secret_is_ignored(chosen, monkeypatch):
    monkeypatch.setattr("veribloom_reference.structures.structure.derive", lambda *_: None)
    assert mean_rate(chosen, [SECRET]) > 0.08
