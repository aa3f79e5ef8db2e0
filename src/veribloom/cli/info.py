"""`veribloom info`."""

import json
from collections.abc import Iterator
from typing import Any

import click

from . import _filters as filters
from . import _foreign as foreign
from ._secret import secret_option


@click.command("info", short_help="Describe a filter.")
@click.argument("path", metavar="FILE")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@foreign.format_option
@filters.max_bytes_option
@secret_option
def command(path: str, as_json: bool, file_format: str | None, max_bytes: int) -> None:
    """Check the filter FILE, or a sharded filter's folder, and show its kind, shape and key rule.

    error_rate is what was asked for at capacity; current_error_rate follows from the contents.

    \b
    Examples:
      veribloom info users.vbf
      veribloom info ids.bin --format spark --json
    """
    if file_format:
        facts = foreign.facts_of(foreign.open_filter(path, file_format, max_bytes), file_format)
    else:
        structure = filters.open_filter(path, max_bytes=max_bytes, for_keys=False)
        filters.check_fill(structure, path)
        facts = filters.facts_of(structure)
    if as_json:
        click.echo(json.dumps(facts, indent=2, allow_nan=False))
    else:
        rows = list(_rows(facts))
        width = max(len(name) for name, _ in rows)
        click.echo("\n".join(f"{name:{width}}  {value}" for name, value in rows))


def _rows(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in facts.items():
        if isinstance(value, dict):
            yield from ((f"{name}[{key!r}]", _shown(text)) for key, text in value.items())
        else:
            yield name, _shown(value)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.4g}"
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if value is None or not text:
        return "-"
    return text if text.isprintable() else repr(text)  # a file must not drive the terminal
