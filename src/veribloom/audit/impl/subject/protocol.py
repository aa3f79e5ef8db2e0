"""The auditor's side of spec/protocol.md, as objects that scripts can call."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from time import monotonic

from .errors import Raised

OK, BIT = re.compile("ok"), re.compile("[01]")
REPLIES = {"has": BIT, "grows": BIT, "save": re.compile("-|(?:[0-9a-f]{2})++")}  # else OK
DECLINED = re.compile("refused( .*)?|unknown")
# Requests that are sent together. A program may hold its replies until the last is done, so
# batches grow only while they are quick, and a slow program is not taken for a hung one.
FIRST_BATCH, LARGEST_BATCH, QUICK = 32, 8192, 0.1


def is_reply(reply: str, verb: str) -> bool:
    return bool(REPLIES.get(verb, OK).fullmatch(reply) or DECLINED.fullmatch(reply))


def _hex(key: str | bytes) -> str:
    return (key.encode() if isinstance(key, str) else key).hex() or "-"


def _accepted(reply: str) -> str:
    if DECLINED.fullmatch(reply):
        raise Raised(repr(reply[:300]))
    return reply


class Client:
    """The filters of one run of a program. `exchange` gives a well-formed reply to each request."""

    def __init__(self, exchange: Callable[[list[str]], list[str]]) -> None:
        self._exchange = exchange
        self.unused: list[int] = []  # IDs that no script refers to any more
        self._free: list[int] = []
        self._highest, self._drops = 0, True
        self.leaks = False

    def new(self, capacity: int, rate: float) -> Handle:
        return self._create("new", f"{capacity} {rate!r}")

    def build(self, keys: list[str | bytes], rate: float) -> Handle:
        handle = self._create("begin", repr(rate))
        handle.fill(keys)
        handle.ask("build")
        return handle

    def load(self, data: bytes) -> Handle:
        return self._create("load", _hex(data))

    def ask(self, request: str) -> str:
        return _accepted(self._exchange([request])[0])

    def pipeline(self, requests: Iterable[str], most: int = LARGEST_BATCH) -> Iterator[str]:
        requests, size = iter(requests), min(FIRST_BATCH, most)
        while batch := list(islice(requests, size)):
            start = monotonic()
            replies = self._exchange(batch)
            size = min(2 * size, most) if monotonic() - start < QUICK else size // 2 + 1
            yield from replies

    def _create(self, verb: str, arguments: str) -> Handle:
        while self.unused and self._drops:
            number = self.unused.pop()
            (reply,) = self._exchange([f"drop {number}"])
            self._free += [number] if reply == "ok" else []
            self._drops, self.leaks = reply != "unknown", self.leaks or reply != "ok"
        if not self._free:
            self._highest += 1
            self._free.append(self._highest)
        self.ask(f"{verb} {self._free[-1]} {arguments}")
        return Handle(self, self._free.pop())


class Handle:
    """One filter in the program. A call that it declines raises `Raised`."""

    def __init__(self, client: Client, number: int) -> None:
        self._client, self._number = client, number

    def __del__(self) -> None:
        self._client.unused.append(self._number)

    def add(self, key: str | bytes) -> None:
        self.ask("add", _hex(key))

    def remove(self, key: str | bytes) -> None:
        self.ask("remove", _hex(key))

    def __contains__(self, key: str | bytes) -> bool:
        return self.ask("has", _hex(key)) == "1"

    def union(self, other: Handle) -> None:
        self.ask("union", str(other._number))

    def save(self) -> bytes:
        return bytes.fromhex(self.ask("save").removeprefix("-"))

    def grows(self) -> bool:
        return self.ask("grows") == "1"

    def fill(self, keys: Iterable[str | bytes]) -> None:
        """Add them all, and only then raise if any was refused."""
        self._each("add", keys)

    def answering(self, answer: bool, keys: Iterable[str | bytes], numbers: range) -> list[int]:
        """The numbers of the keys for which it gives this answer."""
        wanted, replies = str(int(answer)), self._each("has", keys)
        return [i for i, reply in zip(numbers, replies, strict=True) if reply == wanted]

    def ask(self, verb: str, *arguments: str) -> str:
        return self._client.ask(" ".join([verb, str(self._number), *arguments]))

    def _each(self, verb: str, keys: Iterable[str | bytes]) -> list[str]:
        start = f"{verb} {self._number} "
        replies = list(self._client.pipeline(start + _hex(key) for key in keys))
        for reply in dict.fromkeys(replies):
            _accepted(reply)
        return replies
