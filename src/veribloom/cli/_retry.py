"""Keeps `dedupe --state -o` from replacing an output with what is left of the same input.

Once the state has an input's keys, that input gives no records. So a second run would empty the
first one's output, and no later run could bring those records back.
"""

import io
import os
from collections.abc import Sequence
from contextlib import redirect_stderr, suppress
from typing import TYPE_CHECKING, NamedTuple

import click

from veribloom import ScalableBloomFilter
from veribloom._input.batch import Batch
from veribloom._input.options import InputOptions
from veribloom._input.stream.source import files_of

from ._keys import KeyInput, Pass
from ._output import complain

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers

SAME_INPUT = 0.9  # an input with this share of the old output's keys is the one that it came from


class RetryError(Exception):
    """The run found nothing new, so it ends well and leaves the output and the state alone."""


class _OldRecords(NamedTuple):
    keyed: int
    keyless: int
    in_input: int  # their key is in this run's input
    lost: int  # it is, and this run did not write it


class OldOutput:
    """Compares the file that a run is about to replace with what the run read and wrote."""

    def __init__(self, path: str, state: str, inputs: Sequence[str], key_input: KeyInput) -> None:
        self._path, self._state, self._key_input = path, state, key_input
        self._is_input = os.path.realpath(path) in map(os.path.realpath, files_of(inputs, []))
        self._read, self._written = (ScalableBloomFilter(10**6, 1e-4) for _ in range(2))

    def note(self, batch: Batch, new: "Answers") -> None:
        self._read.update(batch.keys)
        self._written.update(batch.subset(new))

    def check(self, batches: Pass, num_new: int, strict: bool) -> None:
        """Return only if the file may be replaced (docs/cli.md#retries)."""
        if not self._read:
            return
        old = self._records(batches)
        is_same = old is not None and old.lost > 0 and old.in_input >= SAME_INPUT * old.keyed
        if not num_new and (old is None or old.keyed):
            problem = f"{self._state} has already seen every key of this input"
            # Records with no key are always written, so the old file must have them already.
            if not batches.num_skipped or (old and is_same and old.keyless == batches.num_skipped):
                raise RetryError(f"{problem}, so {self._path} is kept as it is")
            complain(f"{problem}, and {self._path} would lose its records: use another -o", True)
        if old and is_same and not self._is_input:  # to shorten an input is what was asked for
            complain(
                f"{self._path} has {old.lost:,} records of this input that {self._state} has "
                f"already seen, and this run has only the {num_new:,} new ones to put in their "
                f"place. Give each run its own -o, or move {self._path} away first",
                fatal=strict or num_new < old.keyed,
            )

    def _records(self, batches: Pass) -> _OldRecords | None:
        """None if it cannot be read. Output is UTF-8, and from Parquet it may be a bare list."""
        given = self._key_input.options
        as_list = InputOptions(ends=given.ends, encoding=given.encoding if given.raw else None)
        as_table = as_list._replace(
            columns=given.columns,
            header=given.header,
            input_format=given.input_format,
            delimiter=given.delimiter,
            quoting=given.quoting,
        )
        for options in (as_table, as_list._replace(input_format="lines")):
            key_input, keyed, in_input, lost = self._key_input._replace(options=options), 0, 0, 0
            with suppress(ValueError, click.UsageError), redirect_stderr(io.StringIO()):
                with key_input.read([self._path], batches.rule) as old:
                    for batch in old:
                        found = self._read.contains_many(batch.keys)
                        keyed += len(batch)
                        in_input += int(found.sum())
                        lost += int((found & ~self._written.contains_many(batch.keys)).sum())
                return _OldRecords(keyed, old.num_skipped, in_input, lost)
        return None
