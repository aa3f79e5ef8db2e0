"""Filters that are shared through a file, within one process (spec/shared.md)."""

import copy
import errno
import operator
import os
import pickle
import threading
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import veribloom
import veribloom_reference as reference
from proofs.engine import Bug
from second.refused import UNCLOSED, unclosed
from structures import ALL, BIT_FILTERS, each, needs_sharing, outcome
from veribloom_reference.model.kernels import packing
from veribloom_reference.runtime.shared_file import OWNER, SharedFile
from veribloom_reference.runtime.system import locks
from veribloom_reference.runtime.system.saving import writing
from veribloom_reference.structures import memory

pytestmark = needs_sharing

KEYS = ["a", b"b", 3, 2**80, (1, None), 2.5]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "seen.vbf"


def busy():
    return pytest.raises(OSError, match=rf"\[Errno {errno.EBUSY}\]")


# -- As a filter


@pytest.mark.law("round-trip", "backends-agree")
@each(BIT_FILTERS)
def test_it_answers_as_one_in_memory_and_closes_to_what_save_gives(backend, kind, path):
    private, other = kind.make(backend, seed=5), kind.make(backend, ["other"], seed=5)
    calls = [(name, key) for key in [*KEYS, object()] for name in ("add_if_absent", "add")]
    calls += [("update", np.arange(50)), ("add_if_absent_many", [7, 70, 70, 2**70, 2**70])]
    calls += [("add_if_absent_many", np.arange(40, 90)), ("contains_many", range(200))]
    calls += [("update", other), ("__or__", other), ("issuperset", other), ("issubset", [1])]
    calls += [("intersection_update", range(60)), ("to_bytes",), ("clear",), ("__bool__",)]
    calls += [("update", KEYS), ("__getattribute__", "current_error_rate")]
    with kind.cls(backend).create(path, 1000, seed=5) as shared:
        assert isinstance(shared, kind.cls(backend))
        for call in calls:
            call = operator.methodcaller(*call)
            assert outcome(call, shared) == outcome(call, private), call
            assert shared == private
    assert (path.read_bytes(), os.listdir(path.parent)) == (private.to_bytes(), [path.name])


@each(BIT_FILTERS)
def test_two_opens_see_each_other_and_the_last_to_close_seals(backend, kind, path):
    expected = kind.make(backend, [0])
    expected.metadata["name"] = "value"
    expected.save(path)
    before = path.read_bytes()
    with backend.open(path) as first:
        assert path.read_bytes() == unclosed(before)
        with reference.open(path) as second:
            assert [first.add_if_absent(1), second.add_if_absent(1)] == [True, False]
            second.add(2)
            first |= second
            assert (0 in first, 2 in first, first == second) == (True, True, True)
        assert path.stat().st_size == len(unclosed(before))
        first.add(3)
    expected.update([1, 2, 3])
    assert path.read_bytes() == expected.to_bytes()


@pytest.mark.law("one-winner", "threads-lose-nothing")
def test_threads_with_one_open_or_their_own_have_one_winner(backend, path):
    def claim(shared):
        won.extend(key for key in range(500) if shared.add_if_absent(key))

    won = []
    with backend.BloomFilter.create(path, 500, 1e-9) as one, reference.open(path) as other:
        threads = [threading.Thread(target=claim, args=[each]) for each in (one, one, other, other)]
        for step in (threading.Thread.start, threading.Thread.join):
            for thread in threads:
                step(thread)
    assert sorted(won) == list(range(500))


def test_copies_are_private_and_a_pickle_is_the_file(backend, path):
    with backend.BloomFilter.create(path, 100) as shared:
        for private in (shared.copy(), copy.deepcopy(shared), shared | shared, backend.load(path)):
            assert type(private) is backend.BloomFilter
            private.add("private")
        with pickle.loads(pickle.dumps(shared)) as again:
            again.add("pickled")
        assert ("private" in shared, "pickled" in shared) == (False, True)
        path.rename(path.with_name("moved"))
        with pytest.raises(TypeError, match="moved"):
            pickle.dumps(shared)


def test_metadata_that_could_not_be_kept_is_refused(backend, path):
    with backend.BloomFilter.create(path, 100) as shared:
        with pytest.raises(TypeError):
            shared.metadata["name"] = "value"
        with pytest.raises(TypeError, match="read-only"):
            shared.metadata = {"name": "value"}


