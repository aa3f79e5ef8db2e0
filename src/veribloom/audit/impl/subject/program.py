"""Reaches a program that speaks the audit protocol."""

import shlex
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from time import monotonic
from typing import Any, ClassVar

from .errors import AuditError, Died, Garbled, Hung, OutOfTime, Raised
from .implementation import Implementation
from .keys import KEY_TYPES, NEAR_TEXT, TEXT, Keys, KeyType
from .process import Process
from .protocol import Client, is_reply
from .python import THROUGH_ADAPTER
from .sandbox import Sandbox
from .script import Context

STARTING = 4  # the first reply may take this many times as long as another
LEAST_CAPACITIES = (1, 1000, 10_000)  # some libraries make no small filter
MOST_PAST = 4096  # pieces of code that are kept of one process


@dataclass
class ProgramSandbox(Sandbox):
    """Scripts run in the auditor, and call the program through the name `program`."""

    command: Sequence[str] = ()
    requests: list[str] | None = None  # give it a list, and it keeps a transcript
    replies: list[str] = field(default_factory=list, init=False)

    CALL: ClassVar = "a request"
    RAISED: ClassVar = "a request was answered"
    MAY_DECLINE: ClassVar = True

    def __post_init__(self) -> None:
        self._names: dict[str, Any] = {}
        self._timeout = self.timeout
        self._past = deque[str](maxlen=MOST_PAST)
        self.client = Client(self._exchange)

    def close(self) -> None:
        self._restart()
        self._names = {}

    def past(self) -> tuple[str, ...]:
        return tuple(self._past)

    def tidy(self) -> None:
        if self.client.leaks:
            self.close()

    def _restart(self) -> None:
        """End the process, so that the script goes on in a new one."""
        process, self._process = self._process, None
        self.client = self._names["program"] = Client(self._exchange)
        self._past.clear()
        if process:
            process.close(gently=True)

    def _call(self, code: str, mode: str, timeout: float) -> Any:
        if not self._names:
            self._names = {"program": self.client, "restart": self._restart}
            exec(self.prelude, self._names)
        self._timeout = timeout
        if mode == "exec":  # an expression changes nothing
            self._past.append(code)
        try:
            # The code is the auditor's own. Nothing that the program writes becomes part of it.
            return eval(compile(code, "<audit>", mode, optimize=0), self._names)
        except AssertionError:
            raise Raised("AssertionError") from None

    def _exchange(self, requests: list[str]) -> list[str]:
        if monotonic() > self.deadline:
            raise OutOfTime
        timeout = self._timeout * (1 if self._process else STARTING)
        if self._process is None:
            self._process = Process(self.command, {"TMPDIR": str(self.folder)}, self.memory)
            del (self.requests or [])[:], self.replies[:]  # a transcript is of one process
        if self.requests is not None:
            self.requests += requests
        process, verbs = self._process, [request[: request.index(" ")] for request in requests]
        replies: list[str] = []
        # A script's batches hold one kind of request.
        with self._talking(process, timeout, f", with `{verbs[0]}` pending") as wait:
            process.send(requests)
            while len(replies) < len(requests):
                replies += process.receive(wait)
            if process.unfinished or len(replies) > len(requests):
                rest = process.unfinished.decode(errors="replace")
                surplus = "\n".join([*replies[len(requests) - 1 :], rest]).rstrip()[:100]
                raise Garbled(f"was answered by more than one line: {surplus!r}")
            for verb, reply in dict.fromkeys(zip(verbs, replies, strict=True)):
                if not is_reply(reply, verb):
                    raise Garbled(f"was answered {reply[:100]!r}, which is no reply to `{verb}`")
        if self.requests is not None:
            self.replies += replies
        return replies


class Program(Implementation):
    """Loops over keys are written as calls that pipeline their requests."""

    IS_PYTHON: ClassVar = False
    KEY_TYPES: ClassVar[Mapping[str, KeyType]] = {
        # UTF-8 cannot hold a lone surrogate.
        "str": KEY_TYPES["str"]._replace(classes=tuple(TEXT), near=NEAR_TEXT),
        "bytes": KEY_TYPES["bytes"],
    }

    def has_all(self, keys: Keys, f: str = "f") -> str:
        return f"not {self.answering(False, keys, f)}"

    def answering(self, answer: bool, keys: Keys, f: str = "f") -> str:
        return f"{f}.answering({answer}, ({keys.each} {keys.loop}), {keys.numbers})"

    def fill(self, keys: Keys, f: str = "f") -> str:
        return f"{f}.fill({keys.each} {keys.loop})"


def greet(context: Context, command: Sequence[str]) -> Program:
    """Start the program, and find a capacity that it takes, or that its filters are static."""
    name, refusal = shlex.join(command), None
    for least in LEAST_CAPACITIES:
        try:
            context.sandbox.run(f"program.new({max(100, least)}, 0.01)")
        except Raised as error:
            if (refusal := error).is_unsupported:
                return Program(name, "", "program", {"build": THROUGH_ADAPTER["build"]}, {})
        except Died as error:
            hint = "does it flush its output? " if isinstance(error, Hung) else ""
            raise AuditError(
                f"{name} does not speak the audit protocol: {hint}the first request {error}"
            ) from None
        else:
            make = f"{{f}} = program.new(max({{capacity}}, {least}), {{rate}})"
            return Program(name, "", "program", {"make": make}, {"least": least})
    raise AuditError(f"{name} makes no filter at a rate of 0.01: it answers {refusal}")
