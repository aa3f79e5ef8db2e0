"""`veribloom plan`."""

from __future__ import annotations

import json
from decimal import ROUND_CEILING, Context, Decimal
from typing import TYPE_CHECKING

import click

from ._table import echo_table
from ._types import COUNT, RATE, SIZE

if TYPE_CHECKING:
    from veribloom._theory.planning import FilterKind, Plan

HEADER = ("kind", "keys", "error rate", "memory", "bits/key", "shape", "allows")
UNITS = ("B", "kB", "MB", "GB", "TB", "PB", "EB", "ZB")


@click.command("plan")
@click.option("--keys", type=COUNT, help="How many distinct keys, such as 1e9.")
@click.option("--error-rate", type=RATE, help="The false-positive rate, such as 0.001 or 1%.")
@click.option("--memory", type=SIZE, help="The most memory to use, such as 1GB or 512MiB.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def command(keys: int | None, error_rate: float | None, memory: int | None, as_json: bool) -> None:
    """Compare the filters, given two of keys, error rate and memory.

    Each row has the least memory, the lowest rate or the most keys that its kind can offer. Its
    keys and error rate, given to `build` or to the constructor, make that filter. A ribbon
    filter's size varies a little with its keys. The last line names the best row.

    \b
    Example:
      veribloom plan --keys 1e9 --memory 1GB
    """
    from veribloom._theory import planning

    def plan_for(kind: FilterKind) -> Plan:
        match keys, error_rate, memory:
            case int(n), float(rate), None:
                return planning.least_memory(kind, n, rate)
            case int(n), None, int(size):
                return planning.lowest_rate(kind, n, size)
            case None, float(rate), int(size):
                return planning.most_keys(kind, rate, size)
        raise click.UsageError("give exactly two of --keys, --error-rate and --memory")

    plans, refusals = {}, {}
    for name, kind in planning.KINDS.items():
        try:
            plans[name] = plan_for(kind)
        except ValueError as error:
            refusals[name] = str(error)
    if not plans:
        raise click.ClickException(f"no filter can do that; bloom: {refusals['bloom']}")

    best = planning.best(plans, by_rate=error_rate is None)
    if as_json:
        fields = {kind: plan._asdict() for kind, plan in plans.items()}
        click.echo(
            json.dumps({"plans": fields, "impossible": refusals, "recommended": best}, indent=2)
        )
        return
    rows = [(kind, *_cells(plan), planning.KINDS[kind].allows) for kind, plan in plans.items()]
    echo_table([HEADER, *rows], text_columns=(0, 5, 6))
    for name, reason in refusals.items():
        click.echo(f"{name}: {reason}")
    click.echo(f"recommended: {best}")


def _cells(plan: Plan) -> tuple[str, ...]:
    hashes, bits = plan.shape.get("num_hashes"), plan.shape.get("fingerprint_bits", 0)
    width = f"{bits}- or {bits + 1}" if "narrow_blocks" in plan.shape else bits
    return (
        f"{plan.capacity:,}",
        _rate(plan.error_rate),
        _size(plan.nbytes),
        f"{8 * plan.nbytes / plan.capacity:,.2f}",
        f"k = {hashes}" if hashes else f"{width}-bit fingerprints",
    )


def _rate(rate: float) -> str:
    """Three digits, rounded up, so that a filter made for what is shown is no larger."""
    shown = Context(3, ROUND_CEILING).create_decimal(repr(rate))
    return f"{float(100 * shown):g}%" if shown >= Decimal("0.0001") else f"{float(shown):g}"


def _size(nbytes: int) -> str:
    rounded = Context(3).create_decimal(nbytes)
    power = rounded.adjusted() // 3
    return f"{float(rounded) / 1000**power:g} {UNITS[power]}"
