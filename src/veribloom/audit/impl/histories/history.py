"""Runs each step of a history on the filter and on the model, and checks the laws after it."""

import math
from dataclasses import replace

from ..subject.discovery import FOREIGN, REFUSED_REMOVE
from ..subject.errors import Raised
from ..subject.implementation import Implementation
from ..subject.keys import CLASSES, FAMILIES, PROBES, Keys
from ..subject.script import Plan, Script, Step, Stop
from .model import Model

SOME_PROBES = Keys(start=PROBES, count=64)
ABSENT = "a key that was added and not removed is absent"
UNLIKE_LOOP = "a batch leaves another state than the loop"
BATCH_LOST = "a refused batch lost an earlier key"

# By action, which is a method of `History`: the law that it tests, and what it needs.
STEPS = {
    "add": ("no-false-negatives", ()),
    "add_if_absent": ("no-false-negatives", ("add_if_absent", "reports_added")),
    "clear": ("no-false-negatives", ("clear",)),
    "remove": ("safe-delete", ("remove",)),
    "add_foreign": ("refusal-changes-nothing", ("refuses_foreign",)),
    "remove_absent": ("refusal-changes-nothing", ("refuses_absent",)),
    "add_many": ("batch-is-loop", ("add_many",)),
    "add_many_failing": ("batch-is-loop", ("add_many", "refuses_foreign", "copy")),
    "remove_many": ("batch-is-loop", ("remove_many", "remove")),
    "contains_many": ("batch-is-loop", ("contains_many",)),
    "copy": ("round-trip", ("copy",)),
    "pickle": ("round-trip", ("pickle",)),
    "reload": ("round-trip", ("save",)),
    "union": ("union-exact", ("union", "add")),
    "intersection": ("union-exact", ("intersection", "add")),
}
# How a script puts a list of keys into each.
CONTAINERS = {
    "list": "{}",
    "generator": "(each for each in {})",
    "tuple": "tuple({})",
    "set": "set({})",
    "iterator": "iter({})",
    "dict keys": "dict.fromkeys({}).keys()",
    "deque": "collections.deque({})",
    "NumPy array": '__import__("numpy").array({}, object)',
}


