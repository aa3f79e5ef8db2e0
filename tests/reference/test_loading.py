"""Loading as one class, and telling whether a loaded file has been replaced."""

import os
import pickle
import shutil
from pathlib import Path

import pytest

from structures import ALL, BLOOM, COUNTING, each, needs_sharing
from systems import posix

SHARDED = Path(__file__).parents[1] / "samples" / "sharded.v1"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.vbf"


@each(ALL)
def test_a_class_loads_its_own_kind_and_no_other(backend, kind, path):
    structure, other = kind.make(backend, range(10)), (COUNTING if kind is BLOOM else BLOOM)
    structure.save(path)
    for cls in (kind.cls(backend), type("Subclass", (kind.cls(backend),), {})):
        for loaded in (
            cls.load(path),
            cls.load(path, mmap=True),
            cls.from_bytes(path.read_bytes()),
        ):
            assert (type(loaded), loaded) == (cls, structure)
    cause = f"holds a {kind.class_name}, not a {other.class_name}"
    with pytest.raises(backend.FormatError, match=cause):
        other.cls(backend).load(path)
    with pytest.raises(backend.FormatError, match=cause):
        other.cls(backend).from_bytes(path.read_bytes())


def test_a_class_refuses_a_folder_of_shards(backend):
    with pytest.raises(backend.FormatError, match="holds a ShardedFilter"):
        backend.BloomFilter.load(SHARDED)


@each(ALL)
@pytest.mark.parametrize("mmap", [False, pytest.param(True, marks=posix)])
def test_a_loaded_filter_is_stale_once_its_file_is_replaced(backend, kind, path, mmap):
    made = kind.make(backend, range(10))
    made.save(path)
    loaded = kind.cls(backend).load(path, mmap=mmap)
    assert (made.is_stale(), loaded.is_stale()) == (False, False)
    kind.make(backend, range(1, 11)).save(path)
    assert (loaded.is_stale(), backend.load(path).is_stale()) == (True, False)
    assert 0 in loaded


@posix
def test_a_switched_link_a_changed_folder_and_a_removed_file(backend, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("old", "new"):
        BLOOM.make(backend).save(name)
    os.symlink("old", "current")
    loaded = backend.load("current")
    monkeypatch.chdir(tmp_path.parent)
    assert not loaded.is_stale()
    os.unlink(tmp_path / "current")
    assert loaded.is_stale()
    os.symlink("new", tmp_path / "current")
    assert loaded.is_stale()


def test_a_folder_of_shards_is_stale_once_its_manifest_is_replaced(backend, tmp_path):
    loaded = backend.load(shutil.copytree(SHARDED, tmp_path / "shards"))
    assert not loaded.is_stale()
    os.replace(shutil.copy(SHARDED / "manifest.json", tmp_path), tmp_path / "shards/manifest.json")
    assert loaded.is_stale()


@needs_sharing
def test_a_shared_filter_is_stale_only_once_its_path_leads_elsewhere(backend, path):
    with backend.BloomFilter.create(path, 10) as shared:
        shared.add(1)
        assert not shared.is_stale()
        path.rename(path.with_suffix(".moved"))
        assert shared.is_stale()


def test_a_set_can_take_text_as_the_command_line_gives_it(backend):
    ids = backend.from_bytes(backend.CuckooIntSet([7]).to_bytes(), apply_key_rule=True)
    ids.update(["08", 9])
    ids.discard("9")
    assert ids.contains_many(["007", 8, "9"]).tolist() == [True, True, False]
    assert "7" in pickle.loads(pickle.dumps(ids))
