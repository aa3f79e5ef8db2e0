"""The sheets of an Excel workbook, through openpyxl. A key is a cell as the sheet shows it."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, time
from itertools import islice
from typing import Any

from veribloom._backend import Lines
from veribloom._extras import require

from ..report import BadRecordError, Report
from ..stream import text
from ..stream.source import Source
from ..stream.text import NUL, Block, Buffer, encode
from . import sniffer
from .cells import Cells, Form
from .sample import Sample

ROWS = 4096  # in a batch
_FIELDS = {"yyyy": "%Y", "yy": "%y", "mm": "%m", "dd": "%d", "hh": "%H", "nn": "%M", "ss": "%S"}


def read(source: Source, report: Report, typed: Sequence[bool]) -> Iterator[Cells]:
    """Each sheet is a table. `typed` says which of the key's columns are values, and not text."""
    openpyxl, (file, _) = require("openpyxl", "xlsx"), source.seekable()
    warnings.filterwarnings("ignore", module="openpyxl")  # it warns of features that it cannot save
    try:
        if max(part.file_size for part in zipfile.ZipFile(file).infolist()) > text.MAX_LINE:
            raise ValueError(f"{source.name} has a part larger than {text.LIMIT}: save it as CSV")
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        for sheet in sheets:
            report.name = f"{source.name}, sheet {sheet.title!r}" if sheets[1:] else source.name
            sheet.reset_dimensions()  # some writers state a size that leaves rows out
            yield from _of_sheet(sheet, report, typed)
        report.name = source.name
    except Exception as error:  # openpyxl lets those of zipfile and of its XML parser through
        if isinstance(error, MemoryError) or str(error).startswith(source.name):
            raise
        raise ValueError(f"{source.name} cannot be read as a workbook: {error}") from None


def _of_sheet(sheet: Any, report: Report, typed: Sequence[bool]) -> Iterator[Cells]:
    """The sniffer finds the header in the sheet as CSV, with NUL after each row."""
    top = Report(report.name, report.options._replace(delimiter=",", quoting="csv", ends=NUL))
    report.unit = top.unit = "row"
    rows = (Block(_record(row) + NUL, n, NUL) for n, row in enumerate(sheet.rows, 1))
    sample = Sample(Buffer(rows, NUL), top)
    if (plan := sniffer.plan(sample, top.options, report.name, "")) is None:
        return
    report.plan = plan.as_options(report.plan)._replace(delimiter=None, quoting=None)
    plan.tell(report)
    form, width = Form("csv", ",", sniffer.folded(plan.names)), len(plan.names)
    body = islice(enumerate(sheet.rows, 1), sample.number(plan.start) - 1, None)
    while batch := list(islice(body, ROWS)):
        found = []
        for number, row in batch:
            record, mark = _record(row, width), report.options.comment
            if mark and record.startswith(mark):
                report.comments += 1
            elif record.strip(b","):
                try:
                    pairs = zip(plan.places, typed, strict=True)
                    keys = [_shown(row[p], plain) if p < len(row) else "" for p, plain in pairs]
                    found.append((number, record, *map(encode, keys)))
                except BadRecordError as error:
                    report.reject(number, str(error), record)
        numbers, records, *columns = zip(*found, strict=True) if found else ((), ())
        header = plan.header and plan.header + report.options.ends[-1:]
        yield Cells(
            Lines.of(records), list(map(Lines.of, columns)), numbers.__getitem__, form, header
        )


def _record(row: Sequence[Any], width: int = 0) -> bytes:
    """A row as CSV. A cell that cannot be shown as in the sheet is written as its value."""
    cells = []
    for cell in row:
        try:
            shown = _shown(cell, False)
        except BadRecordError:
            shown = str(cell.value)
        cells.append(
            '"' + shown.replace('"', '""') + '"' if re.search('[",\r\n]', shown) else shown
        )
    return encode(",".join(cells + [""] * (width - len(cells))))


def _shown(cell: Any, plain: bool) -> str:
    """The text that the sheet shows; or if `plain`, the value whatever its format."""
    value, style = (
        cell.value,
        (cell.number_format or "").lower().removesuffix(";@").replace("\\", ""),
    )
    if value is None or isinstance(value, str | bool):
        return str(value).upper() if isinstance(value, bool) else value or ""
    if isinstance(value, date | time):
        if plain:
            return value.isoformat().removesuffix("T00:00:00")
        # Two formats follow the locale. Next to hours or seconds, mm is minutes.
        style = re.sub("(?<=h:)mm|mm(?=:s)", "nn", style)
        if cell.number_format not in ("mm-dd-yy", "m/d/yy h:mm") and re.fullmatch(
            r"(?:(?:yyyy|yy|mm?(?!m)|dd?(?!d)|hh?|nn|ss)[-/.: ]?)+", style
        ):
            return re.sub("yyyy|yy|mm?|dd?|hh?|nn|ss", lambda found: _field(value, found[0]), style)
    elif isinstance(value, int | float):
        if abs(value) >= 10**15:
            raise BadRecordError(f"{value} has more digits than a sheet keeps: store ids as text")
        if plain or style in ("general", "@"):
            if value == int(value) or plain or re.fullmatch(r"-?[0-9.]{,11}", repr(value)):
                return str(int(value)) if value == int(value) else repr(value)
        elif digits := re.fullmatch(r"0+(?:\.(0+))?", style):
            shown = f"{value:0{len(style) + (value < 0)}.{len(digits[1] or '')}f}"
            if float(shown) == value:
                return shown
    problem = f"{value} has the format {cell.number_format!r}, which is not shown in one exact way"
    raise BadRecordError(f"{problem}: pass --key-type to compare values, or store the cell as text")


def _field(value: date | time, code: str) -> str:
    """One part of a date or a time. A single letter, as in d/m/yyyy, has no leading zero."""
    return (
        value.strftime(_FIELDS[code]) if code[1:] else str(int(value.strftime(_FIELDS[2 * code])))
    )