class History:
    """The script's filter is `f`. Its `g` is a second one, such as a copy."""

    def __init__(self, script: Script, target: Implementation, plan: Plan) -> None:
        self._script, self._target, self._plan = script, target, plan
        self._f, self._g = "f" + target.suffix, "g" + target.suffix
        self._model = Model(target.offers("multiset"))
        self._taken: set[Keys] = set()
        self._saturated: set[Keys] = set()
        self._container = "list"
        self._was_loaded = False
        self.refusals: list[Raised] = []
        if target.offers("build"):
            script.run(f"held{target.suffix} = []")
        else:
            self._make("f")

    def can(self, step: Step) -> bool:
        exists = self._taken or step.action == "add" or not self._target.offers("build")
        return bool(exists) and self._target.offers(*STEPS[step.action][1])

    def apply(self, step: Step) -> None:
        self._script.law, self._container = STEPS[step.action][0], step.container
        getattr(self, f"_{step.action}")(step.keys)
        if step.action != "add_many":  # which has done so
            self._require_present(ABSENT)
        self._check_declared(step.keys)

    # -- Adding and removing

    def _add(self, keys: Keys) -> None:
        if self._target.offers("build"):
            self._build(keys)
        elif keys.count == 1:
            code, start = self._target.each("add", keys), len(self._script.lines)
            if not self._refused(code):
                self._gain(keys)
            elif self.refusals[-1].is_bug and self._should_take(keys):
                del self._script.lines[start:]
                self._script.law = "no-false-negatives"
                self._script.fail(code, self.refusals[-1])
        elif (done := self._loop("add", keys)) == keys:
            self._gain(keys)
        else:
            self._gain(done)
            self._script.law = "refusal-changes-nothing"
            self._require_present("a refused add lost another key")
            # The refused key once more, to compare the bytes. A class goes on with its other keys.
            rest = keys.distinct[0 if keys.repeated else done.count :]
            for number in rest if keys.source in CLASSES else rest[:1]:
                self._script.law = "no-false-negatives"
                self._add(keys.one(number))

    def _should_take(self, key: Keys) -> bool:
        """Whether the key is an odd one of the filter's own type, and there is ample room."""
        has_room = self._model.total() < self._plan.capacity // 2 and not self._model.copies(key)
        return self._plan.promised and key.source in CLASSES and has_room

    def _build(self, keys: Keys) -> None:
        script, held = self._script, f"held{self._target.suffix}"
        script.run(f"{held} += {keys.listed}")
        code = self._target.code("build", keys=f"list({held})", rate=self._plan.rate)
        if error := script.attempt(code):
            script.lines.pop()
            if keys.source in FAMILIES:  # it may refuse a key of a class
                script.record("a build raised", code, True, error)
            raise Stop
        self._gain(keys)
        script.tried.batches.add((keys.count, "list"))

    def _add_if_absent(self, keys: Keys) -> None:
        for one in map(keys.one, keys.distinct if keys.source in CLASSES else [keys.start]):
            if not self._refused(self._target.each("add_if_absent", one)):
                self._require_present("a key is absent after add_if_absent", keys=[one])
                if self._script.evaluate("bool(added)"):
                    self._gain(one)

    def _remove(self, keys: Keys) -> None:
        for legal in self._model.removable(keys):
            before = len(self._script.lines)
            done = self._loop("remove", legal)
            self._model.add(done, -1)
            if done != legal:
                self._require_present(ABSENT)
                del self._script.lines[before:]
                self._script.promised = not self.refusals[-1].deliberate
                self._script.stop(REFUSED_REMOVE, self._target.each("remove", legal))

    def _clear(self, keys: Keys) -> None:
        self._script.run(self._target.code("clear"))
        self._model.keep_only([])
        self._saturated.clear()

    def _add_foreign(self, keys: Keys) -> None:
        if not self._refused(self._target.code("add", key=FOREIGN)):
            raise Stop

    def _remove_absent(self, keys: Keys) -> None:
        key = SOME_PROBES.one(PROBES + keys.start).first
        if self._script.evaluate(self._target.has(key)):
            return
        if not self._refused(self._target.code("remove", key=key)):
            raise Stop  # the history is no longer legal

    # -- Batches. With `copy`, the loop is run on `g` and the two filters are compared.

    def _add_many(self, keys: Keys) -> None:
        copied = self._copy_to_g()
        if self._script.attempt(self._batch("add_many", keys)):
            self._require_present(BATCH_LOST)
            if not copied:
                raise Stop  # there is no telling which keys went in
            self._gain(self._loop("add", keys, "g"))
            self._script.run(f"{self._f} = {self._g}")
            self._script.law = "refusal-changes-nothing"
            self._require_present(ABSENT)
        else:
            self._gain(keys)
            self._script.tried.batches.add((keys.count, self._container))
            self._require_present("a key is absent after a batch")
            self._compare_with_loop("add", keys)

    def _add_many_failing(self, keys: Keys) -> None:
        script, few = self._script, replace(keys, count=min(keys.count, 3))
        self._copy_to_g()
        if self._loop("add", few, "g") == few:
            script.attempt(self._target.code("add_many", keys=f"{few.listed} + [{FOREIGN}]"))
            self._require_present(BATCH_LOST)
            script.expect(self._alike(), "a batch that raises midway stops elsewhere than the loop")
            script.run(f"{self._f} = {self._g}")
            self._gain(few)

    def _remove_many(self, keys: Keys) -> None:
        for legal in self._model.removable(keys):
            self._copy_to_g()
            self._run_batch(self._batch("remove_many", legal), legal)
            self._model.add(legal, -1)
            self._compare_with_loop("remove", legal)

    def _contains_many(self, keys: Keys) -> None:
        script = self._script
        # A lookup of a key of a class may raise, if the filter has refused to add it.
        for batch in *([keys] if keys.source in FAMILIES else self._model.among(keys)), SOME_PROBES:
            self._run_batch(
                f"answers = list(map(bool, {self._batch('contains_many', batch)}))", batch
            )
            looped = f"[{self._target.has('each')} for each in {self._contained(batch)}]"
            script.require(f"answers == {looped}", "a batch answers otherwise than `in`")
            script.lines.pop()

    def _batch(self, operation: str, keys: Keys) -> str:
        return self._target.code(operation, keys=self._contained(keys))

    def _contained(self, keys: Keys) -> str:
        return CONTAINERS[self._container].format(keys.listed)

    def _run_batch(self, code: str, keys: Keys) -> None:
        """A filter may refuse any container but a list."""
        (self._script.run if self._container == "list" else self._script.prepare)(code)
        self._script.tried.batches.add((keys.count, self._container))

    def _compare_with_loop(self, operation: str, keys: Keys) -> None:
        """Not where the loop is refused, which may depend on chance, or has another order."""
        if self._target.offers("copy") and self._container != "set":
            if self._loop(operation, keys, "g") == keys:
                self._script.expect(self._alike(), UNLIKE_LOOP)

    # -- Copies and storage

    def _copy(self, keys: Keys) -> None:
        self._go_on_with(self._target.code("copy"), "a copy")
        if self._target.offers("clear"):
            self._script.run(self._target.code("clear", "g"))
        elif self._target.offers("remove"):
            for legal in self._model.held()[:1]:
                self._script.attempt(self._target.each("remove", legal, "g"))
        self._require_present("a copy loses keys when its original changes")

    def _pickle(self, keys: Keys) -> None:
        self._go_on_with(self._target.code("pickle"), "an unpickled filter")

    def _reload(self, keys: Keys) -> None:
        code = f"{self._target.code('save')}\n{self._target.code('load')}"
        self._go_on_with(code, "a loaded filter")
        self._was_loaded = True

    def _go_on_with(self, code: str, what: str) -> None:
        """Put a duplicate in g, then swap the two, so that the rest of the history tests it."""
        script, f, g = self._script, self._f, self._g
        script.run(code)
        self._require_present(f"{what} lacks a key", "g")
        script.require(self._same_answers(), f"{what} answers otherwise than its original")
        equal = f"{f} == {g}" if self._target.offers("equality") else f"bool({f}) == bool({g})"
        script.expect(equal, f"{what} does not equal its original")
        script.run(f"{f}, {g} = {g}, {f}")

    # -- Set algebra

    def _union(self, keys: Keys) -> None:
        # Libraries differ on how many copies a union holds of a key that is in both.
        if not (self._target.offers("multiset") and self._model.among(keys)):
            self._combine("union", keys)
            self._gain(keys)

    def _intersection(self, keys: Keys) -> None:
        if not self._target.offers("multiset"):
            self._combine("intersection", keys)
            self._model.keep_only(self._model.among(keys))

    def _combine(self, operation: str, keys: Keys) -> None:
        script, law = self._script, self._script.law
        script.law = "no-false-negatives"
        self._make("g")
        if self._loop("add", keys, "g") != keys:
            raise Stop
        self._require_present(ABSENT, "g", [Keys(keys.source, keys.start, len(keys.distinct))])
        script.law, start = law, len(script.lines)
        if error := script.attempt(code := self._target.code(operation)):
            if not error.deliberate:  # on purpose, it may refuse a result that is too full
                # So may compiled code, whose errors can look like accidents: see if the keys fit.
                is_full = self._loop("add", keys) != keys
                del script.lines[start:]
                warning = is_full or self._was_loaded  # only f was, so the two were not made alike
                script.record(f"a call of `{operation}` raised", code, warning, error)
            raise Stop

    # -- Comparing with the model

    def _gain(self, keys: Keys) -> None:
        self._model.add(keys)
        self._taken.add(keys)
        self._script.tried.add_keys(keys, self._plan.capacity)

    def _require_present(
        self, otherwise: str, f: str = "f", keys: list[Keys] | None = None
    ) -> None:
        target, keys = self._target, keys or self._model.held()
        if key := self._first_answering(False, keys, f):
            # A program is asked for every key: in a new process, chance may lose another one.
            has_all = " and ".join(target.has_all(each, f) for each in keys)
            self._script.stop(
                otherwise, f"assert {target.has(key, f) if target.IS_PYTHON else has_all}"
            )

    def _first_answering(self, answer: bool, groups: list[Keys], f: str = "f") -> str | None:
        """The first key for which the filter gives this answer."""
        if not groups:
            return None
        self._script.count_check()
        asked = (f"{self._target.answering(answer, keys, f)}[:1], " for keys in groups)
        found = zip(groups, self._script.evaluate("".join(asked)), strict=True)
        return next((keys.one(numbers[0]).first for keys, numbers in found if numbers), None)

    def _check_declared(self, keys: Keys) -> None:
        """The laws that hold only where the filter or its adapter claims them."""
        script, target = self._script, self._target
        if target.traits.get("exact"):
            script.law = "exact"
            held = self._model.among
            gone = sorted({run for taken in self._taken for run in held(taken, held=False)})
            if key := self._first_answering(True, [*gone, SOME_PROBES]):
                script.stop("it holds a key that it should not", f"assert not {target.has(key)}")
        if target.offers("entries"):
            script.law = "kick-conserves"
            condition = f"{target.code('entries')} == {self._model.total()}"
            script.require(condition, "an entry was lost or invented")
        if target.offers("count"):
            script.law = "counters-count"
            for watched in sorted({keys.one(keys.start), *sorted(self._saturated)[:2]}):
                self._check_count(watched)
        if target.offers("check_invariants"):
            script.law = "invariants"
            script.count_check()
            script.evaluate(f"{target.code('check_invariants')} and None")

    def _check_count(self, key: Keys) -> None:
        count = self._target.code("count", key=key.first)
        if key in self._saturated:
            self._script.require(f'{count} == float("inf")', "a saturated counter came down")
        elif copies := self._model.copies(key):
            self._script.require(f"{count} >= {copies}", "a counter is below its load")
            if self._script.evaluate(count) == math.inf:
                self._saturated.add(key)

    # -- Pieces of steps

    def _make(self, f: str) -> None:
        capacity, rate = self._plan.capacity, self._plan.rate
        self._script.prepare(self._target.code("make", f, capacity=capacity, rate=rate))

    def _copy_to_g(self) -> bool:
        """False if the filter cannot be copied."""
        if self._target.offers("copy"):
            law, self._script.law = self._script.law, "round-trip"
            self._script.run(self._target.code("copy"))
            self._require_present("a copy lacks a key", "g")
            self._script.law = law
        return self._target.offers("copy")

    def _loop(self, operation: str, keys: Keys, f: str = "f") -> Keys:
        """Call the operation for each key until it refuses one. Returns those that it took."""
        if not self._attempt(self._target.each(operation, keys, f)):
            return keys
        done = 0 if keys.count == 1 else self._script.evaluate("i") - keys.numbers.start
        return replace(keys, count=done)

    def _refused(self, code: str) -> bool:
        """Run one call. If it raises, it must have changed nothing."""
        script, target = self._script, self._target
        stored, start = target.offers("save", "steady_bytes"), len(script.lines)
        if stored:
            law, script.law = script.law, "round-trip"
            script.run(f"{target.code('save')}; before = bytes(data)")
            script.law = law
            snapshot = script.lines.pop()  # only a script about the bytes needs it
        if not self._attempt(code):
            return False
        script.law = "refusal-changes-nothing"
        self._require_present("a refused call lost another key")
        if stored:
            call = script.lines[start:]
            script.lines.insert(start, snapshot)
            script.run(target.code("save"))
            script.expect("data == before", "a refused call changed the stored bytes")
            script.lines[start:] = call
        return True

    def _attempt(self, code: str) -> Raised | None:
        error = self._script.attempt(code)
        if error:
            self.refusals.append(error)
        return error

    def _same_answers(self) -> str:
        target = self._target
        return f"{target.positives(SOME_PROBES)} == {target.positives(SOME_PROBES, 'g')}"

    def _alike(self) -> str:
        equal = self._target.offers("equality")
        return f"{self._f} == {self._g}" if equal else self._same_answers()
