"""Runs the audit's scripts against an implementation that lives in a child process.

A sandbox limits time and memory. That contains accidents, and is no defence against malice.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any, ClassVar

from .errors import AuditError, Died, Hung, OutOfTime
from .process import Process

__all__ = ["START_TIMEOUT", "AuditError", "Sandbox"]  # old pickles look for the error here

START_TIMEOUT = 60.0  # seconds for a new process to import the implementation


@dataclass
class Sandbox(ABC):
    """One child at a time. After a crash, the next call starts another and runs `prelude` again."""

    folder: Path
    hash_seed: int
    timeout: float
    memory: int
    deadline: float
    prelude: str = ""
    _process: Process | None = field(default=None, init=False)
    _factor: float = field(default=1, init=False)

    CALL: ClassVar = "a call"  # how a finding names what failed
    RAISED: ClassVar = "a call raised"
    MAY_DECLINE: ClassVar = False  # whether any call may raise, and be only warned of

    def run(self, code: str, timeout: float | None = None) -> None:
        self._call(code, "exec", timeout or self.timeout * self._factor)

    def evaluate(self, expression: str, timeout: float | None = None) -> Any:
        return self._call(expression, "eval", timeout or self.timeout * self._factor)

    @contextmanager
    def timeout_times(self, factor: float) -> Iterator[None]:
        before, self._factor = self._factor, factor
        try:
            yield
        finally:
            self._factor = before

    def close(self) -> None:
        """End the child, and any process that it started."""
        process, self._process = self._process, None
        if process:
            process.close()

    def past(self) -> tuple[str, ...]:
        """The latest code that the child has run, where it is kept for replaying a fault."""
        return ()

    def tidy(self) -> None:  # noqa: B027
        """Free the filters of finished scripts, where that does not happen by itself."""

    @abstractmethod
    def _call(self, code: str, mode: str, timeout: float) -> Any:
        """Raises `Raised`, `Died` or `OutOfTime`."""

    @contextmanager
    def _talking(self, process: Process, timeout: float, pending: str = "") -> Iterator[float]:
        """Gives the time to wait for a reply. If the block raises `Died`, the child is ended.

        A longer timeout than the usual one is shortened so as to keep the deadline.
        """
        wait = min(timeout, max(0, self.deadline - monotonic()) + self.timeout)
        try:
            yield wait
        except Died as error:
            self._process = None
            process.close()
            self.close()
            if isinstance(error, Hung) and wait < timeout:
                raise OutOfTime from None
            raise type(error)(f"{error}{pending}{process.last_words()}") from None
