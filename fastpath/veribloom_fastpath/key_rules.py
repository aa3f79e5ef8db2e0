"""Batches for a filter that has a key rule, which C applies to each cell as it reads it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from veribloom_reference.model.key_rules import KeyRule

from . import batches, rows
from .column import Column
from .extension import lib
from .lines import Lines


def in_c(rule: KeyRule, *, gaps: bool) -> tuple[int, bool, bool, bool, bool]:
    """The `vb_rule` of one column."""
    steps = rule.steps if rule.key_type == "text" else frozenset()
    key_type = getattr(lib, f"VB_KEY_{rule.key_type.upper()}")
    return key_type, "strip" in steps, "casefold" in steps, "nfc" in steps, gaps


def parts(keys: Any, rule: KeyRule) -> Iterable[Column] | None:
    """As `batches.parts`. A key that C hands back is the one given, before the rule."""
    found = None if isinstance(keys, Lines) else batches.parts(keys, tables=True)
    if found is None:
        return None
    return (column for part in batches.shortened(found) for column in _with_rule(part, rule))


def _with_rule(part: rows.Cells, rule: KeyRule) -> Iterator[Column]:
    if rule.width == 1:
        column = rows.in_c(part)
        column.struct.rule = in_c(rule, gaps=False)
        yield column
    elif isinstance(part, Column):
        struct = part.struct
        if struct.layout == lib.VB_ROWS and struct.width == rule.width and not struct.present:
            for index, each in enumerate(rule.parts):
                struct.children[index].rule = in_c(each, gaps=True)
        else:
            part = rows.left_to_python(part)
        yield part
    elif set(map(type, part)) == {tuple} and set(map(len, part)) == {rule.width}:  # type: ignore[arg-type]
        for column in rows.zipped([iter([list(each)]) for each in zip(*part, strict=True)]):
            yield from _with_rule(column, rule)
    else:
        yield rows.left_to_python(part)
