"""Every check is a script, run line by line. So a finding's script is the very code that ran."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from textwrap import indent
from typing import Any, NamedTuple, NoReturn

from .errors import Died, Raised
from .keys import Keys
from .sandbox import START_TIMEOUT, Sandbox
from .tried import Tried

# Names that scripts may use. A definition uses only those above it.
STANDARD = {
    **{name: f"import {name}" for name in ("collections", "os", "pickle", "subprocess", "sys")},
    "blake2b": "from hashlib import blake2b",
}


class Step(NamedTuple):
    action: str
    keys: Keys = Keys()
    container: str = "list"  # of a batch


class Plan(NamedTuple):
    """A history. It stays legal when steps are dropped: a remove takes only what is there."""

    capacity: int
    rate: float
    steps: tuple[Step, ...]
    promised: bool = True  # if not, only a wrong answer is a violation, and a crash is a warning
    compares: bool = False  # whether two implementations run it side by side


class Excess(NamedTuple):
    """A rate that is too high."""

    script: str  # which measures one filter
    bar: float  # that filter shows the excess if its rate is above this


@dataclass(frozen=True)
class Fault:
    """A finding that is not yet shrunk or confirmed."""

    law: str
    message: str
    warning: bool
    script: str
    cause: Raised | Died | None = None
    name: str = ""  # in place of a message that holds figures
    excess: Excess | None = None
    interval: tuple[float, float] | None = None  # of that rate
    past: tuple[str, ...] = ()  # what its process ran before the script
    case: str = ""  # the test case that showed it
    plan: Plan | None = None  # if that is a history: the steps up to the fault

    @property
    def symptom(self) -> str:
        """What went wrong, in words that do not depend on the keys."""
        return self.name or self.message + getattr(self.cause, "SYMPTOM", "")

    @property
    def kind(self) -> tuple[str, str, bool]:
        return self.law, self.symptom, self.warning


class Stop(Exception):
    """The script can go no further."""


@dataclass
class Context:
    """What the scripts of one audit share."""

    sandbox: Sandbox
    definitions: dict[str, str] = field(default_factory=dict)
    tried: dict[str, Tried] = field(default_factory=lambda: defaultdict(Tried))  # by law
    faults: list[Fault] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    reasons: dict[str, str] = field(default_factory=dict)  # why a law could not be checked

    def define(self, definitions: Mapping[str, str]) -> None:
        """Run them in this child process and in every later one."""
        self.sandbox.run("\n".join(definitions.values()), START_TIMEOUT)
        self.definitions.update(definitions)
        self.sandbox.prelude = "\n".join(self.definitions.values())

    def report(self, *faults: Fault) -> None:
        self.faults += faults

    def standalone(self, code: str) -> str:
        """`code`, after the definitions that it needs."""
        for name, definition in reversed(self.definitions.items()):
            if re.search(rf'(?<![\w."]){name}\b', code):
                code = f"{definition}\n{code}"
        return code

    @contextmanager
    def script(self, law: str, case: str = "", promised: bool = True) -> Iterator["Script"]:
        """A new script. The block is left early at a violation, which is then in its `faults`."""
        with suppress(Stop):
            yield Script(self, law, case, promised)


@dataclass
class Script:
    context: Context
    law: str  # the one that is blamed for whatever goes wrong next
    case: str
    promised: bool  # if not, whatever goes wrong is a warning
    on_refusal: str = ": pass  # refused"
    plan: Plan | None = None  # of a history: the steps so far
    lines: list[str] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    tried: Tried = field(default_factory=Tried)  # each check adds this to its law's

    def __post_init__(self) -> None:
        self.past = self.context.sandbox.past()

    def begin_again(self) -> None:
        """What follows needs none of the lines so far."""
        self.lines.clear()
        self.past = self.context.sandbox.past()

    def run(self, code: str) -> None:
        """Run code that has no reason to raise."""
        if error := self._execute(code):
            self.fail(code, error)
        self.lines.append(code)

    def attempt(self, code: str) -> Raised | None:
        """Run code that may refuse, and return what it raised."""
        error = self._execute(code)
        if error is None:
            self.lines.append(code)
            return None
        if not error.ordinary:
            self.record("a refusal is no `Exception`, but", code, True, error)
            self.faults[-1] = replace(self.faults[-1], law="refusal-changes-nothing")
        caught = "Exception" if error.ordinary else "BaseException"
        self.lines.append(f"try:\n{indent(code, '    ')}\nexcept {caught}{self.on_refusal}")
        return error

    def prepare(self, code: str) -> None:
        """Run code that may refuse. If it does, the script ends with no fault."""
        if self.attempt(code):
            raise Stop

    def evaluate(self, expression: str, timeout: float | None = None) -> Any:
        """The value of an expression that changes nothing, and so needs no line."""
        try:
            return self.context.sandbox.evaluate(expression, timeout)
        except (Raised, Died) as error:
            self.fail(expression, error)

    def require(self, condition: str, otherwise: str) -> None:
        """A core law: stop unless it holds."""
        self.count_check()
        if not self.evaluate(f"bool({condition})"):
            self.stop(otherwise, f"assert {condition}")

    def expect(self, condition: str, otherwise: str) -> None:
        """What a library may never have promised: warn unless it holds, and go on."""
        self.count_check()
        if not self.evaluate(f"bool({condition})"):
            self.record(otherwise, f"assert {condition}", True)

    def count_check(self) -> None:
        self.context.tried[self.law].add_check(self.tried)

    def record(
        self, message: str, last_line: str, warning: bool, cause: Raised | Died | None = None
    ) -> None:
        code = self.context.standalone("\n".join([*self.lines, last_line])) + "\n"
        fault = Fault(self.law, message, warning, code, cause, past=self.past, case=self.case)
        self.faults.append(replace(fault, plan=self.plan))

    def stop(self, message: str, last_line: str) -> NoReturn:
        self.record(message, last_line, not self.promised)
        raise Stop

    def fail(self, code: str, error: Raised | Died) -> NoReturn:
        """Stop at code that raised, hung or crashed."""
        sandbox, raised = self.context.sandbox, isinstance(error, Raised)
        warning = not self.promised or (raised and sandbox.MAY_DECLINE)
        self.record(sandbox.RAISED if raised else sandbox.CALL, code, warning, error)
        raise Stop

    def _execute(self, code: str) -> Raised | None:
        try:
            self.context.sandbox.run(code)
        except Raised as error:
            return error
        except Died as error:
            self.fail(code, error)
        return None
