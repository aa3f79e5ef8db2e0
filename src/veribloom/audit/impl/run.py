"""An audit from start to end: discovery, the searches, shrinking, and the report."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from time import monotonic

from ..report import Finding, Named, Report, Result, Table, Value
from ..report.baselines import Entry
from ..report.results import CUT_SHORT
from .experiments import Experiments
from .histories import plans, search
from .histories.history import STEPS
from .laws import LAWS, OF_A_PROGRAM, UNMEASURED
from .rate.large import LargeTest
from .rate.scale import LEAST_EFFORT, ScaleTest
from .shrinking.history import shrunk
from .shrinking.replay import confirmed
from .subject.discovery import USUAL, Discovery
from .subject.errors import AuditError, OutOfTime
from .subject.implementation import Implementation
from .subject.keys import CLASSES, KeyType, definitions
from .subject.python import THROUGH_ADAPTER
from .subject.script import Context, Fault

DECLARED_LAWS = {"counters-count", "kick-conserves", "exact", "invariants"}
HISTORY_LAWS = {law for law, _ in STEPS.values()} | DECLARED_LAWS
RERUNS = 3  # of a history, to see whether it fails by chance


@dataclass
class Audit:
    context: Context
    targets: Sequence[Implementation]  # one, or two to compare
    laws: list[str]
    seed: int
    effort: float
    time_limit: float
    progress: Callable[[str], object]
    baseline: Sequence[Entry]

    def __post_init__(self) -> None:
        self._sandbox, self._target = self.context.sandbox, self.targets[0]
        self._findings: dict[str, list[Finding]] = {law: [] for law in LAWS}
        self._notes = self.context.notes
        self._tables: list[Table] = []
        self._cut_short: list[str] = []  # stages
        self._unreached: set[str] = set()  # laws that one of those might have checked

    def report(self, key_type: str | None, strict: bool) -> Report:
        target = self._target
        key_type = key_type or target.traits.get("key_type") or "str"
        if key_type not in target.KEY_TYPES:
            raise AuditError(f"key_type must be one of {', '.join(target.KEY_TYPES)}")
        keys = target.KEY_TYPES[key_type]
        self.context.define(definitions(keys))
        self._start = monotonic()
        if self._discover():
            self._check(keys)
        self._settle()
        results = list(map(self._result, self.laws))
        if not any(result.status != "not checked" for result in results):
            raise AuditError(f"no law could be checked. {results[0].notes[0] if results else ''}")
        facts = self._facts(key_type)
        return Report(f"Audit of {target.name}", results, facts, self._tables, strict)

    # -- Stages. Each has a share of the time, so that a slow filter still meets them all.

    def _discover(self) -> bool:
        """False if the filter does not survive its first calls."""
        for target in self.targets:
            # The second implementation is only compared, so its own faults are not kept.
            alive, is_first = False, target is self._target
            context = self.context if is_first else replace(self.context, faults=[], reasons={})
            with self._stage(f"trying {target.name}", 0.5):
                alive = Discovery(context, target).run()
            if not (alive or is_first):
                raise AuditError(f"{target.name} hangs or crashes: audit it on its own first")
            if not alive:
                self.laws = [law for law in LAWS if law in (*self.laws, "no-false-negatives")]
                self._cut_short.append("everything after the first calls")
                self._unreached.update(LAWS)
                return False
        return True

    def _check(self, key_type: KeyType) -> None:
        self._experiment(key_type)
        histories = search.Search(self.context, self.targets, self.effort, compares=False)
        has_histories = not HISTORY_LAWS.isdisjoint(self.laws)
        has_sizes = not {"no-false-negatives", "batch-is-loop"}.isdisjoint(self.laws)
        if has_histories:
            self._search(histories, key_type, "histories", 0.35, HISTORY_LAWS)
        if "batch-is-loop" in self.laws or (has_sizes and self._target.offers("build")):
            with self._stage("batches of each size and container", 0.5):
                histories.batches()
        comparable = len(self.targets) == 2 and not any(t.offers("varies") for t in self.targets)
        if comparable and "backends-agree" in self.laws:
            comparisons = search.Search(self.context, self.targets, self.effort / 2, compares=True)
            self._search(comparisons, key_type, "comparisons", 0.5, ["backends-agree"])
        if "rate-kept" in self.laws and not self._target.traits.get("exact"):
            self._measure()
        if has_sizes and self._target.IS_PYTHON:
            with self._stage("keys of other types", 0.9):
                others = (name for name in CLASSES if name not in key_type.classes)
                histories.classes(others, promised=False)
        if has_sizes:
            share = (monotonic() - self._start) / self.time_limit + 1 / 3
            with self._stage("large sizes", min(0.85, share)), suppress(OutOfTime):
                histories.large()

    def _experiment(self, key_type: KeyType) -> None:
        target = self._target
        for law, experiment in Experiments(self.context, target, key_type).by_law():
            if law in self.laws:
                with self._stage(experiment.__name__.replace("_", " "), 0.25, [law]):
                    experiment()
        if not (target.offers("save") or target.offers("pickle")):
            self._notes["equal-keys"].append("Not tried in another process: it cannot be stored.")
        if target.offers("remove") and not target.offers("multiset"):
            self._notes["safe-delete"].append("Taken as a set: one remove undoes a key's adds.")

    def _search(
        self, runner: search.Search, keys: KeyType, name: str, share: float, laws: Collection[str]
    ) -> None:
        with self._stage(f"directed {name}", share, laws):
            runner.classes(keys.classes)
            runner.run_all(plans.directed(runner.effort))
        with self._stage(f"random {name}", share + 0.1):
            runner.run_all(plans.at_random(runner.actions, keys.classes, self.seed, runner.effort))

    def _measure(self) -> None:
        test = LargeTest(self.context, self._target, self.seed, self.effort)
        for setting in test.settings():
            with self._stage(f"the rate at {setting}", 0.7, ["rate-kept"]):
                test.measure(setting)
            test.report_excesses()
        scale = ScaleTest(test)
        for name, stage in scale.stages() if self.effort >= LEAST_EFFORT else ():
            with self._stage(name, 0.85, ["rate-kept"]):
                stage()
            test.report_excesses()
        if not (test.has_verdict or scale.light.has_verdict):
            self.context.reasons["rate-kept"] = UNMEASURED
        self._notes["rate-kept"][:0] = test.notes()
        if self.effort < LEAST_EFFORT:
            self._notes["rate-kept"].append(f"Faults of scale need an effort of {LEAST_EFFORT}.")
        self._tables += [test.table(), *(each for each in [scale.light.table()] if each.rows)]

    @contextmanager
    def _stage(self, name: str, share: float, laws: Collection[str] = ()) -> Iterator[None]:
        """A part of the audit that ends when this share of the time limit has passed."""
        self.progress(name)
        self._sandbox.tidy()
        self._sandbox.deadline = self._start + share * self.time_limit
        try:
            yield
        except OutOfTime:
            self._cut_short.append(name)
            self._unreached.update(laws)

    # -- From faults to findings

    def _settle(self) -> None:
        """One finding for each symptom, or two if the baseline lists only some of its cases."""
        by_kind: dict[object, list[Fault]] = {}
        for fault in self.context.faults:
            if fault.law in self.laws:
                by_kind.setdefault(fault.kind, []).append(fault)
        with self._stage("shrinking and confirming", 0.95):
            groups = [group for each in by_kind.values() for group in self._split(each) if group]
        for index, group in enumerate(groups):
            seconds = (self._start + self.time_limit - monotonic()) / (len(groups) - index)
            self._sandbox.deadline = monotonic() + 0.6 * seconds
            first = min(group, key=lambda fault: fault.plan is None)
            fault = shrunk(self.context, self.targets, first)
            self._sandbox.close()
            self._sandbox.deadline += 0.4 * seconds
            if finding := confirmed(fault, self._sandbox):
                self._findings[fault.law].append(_named(finding, group))
            else:
                self._notes[fault.law].append(f"Once, and not when run again, a call {fault.cause}")

    def _split(self, faults: list[Fault]) -> tuple[list[Fault], list[Fault]]:
        """Those that the baseline accepts, and the rest.

        A known bug that strikes by chance fails other cases in each audit. Beside such a bug, a
        case is new only if it fails in the same way each time.
        """
        known, new = list[Fault](), list[Fault]()
        for fault in faults:
            named = _named(Finding(fault.message, fault.warning), [fault])
            is_known = any(entry.accepts(fault.law, named, self.seed) for entry in self.baseline)
            (known if is_known else new).append(fault)
        if known and new and not all(map(self._is_repeatable, known)):
            new = list(filter(self._is_repeatable, new))
        return known, new

    def _is_repeatable(self, fault: Fault) -> bool:
        if plan := fault.plan:
            with suppress(OutOfTime):
                runs = (search.run(self.context, self.targets, plan) for _ in range(RERUNS))
                return all(fault.script in (each.script for each in faults) for faults in runs)
        return True

    # -- The report

    def _result(self, law: str) -> Result:
        tried = self.context.tried[law]
        checked = tried.checks > 0 and law not in self.context.reasons
        findings = sorted(self._findings[law], key=lambda each: each.warning)
        if findings:
            return Result(law, findings, self._notes[law], checked)
        if checked:
            return Result(law, notes=[*self._notes[law], str(tried)])
        why = LAWS[law] if self._target.IS_PYTHON else OF_A_PROGRAM.get(law, LAWS[law])
        why = self.context.reasons.get(law, why)
        if law in self._unreached:
            why += " Or the part that checks it was cut short."
        return Result(law, notes=[why], checked=False)

    def _facts(self, key_type: str) -> dict[str, Value]:
        operations = dict.fromkeys([*THROUGH_ADAPTER, *USUAL])
        facts: dict[str, Value] = {
            "offers": ", ".join(filter(self._target.offers, operations)),
            "key type": key_type,
            "seed": self.seed,
            "effort": self.effort,
            "checks": sum(tried.checks for tried in self.context.tried.values()),
        }
        if len(self.targets) == 2:
            facts["against"] = self.targets[1].name
        if self._cut_short:
            facts[CUT_SHORT] = "; ".join(self._cut_short)
        return facts


def _named(finding: Finding, faults: list[Fault]) -> Named:
    cases = tuple(dict.fromkeys(fault.case for fault in faults if fault.case))
    return Named(**vars(finding), name=faults[0].symptom, cases=cases, interval=faults[0].interval)
