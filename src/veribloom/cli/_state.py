"""The filter in which `dedupe` remembers, kept in step with what has really been printed."""

from __future__ import annotations

import sys
from bisect import bisect_left
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from veribloom._input.batch import Batch
from veribloom_reference.runtime.system.streams import has_reader, printing_lock
from veribloom_reference.structures.mutable import Removable

from ._filters import check_fill
from ._keys import Pass
from ._output import warn, write
from ._records import Parquet, Text
from ._repeats import repeat_finder
from ._report import false_drops
from ._retry import OldOutput

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers, Keys

# Working out a filter's fill or rate reads the whole filter. So each is done again only after one
# key has come for this many of its bytes.
BYTES_FOR_FILL, BYTES_FOR_RATE = 40, 256


class State:
    """Decides which keys are new, and counts them. With `estimates`, also the false positives."""

    def __init__(self, seen: Any, path: str, *, estimates: bool) -> None:
        self.kept, self.false_drops = 0, 0.0
        self._seen, self._path, self._estimates = seen, path, estimates
        self._rate, self._rate_due = 0.0, 0
        self._out = Text()

    def write_all(
        self, batches: Pass, out: Parquet | Text, old: OldOutput | None, strict: bool
    ) -> None:
        """Write the new records. This raises if `out` must not take the place of the old file."""
        add = partial(self._counted, self._seen.add_if_absent_many)
        pairs = ((b, self._add(b)) for b in batches) if self._estimates else batches.answered(add)
        for batch, new in pairs:
            out.put(batch, new, keyless=True)
            if old:
                old.note(batch, new)
        check_fill(self._seen, self._path, strict)
        if old:
            old.check(batches, self.kept, strict)

    def print_all(self, batches: Pass, shared: bool) -> None:
        """Print the new records. A stream may never end, so the fill is checked on the way."""
        due, warned, checked = 0, False, False
        for batch in batches:
            if not shared:
                self._print_then_mark(batch)
            elif has_reader(sys.stdout):
                self._mark_then_print(batch)
            else:
                with printing_lock(self._path):
                    self._print_then_mark(batch)
            due -= len(batch)
            if checked := due <= 0 and not warned:
                warned = check_fill(self._seen, self._path)
                due = self._seen.nbytes // BYTES_FOR_FILL
        if not (warned or checked):
            check_fill(self._seen, self._path)

    def save(self) -> None:
        """One Ctrl-C means "stop and save", even if it comes during the save."""
        try:
            self._seen.save(self._path)
        except (KeyboardInterrupt, SystemExit):
            self._seen.save(self._path)
            raise

    def _counted(self, judge: Callable[[Any], Answers], keys: Keys) -> Answers:
        """`judge(keys)` says which are new. The estimate goes by the rate before that call."""
        if self._estimates and self._rate_due <= 0:
            self._rate = getattr(self._seen, "current_error_rate", 0.0)
            self._rate_due = self._seen.nbytes // BYTES_FOR_RATE
        new = judge(keys)
        count = int(new.sum())
        self.kept += count
        self.false_drops += false_drops(count, len(new) - count, self._rate)
        self._rate_due -= len(new)
        return new

    def _add(self, batch: Batch) -> Answers:
        """`add_if_absent_many`. For an estimate it goes in pieces, since the rate rises fast."""
        import numpy as np

        add = self._seen.add_if_absent_many
        pieces = min(len(batch) * BYTES_FOR_RATE // self._seen.nbytes, 256)
        if not self._estimates or pieces < 2:
            return self._counted(add, batch.keys)
        piece = np.arange(len(batch)) * pieces // len(batch)
        return np.concatenate([self._counted(add, batch.subset(piece == n)) for n in range(pieces)])

    def _absent(self, keys: Any) -> Answers:
        """What `add_if_absent_many` would say, with nothing changed."""
        seen = self._seen
        if hasattr(seen, "rotate") and 64 * len(keys) > seen.capacity:  # it forgets within a batch
            new: Answers = seen.copy().add_if_absent_many(keys)
        else:
            new = repeat_finder(len(keys)).add_if_absent_many(keys) & ~seen.contains_many(keys)
        return new

    def _print_then_mark(self, batch: Batch) -> None:
        """However this ends, the filter holds no key whose record was not written."""
        new = self._counted(self._absent, batch.keys)
        data = self._out.render(batch, new, keyless=True)
        written: list[int] = []
        try:
            write(data, written)
            self._mark(batch, new)
        except (KeyboardInterrupt, SystemExit):
            if sum(written) == len(data):  # finish, or the next run would repeat these records
                self._mark(batch, new)
            raise

    def _mark(self, batch: Batch, printed: Answers) -> None:
        if isinstance(self._seen, Removable):  # if two keys shared an entry, removal would lose one
            self._seen.update(batch.subset(printed))
        else:
            self._seen.add_if_absent_many(batch.keys)

    def _mark_then_print(self, batch: Batch) -> None:
        """Claim the keys first, so that a slow reader cannot keep other sharing runs waiting.

        What then cannot be printed is set aside in a file.
        """
        claimed, data = ~self._seen.contains_many(batch.keys), None  # at most these, if cut short
        written: list[int] = []
        try:
            with printing_lock(self._path):
                claimed = self._add(batch)
            write(data := self._out.render(batch, claimed, keyless=True), written)
        except BaseException:
            unwritten = sys.maxsize if data is None else len(data) - sum(written)
            _set_aside(_last_records(batch, claimed, unwritten), self._path)
            raise


def _last_records(batch: Batch, wanted: Answers, size: int) -> bytes:
    """The fewest whole records, from the last one back, that make up `size` bytes; or all.

    A search for the last line end would not do, since a CSV cell can hold one.
    """
    chosen = batch.chosen(wanted, keyless=True)
    end = batch.select(wanted, keyless=True)[-1:] or b"\n"

    def last(count: int) -> bytes:
        tail = chosen.copy()
        tail[: len(tail) - count] = False
        return batch.records.select(tail, end)

    return last(bisect_left(range(len(chosen)), size, key=lambda count: len(last(count))))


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
