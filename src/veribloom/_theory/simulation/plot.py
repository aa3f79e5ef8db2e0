"""Draws panels: measured values as points with their intervals, and predictions as lines."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from veribloom._extras import require
from veribloom_reference.runtime.system.saving import write_atomically

from .results import Panel, Row

COLOURS = ("#0072b2", "#d55e00", "#009e73")  # apart for colour-blind readers too
MARKERS = "os^"
LINES = ("-", "--")
COLUMNS = 3


def check_target(path: Path) -> None:
    """Raise now what `draw` would raise after the experiments."""
    canvas = require("matplotlib.backend_bases", "plot").FigureCanvasBase
    if _format(path) not in canvas.get_supported_filetypes():
        raise ValueError(f"cannot draw to {path}: end its name with .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise ValueError(f"cannot draw to {path}: there is no folder {path.parent}")


def draw(panels: Sequence[Panel], path: Path) -> None:
    columns = min(len(panels), COLUMNS)
    rows = -(-len(panels) // columns)
    size = (6.0 if columns == 1 else 4.4 * columns, 3.6 * rows)
    figure = require("matplotlib.figure", "plot").Figure(size, dpi=90, layout="constrained")
    for number, panel in enumerate(panels, 1):
        _draw_panel(figure.add_subplot(rows, columns, number), panel)
    image = io.BytesIO()
    figure.savefig(image, format=_format(path))
    write_atomically(path, [image.getvalue()])


def _draw_panel(axes: Any, panel: Panel) -> None:
    names = dict.fromkeys(row.series for row in panel.rows)
    handles = []
    for name, colour, marker in zip(names, COLOURS, MARKERS, strict=False):
        rows = [row for row in panel.rows if row.series == name]
        for index in range(len(panel.predictions)):
            line = [row.x for row in rows], [row.predicted[index] for row in rows]
            axes.plot(*line, LINES[index], color="0.4", linewidth=1)
        # A logarithmic axis has no place for a measured 0.
        shown = [row for row in rows if row.measured.value or not panel.log_y]
        handles.append(_draw_points(axes, shown, fmt=marker, color=colour, label=name))
    for name, style in zip(panel.predictions, LINES, strict=False):
        handles += axes.plot([], [], style, color="0.4", linewidth=1, label=name)

    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    if not panel.log_y:
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
    axes.set_title(panel.title, fontsize=11)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(handles=handles, fontsize=9)


def _draw_points(axes: Any, rows: list[Row], **style: str) -> Any:
    below = [max(0, row.measured.value - row.measured.low) for row in rows]
    above = [max(0, row.measured.high - row.measured.value) for row in rows]
    points = [row.x for row in rows], [row.measured.value for row in rows]
    return axes.errorbar(*points, yerr=[below, above], markersize=4, capsize=2, **style)


def _format(path: Path) -> str:
    return path.suffix.removeprefix(".").lower()
