"""Runs the histories of an audit, on one implementation or on two side by side."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from time import monotonic

from ..subject.errors import Died, Hung, OutOfTime
from ..subject.implementation import Implementation
from ..subject.keys import CLASSES, FAMILIES, PROBES, Keys
from ..subject.script import Context, Fault, Plan, Script, Step
from ..subject.tried import Tried
from . import plans
from .history import CONTAINERS, STEPS, History

MOST_CRASHES = 12  # each costs a new process, and a hang costs the timeout too
HANG_COST = 4
SLOWER = 6  # a call with a million keys takes longer than others
BATCHES = ("add_many", "contains_many", "remove_many")
LOOPS = {"add_many": "add", "add_many_failing": "add", "remove_many": "remove"}
COMPARED_PROBES = Keys(start=PROBES, count=200)


def run(context: Context, targets: Sequence[Implementation], plan: Plan) -> list[Fault]:
    """The faults of one history. It ends at its first violation."""
    # A comparison checks one law, whatever else its two histories count.
    shared = replace(context, tried=defaultdict(Tried)) if plan.compares else context
    with shared.script("no-false-negatives") as script:
        script.plan = plan._replace(steps=())
        comparison = Comparison(context, script, targets, plan) if plan.compares else None
        runner = comparison or History(script, targets[0], plan)
        for step in filter(runner.can, plan.steps):
            script.plan = plan._replace(steps=(*script.plan.steps, step))
            runner.apply(step)
    faults = script.faults
    if not plan.promised:
        faults = [replace(fault, warning=True) if fault.cause else fault for fault in faults]
    return [fault for fault in faults if fault.law == "backends-agree" or not plan.compares]


class Comparison:
    """`backends-agree`: a second implementation takes each step too, and must do as the first."""

    def __init__(
        self, context: Context, script: Script, targets: Sequence[Implementation], plan: Plan
    ) -> None:
        one, two = targets
        # The same model for both, so that both are given the same calls.
        two = replace(two, facts=two.facts - {"multiset"} | one.facts & {"multiset"})
        self._context, self._script, self._targets = context, script, (one, two)
        script.run("refused, refused2 = [], []")
        self._histories = [History(script, each, plan) for each in self._targets]

    def can(self, step: Step) -> bool:
        return all(history.can(step) for history in self._histories)

    def apply(self, step: Step) -> None:
        script, (first, second) = self._script, self._histories
        script.on_refusal = " as error: refused.append(type(error).__name__)"
        first.apply(step)  # what the first breaks, its own audit reports
        script.on_refusal = " as error: refused2.append(type(error).__name__)"
        before = len(script.faults)
        try:
            second.apply(step)
        finally:
            script.faults[before:] = (
                replace(fault, law="backends-agree", message=f"in the second only, {fault.message}")
                for fault in script.faults[before:]
                if not fault.warning
            )
        self._compare(step.keys)

    def _compare(self, keys: Keys) -> None:
        script, (one, two), (first, second) = self._script, self._targets, self._histories
        script.law = "backends-agree"
        self._context.tried[script.law].add_check(script.tried)
        if len(first.refusals) != len(second.refusals):
            script.stop("only one of the two refuses a call", "assert refused == refused2")
        if [e.name for e in first.refusals] != [e.name for e in second.refusals]:
            script.record("the two raise different exceptions", "assert refused == refused2", True)
        for asked in (keys, COMPARED_PROBES):
            if asked.source in FAMILIES:  # a lookup of a key of a class may raise
                same = f"{one.positives(asked)} == {two.positives(asked)}"
                script.require(same, "the two answer differently")
        if one.offers("save", "steady_bytes") and two.offers("save", "steady_bytes"):
            script.run(f"{one.code('save')}; first = bytes(data); {two.code('save')}")
            script.expect("data == first", "the two store different bytes")
            script.lines.pop()


class Search:
    """Each public method runs one kind of history, and reports the faults to the context."""

    def __init__(
        self, context: Context, targets: Sequence[Implementation], effort: float, compares: bool
    ) -> None:
        self._context, self._targets, self._target = context, targets, targets[0]
        self.effort, self._compares = effort, compares
        self.actions = [name for name, (_, needs) in STEPS.items() if self._target.offers(*needs)]
        self._batches = [action for action in BATCHES if action in self.actions]
        # An adapter's methods are promised lists.
        adapted = any("{it}" in self._target.templates[action] for action in self._batches)
        self._containers = ["list"] if adapted or not self._batches else list(CONTAINERS)
        self._largest = max(129, round(2**21 * effort**3))
        self._seen: set[Plan] = set()
        self._failed: set[str] = set()  # containers
        self._crashes = 0

    def classes(self, names: Iterable[str], promised: bool = True) -> None:
        """Where a class fails, its keys are also tried one by one, to name each that fails."""
        for name in names:
            keys = Keys(name, 0, len(CLASSES[name]))
            faults = self.run_all(plans.of_class(keys, promised))
            if any(promised or not fault.cause for fault in faults):
                for number in keys.numbers:
                    self.run_all(plans.of_class(keys.one(number), promised))

    def batches(self) -> None:
        """Every container at every small size, and at middle sizes a list and a generator."""
        if self._batches or self._target.offers("build"):
            for index, container in enumerate(self._containers):
                middle = plans.MIDDLE_SIZES if index < 2 else plans.MIDDLE_SIZES[-1:]
                for size in (*plans.SMALL_SIZES, *middle):
                    self._sized(size, container)
                # A filter that refuses to add from this container may still look up from it.
                self.run_all([plans.of_size(9, ["add", *BATCHES[1:]], container)])

    def large(self) -> None:
        """Larger sizes, up to a million. One that would not end by the deadline is left out."""
        sandbox, containers, speed = self._context.sandbox, self._containers, 0.0
        sizes = [(size, each) for size in plans.LARGE_SIZES for each in containers[:2]]
        sizes += zip(plans.HUGE_SIZES, containers[:2] * len(plans.HUGE_SIZES), strict=False)
        sizes += ((n, c) for n in plans.MIDDLE_SIZES + plans.LARGE_SIZES for c in containers[2:])
        if not (self._batches or self._target.offers("build")):  # a loop passes all smaller sizes
            sizes = [(size, "list") for size in (2**14 + 1, 2**17 + 1, 2**20 + 1)]
        for size, container in sizes:
            start = monotonic()
            if container not in self._failed and start + size * speed < sandbox.deadline:
                with sandbox.timeout_times(SLOWER):
                    self._sized(size, container)
                speed = (monotonic() - start) / size

    def _sized(self, size: int, container: str) -> None:
        if size <= self._largest:
            actions = self._batches if "add_many" in self._batches else ["add", *self._batches]
            if self.run_all([plans.of_size(size, actions, container)]) and size:
                self._failed.add(container)

    def run_all(self, cases: Iterable[tuple[str, Plan]]) -> list[Fault]:
        found = []
        for name, plan in cases:
            steps = tuple(step for step in plan.steps if step.action in self.actions)
            plan = plan._replace(steps=steps, compares=self._compares)
            if steps and plan not in self._seen:
                self._seen.add(plan)
                faults = [replace(fault, case=name) for fault in self._run(plan)]
                self._context.report(*(fault for fault in faults if not _is_too_large(fault)))
                found += faults
        return found

    def _run(self, plan: Plan) -> list[Fault]:
        """A batch is not blamed for a violation that single calls have too."""
        if self._crashes >= MOST_CRASHES:
            raise OutOfTime
        faults = run(self._context, self._targets, plan)
        for cause in (fault.cause for fault in faults if isinstance(fault.cause, Died)):
            self._crashes += HANG_COST if isinstance(cause, Hung) else 1
        if any(fault.law == "batch-is-loop" and not fault.warning for fault in faults):
            steps = tuple(
                Step(LOOPS.get(step.action, step.action), step.keys) for step in plan.steps
            )
            looped = run(self._context, self._targets, plan._replace(steps=steps))
            if any(fault.law != "batch-is-loop" and not fault.warning for fault in looped):
                return looped
        return faults


def _is_too_large(fault: Fault) -> bool:
    """A sound filter may lack the memory or the speed for a large size."""
    is_large = fault.plan is not None and fault.plan.capacity > 2**14
    return is_large and isinstance(fault.cause, Died) and fault.cause.is_exhaustion
