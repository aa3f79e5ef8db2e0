"""`--format`: stand-alone filters that other systems wrote."""

from collections.abc import Callable
from typing import Any

import click

from .._key_rule import KeyRule
from ._keys import KeyInput

CLASSES = {
    "parquet": "ParquetFilter",
    "guava": "GuavaFilter",
    "spark": "SparkFilter",
    "bip37": "Bip37Filter",
}
KEY_TYPES = ("string", "bytes", "int32", "int64", "float", "double")

format_option = click.option(
    "--format",
    "file_format",
    type=click.Choice(list(CLASSES), case_sensitive=False),
    help="FILE is another system's filter.",
)


def facts(path: str, file_format: str) -> dict[str, Any]:
    raise NotImplementedError


def lookup(path: str, file_format: str, key_input: KeyInput) -> tuple[Callable[..., Any], KeyRule]:
    raise NotImplementedError
