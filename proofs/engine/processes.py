"""Runs each check in a process of its own, which is killed when it has used up its CPU time.

A solver can be lost for hours on wrong code, in a place where it reads no time limit of its own.
"""

import multiprocessing
import signal
from collections.abc import Iterable, Iterator
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from .judge import Result, Verdict, judge
from .theorem import Theorem

Check = tuple[Theorem, str]  # with the name of a tool
CPU_SECONDS = 180  # for one check with all its seeded bugs


def judge_all(
    checks: Iterable[Check], workers: int = 1, seconds: float = CPU_SECONDS
) -> Iterator[Result]:
    """The results, as they come. The limit is on CPU time, so a busy machine changes none."""
    from . import with_crosshair, with_z3  # noqa: F401  # once here, and not in each process

    waiting, context = list(checks), multiprocessing.get_context("fork")
    running: dict[Any, tuple[Check, BaseProcess]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                check, (receiver, sender) = waiting.pop(0), context.Pipe(duplex=False)
                process = context.Process(target=_work, args=(check, seconds, sender))
                process.start()
                sender.close()
                running[receiver] = check, process
            for ready in wait(running):
                yield _collect(ready, *running.pop(ready), seconds)
    finally:
        for _, unfinished in running.values():
            unfinished.kill()


def _work(check: Check, seconds: float, sender: Connection) -> None:
    signal.signal(signal.SIGPROF, signal.SIG_DFL)  # which ends the process, even inside a solver
    signal.setitimer(signal.ITIMER_PROF, seconds)
    result = judge(*check)
    signal.setitimer(signal.ITIMER_PROF, 0)
    sender.send(result)


def _collect(receiver: Any, check: Check, process: BaseProcess, seconds: float) -> Result:
    theorem, tool = check
    with receiver:
        try:
            result: Result | None = receiver.recv()
        except EOFError:
            result = None
    process.join()
    if result:
        return result
    if process.exitcode == -signal.SIGPROF:
        detail = f"there was no verdict after {seconds:g} s of CPU"
        return Result(theorem.name, tool, Verdict.TIMED_OUT, detail, cpu_seconds=seconds)
    return Result(theorem.name, tool, Verdict.ERROR, f"its process ended with {process.exitcode}")
