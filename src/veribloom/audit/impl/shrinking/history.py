"""Cuts a failing history down to a few steps, by running smaller ones."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from ..histories.search import run
from ..subject.errors import Hung, OutOfTime
from ..subject.implementation import Implementation
from ..subject.script import Context, Fault, Plan, Step
from . import drop_needless

HANG_TIMEOUT = 1.0  # for a call that has been seen to hang


def shrunk(context: Context, targets: Sequence[Implementation], fault: Fault) -> Fault:
    """The same fault, in the least history that is found before the deadline."""
    if fault.plan is None:
        return fault
    sandbox, shrinker = (
        context.sandbox,
        Shrinker(cache(partial(run, context, targets)), fault, fault.plan),
    )
    if not isinstance(fault.cause, Hung):
        return shrinker.smallest()
    with sandbox.timeout_times(min(1, HANG_TIMEOUT / sandbox.timeout)):
        return replace(shrinker.smallest(), cause=fault.cause)


class Shrinker:
    def __init__(self, run: Callable[[Plan], list[Fault]], fault: Fault, plan: Plan) -> None:
        self._run, self._fault, self._plan = run, fault, plan

    def smallest(self) -> Fault:
        with suppress(OutOfTime):
            before = None
            while before != self._plan:
                before = self._plan
                drop_needless(list(self._plan.steps), self._still_fails)
                for index in reversed(range(len(self._plan.steps))):
                    self._drop_keys(index, from_front=False)
                    self._drop_keys(index, from_front=True)
        return self._fault

    def _drop_keys(self, index: int, from_front: bool) -> None:
        cut = 2**64
        while index < len(steps := self._plan.steps):
            keys = steps[index].keys
            cut = min(cut, keys.count - 1)
            if cut <= 0 or (from_front and keys.repeated):
                return
            start = keys.start + cut if from_front else keys.start
            fewer = steps[index]._replace(keys=replace(keys, start=start, count=keys.count - cut))
            if not self._still_fails([*steps[:index], fewer, *steps[index + 1 :]]):
                cut //= 2

    def _still_fails(self, steps: list[Step]) -> bool:
        for fault in self._run(self._plan._replace(steps=tuple(steps))):
            if fault.kind == self._fault.kind and fault.plan:
                self._plan, self._fault = fault.plan, fault
                return True
        return False
