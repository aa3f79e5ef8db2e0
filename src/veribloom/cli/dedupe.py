"""`veribloom dedupe`."""

import json
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import click

from veribloom._input.key_rule import KeyRule
from veribloom._input.stream.source import STDIN
from veribloom._input.table.names import fold
from veribloom_reference.runtime.system.streams import is_stream

from . import _changing as changing
from . import _filters as filters
from . import _records as records
from . import _report
from ._keys import COLUMN_NAMES, KeyInput, input_options
from ._output import say, warn
from ._retry import OldOutput, RetryError
from ._secret import secret_option
from ._state import State
from ._types import COUNT, RATE, SEED, wildcards

UNSAVED_STAGE = 1_000_000  # keys: fewer stages are faster, and no file is the larger for it
KEYLESS = "passed through"
ERROR_RATE = 1e-6  # strict, since each error loses a line
COLUMNS = "dedupe.columns"  # metadata; not under `key.`, since it changes no key


@click.command("dedupe", short_help="Pass each line on the first time it is seen.")
@click.argument("inputs", metavar="[INPUT]...", nargs=-1, callback=wildcards)
@click.option("--state", metavar="FILE", help="Keep what has been seen here, between runs.")
@records.output_option
@click.option(
    "--window", type=COUNT, help="Remember only about the latest N keys, in fixed memory."
)
@click.option("--error-rate", type=RATE, help="The chance to drop a new line.  [default: 1e-6]")
@click.option(
    "--capacity",
    type=COUNT,
    help="Keys before the filter first grows.  [default: 1e6; 1e5 with --state]",
)
@click.option("--seed", type=SEED, help="Another seed errs on other keys.  [default: 0]")
@filters.strict_option
@_report.option
@filters.max_bytes_option
@secret_option
@input_options
def command(
    inputs: tuple[str, ...],
    state: str | None,
    output: str,
    strict: bool,
    report: str | None,
    max_bytes: int,
    key_input: KeyInput,
    **asked: Any,
) -> None:
    """Print each line or record of INPUT the first time that its key is seen, in order.

    It remembers keys in a filter that grows, at a few bytes for each. A repeat never gets
    through, but a false positive drops a line that is new: --error-rate is the chance of that.
    Blank lines are dropped too, and records with no key are kept. With no INPUT, or -, it reads
    standard input.

    The state is saved at the end, and also on Ctrl-C or an error. It holds only what was printed.
    Runs wait for each other, or share it if it is a bloom or blocked filter from `build`.
    With -o, a job is safe to run again: if the state has seen the input, the output is kept.

    \b
    Examples:
      veribloom dedupe urls.txt > unique.txt
      veribloom dedupe corpus.jsonl.zst --column metadata.url -o unique.jsonl.zst
      tail -f access.log | veribloom dedupe --state seen.vbf --window 1e7
    """
    if asked["window"] and asked["capacity"]:
        raise click.UsageError("--window replaces --capacity.")
    if strict and (output == STDIN or is_stream(output)):
        raise click.UsageError("--strict needs -o FILE, since what is printed cannot be undone.")
    records.check_name(output, state)
    _report.check(report, output, [state, *inputs])
    with ExitStack() as stack:
        seen, shared = _open_state(state, output, max_bytes, stack)
        rule = old = None
        if state and seen is not None:
            rule = _check_state(seen, state, key_input, asked)
            if output != STDIN and os.path.isfile(output) and not is_stream(output):
                old = OldOutput(output, state, inputs, key_input)
        else:
            seen = _new_state(state, **asked)
        run = State(seen, state or "", estimates=report is not None)
        reading = key_input.read(inputs, rule, use="dedupe", output=output, keyless=KEYLESS)

        def save() -> None:
            if state and seen and not shared:  # an empty state would only fix a first run's options
                seen.metadata.update(key_input.metadata(batches.rule) if rule is None else {})
                if run.kept:
                    _record_columns(seen, state, batches.columns, is_new=rule is None)
                run.save()

        is_retry = False
        if state and output == STDIN:
            with reading as batches:
                try:
                    run.print_all(batches, shared)
                finally:
                    save()
        else:
            try:
                with records.written_to(output) as out, reading as batches:
                    run.write_all(batches, out, old, strict)
                save()  # after the output, so that a kill between the two loses no record
            except RetryError as reason:
                is_retry = True
                say(str(reason))
        if report:
            facts, expected = filters.facts_of(seen), run.false_drops
            _report.write(report, facts, batches, run.kept, expected=expected, retry=is_retry)


def _open_state(
    state: str | None, output: str, max_bytes: int, stack: ExitStack
) -> tuple[Any, bool]:
    """The filter, or None if there is none yet, and whether other runs share it."""
    if state is None:
        return None, False
    changing.check_is_file(state, "--state")
    if output == STDIN and sys.__stdout__ is None:
        raise ValueError("standard output is closed, so the state would hold lines that nobody got")
    if output == STDIN and (shared := changing.open_shared(state)) is not None:
        return stack.enter_context(shared), True
    stack.enter_context(filters.locked(state))
    return changing.load_mutable(state, max_bytes) if os.path.exists(state) else None, False


def _new_state(
    state: str | None, window: int | None, capacity: int | None, **options: float | None
) -> Any:
    size = window or capacity or (filters.FIRST_STAGE if state else UNSAVED_STAGE)
    options["error_rate"] = options["error_rate"] or ERROR_RATE
    return filters.new_filter("rotating" if window else "scalable", size, **options)


def _check_state(seen: Any, state: str, key_input: KeyInput, asked: dict[str, Any]) -> KeyRule:
    """Say where a state differs from what this run expects. Returns the state's key rule."""
    rule = key_input.rule_to_change(seen, state)
    if asked["window"] and filters.kind_of(seen) != "rotating":
        raise ValueError(f"{state} was made without --window, and forgets nothing: leave it out")
    for name, value in asked.items():
        kept = getattr(seen, "capacity" if name == "window" else name, None)
        if value not in (None, kept):
            warn(f"--{name.replace('_', '-')} is ignored: {state} keeps its own, {kept}")
    rate = getattr(seen, "error_rate", 0) or getattr(seen, "current_error_rate", 0)
    if rate > ERROR_RATE and not asked["error_rate"]:
        warn(
            f"{state} has an error rate of {rate:g}, where dedupe's default is {ERROR_RATE:g}: it "
            f"may drop that share of the new records. --error-rate {rate:g} accepts this"
        )
    theirs, ours = _recorded_columns(seen), key_input.options.columns
    if theirs and list(map(fold, theirs)) != list(map(fold, ours)):
        warn(
            f"{state} was made from {_described(theirs)}, and this run reads {_described(ours)}: "
            "records that it has seen may pass again"
        )
    return rule


def _recorded_columns(seen: Any) -> list[str]:
    """Empty if the state has none. `build` records them only for a key of several columns."""
    try:
        names = json.loads(seen.metadata.get(COLUMNS) or seen.metadata.get(COLUMN_NAMES, ""))
    except (ValueError, RecursionError):
        return []
    return list(map(str, names)) if isinstance(names, list) else []


def _record_columns(seen: Any, state: str, columns: Sequence[str], is_new: bool) -> None:
    if columns and not _recorded_columns(seen):
        seen.metadata[COLUMNS] = json.dumps(columns)
        if not is_new:
            say(f"{state} did not record the column of its keys, and now has {_described(columns)}")


def _described(columns: Sequence[str]) -> str:
    return " ".join(f"--column {name!r}" for name in columns) or "whole lines"
