"""Damaged and impossible files, mapped files, and saving (spec/format.md)."""

import errno
import operator
import os
import random
import stat
import threading

import pytest

from second.format import file, pairs, seal
from second.refused import IMPOSSIBLE_HEADERS, IMPOSSIBLE_PAYLOADS, TARGET, words
from structures import ALL, BIT_FILTERS, CUCKOO_SET, MUTABLE, each, outcome, run_python
from systems import posix
from veribloom_reference.runtime.system import host

KEYS = range(-3, 3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stored.vbf"


def small(backend, kind):
    structure = kind.make(backend, KEYS, capacity=6, seed=3)
    structure.metadata["name"] = "value"
    return structure


# -- Damage


@pytest.mark.law("damage-refused")
@each(ALL)
def test_every_cut_and_every_flipped_bit_is_refused(backend, kind):
    data = small(backend, kind).to_bytes()
    number = int.from_bytes(data)
    flipped = ((number ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data)))
    for damaged in (*(data[:size] for size in range(len(data))), *flipped, data + b"\0", data * 2):
        with pytest.raises(backend.FormatError):
            backend.from_bytes(damaged)


@pytest.mark.law("damage-refused")
@each(ALL)
@pytest.mark.parametrize("mmap", [False, True])
def test_load_names_the_damage(backend, kind, mmap, path):
    data = small(backend, kind).to_bytes()
    causes = {
        "empty": b"",
        "cut short": data[:-1],
        "too long": data + b"\n",
        "checksum": data[:-9] + bytes([data[-9] ^ 1]) + data[-8:],
        "not a veribloom file": data.replace(b"\r\n", b"\n"),
        "version 2 is newer": seal(data[:8] + b"\x02" + data[9:-8]),
        "unknown kind": seal(data[:10] + b"\x63" + data[11:-8]),
        "encoding": seal(data[:12] + b"\x63" + data[13:-8]),
    }
    for cause, damaged in causes.items():
        path.write_bytes(damaged)
        with pytest.raises(backend.FormatError, match=cause):
            backend.load(path, mmap=mmap)
    assert issubclass(backend.FormatError, ValueError)


# -- Files with a valid checksum


def test_a_possible_file_made_the_same_way_loads(backend):
    assert not backend.from_bytes(file("bloom", (64, 1), bytes(8), metadata=pairs({"a": "b"})))
    assert len(backend.from_bytes(file("cuckoo_filter", (1, 8), words(1, 1), **TARGET))) == 1
    assert backend.from_bytes(file("cuckoo_set", (1, 0), words(5, 0, 2, 2, 1))) == {0, 5}


@pytest.mark.law("damage-refused")
@pytest.mark.parametrize("name", IMPOSSIBLE_HEADERS)
def test_an_impossible_header_is_refused_even_unverified(backend, name, path):
    path.write_bytes(IMPOSSIBLE_HEADERS[name])
    for options in ({}, {"verify": False}, {"mmap": True, "verify": False}):
        with pytest.raises(backend.FormatError):
            backend.load(path, **options)


@pytest.mark.law("damage-refused")
@pytest.mark.parametrize("name", IMPOSSIBLE_PAYLOADS)
def test_an_impossible_payload_is_refused_by_its_invariant(backend, name, path):
    path.write_bytes(IMPOSSIBLE_PAYLOADS[name])
    with pytest.raises(backend.FormatError, match="impossible"):
        backend.load(path)
    with pytest.raises(AssertionError, match="broken invariant"):
        backend.load(path, verify=False).check_invariants()


@each(ALL)
def test_an_unverified_payload_of_noise_cannot_crash(backend, kind, path):
    """Answers may be wrong and calls may raise. Sanitizers watch this test for stray accesses."""
    original = small(backend, kind)
    head = original.to_bytes()[: -8 - original.nbytes]
    for noise in (b"\xff" * original.nbytes, random.Random(0).randbytes(original.nbytes)):
        path.write_bytes(head + noise + bytes(8))
        structure = backend.load(path, verify=False)
        assert len(structure.contains_many(range(-300, 300))) == 600
        for name in ("update", "remove_many"):
            if hasattr(structure, name):
                outcome(getattr(structure, name), range(20))
        outcome(repr, structure)
        outcome(structure.check_invariants)


# -- Mapping


