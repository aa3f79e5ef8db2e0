"""The page's plot of measured rates against promised ones.

Each setting is a label and a strip of SVG in percentages, so the text keeps its size at any width.
"""

import math
from typing import Any
from xml.etree.ElementTree import Element

from .results import Table
from .text import element, shown

NEEDED = {"capacity", "target", "keys", "kind", "rate", "low", "high", "catches", "verdict"}
TICKS = {-2: "0.01", -1: "0.1", 0: "1", 1: "10", 2: "100", 3: "1,000", 4: "10,000+"}  # by exponent
LEGEND = (
    "Measured rate divided by promised rate: left of the line, the promise is kept. The bar is an "
    "interval of about 95%, with no dot where no false positive was seen. A rate in the shaded "
    "part would be caught as a violation. Marks beyond the axis sit at its end."
)
STYLE = """
figure { margin: 0 } figcaption { margin-bottom: .6rem; font-size: .9rem; opacity: .8 }
.strip { display: grid; grid-template-columns: 23rem 1fr; align-items: center; font-size: .85rem;
  line-height: 1.3; border-bottom: 1px solid #8883 }
.strip small { display: block; font-size: inherit; opacity: .75 }
svg { display: block; width: 100%; height: 2.6rem; color: #2f8f52; fill: currentColor }
svg.above { color: #d9372a } svg.suspect { color: #c4830f } svg.unseen { color: #888 }
svg.axis { height: 1.5rem; color: inherit; font-size: .75rem; text-anchor: middle }
line { stroke: #8884 } line.promise { stroke: CanvasText; stroke-width: 1.5 }
line.interval { stroke: currentColor; stroke-width: 3 } rect { fill: #d9372a1c }
@media (max-width: 44rem) { .strip { display: block; padding-top: .4rem } svg { height: 1.4rem }
  svg.axis { font-size: .65rem } }
"""


def add(body: Element, table: Table) -> None:
    """Plot `table`, if it is one of rates."""
    if not NEEDED <= set(table.columns):
        return
    rows: list[dict[str, Any]] = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
    if not (rows := [row for row in rows if row["rate"] is not None]):
        return
    element(body, "h2", "Measured against promised rates")
    figure = element(body, "figure")
    element(figure, "figcaption", LEGEND)
    _add_axis(figure)
    for row in rows:
        _add_strip(element(figure, "div.strip"), row)
    _add_axis(figure)


def _add_axis(figure: Element) -> None:
    strip = element(figure, "div.strip")
    element(strip, "div")
    axis = element(strip, "svg.axis")
    for exponent, label in TICKS.items():
        element(axis, "text", label, x=_x(10.0**exponent), y="70%")


def _add_strip(strip: Element, row: dict[str, Any]) -> None:
    target, rate, verdict = row["target"], row["rate"], row["verdict"]
    keys = f"{row['keys']:,} {row['kind']} {'key' if row['keys'] == 1 else 'keys'}"
    label = element(strip, "div", f"{keys}, capacity {row['capacity']:,}")
    element(label, "small", f"promised {target:g}, measured {shown(rate)}: {verdict}")
    is_seen = verdict in ("above", "suspect") or (rate and verdict == "ok")
    marks = element(strip, f"svg.{verdict}" if is_seen else "svg.unseen")
    if row["catches"] and row["catches"] <= 10 ** max(TICKS):
        # The strip cuts it off at its right edge.
        element(marks, "rect", x=_x(row["catches"]), width="100%", height="100%")
    for exponent in TICKS:
        x = _x(10.0**exponent)
        element(marks, "line" if exponent else "line.promise", x1=x, x2=x, y2="100%")
    low, high = (_x(row[end] / target) for end in ("low", "high"))
    element(marks, "line.interval", x1=low, x2=high, y1="50%", y2="50%")
    if rate:
        element(marks, "circle", cx=_x(rate / target), cy="50%", r="5")


def _x(ratio: float) -> str:
    """From 5% to 91%, which leaves room for the outer labels."""
    least, most = min(TICKS), max(TICKS)
    exponent = min(most, math.log10(max(ratio, 10.0**least)))
    return f"{5 + 86 * (exponent - least) / (most - least):.2f}%"
