"""How the values of an Arrow type are stored, and which keys they are."""

import ctypes
import sys
from typing import Any, NamedTuple

from ...model.canonical import DATE, DATETIME, DURATION, INSTANT, TIME, UNITS


class Type(NamedTuple):
    """`storage` says how to find a value's bytes, and `meaning` what they are."""

    storage: str  # none, bits, fixed, offsets, views, runs or struct
    width: int  # the bytes of an element of the array's main buffer
    meaning: str  # signed, unsigned, float, bool, bytes, text, uuid, decimal, time or row
    scale: int = 0  # a decimal's places, or the attoseconds in a time's unit
    tag: int = 0  # of a time
    entries: "Type | None" = None  # what the elements are indices into
    fields: "tuple[Type, ...]" = ()  # of a struct


_PLAIN = {
    "n": Type("none", 0, "bytes"),
    "b": Type("bits", 0, "bool"),
    **{code: Type("fixed", 2**power, "signed") for power, code in enumerate("csil")},
    **{code: Type("fixed", 2**power, "unsigned") for power, code in enumerate("CSIL")},
    **{code: Type("fixed", 2**power, "float") for power, code in enumerate("efg", 1)},
    "_pli128": Type("fixed", 16, "signed"),  # Polars's own
    "_plu128": Type("fixed", 16, "unsigned"),
    "z": Type("offsets", 4, "bytes"),
    "Z": Type("offsets", 8, "bytes"),
    "vz": Type("views", 16, "bytes"),
    "u": Type("offsets", 4, "text"),
    "U": Type("offsets", 8, "text"),
    "vu": Type("views", 16, "text"),
    "tdD": Type("fixed", 4, "time", UNITS["D"], DATE),
    "tdm": Type("fixed", 8, "time", UNITS["ms"], DATE),
}
for _code, _unit in zip("smun", ("s", "ms", "us", "ns"), strict=True):
    _PLAIN[f"tt{_code}"] = Type("fixed", 4 if _code in "sm" else 8, "time", UNITS[_unit], TIME)
    _PLAIN[f"ts{_code}:"] = Type("fixed", 8, "time", UNITS[_unit], DATETIME)
    _PLAIN[f"tD{_code}"] = Type("fixed", 8, "time", UNITS[_unit], DURATION)


def type_of(schema: Any) -> Type | None:
    """None for a list, a map, a union, an interval, an extension, or a struct that holds one."""
    code, extension = schema.format.decode(), _extension(schema.metadata)
    if extension:
        is_uuid = (extension, code) == (b"arrow.uuid", "w:16")
        return Type("fixed", 16, "uuid") if is_uuid else None
    if code == "+s":
        fields = tuple(filter(None, map(type_of, fields_of(schema))))
        return Type("struct", 0, "row", fields=fields) if len(fields) == schema.n_children else None
    if code == "+r" and schema.n_children == 2:
        return _indirect(Type("runs", 0, "signed"), schema.children[1][0])
    stored = _PLAIN.get(code) or _with_parameters(*code.partition(":")[::2])
    if stored and schema.dictionary:
        is_index = stored.meaning in ("signed", "unsigned") and stored.width <= 8
        return _indirect(stored, schema.dictionary[0]) if is_index else None
    return stored


def _indirect(indices: Type, schema: Any) -> Type | None:
    entries = type_of(schema)
    return indices._replace(entries=entries) if entries and entries.storage != "struct" else None


def fields_of(schema: Any) -> list[Any]:
    return [schema.children[index][0] for index in range(schema.n_children)]


def name_of(schema: Any) -> str:
    return bytes(schema.name or b"").decode(errors="replace")


def unknown_part(schema: Any) -> str:
    """For a message: the column that `type_of` does not know, and its type."""
    if schema.format == b"+s":
        for field in fields_of(schema):
            if type_of(field) is None:
                return f"column {name_of(field)!r}: {unknown_part(field)}"
    return f"the Arrow type {schema.format.decode()!r}"


def _with_parameters(name: str, parameters: str) -> Type | None:
    if name == "w":
        return Type("fixed", int(parameters), "bytes")
    if name == "d":
        _, scale, bits, *_ = *map(int, parameters.split(",")), 128
        return Type("fixed", bits // 8, "decimal", scale) if bits in (32, 64, 128, 256) else None
    naive = _PLAIN.get(f"{name}:")  # a timestamp in any zone is stored in UTC
    return naive and naive._replace(tag=INSTANT)


def _extension(metadata: int | None) -> bytes | None:
    """The metadata is a count of pairs, and then names and values in turn, each after its size."""
    if not metadata:
        return None
    texts, at = [], metadata + 4
    for _ in range(2 * number(metadata, 4)):
        texts.append(ctypes.string_at(at + 4, number(at, 4)))
        at += 4 + len(texts[-1])
    return dict(zip(texts[::2], texts[1::2], strict=True)).get(b"ARROW:extension:name")


def number(address: int, width: int) -> int:
    return int.from_bytes(ctypes.string_at(address, width), sys.byteorder, signed=True)
