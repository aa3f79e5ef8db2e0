"""How text becomes a key, as a filter's metadata records it (spec/key_rules.md)."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .key_types import KEY_TYPES, PARSERS, normalize
from .keys import canonical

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

    def key_of(self, given: Any) -> Any:
        """The key that a filter with this rule uses for any value. Only text is changed.

        Bytes are text under the type `text`, since a string and its UTF-8 are one key.
        """
        if self.width > 1:
            if not isinstance(given, tuple) or len(given) != self.width:
                raise TypeError(f"this filter's key rule takes a tuple of {self.width} values")
            return tuple(part._cell(cell) for part, cell in zip(self.parts, given, strict=True))
        if isinstance(given, str):
            return self.apply(given)
        if self.key_type == "text" and isinstance(data := canonical(given), bytes):
            text = data.decode("utf-8", "surrogateescape")
            return self.apply(text).encode("utf-8", "surrogateescape")
        return given

    def _cell(self, cell: object) -> object:
        is_blank = isinstance(cell, str) and not cell.strip(None if self.trims else " \t")
        return self.gap if is_blank else self.key_of(cell)

    def _tuple(self, cells: Any) -> tuple[object, ...]:
        if not isinstance(cells, tuple | list) or len(cells) != self.width:
            raise TypeError(f"this key rule takes a tuple of {self.width} str")
        for cell in cells:
            if not isinstance(cell, str):
                raise TypeError(f"a key rule takes str, not {type(cell).__name__}")
        return tuple(part._cell(cell) for part, cell in zip(self.parts, cells, strict=True))

    def metadata(self) -> dict[str, str]:
        steps = ",".join(sorted(self.steps))
        entries = {TYPE: self.key_type, NORMALIZE: steps, COLUMNS: str(self.width)}
        return {name: value for name, value in entries.items() if value not in ("text", "", "1")}


def joined(types: Sequence[str]) -> str:
    """The one spelling of the columns' types."""
    return types[0] if len(set(types)) == 1 else ",".join(types)


def from_words(words: str) -> KeyRule:
    """The rule that a constructor's `key_rule` names: steps, and one type for each column.

    >>> from_words("text,int,casefold").apply(("Ada", "007"))
    ('ada', 7)
    """
    if not isinstance(words, str):
        raise TypeError(
            f"key_rule must be a str such as 'casefold,nfc', not {type(words).__name__}"
        )
    names = [word.strip() for word in words.split(",")]
    if unknown := [name for name in names if name not in (*KEY_TYPES, *STEPS)]:
        raise ValueError(f"key_rule has {unknown[0]!r}, and takes {', '.join(KEY_TYPES + STEPS)}")
    types = [name for name in names if name in KEY_TYPES] or ["text"]
    return KeyRule(joined(types), frozenset(names).intersection(STEPS), len(types))


def from_metadata(metadata: Mapping[str, str], default_type: str = "text") -> KeyRule:
    """A rule that is not understood is refused: to ignore it would miss keys."""
    types, columns = metadata.get(TYPE, default_type).split(","), metadata.get(COLUMNS, "1")
    steps = frozenset(filter(None, metadata.get(NORMALIZE, "").split(",")))
    width = int(columns) if re.fullmatch("[1-9][0-9]{0,3}", columns) else 0
    known = {
        COLUMNS: width > 0,
        TYPE: set(types).issubset(KEY_TYPES) and len(types) in (1, width),
        NORMALIZE: steps.issubset(STEPS),
    }
    for name, value in metadata.items():
        if name.startswith("key.") and not known.get(name):
            raise ValueError(
                f"the filter's keys were made with {name}={value!r}, "
                "which this version of veribloom does not know"
            )
    return KeyRule(joined(types), steps, width)
