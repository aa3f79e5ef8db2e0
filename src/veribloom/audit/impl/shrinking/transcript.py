"""The requests that show a program's fault, and how to cut the needless ones."""

from collections.abc import Callable, Collection, Hashable
from contextlib import closing, suppress
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

from ..subject.errors import Died, Hung, OutOfTime
from ..subject.program import ProgramSandbox
from ..subject.protocol import DECLINED, LARGEST_BATCH
from . import drop_needless

MOST_LINES = 5000  # of a transcript that measures a rate
ENOUGH_HITS = 20
MOST_RUNS, MOST_REQUESTS = 100, 2_000_000  # to shrink one transcript
UNSTEADY = "The replies vary from run to run, so this transcript may not reproduce it."


class Line(NamedTuple):
    request: str
    reply: str
    verb: str
    key: str | None
    earlier: set[int]  # its filters that only lead up to the fault, by the line that made each


# Whether a run shows the fault: it gets the lines as they were, as they are now, and any crash.
Shows: TypeAlias = Callable[[list[Line], list[Line], Died | None], bool]


def _same_replies(old: list[Line], new: list[Line], death: Died | None) -> bool:
    """Saved bytes may vary."""
    return not death and all(a == b or a.verb == "save" for a, b in zip(old, new, strict=True))


def _hits(lines: list[Line]) -> int:
    return sum(line.reply == "1" for line in lines)


