"""The child process of an audit: it runs the lines of Python that it is sent, and nothing else.

It is started by its path and imports no part of veribloom, so what runs here runs anywhere.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from opcode import opmap
from time import monotonic
from typing import Any, TextIO

TICK = 0.05  # seconds between two heartbeats
RAISE = opmap["RAISE_VARARGS"]


class OutOfTime(BaseException):
    pass


class Heartbeat:
    """Writes an empty line now and then during a loop, so that a slow loop is not taken for a hang.

    Scripts loop over `range`, so they are given one that does this.
    """

    def __init__(self, replies: TextIO) -> None:
        self._replies, self._next, self.deadline = replies, 0.0, 0.0

    def range(self, *bounds: int) -> Iterator[int]:
        for number in range(*bounds):
            if monotonic() > self._next:
                self._next = monotonic() + TICK
                if monotonic() > self.deadline:
                    raise OutOfTime
                os.write(self._replies.fileno(), b"\n")
            yield number


def answer(code: str, mode: str, names: dict[str, Any]) -> dict[str, object]:
    try:
        return {"value": eval(compile(code, "<audit>", mode, optimize=0), names)}
    except OutOfTime:
        return {"late": True}
    except BaseException as error:  # a Rust panic is not an Exception
        last: Any = error.__traceback__
        while last.tb_next:
            last = last.tb_next
        where = last.tb_frame.f_code  # the script itself, if a method in C raised
        deliberate = where.co_filename == "<audit>" or where.co_code[last.tb_lasti] == RAISE
        ordinary = isinstance(error, Exception)
        return {"raised": [type(error).__name__, str(error)[:300], ordinary, deliberate]}


def serve(memory: int) -> None:
    requests, replies = open(os.dup(0)), open(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the implementation prints must not pass for a reply
    with suppress(ImportError, ValueError):  # on Windows, or if a lower limit is in force already
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
    heartbeat = Heartbeat(replies)
    names: dict[str, Any] = {"range": heartbeat.range}
    for line in requests:
        code, mode, time_left = json.loads(line)
        heartbeat.deadline = monotonic() + time_left
        print(json.dumps(answer(code, mode, names), default=repr), file=replies, flush=True)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
