"""JSON Lines: an object on each line, whose fields are the columns."""

import json
import re
from collections.abc import Iterator
from typing import Any

from ..report import BadRecordError, Report
from ..stream.text import Block, decode
from . import names
from .cells import Cells, Form, Records, cells_of, records_of
from .dialect import line_at

HELD = 4 << 20  # bytes of records that wait for a first one to show that a field's name is right
MAX_VALUES = 8 << 20  # in one record, names included. Python makes an object of each.
_LISTED = 1000  # records whose fields a message lists

# Numbers stay as they were typed, as in any other table. NaN is how pandas spells a missing value.
_parse = json.JSONDecoder(
    parse_int=str, parse_float=str, parse_constant=lambda word: None if word == "NaN" else word
).decode
_WORDS = {None: "", True: "true", False: "false"}


def read(blocks: Iterator[Block], report: Report, *, strict: bool = False) -> Iterator[Cells]:
    """A record may lack a field. It is an error only if they all do.

    Names match in any case, so that no key is missed. Where a match can drop a record, `strict`
    holds the file to the first spelling of each.
    """
    fields, held, size = _Fields(report, strict), [], 0
    paths, comment = fields.paths, report.options.comment
    usual = bool(paths) and not (comment and comment in b"{ \t")
    try:
        for block in blocks:
            records = records_of(block, max(len(paths), 1), usual=usual)
            try:
                fields.read(block, records)
            finally:
                cells = cells_of(records, block, Form("jsonl"))
                held.append(cells._replace(rejects=report.take_rejects()))
            size += len(block.data)
            if not fields.unseen or size > HELD:
                yield from held
                held = []
    except ValueError:  # the records before an error are always handed over
        yield from held
        raise
    if fields.unseen and fields.others:
        raise ValueError(names.missing(list(fields.others), fields.unseen[0], report.name))
    yield from held


class _Fields:
    def __init__(self, report: Report, strict: bool) -> None:
        self._report, self._columns, self._strict = report, report.options.columns, strict
        self._spellings: dict[str, str] = {}  # the first of each column
        self._unmet = set(self._columns)  # not yet seen as typed, the only spelling that C finds
        self.paths = list(map(_encoded, self._columns))
        self.others: dict[str, None] = {}  # the fields of the records that lack those
        self._listed = 0

    @property
    def unseen(self) -> list[str]:
        return [column for column in self._columns if column not in self._spellings]

    def read(self, block: Block, records: Records) -> None:
        data, comment, at = block.data, self._report.options.comment, 0
        scan = records.json_scanner(self.paths)
        # Python must see the first record that has a field, and the first few that lack it.
        may_meet = any(_encoded(column.rpartition(".")[2]) in data for column in self._unmet)
        while True:
            in_python = self._unmet and (may_meet or self._listed < _LISTED)
            if (at := at if in_python else scan(at)) == len(data):
                return
            end, after = line_at(data, at, block.ends)
            if comment and data.startswith(comment, at):
                self._report.comments += 1
            elif (line := data[at:end]).strip():
                try:
                    if flaw := block.flaw(line):
                        raise BadRecordError(flaw)
                    records.append(at, end, self._cells(_record(line)))
                except BadRecordError as error:
                    self._report.reject(block.line_at(at), str(error), line, at)
            at = after

    def _cells(self, record: Any) -> list[bytes]:
        if not self._columns and isinstance(record, dict):
            raise ValueError(names.missing(list(names.leaves(record)), None, self._report.name))
        if not self._columns:  # as in an array of strings
            return [_cell({"the record": record}, "", ["the record"])]
        if not isinstance(record, dict):
            raise BadRecordError("not a JSON object, so it has no columns")
        routes = {each: names.route(record, each, self._report.name) for each in self._columns}
        usable = [
            self._is_usable(column, ".".join(route)) for column, route in routes.items() if route
        ]
        cells = [
            _cell(record, each, routes[each] if all(usable) else None) for each in self._columns
        ]
        self._listed += 1
        if self.unseen and self._listed <= _LISTED and len(self.others) <= names.SHOWN:
            self.others.update(dict.fromkeys(names.leaves(record)))
        return cells

    def _is_usable(self, column: str, spelling: str) -> bool:
        first = self._spellings.setdefault(column, spelling)
        if spelling == column:
            self._unmet.discard(column)
        if spelling == first:
            return True
        both = f"records spell the field as {first!r} and as {spelling!r}"
        if self._strict and first != column:
            raise BadRecordError(f"{both}: pass --column {first!r}, or rename one")
        fate = "the second gave no key" if self._strict else "both gave keys"
        self._report.note(f"spelling {column}", f"{both}; {fate}")
        return not self._strict


def _cell(record: dict[str, Any], column: str, route: list[str] | None) -> bytes:
    if route is None:
        return b""
    value: Any = record
    for name in route:
        value = value[name]
    if isinstance(value, list | dict):
        problem = f"{'.'.join(route)!r} holds many values, not one key"
        if isinstance(value, dict) and value:
            problem += f": name one, as in --column {column}.{next(iter(value))}"
        raise BadRecordError(problem)
    return _encoded(value if isinstance(value, str) else _WORDS[value])


def _encoded(text: str) -> bytes:
    """An escape can spell a lone surrogate, and such a key is these bytes (spec/keys.md)."""
    return text.encode("utf-8", "surrogatepass")


def _record(line: bytes) -> Any:
    if len(line) > MAX_VALUES:
        count = 0
        for between in re.finditer(rb'(?:"(?:[^"\\]++|\\.)*+"?)?([^"]{,65536})', line):
            if (count := count + sum(map(between[1].count, b",:[{"))) > MAX_VALUES:
                raise BadRecordError(f"the record has more values than the limit of {MAX_VALUES:,}")
    try:
        return _parse(decode(line))
    except json.JSONDecodeError as error:
        raise BadRecordError(f"not valid JSON ({error.msg}, column {error.colno})") from None
    except RecursionError:
        raise BadRecordError("nested too deeply") from None
