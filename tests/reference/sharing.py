"""The other processes of test_shared_processes.py: `python sharing.py ROLE ARGUMENT...`."""

import gc
import itertools
import mmap
import os
import signal
import sys
import time
from pathlib import Path

import veribloom
from veribloom_reference.runtime.system import locks

PROTOCOL = ("shared_file.py", "locks.py", "saving.py", "packing.py")


def wait_for_the_start():
    print(flush=True)
    sys.stdin.readline()


def add_until_killed(path, progress, first, step):
    """Add keys from `first` on, `step` at a call. `progress` has the count of those returned."""
    first, step = int(first), int(step)
    with open(progress, "r+b") as file:
        done = memoryview(mmap.mmap(file.fileno(), 8)).cast("Q")
    wait_for_the_start()
    while True:
        with veribloom.open(path) as shared:
            for _ in range(200):
                key = first + done[0] % 20_000
                shared.update(range(key, key + step)) if step > 1 else shared.add(key)
                done[0] += step


def claim(path, count, step):
    """Print the keys for which this process got True."""
    count, step = int(count), int(step)
    with veribloom.open(path) as shared:
        wait_for_the_start()
        if step == 1:
            won = [shared.add_if_absent(key) for key in range(count)]
        else:
            batches = (range(key, key + step) for key in range(0, count, step))
            won = [each for keys in batches for each in shared.add_if_absent_many(keys)]
    print(*itertools.compress(range(count), won))


def die_at_each_line(folder):
    """Kill a child at each line of the protocol in turn. After each, open what it has left."""
    path = Path(folder, "seen.vbf")
    for line in itertools.count():
        returned = memoryview(mmap.mmap(-1, 8))
        if (child := os.fork()) == 0:
            _live_until(line, path, returned)
            os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        assert path.exists() or not any(returned)
        if path.exists():
            keys = [key for key in range(8) if returned[key]]
            assert all(key in veribloom.load(path) for key in keys), line
            with veribloom.open(path) as shared:
                assert all(key in shared for key in keys), line
                shared.add("more")
                expected = shared.to_bytes()
            assert path.read_bytes() == expected, line
            path.unlink()
        if status == 0:
            return print(line)


def _live_until(line, path, returned):
    seen = set()

    def trace(frame, event, _):
        if not frame.f_code.co_filename.endswith(PROTOCOL):
            return None
        if event == "line":
            seen.add((sum(returned), frame.f_code, frame.f_lineno))
            if len(seen) > line:
                os.kill(os.getpid(), signal.SIGKILL)
        return trace

    sys.settrace(trace)
    with veribloom.BloomFilter.create(path, 100) as shared:
        shared.add(0)
        returned[0] = 1
    with veribloom.open(path) as shared:
        shared.update(shared.copy() | _holding(1))
        returned[1] = 1


def _holding(key):
    private = veribloom.BloomFilter(100)
    private.add(key)
    return private


def outlive_a_parent(path):
    """The parent is killed while it holds the write lock. Its child has all its descriptors."""
    shared = veribloom.open(path)
    if os.fork() == 0:
        sys.stdin.readline()
        shared.add("child")
        shared.close()
        print("child closed", flush=True)
        os._exit(0)
    shared.add("parent")
    shared._file.write(lambda: os.kill(os.getpid(), signal.SIGKILL))


def be_interrupted(path, what):
    """A timer's handler raises, or closes, at whatever point a write has reached."""
    armed = False

    def handler(*_):
        nonlocal armed
        if armed:
            armed = False
            if what == "raises":
                raise KeyboardInterrupt
            shared.close()

    expected = KeyboardInterrupt if what == "raises" else ValueError
    signal.signal(signal.SIGALRM, handler)
    other, keys, returned = _holding(-1), itertools.count(), []
    for attempt in range(150):
        shared = veribloom.open(path)
        shared.clear()
        returned.clear()
        try:
            armed = True
            signal.setitimer(signal.ITIMER_REAL, 1e-5 + attempt * 2e-6)
            while True:
                shared.update(other)
                shared.add(key := 2**70 + next(keys))
                returned.append(key)
        except expected:
            pass
        with locks.Handle(path, os.O_RDONLY) as observer:
            assert not observer.others_hold(locks.WRITE_LOCK)
        shared.close()
        loaded = veribloom.load(path)
        assert loaded.to_bytes() == Path(path).read_bytes()
        assert all(key in loaded for key in returned)


def collect_in_a_turn(path):
    gc.disable()
    forgotten = [veribloom.open(path)]
    forgotten.append(forgotten)
    del forgotten
    with veribloom.open(path) as shared:
        shared._file.write(gc.collect)
        shared.clear()  # which only one who is alone may do


def exit_with_a_busy_thread(path):
    from threading import Thread

    def work():
        try:
            for key in itertools.count():
                shared.add(key % 50)
        except ValueError:
            time.sleep(60)

    shared = veribloom.open(path)
    shared.add("key")
    Thread(target=work, daemon=True).start()


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
