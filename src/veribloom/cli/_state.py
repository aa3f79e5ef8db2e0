"""The filter in which `dedupe` remembers, kept in step with what has really been printed."""

from __future__ import annotations

import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from veribloom._input.batch import Batch
from veribloom_reference.runtime.system import locks
from veribloom_reference.structures.mutable import Removable

from ._filters import warn_if_overfull
from ._output import warn, write
from ._records import Text
from ._repeats import repeat_finder

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

PRINTING = locks.TURN - 1  # the byte that sharing runs lock in turn


def watched(batches: Iterable[Batch], seen: Any, path: str) -> Iterator[Batch]:
    """Warn once when `seen` is overfull, and so drops new lines. A stream may never end.

    A look reads the whole filter, so it waits for about a tenth as many records as that holds.
    """
    due, warned = 0, False
    for batch in batches:
        yield batch
        due -= len(batch)
        if due <= 0 and not warned:
            due, warned = seen.nbytes // 40, warn_if_overfull(seen, path)
    if not warned:
        warn_if_overfull(seen, path)


def print_then_mark(batch: Batch, seen: Any, out: Text) -> None:
    """However this ends, `seen` holds no key whose record was not written."""
    data = out.render(batch, new := _new(batch, seen), keyless=True)
    written: list[int] = []
    try:
        write(data, written)
        _mark(batch, new, seen)
    except (KeyboardInterrupt, SystemExit):
        if sum(written) == len(data):  # finish, or the next run would repeat these records
            _mark(batch, new, seen)
        raise


def _mark(batch: Batch, printed: Answers, seen: Any) -> None:
    if isinstance(seen, Removable):  # each needs its own entry, or removing it would lose another
        seen.update(batch.subset(printed))
    else:
        seen.add_if_absent_many(batch.keys)


def _new(batch: Batch, seen: Any) -> Answers:
    """What `add_if_absent_many` would say, with nothing changed."""
    if hasattr(seen, "rotate") and 64 * len(batch) > seen.capacity:  # it forgets within the batch
        new: Answers = seen.copy().add_if_absent_many(batch.keys)
    else:
        first_in_batch = repeat_finder(len(batch)).add_if_absent_many(batch.keys)
        new = first_in_batch & ~seen.contains_many(batch.keys)
    return new


def save(seen: Any, path: str) -> None:
    """One Ctrl-C means "stop and save", even if it comes during the save."""
    try:
        seen.save(path)
    except (KeyboardInterrupt, SystemExit):
        seen.save(path)
        raise


def print_shared(batch: Batch, seen: Any, out: Text, path: str) -> None:
    """Of all runs that share `seen`, one prints a key.

    A run that writes to a file does so in its turn. One whose reader can stall must not keep the
    others waiting, so it claims its keys first, and sets aside what it then cannot print.
    """
    if not _may_stall():
        with _turn(path):
            return print_then_mark(batch, seen, out)
    claimed, data = ~seen.contains_many(batch.keys), None  # at most these, if it is cut short
    written: list[int] = []
    try:
        with _turn(path):
            claimed = seen.add_if_absent_many(batch.keys)
        write(data := out.render(batch, claimed, keyless=True), written)
    except BaseException:
        data = batch.select(claimed, keyless=True) if data is None else data
        start = data.rfind(data[-1:], 0, sum(written)) + 1  # of the line that was cut
        _set_aside(data[start:] if sum(written) < len(data) else b"", path)
        raise


def _may_stall() -> bool:
    with suppress(OSError):
        mode = os.fstat(sys.stdout.fileno()).st_mode
        return stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode) or sys.stdout.isatty()
    return False


@contextmanager
def _turn(path: str) -> Iterator[None]:
    import fcntl

    # Not `flock`, which a wrapper such as `flock FILE veribloom ...` may be holding.
    with locks.Handle(path, os.O_RDWR) as handle:
        handle.lock(fcntl.F_WRLCK, PRINTING, wait=True)
        yield


def _set_aside(records: bytes, path: str) -> None:
    if not records:
        return
    problem = f"{path} holds the keys of {len(records):,} bytes of records that were not printed"
    try:
        with open(name := f"{path}.unprinted", "ab") as file:
            file.write(records)
    except OSError as error:
        warn(f"{problem}, and they could not be kept: {error.strerror}")
    else:
        warn(f"{problem}: they are in {name}")
