"""JSON Lines: an object on each line, whose fields are the columns."""

import json
from collections.abc import Iterator
from typing import Any

from ..options import Reading
from ..stream.text import Block, decode
from . import names
from .cells import Cells, Form, cells_of, records_of
from .dialect import line_at

HELD = 4 << 20  # bytes of records that wait for a first one to show that a field's name is right

# Numbers stay as they were typed, as in any other table. NaN is how pandas spells a missing value.
_parse = json.JSONDecoder(
    parse_int=str, parse_float=str, parse_constant=lambda word: None if word == "NaN" else word
).decode
_WORDS = {None: "", True: "true", False: "false"}


def read(blocks: Iterator[Block], reading: Reading, *, strict: bool = False) -> Iterator[Cells]:
    """A record may lack a field. It is an error only if they all do.

    Names match in any case, so that no key is missed. Where a match can drop a record, `strict`
    holds the file to the first spelling of each.
    """
    fields, held, size = _Fields(reading, strict), [], 0
    for block in blocks:
        held.append(fields.read(block))
        size += len(block.data)
        if not fields.unseen or size > HELD:
            yield from held
            held = []
    if fields.unseen and fields.others:
        raise ValueError(names.missing(list(fields.others), fields.unseen[0], reading.name))
    yield from held


class _Fields:
    def __init__(self, reading: Reading, strict: bool) -> None:
        self._reading, self._columns, self._strict = reading, reading.options.columns, strict
        self._spellings: dict[str, str] = {}  # the first of each column
        self._unmet = set(self._columns)  # as they were typed, which is all that C looks for
        self._paths = list(map(_encoded, self._columns))
        self.others: dict[str, None] = {}  # the fields of the records that lack those

    @property
    def unseen(self) -> list[str]:
        return [column for column in self._columns if column not in self._spellings]

    def read(self, block: Block) -> Cells:
        data, comment, at = block.data, self._reading.options.comment, 0
        usual = bool(self._paths) and not (comment and comment in b"{ \t")
        records = records_of(block, len(self._paths), usual=usual)
        scan = records.json_scanner(self._paths)
        while (at := at if self._unmet else scan(at)) < len(data):
            end, after = line_at(data, at, block.ends)
            if comment and data.startswith(comment, at):
                self._reading.comments += 1
            elif (line := data[at:end]).strip():
                try:
                    records.append(at, end, self._cells(_record(line)))
                except _RecordError as error:
                    raise self._reading.refusal(block, at, str(error)) from None
            at = after
        return cells_of(records, block, Form("jsonl"))

    def _cells(self, record: dict[str, Any]) -> list[bytes]:
        if not self._columns:
            raise ValueError(names.missing(list(names.leaves(record)), None, self._reading.name))
        routes = {each: names.route(record, each, self._reading.name) for each in self._columns}
        usable = [
            self._is_usable(column, ".".join(route)) for column, route in routes.items() if route
        ]
        cells = [
            _cell(record, each, routes[each] if all(usable) else None) for each in self._columns
        ]
        if self.unseen and len(self.others) <= names.SHOWN:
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
            raise _RecordError(f"{both}: pass --column {first!r}, or rename one")
        fate = "the second gave no key" if self._strict else "both gave keys"
        self._reading.note(f"spelling {column}", f"{both}; {fate}")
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
        raise _RecordError(problem)
    return _encoded(value if isinstance(value, str) else _WORDS[value])


class _RecordError(Exception):
    pass


def _encoded(text: str) -> bytes:
    """An escape can spell a lone surrogate, and such a key is these bytes (spec/keys.md)."""
    return text.encode("utf-8", "surrogatepass")


def _record(line: bytes) -> dict[str, Any]:
    rule = "JSON Lines has one object on each line"
    if line.lstrip().startswith(b"["):
        raise _RecordError(f"a JSON array. {rule}: pipe it through jq -c '.[]'")
    try:
        record = _parse(decode(line))
    except json.JSONDecodeError as error:
        problem = f"not valid JSON ({error.msg}, column {error.colno})"
        rule += ": pipe it through jq -c ." * (line.strip() == b"{")
    except RecursionError:
        problem = "nested too deeply"
    else:
        if isinstance(record, dict):
            return record
        problem = "not a JSON object"
    raise _RecordError(f"{problem}. {rule}")
