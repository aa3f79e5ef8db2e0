"""Plain tables that stay whole in a pipe or a narrow terminal."""

from collections.abc import Sequence

import click


def echo_table(rows: Sequence[Sequence[str]], text_columns: Sequence[int] = (0,)) -> None:
    """Print rows, of which the first is the header. Text goes to the left, and numbers right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for number, row in enumerate(rows):
        cells = (
            cell.ljust(width) if index in text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        click.secho("  ".join(cells).rstrip(), bold=number == 0)
