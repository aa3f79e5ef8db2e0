"""The one schema under which the rows of several Parquet files are written."""

from typing import Any

from veribloom._extras import require

_UNITS = ("s", "ms", "us", "ns")


class DifferentError(Exception):
    """The types hold different kinds of value."""


def common(first: Any, other: Any) -> Any:
    """Writers choose among Arrow's types for one kind of value, and have none for mere nulls."""
    return require("pyarrow", "parquet").schema(_fields(first, other), first.metadata)


def _fields(first: Any, other: Any) -> list[Any]:
    if [field.name for field in first] != [field.name for field in other]:
        raise DifferentError
    return list(map(_field, first, other))


def _field(a: Any, b: Any) -> Any:
    return a.with_type(_type(a.type, b.type)).with_nullable(a.nullable or b.nullable)


def _type(a: Any, b: Any) -> Any:
    pa = require("pyarrow", "parquet")

    def both(*kinds: str) -> bool:
        return all(any(getattr(pa.types, f"is_{k}")(each) for k in kinds) for each in (a, b))

    if a == b or pa.null() in (a, b):
        return b if a == pa.null() else a
    if pa.types.is_dictionary(a) or pa.types.is_dictionary(b):
        return _type(
            *(each.value_type if pa.types.is_dictionary(each) else each for each in (a, b))
        )
    if both("string", "large_string", "string_view"):
        return pa.large_string()
    if both("binary", "large_binary", "binary_view"):
        return pa.large_binary()
    if both("timestamp") and a.tz == b.tz:
        return max(a, b, key=lambda each: _UNITS.index(each.unit))
    if both("list", "large_list"):
        return pa.large_list(_field(a.value_field, b.value_field))
    if both("map"):
        return pa.map_(_field(a.key_field, b.key_field), _field(a.item_field, b.item_field))
    if both("struct"):
        return pa.struct(_fields(a, b))
    raise DifferentError