@each(BIT_FILTERS)
def test_every_use_after_close_raises_and_nothing_is_held(backend, kind, path):
    descriptors = len(os.listdir("/proc/self/fd"))
    shared, other = kind.cls(backend).create(path, 1000), kind.make(backend)
    shared.close()
    shared.close()
    assert len(os.listdir("/proc/self/fd")) <= descriptors
    assert str(path) not in Path("/proc/self/maps").read_text()
    calls = [(name, key) for name in ("add", "add_if_absent", "__contains__") for key in (1, 2**70)]
    for name in ("update", "add_if_absent_many", "contains_many", "union", "issubset"):
        calls += [(name, keys) for keys in ([], [1], np.arange(3))]
    calls += [(name, other) for name in ("__ior__", "__iand__", "__eq__", "__ge__")]
    calls += [(name,) for name in ("clear", "flush", "copy", "to_bytes", "__bool__", "__enter__")]
    calls += [("save", path), ("__reduce__",), ("__getattribute__", "current_error_rate")]
    for call in calls:
        with pytest.raises(ValueError, match="is closed"):
            operator.methodcaller(*call)(shared)
    with pytest.raises(ValueError, match="is closed"):
        other.update(shared)
    assert path.read_bytes() == other.to_bytes()


def test_a_close_that_overtakes_a_batch_ends_it_with_an_error(backend, path):
    def ask():
        started.set()
        while shared.contains_many(keys, threads=2).all():
            pass

    keys, started, results = (
        np.zeros(2**10 if backend is reference else 2**19, int),
        threading.Event(),
        [],
    )
    shared = backend.BloomFilter.create(path, 100)
    shared.add(0)
    thread = threading.Thread(target=lambda: results.append(outcome(ask)))
    thread.start()
    started.wait()
    shared.close()
    thread.join()
    assert results[0][0] is ValueError


def test_import_star_leaves_the_built_in_open_alone(backend):
    for package in (veribloom, backend):
        exec(f"from {package.__name__} import *", names := {})
        assert "BloomFilter" in names
        assert "open" not in names


# -- Locks


def race(path, backend, monkeypatch):
    """The reference has read a byte, and before it writes that back a rival adds to the same byte.

    Returns whether both keys are there afterwards, and how many won a key that both claimed.
    """

    def set_bit(data, index, value):
        monkeypatch.setattr(packing, "set_bit", shipped)
        byte = data[index >> 3]
        rival.start()
        rival.join(0.1)  # it should be waiting, however long this is
        data[index >> 3] = byte | value << (index & 7)

    def compete():
        other.update([1])
        won.append(other.add_if_absent(0))

    shipped, won, rival = packing.set_bit, [], threading.Thread(target=compete)
    small = backend.BloomFilter.from_shape(8, 1)
    assert small.add_if_absent_many([0, 1]).all()
    backend.BloomFilter.from_shape(8, 1).save(path)
    with reference.open(path) as shared, backend.open(path) as other:
        monkeypatch.setattr(packing, "set_bit", set_bit)
        won.append(shared.add_if_absent(0))
        rival.join()
        return shared == small, sum(won)


@pytest.mark.law("processes-lose-nothing", "one-winner")
def test_a_writer_waits_for_the_reference(backend, path, monkeypatch):
    assert race(path, backend, monkeypatch) == (True, 1)


@pytest.mark.parametrize("bug", ["a plain OR", "no flag", "no lock"])
def test_that_race_finds_a_seeded_bug(bug, path, monkeypatch):
    backend = reference if bug == "no lock" else pytest.importorskip("veribloom_fastpath")
    edits = {
        "no flag": Bug(SharedFile._exclude, "words[WANTED] = 1", "pass"),
        "no lock": Bug(
            locks.Handle.with_lock, "self.lock(kind, WRITE_LOCK, wait=not nested)", "pass"
        ),
    }
    if bug not in edits:
        monkeypatch.setattr(
            backend._backend.module("shared").SharedBloomFilter, "_OPS", backend.BloomFilter._OPS
        )
    with edits[bug].seeded() if bug in edits else nullcontext():
        assert any(race(path, backend, monkeypatch) == (False, 2) for _ in range(50))