class Transcript:
    """Each `cut` method shortens the requests, and says what to look for in the replies.

    The first `earlier` requests are not the fault's own, but lead up to it.
    """

    def __init__(
        self, sandbox: ProgramSandbox, requests: list[str], replies: list[str], earlier: int
    ) -> None:
        self._sandbox, self._lines, self._runs, self._sent = sandbox, list[Line](), 0, 0
        made: dict[str, int] = {}  # by ID, which may be used again
        for number, (request, reply) in enumerate(zip_longest(requests, replies, fillvalue="")):
            verb, *words = request.split(" ")
            if verb in ("new", "begin", "load"):
                made[words[0]] = number
            filters = {made.get(each, earlier) for each in words[: 2 if verb == "union" else 1]}
            key = words[-1] if verb in ("add", "has", "remove") else None
            self._lines.append(Line(request, reply, verb, key, {n for n in filters if n < earlier}))

    def __str__(self) -> str:
        return "".join(f"{line.request}\n" for line in self._lines)

    def cut_to_death(self, death: Died) -> str:
        """Requests went in batches, so only a run of one at a time shows which was fatal."""
        if not isinstance(death, Hung):  # each run would wait for it
            self._shrink(None, lambda old, new, again: type(again) is type(death))
        with suppress(OutOfTime):
            self._runs = self._sent = 0
            answered, again = self._play(self._lines, one_by_one=True)
            if type(again) is type(death):
                del self._lines[len(answered) + 1 :]
                return "It happens at the last request of this transcript."
        return "It happens in this transcript."

    def cut_to_rate(self, bar: float) -> str | None:
        """None unless the rate of the lookups at its end is above `bar`."""
        probes = next(n for n, line in enumerate(reversed(self._lines)) if line.verb != "has")
        if not probes or (hits := _hits(self._lines[-probes:])) <= bar * probes:
            return None
        enough = (bar * probes + hits) / 2  # other false positives will do
        self._drop(
            lambda line: line.earlier,
            lambda old, new, death: not death and _hits(new[-probes:]) > enough,
        )
        whole, first = self._lines, len(self._lines) - probes
        found = [n for n in range(first, len(whole)) if whole[n].reply == "1"]
        end = found[ENOUGH_HITS - 1] + 1 if len(found) >= ENOUGH_HITS else len(whole)
        if found[0] < MOST_LINES:
            end = min(end, MOST_LINES)
        elif not any(line.earlier for line in whole):
            with suppress(OutOfTime):
                if self._keep_if([*whole[:first], whole[found[0]]], _same_replies):
                    self._shrink(whole[found[0]].key, _same_replies)
                    return (
                        f"The filter of this transcript answered `1` for {len(found):,} of "
                        f"{probes:,} keys that were never added. It is cut down to one of them, in "
                        "its last request."
                    )
        self._lines, self._runs, self._sent = whole[:end], 0, 0
        remark = (
            f"The last {end - first:,} requests of this transcript are for keys that were never "
            f"added, and `1` is the answer to {_hits(whole[first:end]):,}."
        )
        return remark if self.is_steady() else f"{remark} {UNSTEADY}"

    def cut_to_refusal(self) -> str:
        del self._lines[max(self._declined(), default=len(self._lines)) + 1 :]
        self._cut_to_key(self._lines[-1].key)
        return "That is the reply to the last request of this transcript."

    def cut_to_reply(self) -> str:
        if self._lines[-1].verb == "load" and not any(line.earlier for line in self._lines):
            del self._lines[:-1]  # the damaged bytes tell all
        if key := self._disputed() or self._lines[-1].key:
            self._cut_to_key(key)
        lines = self._lines
        asked = [n for n, line in self._own() if (line.verb, line.key) == ("has", key)]
        refused = [n for n in self._declined() if lines[n].verb != "drop"]
        telling = sorted({*refused[-1:], *(asked[-2:] or [len(lines) - 1])})
        replies = (f"line {n + 1:,} is answered `{lines[n].reply[:40]}`" for n in telling)
        return f"In this transcript, {', and '.join(replies)}."

    def is_steady(self) -> bool:
        """Whether two more runs give the same replies."""
        with suppress(OutOfTime):
            return all(self._keep_if(self._lines, _same_replies) for _ in range(2))
        return True

    def _own(self) -> list[tuple[int, Line]]:
        return [(number, line) for number, line in enumerate(self._lines) if not line.earlier]

    def _declined(self) -> list[int]:
        return [number for number, line in self._own() if DECLINED.fullmatch(line.reply)]

    def _disputed(self) -> str | None:
        """The key to show: best, one that was present and then was not."""
        answers: dict[str | None, str] = {}
        for _, line in self._own():
            if line.verb == "has":
                answers[line.key] = answers.get(line.key, "") + line.reply
        changed = (
            key for pair in ("10", "01", "0") for key in reversed(answers) if pair in answers[key]
        )
        return next(changed, None)

    def _cut_to_key(self, key: str | None) -> None:
        """Keep the lookups of this key, and what it takes to get the same replies."""
        lines = [line for line in self._lines if line.verb != "has" or line.key == key]
        with suppress(OutOfTime):
            if lines != self._lines and not self._keep_if(lines, _same_replies):
                return  # its filters draw seeds, or its lookups change them
        self._lines = lines
        if any(line.verb in ("save", "load") for line in lines):  # the bytes hold every key
            self._drop(lambda line: line.earlier, _same_replies)
        else:
            self._shrink(key, _same_replies)

    def _shrink(self, key: str | None, shows: Shows) -> None:
        """Drop the needless earlier filters, and then the needless keys other than `key`."""
        self._drop(lambda line: line.earlier, shows)
        self._drop(lambda line: () if line.key in (None, key) else (line.key,), shows)

    def _drop(self, owners: Callable[[Line], Collection[Hashable]], shows: Shows) -> None:
        """A key or a filter goes with all its requests, so that what is left is a legal history."""

        def still_fails(left: list[Hashable]) -> bool:
            kept = set(left).issuperset
            return self._keep_if([line for line in self._lines if kept(owners(line))], shows)

        every = dict.fromkeys(owner for line in self._lines for owner in owners(line))
        with suppress(OutOfTime):
            drop_needless(list(every), still_fails)

    def _keep_if(self, lines: list[Line], shows: Shows) -> bool:
        """Run these lines in a new process, and make them the transcript if they show the fault."""
        answered, death = self._play(lines)
        if is_shown := shows(lines, answered, death):
            self._lines = answered + lines[len(answered) :]
        return is_shown

    def _play(self, lines: list[Line], one_by_one: bool = False) -> tuple[list[Line], Died | None]:
        """The lines that were answered, with their new replies."""
        self._runs, self._sent = self._runs + 1, self._sent + len(lines)
        if self._runs > MOST_RUNS or (self._sent > MOST_REQUESTS and self._runs > 1):
            raise OutOfTime
        answered: list[Line] = []
        with closing(replace(self._sandbox)) as fresh:
            requests = (line.request for line in lines)
            try:
                for reply in fresh.client.pipeline(requests, 1 if one_by_one else LARGEST_BATCH):
                    answered.append(lines[len(answered)]._replace(reply=reply))
            except Died as death:
                return answered, death
        return answered, None
