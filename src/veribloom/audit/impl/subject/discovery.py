"""Tries the usual names on a small filter, to see what it offers and how it behaves.

An operation is offered if it runs. Whether its result is right is for the laws to say. One that
exists and raises on plain use is a fault.
"""

from dataclasses import replace
from typing import Any

from .errors import AuditError, Died, Raised
from .implementation import Implementation
from .keys import PROBES, Keys
from .script import Context, Fault, Script, Stop

FOREIGN = "[]"  # a value that few filters take as a key
CASE = "the first calls"
FEW = Keys(count=3)
# Loose enough to give false positives, which show whether two filters hold the same cells.
LOOSE, LOOSE_RATE, MANY_PROBES = Keys(count=200), 0.1, Keys(start=PROBES, count=2000)


def _calls(*names: str) -> list[str]:
    """Each method as one that returns a filter, and as one that works in place."""
    return [f"{result}{{f}}.{name}({{g}})" for name in names for result in ("{f} = ", "")]


# By operation: the law that a crash breaks, and the templates to try.
USUAL = {
    "remove": ("safe-delete", ["{f}.remove({key})", "{f}.delete({key})", "{f}.discard({key})"]),
    "add_if_absent": ("no-false-negatives", ["added = {f}.add_if_absent({key})"]),
    "clear": ("no-false-negatives", ["{f}.clear()"]),
    "add_many": ("batch-is-loop", ["{f}.update({keys})", "{f}.add_many({keys})"]),
    "contains_many": ("batch-is-loop", ["{f}.contains_many({keys})"]),
    "remove_many": ("batch-is-loop", ["{f}.remove_many({keys})"]),
    "copy": ("round-trip", ["{g} = {f}.copy()"]),
    "pickle": ("round-trip", ["{g} = pickle.loads(pickle.dumps({f}))"]),
    "union": ("union-exact", ["{f} = {f} | {g}", *_calls("union"), "{f} = {f} + {g}"]),
    "intersection": ("union-exact", ["{f} = {f} & {g}", *_calls("intersection", "intersect")]),
    "check_invariants": ("invariants", ["{f}.check_invariants()"]),
    "current_error_rate": ("rate-kept", ["float({f}.current_error_rate)"]),
}
# The protocol's optional requests, by the law that needs them.
REQUESTS = {
    "safe-delete": {"remove": "{f}.remove({key})"},
    "union-exact": {"union": "{f}.union({g})"},
    "round-trip": {"save": "data = {f}.save()", "load": "{g} = {it}.load(data)"},
}
# The usual names of these mean one thing only. But `update`, say, may take a filter and not keys.
UNAMBIGUOUS = ("remove", "clear", "copy", "union", "intersection", "check_invariants")
REFUSED_REMOVE = "a legal remove is refused"
# Only for a Python child, whose temporary files go with the audit.
SCRATCH_FILE = {"path": 'import pathlib, tempfile; path = pathlib.Path(tempfile.mkdtemp(), "f")'}
STORAGE = [
    ("data = {f}.to_bytes()", "{g} = OWNER.from_bytes(data)"),
    (
        "{f}.save(str(path)); data = path.read_bytes()",
        "path.write_bytes(data); {g} = OWNER.load(str(path))",
    ),
]