@pytest.mark.law("processes-lose-nothing")
@each(BIT_FILTERS)
@pytest.mark.parametrize(
    "name", ["add", "add_if_absent", "update", "add_if_absent_many", "__ior__"]
)
def test_a_writer_waits_for_an_owner_as_long_as_that_lives(backend, kind, name, path):
    argument = {"__ior__": kind.make(backend, [1]), "add": 1, "add_if_absent": 1}.get(name, [1])
    with kind.cls(backend).create(path, 1000) as shared, backend.open(path) as inside:
        inside._file.views()[1][OWNER] = inside._file.slot[0]
        writer = threading.Thread(target=getattr(shared, name), args=[argument], daemon=True)
        writer.start()
        writer.join(0.05)
        assert (writer.is_alive(), 1 in inside) == (True, False)
        inside._file.slot[0] = 0
        inside.close()  # with no slot to give up, this is what a kill does
        writer.join(120)
        assert 1 in shared


def test_a_change_from_within_a_change_raises_and_does_not_hang(path):
    with reference.BloomFilter.create(path, 100) as shared, reference.open(path) as other:
        for inner in (shared, other):
            with pytest.raises(RuntimeError, match="signal handler"):
                shared._file.write(lambda inner=inner: inner.add(1))
        assert other.add_if_absent(1)


# -- What others may do to the file


@pytest.mark.law("processes-lose-nothing")
def test_nothing_takes_keys_from_a_file_that_is_open_elsewhere(backend, path):
    (link := path.with_name("link")).symlink_to(path)
    empty = backend.BloomFilter(100)
    with backend.BloomFilter.create(path, 100) as shared, backend.open(link) as other:
        shared.add("kept")
        for call in (
            lambda: empty.save(path),
            lambda: empty.save(link),
            lambda: other.save(path, compress=True),
            other.clear,
            lambda: other.__iand__(empty),
            locks.updating(str(path)).__enter__,
        ):
            with busy():
                call()
        other.save(path)
        other.add("later")
    assert backend.load(path).contains_many(["kept", "later"]).all()
    assert sorted(os.listdir(path.parent)) == ["link", path.name]


def test_a_file_that_is_opened_during_a_save_is_not_replaced(backend, path):
    with busy(), writing(path):
        shared = backend.BloomFilter.create(path, 100)
    shared.add("kept")
    shared.close()
    assert "kept" in backend.load(path)


def test_a_file_that_a_run_is_updating_is_neither_made_nor_opened(backend, path):
    with locks.updating(str(path)):
        with busy():
            backend.BloomFilter.create(path, 100)
        backend.BloomFilter(100).save(path)
        with busy():
            backend.open(path)
    assert path.read_bytes() == backend.BloomFilter(100).to_bytes()


def test_a_file_that_another_program_has_locked_is_refused(backend, path):
    import fcntl

    backend.BloomFilter(100).save(path)
    with path.open("r+b") as file:
        fcntl.lockf(file, fcntl.LOCK_EX)
        with pytest.raises(OSError, match="another program"):
            backend.open(path)


def test_a_file_that_another_program_replaces_is_reported(backend, path):
    shared = backend.BloomFilter.create(path, 100)
    backend.BloomFilter(100).save(path.with_name("new"))
    path.with_name("new").replace(path)
    for call in (shared.flush, shared.close):
        with pytest.raises(OSError, match="replaced"):
            call()


@pytest.mark.parametrize("mapped", [False, True])
def test_a_copy_that_is_saved_during_adds_is_whole(backend, mapped, path):
    with backend.BloomFilter.create(path, 100) as shared:
        shared.add("before")
        source = backend.load(path, mmap=True) if mapped else shared
        parts = source._runtime.parts(source._header(), source._payload, False)
        shared.add("meanwhile")
        assert "meanwhile" in source
        assert "before" in backend.from_bytes(b"".join(parts))


def test_a_load_that_an_open_overtakes_is_not_taken_for_damage(backend, path, monkeypatch):
    def allocate(size):
        monkeypatch.undo()
        opened.append(backend.open(path))
        opened[0].update(range(100))
        return memory.allocate(size)

    opened = []
    backend.BloomFilter(100_000).save(path)
    monkeypatch.setattr(memory, "allocate", allocate)
    assert backend.load(path) == opened[0]
    opened[0].close()


# -- Files that are refused, and files that are not closed


