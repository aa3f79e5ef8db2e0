"""One pass over some files: finds the format of each, and gives its keys in batches."""

import json
import re
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import chain
from typing import IO, Any

from veribloom._backend import Lines

from .agreement import Agreement, Purpose
from .batch import Batch, subset
from .key_rule import KeyRule
from .keys import keying
from .keys.keying import BadCellError, KeyColumn
from .options import SUFFIXES, InputOptions
from .report import Reject, Report, counted
from .stream import text
from .stream.archives import ZIP
from .stream.source import STDIN, Advance, Opener, Source
from .table import lines
from .table.cells import Cells, Form

_MAGICS = {
    b"PAR1\x15": "parquet",  # with the first byte of a Thrift header, since text may start so
    b"ARROW1\0": "arrow",
}
_ARROW_STREAM = b"\xff\xff\xff\xff"
_REJECTED = "set aside {} in the file of rejects"

# Cells, and the function that makes keys of their columns.
_Run = tuple[Cells, Callable[[Sequence[Any]], list[KeyColumn]]]


class Reader:
    """`agreed.rule` is final once there is a key, or the pass has ended."""

    def __init__(
        self, options: InputOptions, rule: KeyRule, purpose: Purpose, rejects: IO[bytes] | None
    ) -> None:
        self.options, self._purpose, self._rejects = options, purpose, rejects
        self.agreed = Agreement(rule, purpose)
        self.reports: list[Report] = []
        self.other_notes: list[str] = []  # of folders and zips
        self.num_read = self.num_skipped = self.num_rejected = 0
        self._header = b""  # of a table that may have no rows

    def batches(self, paths: Sequence[str], advance: Advance) -> Generator[Batch, None, None]:
        opener = Opener(advance, self.options.ends[-1:], self.options.encoding, self.other_notes)
        for path in paths:
            with closing(opener.sources(path)) as sources:
                for source in sources:
                    self.reports.append(report := Report(source.name, self.options))
                    for cells, to_keys in self._runs(source, report):
                        if self._purpose.use == "sniff" and len(cells.records):
                            break
                        self._header = self._header or cells.header
                        if len(cells.records) or cells.form.format == "parquet":
                            yield from self._batch(cells, to_keys, report)
                        self._write_rejects([*cells.rejects, *report.take_rejects()], report)
        if self._header and not self.agreed.has_form and self.agreed.wanted_format in (None, "csv"):
            if self._purpose.output not in (None, STDIN):
                yield Batch(KeyColumn(Lines.of([]), b""), Lines.of([]), self._header)

    def notes(self) -> Iterator[str]:
        """What the user must be told of the files so far."""
        yield from dict.fromkeys(self.other_notes)
        for report in self.reports:
            yield from report.notes()
            if report.keyless and (fate := self._purpose.keyless):
                yield f"{report.name}: {counted(report.keyless, 'record')} had no key: {fate}"
            elif report.keyless and any("narrower" in what for what in +report.counts):
                yield f"{report.name}: skipped {counted(report.keyless, 'record')} with no key"
            elif report.keyless:
                yield f"{report.name}: skipped {counted(report.keyless, 'empty cell')}"

    def _runs(self, source: Source, report: Report) -> Iterator[_Run]:
        options, head = self.options, source.head
        form = options.input_format or next(
            (f for m, f in _MAGICS.items() if head.startswith(m)), None
        )
        if not form and head.startswith(_ARROW_STREAM) and not options.raw:
            form = "arrow"
        form = "xlsx" if head.startswith(ZIP) else form or SUFFIXES.get(source.suffix)
        if options.header is False and form in ("jsonl", "json", "parquet", "arrow"):
            raise ValueError(f"{source.name} names its columns: leave out --no-header")
        report.plan = options._replace(input_format=form)
        if form in ("parquet", "arrow"):
            return self._columnar(source, report)
        if form == "xlsx":
            from .table import workbook

            if options.raw or options.input_format not in (None, "xlsx"):
                raise ValueError(f"{source.name} is a spreadsheet, and cannot be read as text")
            typed = [part.key_type != "text" for part in self.agreed.rule.parts]
            found = workbook.read(source, report, typed)
        else:
            found = self._of_text(source, report, form)
        return ((cells, partial(self._text_keys, cells.form, report)) for cells in found)

    def _of_text(self, source: Source, report: Report, form: str | None) -> Iterator[Cells]:
        options = self.options
        encoding = text.encoding_of(source, options.encoding, options.ends)
        chunks, start = text.as_utf8(source.chunks, encoding), b""
        if form is None and not options.columns and options.delimiter is options.quoting is None:
            form = "lines"
        elif form in ("json", "jsonl") or (form is None and options.header is None):
            chunks, start = _json_start(chunks, options.comment)
            if options.input_format is None and re.match(rb"\{\r?\n|\[\s*[{\]]", start):
                form = "json"
            elif options.input_format is None and start[:1] == b"[" and source.suffix == ".json":
                form = "json"
            elif form is None and start[:1] == b"{":
                form = "jsonl"
        form = form if form in ("lines", "json", "jsonl") else "csv"
        report.plan = options._replace(input_format=form, encoding=encoding)
        blocks = text.blocks(chunks, source.name, encoding, options.ends)
        if form == "lines":
            yield from lines.read(blocks if options.raw else map(text.unmarked, blocks), report)
            return
        if form == "json":
            from .table import json_values

            if options.comment:  # the words of one would be taken for records
                raise ValueError(f"{source.name}: only JSON Lines can take --comment, not JSON")
            blocks = json_values.blocks(chunks, report, encoding, start[:1])
        from .table import delimited, jsonl

        blocks = source.ahead(blocks)  # decoded in one thread, and parsed in this one
        try:
            if form == "csv":
                yield from delimited.read(blocks, report, source.suffix)
            elif options.raw:
                raise ValueError(f"{report.name}: JSON is text, so it cannot take --encoding bytes")
            else:
                strict = self._purpose.use == "dedupe"
                yield from jsonl.read(map(text.unmarked, blocks), report, strict=strict)
        except ValueError as error:
            if not options.columns:
                raise ValueError(f"{error}. For whole lines, pass --input-format lines") from None
            raise

    def _text_keys(self, form: Form, report: Report, columns: Sequence[Lines]) -> list[KeyColumn]:
        self.agreed.settle_types(["text"] * len(columns), report)
        self.agreed.settle_form(form, report)
        parts, raw = self.agreed.rule.parts, self.options.raw
        if raw and len(parts) > 1:  # blank as in any table (spec/key_rules.md)
            columns = [Lines.of(c if c.strip(b" \t") else b"" for c in each) for each in columns]
        if self._purpose.counts and not self.options.rejects:  # to count keys, skip converting them
            parts = [KeyRule(steps=frozenset(["strip"] if part.trims else [])) for part in parts]
        return [keying.of_column(*pair, raw=raw) for pair in zip(columns, parts, strict=True)]

    def _columnar(self, source: Source, report: Report) -> Iterator[_Run]:
        from .parquet import file

        whole, report.unit = self.agreed.wanted_format == "parquet", "row"
        with file.opened(source, report.plan, whole=whole) as table:
            self.agreed.settle_parquet(table, report)
            report.plan = report.plan._replace(columns=tuple(c.name for c in table.columns))
            if self._purpose.output and not whole and len(table.schema) > len(table.columns):
                report.note("rows", "gave only its keys; -o NAME.parquet keeps whole rows")
            if whole and re.search(r"=[^/\\]*[/\\]", source.name):
                self.other_notes.append(
                    "the names of partition folders, such as day=1, are not kept"
                )
            first, to_keys = 1, partial(table.keys, self.agreed.rule)
            for rows in table.slices(self.agreed.output_schema):
                yield Cells(rows, rows.values, first.__add__, Form("parquet")), to_keys
                first += len(rows)

    def _batch(
        self, cells: Cells, to_keys: Callable[[Sequence[Any]], list[KeyColumn]], report: Report
    ) -> Iterator[Batch]:
        """The keys of a run of records. One with a cell that is not of its type is rejected."""
        columns, kept, problems = cells.columns, None, dict[int, str]()
        while True:
            try:
                keys = keying.together(to_keys(columns), self.agreed.rule)
                break
            except BadCellError as bad:
                import numpy as np

                kept = np.ones(len(cells.records), bool) if kept is None else kept
                indices = np.flatnonzero(kept)
                problems |= {int(indices[n]): problem for n, problem in bad.problems.items()}
                kept[list(problems) if self.options.rejects else slice(min(problems), None)] = False
                columns = [subset(column, kept) for column in cells.columns]
        if keys.padded:
            report.note("spaces", "spaces round some keys were kept; --normalize strip drops them")
        end, of_lines = self.options.ends[-1:], cells.form == Form()
        batch = Batch(keys, cells.records, cells.header, end, of_lines=of_lines, kept=kept)
        report.keyless += batch.num_keyless
        self.num_skipped += batch.num_keyless
        self.num_read += len(batch) + batch.num_keyless
        if kept is None or kept.any():
            yield batch
        records = list(cells.records) if problems else []
        for index in sorted(problems):
            report.reject(cells.line(index), problems[index], records[index], cells.start(index))

    def _write_rejects(self, rejects: list[Reject], report: Report) -> None:
        """As JSON Lines, and at once, so that a run which is killed has still written them."""
        for line, cause, record, _ in sorted(rejects, key=lambda each: (each.line, each.start)):
            report.count(_REJECTED, line)
            entry = {
                "input": report.name,
                "line": line,
                "cause": cause,
                "record": text.as_rejected(record, report.plan.encoding),
            }
            if self._rejects:
                self._rejects.write(json.dumps(entry).encode() + b"\n")
        self.num_rejected += len(rejects)
        self.num_read += len(rejects)
        if self._rejects and rejects:
            self._rejects.flush()


def _json_start(chunks: Iterator[bytes], comment: bytes | None) -> tuple[Iterator[bytes], bytes]:
    """The same chunks, and enough of what follows blanks and comments to tell JSON by."""
    comments = rb"|%b[^\r\n]*+[\r\n]" % re.escape(comment) if comment else b""
    skipped = re.compile(rb"(?:\s++|\xef\xbb\xbf%b)*+" % comments)
    unsettled = re.compile(rb"|\xef\xbb?|\{\r?|\[\s*+")
    seen, start, size = [], b"", 0
    for chunk in chunks:
        seen.append(chunk)
        start, size = skipped.sub(b"", start + chunk, count=1), size + len(chunk)
        in_comment = comment and (start.startswith(comment) or comment.startswith(start))
        if size > text.MAX_LINE or not (in_comment or unsettled.fullmatch(start)):
            break
    return chain(seen, chunks), start