class Discovery:
    def __init__(self, context: Context, target: Implementation) -> None:
        self._context, self._target = context, target

    def run(self) -> bool:
        """Whether it survives a few adds and lookups. Raises if it is not a filter at all."""
        target = self._target
        target.templates.setdefault("contains", "{key} in {f}")
        if target.offers("make"):
            target.templates.setdefault("add", "{f}.add({key})")
        code = f"{target.filled(FEW, 100, 0.01)}\n{target.has(FEW.first)}"
        with self._context.script("no-false-negatives", CASE) as script:
            script.run(code)
        for cause in (fault.cause for fault in script.faults if isinstance(fault.cause, Raised)):
            raise AuditError(
                f"{target.name} raised {cause}, when called with (100, 0.01) and then asked for "
                "`add` and `in`: it may need another key type, or an adapter"
                if target.IS_PYTHON
                else f"{target.name} answers {cause} to a first request for a small filter"
            )
        self._context.report(*script.faults)
        if not script.faults:
            self._compare_two()
            self._operations()
            self._behaviour()
        return not script.faults

    def _compare_two(self) -> None:
        """Do two filters of the same keys have the same false positives?"""
        target = self._target
        alike = [target.filled(LOOSE, LOOSE.count, LOOSE_RATE, name) for name in "fg"]
        both = f"[{target.positives(MANY_PROBES)}, {target.positives(MANY_PROBES, 'g')}]"
        mine, theirs = self._value("rate-kept", both, *alike) or ([], [])
        if mine != theirs:  # each filter draws a seed of its own
            target.facts.add("varies")
        elif len(mine) > 2:  # with such seeds, they share three by a chance below 1e-10
            target.facts.add("comparable")

    def _operations(self) -> None:
        target = self._target
        if not target.IS_PYTHON:
            for law, request in REQUESTS.items():
                self._adopt(law, [request])
            # A program cannot disclose that it is overfull, so only a promise to grow is tested.
            target.traits["grows"] = bool(self._value("rate-kept", "f.grows()"))
            return
        for operation, (law, templates) in USUAL.items():
            own = target.templates.get(operation)  # an adapter's is kept, even if it raises
            self._adopt(law, [{operation: each} for each in ([own] if own else templates)])
        if not target.offers("save"):
            self._storage()

    def _behaviour(self) -> None:
        target, f, g = self._target, "f" + self._target.suffix, "g" + self._target.suffix
        facts = {"equality": self._value("round-trip", f"bool({f} == {g})")}
        if target.offers("add") and target.IS_PYTHON:
            add = target.code("add", key=FOREIGN)
            facts["refuses_foreign"] = self._refuses("refusal-changes-nothing", add)
        if target.offers("add_if_absent"):  # some answer "was it there?" under this name
            add = target.code("add_if_absent", key=MANY_PROBES.first)
            facts["reports_added"] = self._value("no-false-negatives", "added is True", add)
        if target.offers("save"):
            twice = f"{target.code('save')}; before = bytes(data); {target.code('save')}"
            facts["steady_bytes"] = self._value("round-trip", "data == before", twice)
        if target.offers("remove"):
            remove = target.code("remove", key=MANY_PROBES.first)
            facts["refuses_absent"] = self._refuses("safe-delete", remove)
            facts["multiset"] = target.traits.get("multiset")
            if facts["multiset"] is None:
                again = target.each("add", Keys()), target.each("remove", Keys())
                facts["multiset"] = self._value("safe-delete", target.has(Keys().first), *again)
        target.facts |= {name for name, holds in facts.items() if holds}

    def _storage(self) -> None:
        """The loader may be on the filter's class, or at the top of its package."""
        target = self._target
        where = f"[type(f{target.suffix}).__module__, type(f{target.suffix}).__qualname__]"
        module, name = self._value("round-trip", where) or ("", "")
        owner = f"owner{target.suffix}"
        self._context.define(SCRATCH_FILE)
        choices = [{"save": save, "load": load.replace("OWNER", owner)} for save, load in STORAGE]
        for definition in (
            f"from {module} import {name} as {owner}",
            f"import {module.partition('.')[0]} as {owner}",
            # A class of an extension may name a module that does not exist.
            f"{target.filled(FEW, 100, 0.01)}\n{owner} = type(f{target.suffix})",
        ):
            if self._value("round-trip", "True", definition) and self._adopt("round-trip", choices):
                self._context.define({owner: definition})
                return

    def _adopt(self, law: str, choices: list[dict[str, str]]) -> bool:
        """Adopt the first templates that run, and leave filters of one type in f and g."""
        target, f, g = self._target, "f" + self._target.suffix, "g" + self._target.suffix
        faults: list[Fault] = []
        for templates in choices:
            with self._context.script(law, CASE) as script:
                if refusal := script.attempt(self._two()):
                    self._context.reasons[law] = f"It needs two filters, and got {refusal}."
                    break
                for operation, template in templates.items():
                    trial = replace(target, templates=templates)
                    code = trial.code(operation, key=FEW.first, keys=FEW.listed)
                    if template.endswith("({g})") and "=" not in template:  # not one that returns
                        code = f"assert isinstance({code}, bool | None)"
                    self._run_or_judge(script, operation, code)
                if not target.IS_PYTHON:
                    script.run(target.has(FEW.first, "g"))
                elif script.attempt(f"{target.has(FEW.first, 'g')}; assert type({f}) is type({g})"):
                    continue
                target.templates.update(templates)
                return True
            faults += script.faults
            if any(not isinstance(fault.cause, Died) for fault in script.faults):
                script.count_check()
        self._context.report(*faults[:1])
        return False

    def _run_or_judge(self, script: Script, operation: str, code: str) -> None:
        """If the code raises, decide whether that is a fault, and stop."""
        if not (refusal := script.attempt(code)):
            return
        script.lines.pop()
        target = self._target
        returned = code.startswith("assert") and refusal.name == "AssertionError"
        is_other = returned or operation not in UNAMBIGUOUS or "+" in code
        # Two filters may have seeds of their own, and a program may have nowhere to save to.
        has_excuse = operation == "save" or (
            script.law == "union-exact" and not (target.IS_PYTHON and target.offers("comparable"))
        )
        if script.law == "union-exact" and not is_other and self._is_backwards(code, refusal):
            script.fail(code, refusal)
        elif refusal.is_unsupported or (target.IS_PYTHON and is_other):
            pass
        elif refusal.deliberate and has_excuse:
            self._context.reasons[script.law] = f"A first `{operation}` was answered {refusal}."
        elif refusal.deliberate and operation == "remove":  # as a history would say it
            script.record(REFUSED_REMOVE, code, True)
        else:
            script.fail(code, refusal)
        raise Stop

    def _is_backwards(self, code: str, refusal: Raised) -> bool:
        """Whether a type check refuses the filter's own class, but lets any other object through.

        A class that has no union, or takes keys for one, raises TypeError for that object too.
        """
        if not self._target.IS_PYTHON or refusal.name != "TypeError" or not refusal.deliberate:
            return False
        with self._context.script("union-exact", CASE) as script:
            error = script.attempt(f"g{self._target.suffix} = object()\n{code}")
            return not (error and (error.name == "TypeError" or error.deliberate))
        return False

    def _two(self) -> str:
        return "\n".join(self._target.filled(FEW, 1000, 0.01, name) for name in "fg")

    def _refuses(self, law: str, code: str) -> bool:
        guarded = f"try: {code}; refused = False\nexcept Exception: refused = True"
        return bool(self._value(law, "refused", guarded, promised=False))

    def _value(self, law: str, expression: str, *lines: str, promised: bool = True) -> Any:
        """The value of `expression` after `lines`, on two small filters. None if anything fails."""
        with self._context.script(law, CASE, promised) as script:
            script.run("\n".join([self._two(), *lines]))
            return script.evaluate(expression)
        self._context.report(*(fault for fault in script.faults if isinstance(fault.cause, Died)))
        return None
