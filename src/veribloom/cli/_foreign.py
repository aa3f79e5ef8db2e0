"""`--format`: stand-alone filters that other systems wrote."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple, TypeAlias

import click

from veribloom import FormatError
from veribloom._input.key_rule import KeyRule
from veribloom._input.stream.text import encode
from veribloom_reference.runtime.columns.batches import values

from ._keys import KeyInput
from ._secret import given_secret

Lookup: TypeAlias = tuple[Callable[..., Any], KeyRule]


class _Format(NamedTuple):
    cls: str | None  # in veribloom.formats
    key_types: tuple[str, ...]  # the first is the default
    typed: bool  # whether the class has to be told the type


_COMMON = ("string", "bytes", "hex", "int32", "int64")
KEY_TYPES = (*_COMMON, "float", "double")
FORMATS = {
    "parquet": _Format("ParquetFilter", KEY_TYPES, typed=True),
    "guava": _Format("GuavaFilter", _COMMON, typed=True),
    "spark": _Format("SparkFilter", (*_COMMON, "int"), typed=False),  # it widens every integer
    "bip37": _Format("Bip37Filter", ("hex", "string", "bytes"), typed=False),
    "pybloom": _Format(None, ("string", "bytes", "hex", "int", "double"), typed=False),
}
_OPTIONS = ("strategy", "version", "seed", "tweak", "flags")  # each of one format
_FACTS = ("num_bits", "num_hashes", *_OPTIONS, "nbytes", "current_error_rate")
_AS_BYTES = ("string", "bytes", "hex")  # every format hashes a string as its UTF-8

format_option = click.option(
    "--format",
    "file_format",
    type=click.Choice(list(FORMATS), case_sensitive=False),
    help="FILE is another system's filter. It does not record its --key-type.",
)


class _NumberRule(KeyRule):
    """Integers and floats of a fixed width, with errors that the reader can give a line."""

    def apply(self, text: str) -> Any:
        if self.key_type.startswith("int"):
            number, bits = int(KeyRule("int").apply(text)), 32 if self.key_type == "int32" else 64
            if not -(2 ** (bits - 1)) <= number < 2 ** (bits - 1):
                raise ValueError(f"{number} does not fit int{bits}")
            return number
        try:
            return float(text)
        except ValueError:
            raise ValueError(f"{text[:60]!r} is not a {self.key_type} key") from None


def open_filter(path: str, file_format: str, max_bytes: int, key_type: str | None = None) -> Any:
    """`key_type` is for the formats that have to be told it before a lookup."""
    if file_format == "pybloom":
        return open_pybloom(path, max_bytes)
    known = FORMATS[file_format]
    cls = getattr(import_module("veribloom.formats"), str(known.cls))
    stored_as = "bytes" if key_type in _AS_BYTES else key_type
    options = {"key_type": stored_as} if key_type and known.typed else {}
    return _read(path, lambda data: cls.from_bytes(data, **options))


def facts_of(foreign: Any, file_format: str) -> dict[str, Any]:
    if file_format == "pybloom":
        return {"kind": file_format, **foreign.facts()}
    shown = (name for name in _FACTS if hasattr(foreign, name))
    return {"kind": file_format, **{name: getattr(foreign, name) for name in shown}}


def key_type_of(file_format: str, key_input: KeyInput) -> str:
    key_types = FORMATS[file_format].key_types
    key_type = "string" if key_input.key_type == "text" else key_input.key_type or key_types[0]
    if key_type not in key_types:
        raise click.UsageError(f"--key-type for {file_format} is one of {', '.join(key_types)}.")
    return key_type


def lookup(foreign: Any, file_format: str, key_input: KeyInput) -> Lookup:
    """The filter's `contains_many`, and the rule that makes its keys."""
    key_type, is_pybloom = key_type_of(file_format, key_input), file_format == "pybloom"
    ask = (foreign.structure if is_pybloom else foreign).contains_many
    if key_type == "hex" or (is_pybloom and key_type == "int"):  # an int of any size
        return ask, KeyRule(key_type)
    if key_type not in ("string", "bytes"):
        return ask, _NumberRule(key_type)
    # pybloom-live hashes `str(key)`, so text and bytes are different keys there.
    convert = _as_text if is_pybloom and key_type == "string" else _as_bytes
    rule = key_input.rule._replace(key_type="text")
    return lambda keys: ask(list(map(convert, values(keys, tables=True)))), rule


def pybloom_lookup(stored: Any, key_input: KeyInput) -> Lookup:
    return lookup(stored, "pybloom", key_input)


def _as_bytes(key: object) -> object:
    return encode(key) if isinstance(key, str) else key


def _as_text(key: object) -> object:
    """A program cannot have added what is not UTF-8, unless it replaced the bad bytes."""
    data = _as_bytes(key)
    return data.decode(errors="replace") if isinstance(data, bytes) else data


def open_pybloom(path: str, max_bytes: int) -> Any:
    from veribloom.compat.pybloom_live.stored import Stored

    return _read(path, lambda data: Stored.from_bytes(data, max_bytes))


def _read(path: str, parse: Callable[[bytes], Any]) -> Any:
    if given_secret():
        raise click.UsageError(
            "A filter of another --format has no secret: leave out --secret-file."
        )
    with click.open_file(path, "rb") as file:
        data = file.read()
    try:
        return parse(data)
    except FormatError as error:
        raise FormatError(f"{path}: {error}") from None
