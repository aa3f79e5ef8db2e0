"""Where `save` writes, who may read the result, and the lock between runs (spec/format.md)."""

import errno
import gzip
import os
import stat
import struct
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

import veribloom
from systems import WINDOWS, posix, windows
from veribloom_reference.runtime.system import host, locks, saving

FILTER = veribloom.BloomFilter(10)
ACL = "system.posix_acl_access"
ANY = 2**32 - 1
as_root = pytest.mark.skipif(
    WINDOWS or os.geteuid() != 0, reason="only root can act as other users"
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "stored.vbf"


def acl(*, user_7, group, mask, others):
    entries = [(1, 6, ANY), (2, user_7, 7), (4, group, ANY), (16, mask, ANY), (32, others, ANY)]
    return struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)


def set_acl(path, value, name=ACL):
    try:
        os.setxattr(path, name, value)
    except (AttributeError, OSError):
        pytest.skip("this file system has no POSIX ACLs")


def access_of(path):
    status = path.stat()
    return status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode)


# -- Paths


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "link"])
@pytest.mark.parametrize("named", [True, False])
@posix
def test_a_descriptor_is_written_through_after_what_it_holds(name, named, tmp_path):
    (tmp_path / "link").symlink_to("/dev/stdout")
    code = f"import veribloom; veribloom.BloomFilter(10).save({name!r}); print('end')"
    make = tempfile.NamedTemporaryFile if named else tempfile.TemporaryFile
    with make(dir=tmp_path, buffering=0) as output:
        output.write(b"start")
        subprocess.run([sys.executable, "-c", code], stdout=output, cwd=tmp_path, check=True)
        output.seek(0)
        assert output.read() == b"start" + FILTER.to_bytes() + b"end\n"
    assert os.listdir(tmp_path) == ["link"]


@posix
def test_a_descriptor_for_reading_is_refused(path):
    path.write_bytes(b"old")
    with path.open("rb") as file, pytest.raises(OSError, match="/dev/fd"):
        FILTER.save(f"/dev/fd/{file.fileno()}")
    assert path.read_bytes() == b"old"


@pytest.mark.parametrize(
    "name", ["new/", "new/.", "no/../new", "old/", "old/x", "link", "loop", ""]
)
@posix
def test_a_path_that_open_refuses_is_refused(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old").write_bytes(b"old")
    os.symlink("new/", "link")
    os.symlink("loop", "loop")
    with pytest.raises(OSError, match=repr(name)):
        FILTER.save(name)
    assert (sorted(os.listdir()), Path("old").read_bytes()) == (["link", "loop", "old"], b"old")


# -- Access


@posix
def test_a_new_file_follows_the_umask_and_a_private_one_is_never_readable(path):
    path.with_name("plain").touch()
    FILTER.save(path)
    assert access_of(path) == access_of(path.with_name("plain"))
    path.chmod(0o600)
    with saving.writing(path) as file:
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == 0o600


@as_root
def test_root_keeps_the_owner_and_group(path):
    path.touch(0o640)
    os.chown(path, 5, 6)
    FILTER.save(path)
    assert access_of(path) == (5, 6, 0o640)


def test_an_acl_is_kept(path):
    path.touch()
    set_acl(path, kept := acl(user_7=6, group=0, mask=6, others=0))
    FILTER.save(path)
    assert os.getxattr(path, ACL) == kept


def test_an_acl_that_cannot_be_kept_leaves_the_owner_alone_with_access(path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EINVAL, "no such user here")

    path.touch()
    set_acl(path, acl(user_7=0, group=0, mask=6, others=4))
    monkeypatch.setattr(os, "setxattr", refuse)
    FILTER.save(path)
    assert access_of(path)[2] == 0o600


def test_the_default_acl_of_the_folder_does_not_reach_a_file_without_it(path):
    path.touch(0o640)
    set_acl(path.parent, acl(user_7=6, group=4, mask=6, others=0), "system.posix_acl_default")
    FILTER.save(path)
    assert (ACL in os.listxattr(path), access_of(path)[2]) == (False, 0o640)


@as_root
@pytest.mark.parametrize(
    ("groups", "before", "after"),
    [
        ([6], 0o660, (8, 6, 0o660)),
        ([], 0o664, (8, 8, 0o644)),
        ([], 0o604, (8, 8, 0o600)),
        ([], acl(user_7=6, group=4, mask=6, others=6), (8, 8, 0o664)),
    ],
    ids=["in the group", "outside it", "a group that is shut out", "an ACL"],
)
def test_another_user_never_widens_access(groups, before, after):
    code = f"""if True:
        import os, sys, veribloom
        made = veribloom.BloomFilter(10)
        os.setgroups({groups}), os.setgid(8), os.setuid(8)
        made.save(sys.argv[1])
    """
    with tempfile.TemporaryDirectory() as folder:  # pytest's own is closed to other users
        os.chmod(folder, 0o777)
        (path := Path(folder, "stored.vbf")).touch()
        os.chown(path, 5, 6)
        set_acl(path, before) if isinstance(before, bytes) else path.chmod(before)
        subprocess.run([sys.executable, "-c", code, path], check=True)
        assert access_of(path) == after
        if isinstance(before, bytes):
            assert os.getxattr(path, ACL) == acl(user_7=6, group=0, mask=6, others=4)


# -- Streaming


def test_a_streamed_file_appears_whole_or_not_at_all(path):
    with saving.writing(path) as file:
        with file, gzip.open(file, "wb") as packed:
            packed.write(b"new")
        assert not path.exists()
    with pytest.raises(FileNotFoundError, match="input"), saving.writing(path):
        path.with_name("input").read_bytes()
    assert (gzip.decompress(path.read_bytes()), os.listdir(path.parent)) == (b"new", [path.name])


# -- Locking


def test_runs_that_update_one_file_lose_nothing(path):
    def run(first):
        for key in range(first, first + 10):
            with locks.updating(str(path)):
                held = veribloom.load(path) if path.exists() else veribloom.CuckooIntSet()
                held.add(key)
                held.save(path)

    threads = [threading.Thread(target=run, args=[first]) for first in range(0, 40, 10)]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert (veribloom.load(path), os.listdir(path.parent)) == (set(range(40)), [path.name])


def test_a_run_hears_that_it_must_wait_until_the_other_is_killed(path):
    code = """if True:
        import sys, veribloom, veribloom_reference.runtime.system.locks as locks
        with locks.updating(sys.argv[1]):
            veribloom.BloomFilter(10).save(sys.argv[1])
            print(flush=True), sys.stdin.read()
    """
    link = path.with_name(path.name.upper() if WINDOWS else "link")  # another name for it
    if not WINDOWS:
        link.symlink_to(path)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, path], **pipes) as other:
        other.stdout.readline()
        with locks.updating(str(link), waiting=other.kill):
            assert other.wait(60) == (1 if WINDOWS else -9)


