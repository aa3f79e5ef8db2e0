"""A sharded filter's folder, read on one machine."""

import json
import math
import os
import pickle
import shutil
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import veribloom
from sharding import KINDS, contents, write_manifest, write_sharded
from veribloom import BlockedBloomFilter, BloomFilter, CuckooFilter, FormatError
from veribloom_fastpath.sharded import FastRouter
from veribloom_reference.model import rates, sizing
from veribloom_reference.runtime import sharded

SAMPLE = Path(__file__).parents[1] / "samples" / "sharded.v1"
STORED = [*range(50), *(f"key {number}" for number in range(50))]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "copy")


def test_the_stored_sample(backend, tmp_path):
    stored = backend.load(SAMPLE)
    assert (stored.capacity, stored.error_rate, stored.seed, stored.num_shards) == (
        100,
        0.001,
        7,
        3,
    )
    assert stored.contains_many([*STORED, 50, "key 50"]).tolist() == [True] * 100 + [False] * 2
    assert stored.nbytes == sum(backend.load(path).nbytes for path in SAMPLE.glob("*.vbf"))
    assert stored.approx_items == pytest.approx(100, rel=0.1)
    assert (bool(stored), stored.metadata) == (True, {})
    assert "num_shards=3 kind=BloomFilter" in repr(stored)
    assert contents(write_sharded(tmp_path, STORED, 100, 0.001, shards=3, seed=7)) == contents(
        SAMPLE
    )


@pytest.mark.law("no-false-negatives", "batch-is-loop", "equal-keys", "backends-agree")
@pytest.mark.parametrize(("kind", "shards"), list(zip(KINDS, [1, 5, 40], strict=True)))
def test_a_batch_is_the_loop_on_each_backend(backend, kind, shards, tmp_path, monkeypatch):
    monkeypatch.setattr(sharded, "CHUNK", 1100)
    odd = [None, 2.5, ("a", 1), 2**70, "é"]
    write_sharded(tmp_path, [*range(0, 2400, 2), *odd], 1200, 0.1, shards=shards, kind=kind, seed=3)
    stored = backend.load(os.fsencode(tmp_path))
    expected = [key in veribloom.load(tmp_path) for key in range(3)]
    expected += [key in stored for key in range(3, 2400)]
    assert all(expected[::2])
    assert 0 < sum(expected[1::2]) < 200
    for batch in (range(2400), np.arange(2400.0), iter(range(2400))):
        assert stored.contains_many(batch).tolist() == expected
    assert stored.contains_many([*odd, "é".encode(), math.nan]).all()
    assert stored.contains_many([]).tolist() == []
    for bad in ("text", [1, object()]):
        with pytest.raises(TypeError):
            stored.contains_many(bad)


@pytest.mark.law("backends-agree")
@pytest.mark.parametrize(("count", "shards"), list(product([0, 1, 1500], [1, 2, 7, 2**19])))
def test_both_routers_group_alike(count, shards):
    digests = np.frombuffer(b"\0" + np.random.default_rng(0).bytes(8 * count), np.uint64, offset=1)
    plain, fast = (router.group(digests, shards) for router in (sharded.Router(), FastRouter()))
    assert all(map(np.array_equal, plain, fast))


def test_only_the_shards_that_are_asked_are_mapped(backend, folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    stored = backend.load(folder.name)
    monkeypatch.chdir(SAMPLE)
    assert stored._mapped == {}
    assert stored.contains_many([1, 1]).all()
    assert len(stored._mapped) == 1


def test_a_pickle_finds_the_same_filter_or_fails(backend, folder):
    data = pickle.dumps(backend.load(folder))
    assert pickle.loads(data).contains_many(STORED).all()
    write_sharded(folder, [], 100, shards=3)
    with pytest.raises(FormatError, match="no longer holds"):
        pickle.loads(data)


# -- The rate


def test_the_rate_of_uneven_shards_is_that_of_enumeration():
    shards, m, k, n = 3, 3, 2, 2
    places = [(s, set(bits)) for s in range(shards) for bits in product(range(m), repeat=k)]
    matches = sum(
        query <= set().union(*(bits for s, bits in added if s == shard))
        for *added, (shard, query) in product(places, repeat=n + 1)
    )
    rate = Fraction(rates.sharded_bloom_rate(shards, m, k, n))
    assert abs(rate - Fraction(matches, len(places) ** (n + 1))) < 1e-39


def measured_rate(kind, room, shards, capacity, error_rate, seed):
    router, strangers, found = FastRouter(), 40_000, 0
    digests = router.digests(np.arange(capacity + strangers), BloomFilter(1, seed=seed))
    rows, starts = router.group(digests, shards)
    for mine in np.split(rows, starts[1:-1]):
        shard = kind(room, error_rate, seed=seed)
        router.add(shard, digests[mine[mine < capacity]])
        found += router.find(shard, digests[mine[mine >= capacity]]).sum()
    return found / strangers


@pytest.mark.law("rate-kept")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("capacity", "shards"), [(64_000, 4), (64_000, 64), (6400, 320)])
def test_the_whole_keeps_its_rate(kind, capacity, shards):
    room = sizing.shard_capacity(kind is BlockedBloomFilter, capacity, 0.01, shards)
    rates = [measured_rate(kind, room, shards, capacity, 0.01, seed) for seed in range(10)]
    assert np.mean(rates) < 0.01 + 4 * np.std(rates) / math.sqrt(len(rates))
    assert capacity / shards <= room <= capacity / shards + 7