@pytest.mark.law("round-trip", "refusal-changes-nothing")
@each(ALL)
def test_a_mapped_structure_answers_and_is_read_only(backend, kind, path):
    original = small(backend, kind)
    original.save(path)
    mapped = backend.load(path, mmap=True)
    assert mapped == original
    assert 0 in mapped
    assert mapped.contains_many(range(-9, 99)).tolist() == [k in original for k in range(-9, 99)]

    calls = [("add", 0), ("add", 77), ("add_if_absent", 0), ("update", [77]), ("update", [])]
    calls += [("remove", 0), ("discard", 0), ("remove_many", [0]), ("clear",), ("pop",)]
    calls += [(name, original) for name in ("__ior__", "__iand__", "__iadd__")] * (
        kind is not CUCKOO_SET
    )
    for call in calls:
        if hasattr(mapped, call[0]):
            with pytest.raises(TypeError, match="read-only"):
                operator.methodcaller(*call)(mapped)
    assert mapped.to_bytes() == path.read_bytes() == original.to_bytes()
    if kind in MUTABLE:
        assert mapped.copy().add(77) is None
    if kind in BIT_FILTERS:
        assert mapped | mapped == original


@each(ALL)
@posix
def test_a_mapping_outlives_saves_to_its_path_and_the_file_itself(backend, kind, path):
    small(backend, kind).save(path)
    mapped = backend.load(path, mmap=True)
    mapped.save(path)
    kind.make(backend).save(path)
    path.unlink()
    assert mapped.to_bytes() == small(backend, kind).to_bytes()


def test_a_mapping_shares_the_pages_of_the_file(backend, path):
    backend.BloomFilter.from_shape(64, 1).save(path)
    mapped, read = backend.load(path, mmap=True), backend.load(path)
    with path.open("r+b") as stored:  # what users must not do, and so shows that there is no copy
        stored.seek(128)
        stored.write(b"\xff" * 8)
    assert ("a" in mapped, "a" in read) == (True, False)


@posix
def test_a_mapping_holds_no_descriptor_and_is_given_back(backend, path):
    backend.CuckooIntSet(KEYS).save(path)
    code = f"""
        import os, resource, {backend.__name__} as backend
        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))
        def maps():
            listed = os.path.exists("/proc/self/maps")
            return listed and open("/proc/self/maps").read().count({path.name!r})
        kept = [backend.load({str(path)!r}, mmap=True) for _ in range(1100)]
        print(sum(2 in each and 3 not in each for each in kept))
        del kept
        print(int(maps()))
    """
    assert run_python(code).split() == ["1100", "0"]


# -- Saving


def test_paths_and_buffers_of_each_type(backend, path):
    original = backend.CuckooIntSet(KEYS)
    for form in (str, os.fsencode, type(path)):
        original.save(form(path))
        assert backend.load(form(path)) == original
    for form in (bytes, bytearray, memoryview):
        assert backend.from_bytes(form(path.read_bytes())) == original
    with pytest.raises(TypeError):
        backend.from_bytes("text")
    with pytest.raises(FileNotFoundError, match="nowhere"):
        backend.load(path.with_name("nowhere"))
    with pytest.raises(FileNotFoundError, match=r"nowhere(/|\\\\)name"):
        original.save(path.with_name("nowhere") / "name")


@each(ALL)
@pytest.mark.parametrize("step", ["sync", "replace"])
@pytest.mark.parametrize(
    "error", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()], ids=type
)
def test_a_failed_save_leaves_the_old_file_alone(backend, kind, step, error, path, monkeypatch):
    def fail(*_):
        raise error

    path.write_bytes(b"old")
    monkeypatch.setattr(host if step == "sync" else os, step, fail)
    with pytest.raises(type(error)):
        small(backend, kind).save(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (b"old", [path])


@posix
def test_a_write_that_is_cut_off_leaves_the_old_file_alone(path):
    path.write_bytes(b"old")
    code = f"""
        import resource, veribloom
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
        try:
            veribloom.BloomFilter(100_000).save({str(path)!r})
        except OSError as error:
            print(error.errno)
    """
    assert run_python(code, PYTHONDONTWRITEBYTECODE="1") == str(errno.EFBIG)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (b"old", [path])


def test_bad_metadata_leaves_the_old_file_alone(backend, path):
    path.write_bytes(b"old")
    structure = backend.BloomFilter(10)
    structure.metadata["count"] = 3
    with pytest.raises(TypeError, match="metadata"):
        structure.save(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (b"old", [path])


@posix
def test_save_follows_a_link_and_keeps_permissions(backend, path):
    path.touch(0o600)
    link = path.with_name("link")
    link.symlink_to(path)
    backend.CuckooIntSet(KEYS).save(link)
    assert (link.is_symlink(), stat.S_IMODE(path.stat().st_mode)) == (True, 0o600)
    assert backend.load(path) == set(KEYS)


@posix
def test_a_structure_travels_through_a_pipe(backend, path):
    os.mkfifo(path)
    writer = threading.Thread(target=backend.CuckooIntSet(KEYS).save, args=[path], daemon=True)
    writer.start()
    assert backend.load(path) == set(KEYS)
    writer.join()
    assert path.is_fifo()
