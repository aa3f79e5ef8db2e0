"""Finds and ends a program's processes. It imports no part of veribloom, so that the supervisor
can start it by its path when the auditor is gone.
"""

import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path


def family(pid: int) -> Iterator[int]:
    """A process and its descendants, as far as /proc shows them."""
    yield pid
    with suppress(OSError):
        for thread in os.listdir(f"/proc/{pid}/task"):
            with suppress(OSError):
                for child in Path(f"/proc/{pid}/task/{thread}/children").read_text().split():
                    yield from family(int(child))


def end(pids: Iterable[int]) -> None:
    """Kill each, and any process group that it leads, as `timeout` does."""
    for pid in list(pids):  # first, since an orphan cannot be traced
        for each in (-pid, pid):
            with suppress(ProcessLookupError, PermissionError):
                os.kill(each, signal.SIGKILL)


if __name__ == "__main__":
    end(family(int(sys.argv[1])))