def test_create_never_overwrites_and_leaves_nothing_when_it_fails(backend, path):
    path.write_bytes(b"old")
    path.with_name("dangling").symlink_to("nowhere")
    for name in (path.name, "dangling"):
        with pytest.raises(FileExistsError, match=name):
            backend.BloomFilter.create(path.with_name(name), 100)
    with pytest.raises(ValueError, match="capacity"):
        backend.BloomFilter.create(path.with_name("new"), 0)
    with pytest.raises(OSError, match="the disk has"):
        backend.BloomFilter.create(path.with_name("new"), 10**16)
    assert (path.read_bytes(), len(os.listdir(path.parent))) == (b"old", 2)


def test_create_works_where_a_file_cannot_be_without_a_name(backend, path, monkeypatch):
    monkeypatch.setattr(os, "O_TMPFILE", os.O_DIRECTORY)
    backend.BloomFilter.create(path, 100).close()
    assert (bool(backend.load(path)), os.listdir(path.parent)) == (False, [path.name])


def test_the_disk_is_reserved_also_for_a_copy_with_holes(backend, path):
    data = backend.BloomFilter(10**6).to_bytes()
    with path.open("wb") as file:
        file.write(data[:128]), file.seek(len(data) - 8), file.write(data[-8:])
    with backend.open(path), backend.BloomFilter.create(path.with_name("new"), 10**6):
        assert all(512 * each.stat().st_blocks >= len(data) for each in path.parent.iterdir())


@each([kind for kind in ALL if kind not in BIT_FILTERS])
def test_another_structure_is_refused_and_left_alone(backend, kind, path):
    path.write_bytes(data := kind.make(backend, [1]).to_bytes())
    with pytest.raises(ValueError, match=f"not a {kind.class_name}"):
        backend.open(path)
    assert path.read_bytes() == data
    with pytest.raises(backend.FormatError, match="too long"):
        backend.from_bytes(unclosed(data))


def test_what_is_no_plain_file_of_a_filter_is_refused(backend, path):
    with pytest.raises(FileNotFoundError, match=path.name):
        backend.open(path)
    with pytest.raises(IsADirectoryError):
        backend.open(path.parent)
    backend.BloomFilter(1000).save(path, compress=True)
    with pytest.raises(ValueError, match="compressed"):
        backend.open(path)
    os.mkfifo(path.with_name("pipe"))
    with pytest.raises(ValueError, match="regular file"):
        backend.open(path.with_name("pipe"))


@pytest.mark.law("damage-refused")
def test_damage_is_never_taken_for_a_file_that_is_not_closed(backend, path):
    closed = backend.BloomFilter.from_shape(64, 1).to_bytes()
    left_open = unclosed(closed[:128] + b"\x01" + closed[129:])
    assert backend.from_bytes(left_open)

    def flips(data, places):
        return [data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :] for at in places]

    damaged = flips(closed, range(len(closed))) + flips(left_open, [*range(128), *range(192, 208)])
    damaged += [left_open[:size] for size in range(len(left_open))] + [left_open + b"\0"]
    for data in [*damaged, *UNCLOSED.values()]:
        path.write_bytes(data)
        for read in (backend.open, backend.load):
            with pytest.raises(backend.FormatError):
                read(path)
        assert path.read_bytes() == data


def test_flush_and_close_reach_the_disk_in_an_order_that_survives_a_power_cut(path, monkeypatch):
    def log(name):
        real = getattr(os, name)
        monkeypatch.setattr(os, name, lambda *given: (calls.append(name), real(*given))[1])

    calls = []
    reference.BloomFilter(100).save(path)
    for name in ("pwrite", "fsync", "ftruncate"):
        log(name)
    with reference.open(path) as shared:
        assert calls == ["pwrite", "fsync"]
        shared.flush()
        assert calls[2:] == ["fsync"]
    assert calls[3:] == ["fsync", "pwrite", "fsync", "ftruncate", "fsync"]


def test_the_stored_sample_that_was_never_closed_opens(backend, path):
    path.write_bytes((Path(__file__).parents[1] / "samples/unclosed.v1.vbf").read_bytes())
    with backend.open(path) as shared:
        assert shared.contains_many(range(100)).all()
        assert shared.add_if_absent("new")
    assert path.read_bytes() == backend.load(path).to_bytes()
