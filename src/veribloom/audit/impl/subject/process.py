"""A child process on three pipes: lines in, lines out, and the end of its standard error.

Threads serve the pipes, since Windows cannot wait on several at once.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from time import monotonic
from typing import IO

from . import _family
from .errors import AuditError, Died, Garbled, Hung, out_of_memory

TICK = 0.1  # seconds between two looks at its memory, and at whether it still runs
GRACE = 0.5  # seconds to exit in, at the end of its input
PIPE_BYTES = 4000  # an empty pipe takes this much at once, on any system
LONGEST_REPLY = 2**26
LAST_BYTES, LAST_LINES = 1500, 15  # of standard error, in a finding
# Ends the child and its descendants when the auditor dies, even by SIGKILL. It leads their process
# group, reads the child's pid, and waits for the end of its input.
SUPERVISOR = (
    *("/bin/sh", "-c", 'read pid && { read _; "$@" "$pid"; }; kill -s KILL 0', "supervisor"),
    *(sys.executable, "-I", "-S", _family.__file__),
)


class Process:
    """Its resident memory is watched. Java and Go reserve far more addresses than they use."""

    def __init__(self, command: Sequence[str], variables: Mapping[str, str], memory: int) -> None:
        pipe, self._supervisor = subprocess.PIPE, None
        if os.name == "posix":
            self._supervisor = subprocess.Popen(SUPERVISOR, stdin=pipe, process_group=0)
        try:
            self._child = subprocess.Popen(
                command,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                env={**os.environ, **variables},
                process_group=self._supervisor.pid if self._supervisor else None,
            )
        except OSError as error:
            if self._supervisor:
                self._supervisor.communicate()
            raise AuditError(f"cannot run {command[0]}: {error.strerror}") from None
        if self._supervisor:
            _write(self._supervisor.stdin, b"%d\n" % self._child.pid)
        self._memory, self._next_look = memory, monotonic() + TICK
        self._chunks, self._errors = SimpleQueue[bytes](), b""
        self.unfinished = bytearray()  # the start of a line
        self._error_reader = _start(_read, self._child.stderr, self._keep_errors)
        _start(_read, self._child.stdout, self._chunks.put)

    def send(self, lines: Sequence[str]) -> None:
        """Returns at once, also if the child reads nothing."""
        data = "\n".join([*lines, ""]).encode()
        if len(data) < PIPE_BYTES:
            _write(self._child.stdin, data)
        else:
            _start(_write, self._child.stdin, data)

    def receive(self, timeout: float) -> list[str]:
        """One line or more. Raises `Died`."""
        end, chunk = monotonic() + timeout, b""
        while b"\n" not in chunk:
            self._check_limits(end, timeout)
            has_exited = self._child.poll() is not None
            try:
                chunk = self._chunks.get(timeout=TICK)
            except Empty:
                if not has_exited:  # if it has, a child of its own keeps the pipe open
                    continue
                chunk = b""
            if not chunk:
                raise self._ended(timeout)
            self.unfinished += chunk
        whole, _, self.unfinished = self.unfinished.rpartition(b"\n")
        return f"{whole.decode(errors='replace')}\n".replace("\r\n", "\n").split("\n")[:-1]

    def close(self, gently: bool = False) -> None:
        """End it and its descendants. `gently` first lets it exit by itself."""
        family = list(_family.family(self._child.pid))  # some may have left the process group
        try:
            if gently:
                _write(self._child.stdin, None)
                with suppress(subprocess.TimeoutExpired):
                    self._child.wait(GRACE)
        finally:
            if self._supervisor:
                _family.end([self._supervisor.pid, *family])
                self._supervisor.communicate()
            self._child.kill()
            self._child.wait()
            _start(_write, self._child.stdin, None)  # it waits for any write that is under way

    def last_words(self) -> str:
        """The end of its standard error, quoted so that no line can pass for the report's."""
        self._error_reader.join(GRACE)
        lines = self._errors.decode(errors="replace").strip().splitlines()[-LAST_LINES:]
        quoted = "".join(f"\n| {line.expandtabs(4)}" for line in lines)
        return f". Its standard error ends:{quoted}" if lines else ""

    def _keep_errors(self, chunk: bytes) -> None:
        self._errors = (self._errors + chunk)[-LAST_BYTES:]

    def _check_limits(self, end: float, timeout: float) -> None:
        if len(self.unfinished) > LONGEST_REPLY:
            raise Garbled(f"was answered by more than {LONGEST_REPLY >> 20} MiB")
        if monotonic() > end:
            begun = self.unfinished[:60].decode(errors="replace")
            partial = f", and wrote only {begun!r} with no line break" if begun else ""
            raise Hung(f"did not return within {timeout:g} s{partial}")
        if sys.platform == "linux" and monotonic() > self._next_look:  # it reads /proc
            self._next_look = monotonic() + TICK
            if sum(map(_resident, _family.family(self._child.pid))) > self._memory:
                raise out_of_memory(self._memory)

    def _ended(self, timeout: float) -> Died:
        try:
            status = self._child.wait(timeout)
        except subprocess.TimeoutExpired:
            return Died("closed the process's standard output")
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        return Died(f"ended the process ({how})")


def _start(job: Callable[..., None], *arguments: object) -> Thread:
    thread = Thread(target=job, args=arguments, daemon=True)
    thread.start()
    return thread


def _read(pipe: IO[bytes], take: Callable[[bytes], None]) -> None:
    with pipe:
        for chunk in iter(lambda: os.read(pipe.fileno(), 2**16), b""):
            take(chunk)
    take(b"")


def _write(pipe: IO[bytes] | None, data: bytes | None) -> None:
    """With no data, close the pipe."""
    assert pipe is not None
    with suppress(OSError, ValueError):  # the reader has gone, which its output will show
        pipe.write(data or b"")
        (pipe.flush if data else pipe.close)()


def _resident(pid: int) -> int:
    try:
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")
    except (OSError, IndexError):  # it has gone
        return 0
