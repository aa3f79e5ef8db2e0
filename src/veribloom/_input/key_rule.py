"""How text becomes a key, as a filter's metadata records it (spec/key_rules.md)."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from veribloom_reference import CuckooIntSet
from veribloom_reference.runtime.sharded import ShardedFilter
from veribloom_reference.structures.structure import Structure

from .key_types import KEY_TYPES as KEY_TYPES
from .key_types import PARSERS, normalize

TYPE, NORMALIZE, COLUMNS = "key.type", "key.normalize", "key.columns"
STEPS = ("casefold", "nfc", "strip")


class KeyRule(NamedTuple):
    """The default rule takes text as it is, and is recorded as no metadata at all."""

    key_type: str = "text"  # of every column, or of each with commas between
    steps: frozenset[str] = frozenset()
    width: int = 1  # columns; several make a tuple

    @property
    def parts(self) -> Sequence["KeyRule"]:
        """The rule of each column."""
        if self.width == 1:
            return [self]
        types = self.key_type.split(",")
        return [KeyRule(name, self.steps) for name in types * (self.width // len(types))]

    @property
    def trims(self) -> bool:
        return self.key_type != "text" or "strip" in self.steps

    @property
    def gap(self) -> object:
        """What stands in a tuple for a cell that has no key."""
        return "" if self.key_type == "text" else None

    def apply(self, text: Any) -> Any:
        if self.width > 1:
            return self._tuple(text)
        if not isinstance(text, str):
            raise TypeError(f"a key rule takes str, not {type(text).__name__}")
        if self.key_type != "text":
            return PARSERS[self.key_type](text.strip())
        if "strip" in self.steps:
            text = text.strip()
        if "nfc" in self.steps and not text.isascii():
            if "casefold" in self.steps:  # Unicode's caseless match folds the decomposed form
                text = normalize("NFD", text).casefold()
            return normalize("NFC", text)
        return text.casefold() if "casefold" in self.steps else text

    def _tuple(self, cells: Any) -> tuple[object, ...]:
        if not isinstance(cells, tuple | list) or len(cells) != self.width:
            raise TypeError(f"this key rule takes a tuple of {self.width} str")
        return tuple(
            part.gap
            if isinstance(cell, str) and not cell.strip(None if part.trims else " \t")
            else part.apply(cell)
            for part, cell in zip(self.parts, cells, strict=True)
        )

    def metadata(self) -> dict[str, str]:
        steps = ",".join(sorted(self.steps))
        entries = {TYPE: self.key_type, NORMALIZE: steps, COLUMNS: str(self.width)}
        return {name: value for name, value in entries.items() if value not in ("text", "", "1")}


def joined(types: Sequence[str]) -> str:
    """The one spelling of the columns' types."""
    return types[0] if len(set(types)) == 1 else ",".join(types)


def key_rule(filter: Structure | ShardedFilter, /) -> Callable[[Any], Any]:
    """The function that `veribloom query` applies to text before it asks this filter.

    It repeats the `--key-type` and `--normalize` that the filter was built with, and raises
    `ValueError` for text that is not of that type. For a key of several columns it takes a tuple.

    >>> from veribloom import BloomFilter
    >>> emails = BloomFilter(1000)
    >>> emails.metadata["key.normalize"] = "casefold,strip"
    >>> key_rule(emails)(" Ada@Example.org ")
    'ada@example.org'
    """
    return recorded_rule(filter).apply


def recorded_rule(structure: Structure | ShardedFilter) -> KeyRule:
    """A rule that is not understood is refused: to ignore it would miss keys."""
    if not isinstance(structure, Structure | ShardedFilter):
        raise TypeError(f"expected a veribloom filter, not {type(structure).__name__}")
    key_type, steps = recorded_names(structure)
    types, columns = key_type.split(","), structure.metadata.get(COLUMNS, "1")
    width = int(columns) if re.fullmatch("[1-9][0-9]{0,3}", columns) else 0
    known = {
        COLUMNS: width > 0,
        TYPE: set(types).issubset(KEY_TYPES) and len(types) in (1, width),
        NORMALIZE: set(steps).issubset(STEPS),
    }
    for name, value in structure.metadata.items():
        if name.startswith("key.") and not known.get(name):
            raise ValueError(
                f"the filter's keys were made with {name}={value!r}, "
                "which this version of veribloom does not know"
            )
    return KeyRule(joined(types), frozenset(steps), width)


def recorded_names(structure: Structure | ShardedFilter) -> tuple[str, list[str]]:
    """The key type and the steps, understood or not."""
    metadata = structure.metadata
    key_type = metadata.get(TYPE, "int" if isinstance(structure, CuckooIntSet) else "text")
    return key_type, list(filter(None, metadata.get(NORMALIZE, "").split(",")))