def test_macos_is_asked_to_flush_the_drive(path, monkeypatch):
    """With macOS's `fcntl` played by a function, which refuses the second time."""
    calls = []

    def full_sync(fd, command):
        calls.append(command)
        if len(calls) > 1:
            raise OSError(errno.ENOTSUP, "not on this file system")

    monkeypatch.setattr(host, "sys", SimpleNamespace(platform="darwin"))
    darwin = SimpleNamespace(fcntl=full_sync, F_FULLFSYNC="full")
    monkeypatch.setattr(host, "fcntl", darwin, raising=False)
    monkeypatch.setattr(os, "fsync", lambda fd: calls.append("fsync"))
    FILTER.save(path)
    assert calls == (["full"] if WINDOWS else ["full", "full", "fsync"])  # the file, the folder


@windows
def test_a_mapped_file_is_not_replaced_until_it_is_let_go(backend, path):
    backend.BloomFilter(99).save(path)
    before, mapped = path.read_bytes(), [backend.load(path, mmap=True)]
    with pytest.raises(PermissionError, match=r"open or mapped.*stored\.vbf"):
        FILTER.save(path)
    assert (path.read_bytes(), os.listdir(path.parent)) == (before, [path.name])
    threading.Timer(0.2, mapped.clear).start()
    FILTER.save(path)
    assert veribloom.load(path) == FILTER


def test_without_range_locks_sharing_is_refused_and_nothing_is_made(backend, path, monkeypatch):
    monkeypatch.setattr(host, "HAS_RANGE_LOCKS", False)
    with pytest.raises(OSError, match="needs the file locks of Linux"):
        backend.BloomFilter.create(path, 10)
    assert not path.exists()
    FILTER.save(path)
    with pytest.raises(OSError, match="needs the file locks of Linux"):
        backend.open(path)
    assert veribloom.load(path) == FILTER


@pytest.mark.parametrize("how", ["lockf", "flock"])
def test_a_program_that_locks_the_file_itself_can_still_save(how, path):
    fcntl = pytest.importorskip("fcntl")
    with path.open("wb") as file:
        getattr(fcntl, how)(file, fcntl.LOCK_EX)
        FILTER.save(path)
    assert veribloom.load(path) == FILTER
