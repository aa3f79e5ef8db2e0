"""JSON Lines: an object on each line, whose fields are the columns."""

import json
from collections.abc import Iterator
from typing import Any

from .cells import SHOWN, Cells, matches, missing, place
from .text import Block, decode

# Numbers stay as they were typed, as in any other table.
_parse = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode
_WORDS = {None: "", True: "true", False: "false"}


def read(blocks: Iterator[Block], name: str, column: str | None) -> Iterator[Cells]:
    """A record may lack the field. It is an error only if they all do."""
    others: dict[str, None] = {}  # the fields of such records
    found = False
    for block in blocks:
        texts, records, numbers = [], [], []
        for number, line in enumerate(block.data.splitlines(), block.line):
            if not line.strip():
                continue
            record, field = _record(line, name, number), column
            if field not in record:
                names = list(record)
                if column is None or matches(names, column):
                    field = names[place(names, column, name)]
                elif len(others) <= SHOWN:
                    others.update(dict.fromkeys(names))
            found = found or field in record
            value = record.get(field)
            if isinstance(value, list | dict):
                raise ValueError(f"{name}, line {number}: {field!r} holds many values, not one key")
            texts.append(value if isinstance(value, str) else _WORDS[value])
            records.append(line)
            numbers.append(number)
        yield Cells(texts, records, numbers)
    if others and not found:
        raise missing(list(others), column, name)


def _record(line: bytes, name: str, number: int) -> dict[Any, Any]:
    try:
        record = _parse(decode(line))
    except json.JSONDecodeError as error:
        problem = f"not valid JSON ({error.msg}, column {error.colno})"
    except RecursionError:
        problem = "nested too deeply"
    else:
        if isinstance(record, dict):
            return record
        problem = "not a JSON object"
    raise ValueError(f"{name}, line {number}: {problem}. JSON Lines has one object on each line")
