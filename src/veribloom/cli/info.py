"""`veribloom info`."""

import json
import math
from collections.abc import Iterator
from typing import Any

import click

from veribloom._input.key_rule import recorded_names
from veribloom_reference import CountingBloomFilter
from veribloom_reference.runtime.sharded import ShardedFilter
from veribloom_reference.structures.fill import is_overfull
from veribloom_reference.structures.filters import Filter
from veribloom_reference.structures.structure import parameters

from . import _filters as filters
from . import _foreign as foreign


@click.command("info", short_help="Describe a filter.")
@click.argument("path", metavar="FILE")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@foreign.format_option
@filters.max_bytes_option
def command(path: str, as_json: bool, file_format: str | None, max_bytes: int) -> None:
    """Check the filter FILE, or a sharded filter's folder, and show its kind, shape and key rule.

    error_rate is what was asked for at capacity; current_error_rate follows from the contents.

    \b
    Examples:
      veribloom info users.vbf
      veribloom info ids.bin --format spark --json
    """
    if file_format:
        facts = foreign.facts(path, file_format, max_bytes)
    else:
        structure = filters.open_filter(path, max_bytes=max_bytes)
        filters.warn_if_overfull(structure, path)
        facts = _facts(structure)
    if as_json:
        click.echo(json.dumps(facts, indent=2, allow_nan=False))
    else:
        rows = list(_rows(facts))
        width = max(len(name) for name, _ in rows)
        click.echo("\n".join(f"{name:{width}}  {value}" for name, value in rows))


def _facts(structure: Any) -> dict[str, Any]:
    """Named as in Python. A full filter has no estimate of its keys, and JSON has no infinity."""
    facts: dict[str, Any] = {"kind": filters.kind_of(structure)}
    if sharded := isinstance(structure, ShardedFilter):
        facts |= {"num_shards": structure.num_shards, "seed": structure.seed}
    else:
        facts |= parameters(structure)
    is_filter = sharded or isinstance(structure, Filter)
    count = structure.approx_items if is_filter else len(structure)
    known = math.isfinite(count)
    facts |= {
        "nbytes": structure.nbytes,
        "approx_items": round(count) if known else None,
        "bits_per_key": 8 * structure.nbytes / count if known and count else None,
    }
    if is_filter:
        facts |= {
            "capacity": structure.capacity,
            "over_capacity": None if sharded else is_overfull(structure),
            "error_rate": structure.error_rate,
            "current_error_rate": structure.current_error_rate,
        }
    if isinstance(structure, CountingBloomFilter):
        facts["num_saturated"] = structure.num_saturated
    key_type, steps = recorded_names(structure)
    return facts | {"key_type": key_type, "normalize": steps, "metadata": structure.metadata}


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