def test_shards_of_an_even_size_would_miss_the_rate():
    assert np.mean([measured_rate(BloomFilter, 20, 320, 6400, 0.011, s) for s in range(10)]) > 0.012


@pytest.mark.parametrize("kind", [BloomFilter, BlockedBloomFilter])
def test_every_part_of_a_shard_fills_alike(kind, tmp_path):
    """It would not, if routing took a word that also picks a position or a block."""
    stored = veribloom.load(write_sharded(tmp_path, range(20_000), 20_000, shards=4, kind=kind))
    for path in tmp_path.glob("*.vbf"):
        bits = np.unpackbits(np.frombuffer(veribloom.load(path)._payload, np.uint8))
        assert np.ptp([part.mean() for part in np.split(bits, 4)]) < 0.06
    assert stored.current_error_rate == pytest.approx(0.01, rel=0.1)
    assert stored.contains_many(-np.arange(1, 200_000)).mean() == pytest.approx(0.01, rel=0.1)


def test_the_digest_floor_is_that_of_all_the_keys():
    with pytest.raises(ValueError, match="64-bit digests alone collide"):
        sizing.shard_capacity(False, 10**12, 1e-8, 1024)


# -- Bad folders


def shard(folder, number=1):
    return folder / f"shard-{number:05}.vbf"


def swap(folder):
    first, second = (shard(folder, number).read_bytes() for number in (0, 1))
    shard(folder, 0).write_bytes(second)
    shard(folder, 1).write_bytes(first)


def replace(structure, **options):
    structure.metadata = {"shard": "1/3"}
    return lambda folder: shard(folder).write_bytes(structure.to_bytes(**options))


def listed(change):
    """The change, with a manifest that vouches for it."""
    return lambda folder: (change(folder), write_manifest(folder, 100, 0.001))


def edit(**members):
    def change(folder):
        fields = json.loads((folder / "manifest.json").read_text()) | members
        kept = {name: value for name, value in fields.items() if value is not None}
        (folder / "manifest.json").write_text(json.dumps(kept))

    return change


def text(data):
    return lambda folder: (folder / "manifest.json").write_bytes(data)


NO_FILE = getattr(os, "mkfifo", os.mkdir)
FAULTS = [
    (lambda folder: (folder / "manifest.json").unlink(), "build did not finish"),
    (lambda folder: shard(folder, 2).unlink(), r"shard-00002\.vbf is missing"),
    (lambda folder: (shard(folder).unlink(), NO_FILE(shard(folder))), "is missing"),
    (lambda folder: os.truncate(shard(folder), 100), "shard-00001.*cut short"),
    (lambda folder: os.truncate(shard(folder), 0), "shard-00001.*empty"),
    (swap, "not the shard that the manifest lists"),
    (replace(BloomFilter(37, 0.001, seed=7)), "not the shard that the manifest lists"),
    (listed(swap), "not built as shard 0/3"),
    (listed(lambda folder: shard(folder, 2).unlink()), "not built as shard 0/2"),
    (listed(replace(BloomFilter(37, 0.001, seed=8))), "differs from the first"),
    (listed(replace(CuckooFilter(37))), "not the shard"),
    (listed(replace(BloomFilter(9999), compress=True)), "compressed"),
    (text(b""), "cannot be read"),
    (text(b"\xff"), "cannot be read"),
    (text(b"[" * 100_000), "cannot be read"),
    (text(b"[]"), "not the manifest"),
    (edit(notes=" " * 2**22), "not the manifest"),
    (edit(format="other"), "not the manifest"),
    (edit(version=2), "newer"),
    (edit(version=True), "whole number"),
    (edit(shards=None), "lacks 'shards'"),
    (edit(shards=[]), "number of shards"),
    (edit(shards={"0" * 16: 1}), "not a list"),
    (edit(shards=[1]), "hex digits"),
    (edit(capacity="0" * 16), "capacity"),
    (edit(capacity="0" * 15 + "1"), "checksum does not match"),
    (edit(error_rate=0.002), "checksum does not match"),
    (edit(error_rate=10**400), "error_rate"),
    (edit(error_rate=[0.001]), "error_rate"),
]


@pytest.mark.law("damage-refused")
@pytest.mark.parametrize(("fault", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_bad_folder_is_refused_when_it_is_opened(backend, folder, fault, message):
    fault(folder)
    with pytest.raises(FormatError, match=message):
        backend.load(folder, verify=False)


@pytest.mark.law("damage-refused")
@pytest.mark.parametrize("name", ["manifest.json", "shard-00001.vbf"])
def test_no_answer_comes_from_a_file_with_a_flipped_bit(backend, folder, name):
    data = (folder / name).read_bytes()
    for index, byte in enumerate(data):
        (folder / name).write_bytes(data[:index] + bytes([byte ^ 1]) + data[index + 1 :])
        with pytest.raises(FormatError):
            backend.load(folder).contains_many(range(20))
    with pytest.raises(FormatError):
        backend.load(folder, verify=False).check_invariants()


@pytest.mark.law("damage-refused")
def test_a_shard_that_is_replaced_after_opening_is_refused(backend, folder):
    stored = backend.load(folder)
    swap(folder)
    with pytest.raises(FormatError, match="not the shard"):
        stored.contains_many(STORED)
