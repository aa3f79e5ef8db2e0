"""The audit of Parquet files: every value of a column chunk is in the chunk's filter."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from veribloom import FormatError
from veribloom._extras import require
from veribloom.formats.parquet.column_filter import ColumnFilter
from veribloom.formats.parquet.columns import Leaf
from veribloom.formats.parquet.file import ENCRYPTED, MAGIC, ParquetFile
from veribloom.formats.parquet.header import UnsupportedError

from ..report import Finding, Report, Result, Table, Value
from .engine import DuckDB
from .values import shown

SUFFIXES = (".parquet", ".parq", ".pq")
SHOWN = 5  # missing values of one chunk
FILTER_COLUMNS = ("file", "row group", "column", "bytes", "fill", "rate", "values", "missing")


def find_files(paths: Iterable[Path]) -> list[Path]:
    """The given files, and the Parquet files at any depth of the given folders, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        if path.is_dir():
            if not (files := list(_walk(path))):
                raise ValueError(f"there is no Parquet file in {path}")
        elif _has_magic(path):
            files = [path]
        else:
            raise ValueError(f"{path} is not a Parquet file")
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _walk(folder: Path) -> Iterator[Path]:
    """Hive's files have no suffix. Hidden names are by custom not part of a data set."""

    def refuse(error: OSError) -> None:
        raise error

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            if path.is_file() and (path.suffix.lower() in SUFFIXES or _has_magic(path)):
                yield path


def _has_magic(path: Path) -> bool:
    if not path.is_file():  # a pipe would block, and has no footer to seek
        return False
    with path.open("rb") as file:
        return file.read(len(MAGIC)) in (MAGIC, ENCRYPTED)


class ParquetAudit:
    """Collects the outcome of any number of files."""

    def __init__(self, engine: DuckDB | None, advance: Callable[[float], None]) -> None:
        self._engine, self._advance = engine, advance
        self._damage: list[Finding] = []
        self._losses: list[Finding] = []
        self._filters: list[tuple[Value, ...]] = []
        self._unchecked = Counter[tuple[str, str | None, str]]()  # row groups, by cause
        self._unasked: list[tuple[Value, ...]] = []
        self._counts = dict.fromkeys(("files", "filters checked", "values checked"), 0)

    def check(self, path: Path) -> None:
        """`advance` is called with amounts that add up to about the file's size."""
        self._counts["files"] += 1
        with path.open("rb") as source:
            try:
                file = ParquetFile(source)
            except FormatError as error:
                self._skip(str(path), None, str(path), error)
                return
            filtered: dict[int, list[int]] = {}
            for row_group in file.row_groups:
                for leaf in file.leaves:
                    if self._check_chunk(str(path), file, row_group, leaf):
                        filtered.setdefault(leaf.number, []).append(row_group)
                self._advance(path.stat().st_size / len(file.row_groups))
            for number, row_groups in filtered.items():
                self._ask_engine(path, file, file.leaves[number], row_groups)

    def _check_chunk(self, name: str, file: ParquetFile, row_group: int, leaf: Leaf) -> bool:
        """Whether it has a filter, and could be compared with it."""
        place = f"{name}, row group {row_group}, column {leaf.path!r}"
        try:
            found = file.filter(row_group, leaf)
        except FormatError as error:
            self._skip(name, leaf, place, error)
            return False
        if found is None:
            self._unchecked[name, leaf.path, "no filter"] += 1
            return False
        total: int | None = None
        missing: int | None = None
        try:
            total, missing = self._compare(place, found, file, row_group, leaf)
        except FormatError as error:  # pyarrow also refuses some pages that other readers take
            self._skip(name, leaf, place, error, warning=True)
        measures = found.nbytes, found._fill(), found.current_error_rate
        self._filters.append((name, row_group, leaf.path, *measures, total, missing))
        return total is not None

    def _compare(
        self, place: str, found: ColumnFilter, file: ParquetFile, row_group: int, leaf: Leaf
    ) -> tuple[int, int]:
        """The number of values, and of those that are missing."""
        compute, types = require("pyarrow.compute", "parquet"), require("pyarrow.types", "parquet")
        physical, total, missing = found._physical(), 0, 0
        examples: dict[str, None] = {}
        for values, stored in file.values(row_group, leaf):
            absent = ~physical.contains_many(stored)
            if absent.any() and types.is_floating(values.type):
                # A writer may hash the other zero or another NaN: a careful reader finds both.
                absent &= ~found.contains_many(values)
            total, missing = total + len(absent), missing + int(absent.sum())
            if absent.any() and len(examples) < SHOWN:
                lost = stored.filter(absent)
                firsts = compute.index_in(lost.unique()[:SHOWN], lost)
                examples |= dict.fromkeys(map(shown, values.filter(absent).take(firsts)))
        self._counts["filters checked"] += 1
        self._counts["values checked"] += total
        if missing:
            such = ", ".join(list(examples)[:SHOWN])
            message = f"{place}: the filter lacks {missing:,} of {total:,} values, such as {such}"
            self._losses.append(Finding(message))
        return total, missing

    def _skip(
        self, name: str, leaf: Leaf | None, place: str, error: FormatError, warning: bool = False
    ) -> None:
        self._unchecked[name, leaf.path if leaf else None, f"cannot check: {error}"] += 1
        if not isinstance(error, UnsupportedError):
            self._damage.append(Finding(f"{place}: {error}", warning))

    def _ask_engine(self, path: Path, file: ParquetFile, leaf: Leaf, row_groups: list[int]) -> None:
        if self._engine is None:
            return
        try:
            for outcome in self._engine.check(path, file, leaf, row_groups):
                if isinstance(outcome, str):
                    self._unasked.append((str(path), leaf.path, outcome))
                else:
                    self._losses.append(outcome)
        except FormatError as error:
            self._unasked.append((str(path), leaf.path, str(error)))

    def report(self, subject: str) -> Report:
        checked = self._counts["filters checked"] > 0
        facts: dict[str, Value] = {**self._counts}
        if self._engine is not None:
            facts |= {"engine": self._engine.name, "values asked of it": self._engine.asked}
        notes = [] if checked else ["No column has a filter that can be checked."]
        results = [
            Result("integrity", self._damage, checked=bool(self._filters)),
            Result("no-false-negatives", self._losses, notes, checked),
        ]
        unchecked = [
            (name, column, None if column is None else count, why)
            for (name, column, why), count in self._unchecked.items()
        ]
        tables = [
            Table("filters", FILTER_COLUMNS, self._filters),
            Table("not checked", ("file", "column", "row groups", "reason"), unchecked),
            Table("not asked of the engine", ("file", "column", "reason"), self._unasked),
        ]
        return Report(subject, results, facts, [table for table in tables if table.rows])
