"""`veribloom simulate`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ._output import progress
from ._table import echo_table
from ._types import SEED, Count

if TYPE_CHECKING:
    from veribloom._theory.simulation.results import Panel


@click.command("simulate")
@click.argument("names", metavar="[EXPERIMENT]...", nargs=-1)
@click.option("--seed", type=SEED, default=0, help="The same seed gives the same results.")
@click.option("--trials", type=Count(5, 10**7), help="Runs for each point.  [default: 10 to 1000]")
@click.option(
    "--balls",
    type=Count(1, 10**9),
    default="1e5",
    show_default=True,
    help="The n of largest-load and chains.",
)
@click.option(
    "--choices",
    type=Count(1, 16),
    default=3,
    show_default=True,
    help="The d that is compared with 1 and 2 choices.",
)
@click.option(
    "--plot",
    metavar="FILE",
    help="Draw to a .png, .svg or .pdf. With {} in its name, draw one for each experiment.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
def command(
    names: tuple[str, ...],
    seed: int,
    trials: int | None,
    balls: int,
    choices: int,
    plot: str | None,
    as_json: bool,
) -> None:
    """Compare seeded experiments with the theory.

    Each measured value has a 95% interval, so about one exact prediction in twenty falls outside.
    With no EXPERIMENT, all are run:

    \b
      largest-load    the fullest bin against n, with 1, 2 and d choices
      chains          the share of chains of each length
      rate-by-hashes  a Bloom filter's rate against k, exact and approximate
      rate-by-load    the same against the number of keys
      double-hashing  independent against double hashing in small filters
      cuckoo          kicks, component size and rehash chance against load
      saturation      saturated counters in an overloaded counting filter

    \b
    Example:
      veribloom simulate largest-load --balls 1e6 --plot loads.png
    """
    from veribloom._theory.simulation import EXPERIMENTS, run
    from veribloom._theory.simulation.plot import check_target, draw

    for name in names:
        if name not in EXPERIMENTS:
            raise click.UsageError(f"no experiment {name!r}: choose from {', '.join(EXPERIMENTS)}")
    results: dict[str, list[Panel]] = {name: [] for name in names or EXPERIMENTS}
    files = {name: Path(plot.replace("{}", name)) for name in results} if plot is not None else {}
    for path in files.values():
        check_target(path)

    with progress("simulating", len(results)) as advance:
        for name in results:
            results[name] = run(name, seed=seed, trials=trials, balls=balls, choices=choices)
            advance(1)

    panels = [(name, panel) for name in results for panel in results[name]]
    if as_json:
        click.echo(json.dumps([_fields(name, panel) for name, panel in panels], indent=2))
    else:
        for number, (_, panel) in enumerate(panels):
            if number:
                click.echo()
            click.echo(f"{panel.title}: {panel.y_label}")
            _echo(panel)
    for path in dict.fromkeys(files.values()):
        draw([panel for name, panel in panels if files[name] == path], path)


def _echo(panel: Panel) -> None:
    table = [["", panel.x_label, "measured", "95% interval", *panel.predictions]]
    for row in panel.rows:
        value, low, high, *predicted = (f"{y:.4g}" for y in (*row.measured, *row.predicted))
        table.append([row.series, f"{row.x:,}", value, f"{low} to {high}", *predicted])
    echo_table(table)


def _fields(name: str, panel: Panel) -> dict[str, object]:
    rows = [
        {
            "series": row.series,
            "x": row.x,
            "measured": row.measured.value,
            "interval": [row.measured.low, row.measured.high],
            "predicted": dict(zip(panel.predictions, row.predicted, strict=True)),
        }
        for row in panel.rows
    ]
    labels = {"title": panel.title, "x_label": panel.x_label, "y_label": panel.y_label}
    return {"experiment": name, **labels, "rows": rows}
