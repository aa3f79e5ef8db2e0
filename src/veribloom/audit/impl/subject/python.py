"""Reaches a Python class or an adapter, which a child process imports."""

import json
import os
import sys
from contextlib import suppress
from functools import reduce
from pathlib import Path
from time import monotonic
from typing import Any

from .adapter import Adapter
from .errors import AuditError, Died, OutOfTime, Raised, out_of_memory
from .implementation import Implementation
from .process import Process
from .sandbox import START_TIMEOUT, Sandbox
from .script import Context

THROUGH_ADAPTER = {
    "make": "{f} = {it}.make({capacity}, {rate})",
    "build": "{f} = {it}.build({keys}, {rate})",
    "add": "{it}.add({f}, {key})",
    "contains": "bool({it}.contains({f}, {key}))",
    "remove": "{it}.remove({f}, {key})",
    "add_many": "{it}.add_many({f}, {keys})",
    "contains_many": "{it}.contains_many({f}, {keys})",
    "copy": "{g} = {it}.copy({f})",
    "union": "{f} = {it}.union({f}, {g})",
    "intersection": "{f} = {it}.intersection({f}, {g})",
    "save": "data = {it}.save({f})",
    "load": "{g} = {it}.load(data)",
    "count": "float({it}.count({f}, {key}))",
    "entries": "{it}.entries({f})",
}
TRAITS = ("key_type", "exact", "grows", "multiset")


class PythonSandbox(Sandbox):
    """Scripts run in the child, beside the filter."""

    def _call(self, code: str, mode: str, timeout: float) -> Any:
        if monotonic() > self.deadline:
            raise OutOfTime
        process, line = self._process or self._start(), ""
        with self._talking(process, timeout) as wait:
            process.send([json.dumps([code, mode, self.deadline - monotonic()])])
            while not line:  # an empty one is a heartbeat
                line = "".join(process.receive(wait))
            reply = json.loads(line)
            if reply.get("raised", [None])[0] == "MemoryError":
                raise out_of_memory(self.memory)
        if "late" in reply:
            raise OutOfTime
        if "raised" in reply:
            raise Raised(*reply["raised"])
        return reply["value"]

    def _start(self) -> Process:
        variables = {
            # NumPy's threads would each reserve memory.
            "OPENBLAS_NUM_THREADS": os.environ.get("OPENBLAS_NUM_THREADS", "1"),
            "PYTHONHASHSEED": str(self.hash_seed),
            "PYTHONPATH": os.pathsep.join([os.getcwd(), *filter(None, sys.path)]),
            "TMPDIR": str(self.folder),
        }
        command = (
            sys.executable,
            "-P",
            str(Path(__file__).with_name("_worker.py")),
            str(self.memory),
        )
        process = self._process = Process(command, variables, self.memory)
        try:
            self.run(self.prelude, START_TIMEOUT)
        except (Raised, Died) as error:
            raise AuditError(f"the child process could not start: {error}") from None
        except OutOfTime:
            self.close()  # it lacks its prelude
            raise
        return process


def name_of(target: object) -> str:
    """The MODULE:NAME by which a child process can import `target`."""
    if isinstance(target, str):
        module, _, name = target.partition(":")
        if all(part.isidentifier() for part in (*module.split("."), *name.split("."))):
            return target
        raise AuditError(f"expected MODULE:FACTORY, such as rbloom:Bloom, not {target!r}")
    module, name = getattr(target, "__module__", ""), getattr(target, "__qualname__", "")
    with suppress(AttributeError, KeyError):
        found: object = reduce(getattr, name.split("."), sys.modules[module])
        if module != "__main__" and found == target:
            return f"{module}:{name}"
    raise AuditError(
        f"a child process cannot import {target!r}: define it at the top level of a module "
        'other than __main__, or name it as "MODULE:FACTORY"'
    )


def load(context: Context, name: str, suffix: str = "") -> Implementation:
    """Import the factory or the adapter, and read what it declares."""
    module, _, attribute = name.partition(":")
    head, dot, rest = attribute.partition(".")

    def imported(alias: str) -> str:
        line = f"from {module} import {head} as {alias}"
        return f"{line}; {alias} = {alias}.{rest}" if dot else line

    sandbox = context.sandbox
    try:
        sandbox.run(imported("it"), START_TIMEOUT)
        members = sandbox.evaluate("dir(it)")
        if "__contains__" in members or not {"make", "build"} & set(members):
            it = f"make{suffix}"
            context.define({it: imported(it)})
            return Implementation(name, suffix, it, {"make": "{f} = {it}({capacity}, {rate})"}, {})
        it = f"adapter{suffix}"
        is_class = sandbox.evaluate("isinstance(it, type)")
        context.define({it: f"{imported(it)}; {it} = {it}()" if is_class else imported(it)})
        inherited = f"getattr(getattr({it}, name), '__module__', '') == {Adapter.__module__!r}"
        own = sandbox.evaluate(
            f"[name for name in {list(THROUGH_ADAPTER)} if hasattr({it}, name) and not {inherited}]"
        )
        traits = sandbox.evaluate(f"{{name: getattr({it}, name, None) for name in {TRAITS}}}")
    except (Raised, Died) as error:
        raise AuditError(f"cannot import {name}: {error}") from None
    if ("make" in own) == ("build" in own):
        raise AuditError(f"the adapter {name} must define either make or build")
    if ("save" in own) != ("load" in own):
        raise AuditError(f"the adapter {name} must define both save and load, or neither")
    return Implementation(name, suffix, it, {each: THROUGH_ADAPTER[each] for each in own}, traits)
