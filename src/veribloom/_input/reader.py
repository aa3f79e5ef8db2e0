"""One pass over some files: tells the format of each, and gives its keys in batches."""

import re
from collections.abc import Generator, Iterator, Sequence
from itertools import chain

from veribloom._backend import Lines

from .agreement import Agreement, Purpose
from .batch import Batch
from .key_rule import KeyRule
from .keys import keying
from .keys.keying import BadCellError, KeyColumn
from .options import SUFFIXES, InputOptions, Reading, counted
from .stream import source as sources
from .stream import text
from .stream.source import Advance, Source
from .stream.text import Block
from .table import lines
from .table.cells import Cells, Form


class Reader:
    """`agreed.rule` is final once there is a key, or the pass has ended."""

    def __init__(
        self,
        paths: Sequence[str],
        options: InputOptions,
        rule: KeyRule,
        purpose: Purpose,
        advance: Advance,
    ) -> None:
        self._paths, self.options, self._purpose, self._advance = paths, options, purpose, advance
        self.agreed = Agreement(rule, purpose)
        self.notes: list[str] = []  # what the user should hear of
        self.num_read = self.num_skipped = self.num_rejected = 0
        self._header = b""  # of a table that may have no rows

    def batches(self) -> Generator[Batch, None, None]:
        for path in self._paths:
            with sources.opened(path, self._advance, self.options.ends[-1:]) as source:
                reading = Reading(source.name, source.suffix, self.options)
                for batch in self._of_file(source, reading):
                    reading.keyless += batch.num_keyless
                    self.num_skipped += batch.num_keyless
                    self.num_read += len(batch) + batch.num_keyless
                    yield batch
            if reading.comments:
                reading.note("comments", f"skipped {counted(reading.comments, 'comment line')}")
            if reading.keyless and (fate := self._purpose.keyless):
                reading.note("keyless", f"{counted(reading.keyless, 'record')} had no key: {fate}")
            elif reading.keyless:
                reading.note("keyless", f"skipped {counted(reading.keyless, 'empty cell')}")
            self.notes += reading.notes.values()
        if self._header and not self.agreed.has_form and self.agreed.wanted_format in (None, "csv"):
            if self._purpose.output not in (None, sources.STDIN):
                yield Batch(KeyColumn(Lines.of([]), b""), Lines.of([]), self._header)

    def _of_file(self, source: Source, reading: Reading) -> Iterator[Batch]:
        options = self.options
        form = options.input_format
        if form is None and source.head.startswith(sources.PARQUET):
            form = "parquet"
        form = form or SUFFIXES.get(source.suffix)
        if options.header is False and form in ("jsonl", "parquet"):
            raise ValueError(f"{source.name} names its columns: leave out --no-header")
        if form == "parquet":
            return self._parquet(source, reading)
        blocks = text.blocks(source, options.encoding, options.ends)
        is_table = options.columns or options.delimiter or options.quoting
        if form == "lines" or (form is None and not is_table):
            blocks = blocks if options.raw else map(text.unmarked, blocks)
            return self._keyed(lines.read(blocks, reading), reading)
        blocks = source.ahead(blocks)  # finding the cells is work enough for one thread
        return self._keyed(self._table(blocks, reading, form), reading)

    def _table(
        self, blocks: Iterator[Block], reading: Reading, form: str | None
    ) -> Iterator[Cells]:
        from .table import delimited, jsonl

        if form is None and self.options.header is None:
            blocks, first_line = _peek(blocks, self.options.comment)
            form = "jsonl" if re.match(rb"\s*(\{|\[\s*(\{|$))", first_line) else None
        if form == "jsonl" and self.options.raw:
            raise ValueError(f"{reading.name}: JSON is text, so it cannot take --encoding bytes")
        try:
            if form == "jsonl":
                strict = self._purpose.use == "dedupe"
                yield from jsonl.read(map(text.unmarked, blocks), reading, strict=strict)
            else:
                yield from delimited.read(blocks, reading)
        except ValueError as error:
            if not self.options.columns:
                raise ValueError(f"{error}. For whole lines, pass --input-format lines") from None
            raise

    def _keyed(self, runs: Iterator[Cells], reading: Reading) -> Iterator[Batch]:
        for cells in runs:
            if not len(cells.records):
                self._header = self._header or cells.header
                continue
            self.agreed.settle_types(["text"] * len(cells.columns), reading)
            self.agreed.settle_form(cells.form, reading)
            texts, parts = cells.columns, self.agreed.rule.parts
            if self.options.raw and len(parts) > 1:  # blank as in any table (spec/key_rules.md)
                texts = [Lines.of(c if c.strip(b" \t") else b"" for c in each) for each in texts]
            if self._purpose.counts:  # the same number of keys, for less work
                parts = [KeyRule(steps=frozenset(["strip"] * part.trims)) for part in parts]
            try:
                pairs = zip(texts, parts, strict=True)
                columns = [keying.of_column(*pair, raw=self.options.raw) for pair in pairs]
            except BadCellError as bad:
                where = f"{reading.name}, {cells.place(bad.index)}"
                raise ValueError(f"{where}: {bad.problem}") from None
            keyed = keying.together(columns, self.agreed.rule)
            if keyed.padded:
                advice = "--normalize strip drops them"
                reading.note("spaces", f"spaces round some keys were kept; {advice}")
            end, of_lines = self.options.ends[-1:], cells.form == Form()
            yield Batch(keyed, cells.records, cells.header, end, of_lines=of_lines)

    def _parquet(self, source: Source, reading: Reading) -> Iterator[Batch]:
        from .parquet import file as parquet

        whole = self.agreed.wanted_format == "parquet"
        with parquet.opened(source, self.options.columns, whole=whole) as table:
            self.agreed.settle_parquet(table, reading)
            if self._purpose.output and not whole and len(table.schema) > len(table.columns):
                reading.note("rows", "gave only its keys; -o NAME.parquet keeps whole rows")
            first, rule = 1, self.agreed.rule
            for rows in table.slices(self.agreed.target):
                try:
                    each = zip(table.columns, rows.values, rule.parts, strict=True)
                    columns = [c.keyed(v, part, in_tuple=rule.width > 1) for c, v, part in each]
                except BadCellError as bad:
                    where = f"{source.name}, row {first + bad.index}"
                    raise ValueError(f"{where}: {bad.problem}") from None
                first += len(rows)
                yield Batch(keying.together(columns, rule), rows, end=self.options.ends[-1:])


def _peek(blocks: Iterator[Block], comment: bytes | None) -> tuple[Iterator[Block], bytes]:
    """The same blocks, and the start of the first line that is neither blank nor a comment."""
    seen = []
    for block in blocks:
        seen.append(block)
        unless = b"(?!%b)" % re.escape(comment) if comment else b""
        start = text.line_pattern(rb"^%b[ \t]*(?!\s).{1,99}" % unless, block.ends)
        if line := start.search(text.unmarked(block).data):
            return chain(seen, blocks), line[0]
    return iter(seen), b""
