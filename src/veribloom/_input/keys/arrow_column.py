"""The keys of one column of a Parquet file."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any
from uuid import UUID

from veribloom._backend import Lines
from veribloom._extras import require
from veribloom_reference.model.key_types import rounded

from ..key_rule import KeyRule
from . import keying
from .keying import BadCellError, KeyColumn

_STRINGS = "string large_string string_view"
_BINARIES = "binary large_binary binary_view fixed_size_binary"
_SPELLED_ONE_WAY = ("uuid", "decimal", "date")
_DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}  # of a second
_SIGNIFICANT_BITS = {16: 11, 32: 24, 64: 53}  # by the width of a float
_SPELLED = re.compile(rb"[-{}\s0-9a-fA-F]*")


class ArrowColumn:
    """`kind` is the column's Arrow type, and `meaning` the name of its extension type, if any."""

    def __init__(self, route: Sequence[str], kind: Any, meaning: str, where: str) -> None:
        self._arrow = require("pyarrow", "parquet")
        self._compute = require("pyarrow.compute", "parquet")
        self.route, self.name, self._where, self._type = route, ".".join(route), where, kind
        self._type = kind.value_type if self._is("dictionary") else kind
        if meaning == "pandas.period":  # its integers count months or days, or any other unit
            raise ValueError(f"{where}: column {self.name!r} holds Periods: store them as strings")
        if meaning in ("arrow.uuid", "arrow.json"):
            self._type = getattr(self._type, "storage_type", self._type)
        self._is_uuid = meaning == "arrow.uuid"
        self._spelled: bool | None = None  # whether binary values are hex digits, or the bytes

    @property
    def own_type(self) -> str:
        """The type of key that Python has for these values."""
        if self._is("timestamp"):
            return "instant" if self._type.tz else "datetime"
        named = next(
            (name for name in ("decimal", "date", "time", "duration") if self._is(name)), ""
        )
        return named or ("int" if self._is("integer") else "uuid" if self._is_uuid else "text")

    @property
    def default_type(self) -> str:
        """The type of key that they make unasked, or "null" if the column has no type."""
        if self._is("null"):
            return "null"
        return "text" if self.own_type in _SPELLED_ONE_WAY else self.own_type

    @property
    def scale(self) -> int | None:
        """The places of a decimal, all of which its text shows."""
        return int(self._type.scale) if self._is("decimal") else None

    def values(self, batch: Any) -> Any:
        """This column of a slice, nulls included."""
        values = batch.column(self.route[0])
        for name in self.route[1:]:
            values = values.flatten()[values.type.get_field_index(name)]
        values = values.dictionary_decode() if hasattr(values, "dictionary") else values
        values = getattr(values, "storage", values)
        return values.cast("large_binary") if self._is(f"{_STRINGS} {_BINARIES}") else values

    def keyed(self, values: Any, rule: KeyRule, *, in_tuple: bool) -> KeyColumn:
        if in_tuple and self._is(_STRINGS):  # blank as in any table (spec/key_rules.md)
            values = self._compute.replace_substring_regex(values, r"\A[ \t]+\z", "")
        if self._is_uuid:
            return keying.of_column(Lines.of(self.texts(values)), rule, raw=True)
        if rule.key_type in ("hex", "uuid") and self._holds_the_bytes(values):
            return self._of_bytes(values, rule.key_type)
        if type(rule) is KeyRule and rule.key_type == self.own_type != "text":
            return self._as_they_are(values, values.is_valid())
        if rule == KeyRule() and self._is(f"{_STRINGS} {_BINARIES}"):
            return self._as_they_are(values, self._filled(values))
        if self._is("timestamp time duration") and rule.key_type != self.own_type:
            raise self._unspellable(f"give the filter keys of --key-type {self.own_type}, or ")
        if self._is("floating"):
            self._check_floats(values, rule)
        return keying.of_column(Lines.of(self.texts(values)), rule, raw=True)

    def _filled(self, values: Any) -> Any:
        """With no Python scalar and no `to_numpy`, for which pyarrow would import pandas."""
        filled = self._compute.binary_length(values).cast("bool")
        return self._compute.and_kleene(values.is_valid(), filled)

    def _as_they_are(self, values: Any, present: Any) -> KeyColumn:
        flags = present.cast("uint8").buffers()[1].to_pybytes()[: len(present)]
        return KeyColumn(values.filter(present) if 0 in flags else values, flags)

    def _holds_the_bytes(self, values: Any) -> bool:
        """Old writers stored text as binary too. The first values tell: digests are not ASCII."""
        if not self._is(_BINARIES):
            return False
        if self._spelled is None and (sample := b"".join(self.texts(values.drop_null()[:100]))):
            self._spelled = bool(_SPELLED.fullmatch(sample))
        return not self._spelled

    def _of_bytes(self, values: Any, key_type: str) -> KeyColumn:
        if key_type == "hex":
            return self._as_they_are(values, self._filled(values))
        digits = Lines.of(value.hex().encode() for value in self.texts(values))
        return keying.of_column(digits, KeyRule(key_type), raw=True)

    def _check_floats(self, values: Any, rule: KeyRule) -> None:
        """pandas stores integers with gaps as floats, and rounds those that are large."""
        if rule.key_type in ("text", "decimal"):
            raise self._unspellable("pass --key-type int if they are whole, or ")
        if rule.key_type.startswith("int"):
            limit = 2.0 ** _SIGNIFICANT_BITS[self._type.bit_width]
            numbers = enumerate(values.to_pylist())
            large = {n: x for n, x in numbers if x is not None and limit <= abs(x) < float("inf")}
            if large:
                raise BadCellError({n: rounded(repr(float(x))) for n, x in large.items()})

    def texts(self, values: Any) -> list[bytes]:
        """Values as text that their own type of key reads back."""
        if self._is_uuid:
            return [b"" if v is None else str(UUID(bytes=v)).encode() for v in values.to_pylist()]
        if self._is(f"{_STRINGS} {_BINARIES}"):
            return [value or b"" for value in values.to_pylist()]
        if self._is("decimal"):  # Arrow's cast would write 0.00000000 as 0E-8
            texts = ["" if value is None else f"{value:f}" for value in values.to_pylist()]
        elif self._is("boolean date time null integer"):
            texts = [text or "" for text in values.cast("large_string").to_pylist()]
        elif self._is("timestamp"):  # in UTC, which needs no table of zones
            clocks = values.cast(self._arrow.timestamp(self._type.unit)).cast("large_string")
            texts = [
                (text + "Z" if self._type.tz else text) if text else ""
                for text in clocks.to_pylist()
            ]
        elif self._is("duration"):
            counts, digits = values.cast("int64").to_pylist(), _DIGITS[self._type.unit]
            texts = ["" if n is None else f"{Decimal(f'{n}e-{digits}'):f}" for n in counts]
        elif self._is("floating"):
            texts = [_float_text(value) for value in values.to_pylist()]
        else:
            first = self._type.field(0).name if self._is("struct") else None
            inner = f"name a field, as in --column {self.name}.{first}, or "
            raise self._unspellable(inner if first else "")
        if any(text.startswith("<value out of range") for text in texts):  # as Arrow words it
            problem = "has a date or a time that is out of range, such as infinity"
            raise ValueError(f"{self._where}: column {self.name!r} {problem}: store it as strings")
        return list(map(str.encode, texts))

    def _unspellable(self, advice: str) -> ValueError:
        return ValueError(
            f"{self._where}: column {self.name!r} holds {self._type} values, which "
            f"have no one spelling as text: {advice}store them as strings"
        )

    def _is(self, kinds: str) -> bool:
        tests = (getattr(self._arrow.types, f"is_{kind}") for kind in kinds.split())
        return any(test(self._type) for test in tests)


def _float_text(value: float | None) -> str:
    if value is None or value != value:
        return ""
    return str(int(value)) if float(value).is_integer() else repr(float(value))
