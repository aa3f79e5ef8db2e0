"""Asks a query engine for values that a Parquet file holds. A sound filter can be misread."""

import glob
import random
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from xxhash import xxh64_intdigest

from veribloom._extras import require
from veribloom.formats.parquet.columns import Leaf
from veribloom.formats.parquet.file import ParquetFile

from ..report import Finding
from .values import parameter, shown

# It reads local files, and fetches, loads and writes nothing.
SETTINGS = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "temp_directory": "",
}
SOURCE = "read_parquet($path, hive_partitioning = false)"
ZERO = bytes(8)


Unasked: TypeAlias = str  # why the engine could not be asked
Sample: TypeAlias = dict[bytes, tuple[int, Any]]  # by a value's bytes: a row group, and the value


class DuckDB:
    def __init__(self, sample_size: int, seed: int) -> None:
        self._duckdb = require("duckdb", "duckdb")
        self._connection = self._duckdb.connect(config=SETTINGS)
        self._connection.execute("SET enable_progress_bar = false")
        self._sample_size, self._seed = sample_size, seed
        self.name = f"DuckDB {self._duckdb.__version__}"
        self.asked = 0

    def close(self) -> None:
        self._connection.close()

    def check(
        self, path: Path, file: ParquetFile, leaf: Leaf, row_groups: list[int]
    ) -> Iterator[Finding | Unasked]:
        """Look up a sample of the values in `row_groups`, each in the whole file."""
        if leaf.fields is None:
            yield "an equality test cannot reach into a list or a map"
            return
        source = {"path": glob.escape(str(path.resolve()))}
        try:
            column, sql_type = self._column(source, leaf.fields)
        except (self._duckdb.Error, LookupError) as error:
            yield self._refusal(error)
            return
        sample = self._sample(file, leaf, row_groups)
        counts = _occurrences(file, leaf, list(sample))
        test = f"{column} = CAST($value AS {sql_type})"
        refusals = set()
        for key, (row_group, scalar) in sample.items():
            value = parameter(scalar, sql_type)
            for each in (0.0, -0.0) if isinstance(value, float) and value == 0 else (value,):
                found = self._found(test, {**source, "value": each}, counts[key])
                if isinstance(found, str):
                    refusals.add(found)
                elif found < counts[key]:
                    yield Finding(
                        f"{path}, row group {row_group}, column {leaf.path!r}: {self.name} finds "
                        f"{found:,} of the {counts[key]:,} rows that equal "
                        f"{each if isinstance(each, float) else shown(scalar)}"
                    )
        yield from sorted(refusals)[:1]

    def _column(self, source: dict[str, str], fields: tuple[int, ...]) -> tuple[str, str]:
        """A column's quoted name and type. By position, since DuckDB renames `A` beside `a`."""
        result = self._connection.execute(f"SELECT * FROM {SOURCE} LIMIT 0", source)
        name, kind = result.description[fields[0]][:2]
        names = [name]
        for field in fields[1:]:
            if kind.id != "struct":
                raise LookupError(f"it reads the column as {kind.id}")
            name, kind = kind.children[field]
            names.append(name)
        if kind.id in ("struct", "list", "map", "enum", "geometry", "variant"):
            raise LookupError(f"it reads the column as {kind.id}")
        return ".".join(map(_quoted, ["t", *names])), str(kind)

    def _found(self, test: str, parameters: dict[str, object], expected: int) -> int | Unasked:
        """The rows that a query returns, if too few can only mean that it skipped some."""
        try:
            found = self._count(f"SELECT count(*) FROM {SOURCE} AS t WHERE {test}", parameters)
            # With no WHERE it reads every row. If that finds no more, then it holds another value
            # than pyarrow does, for instance one with fewer digits, and the filter is not at fault.
            scan = f"SELECT count(CASE WHEN {test} THEN 1 END) FROM {SOURCE} AS t"
            if found < expected and self._count(scan, parameters) <= found:
                return f"{self.name} and pyarrow read some values differently"
        except self._duckdb.Error as error:
            return self._refusal(error)
        self.asked += 1
        return found

    def _count(self, query: str, parameters: dict[str, object]) -> int:
        return int(self._connection.execute(query, parameters).fetchone()[0])

    def _refusal(self, error: Exception) -> str:
        return f"{self.name} refuses: {str(error).splitlines()[0]}"

    def _sample(self, file: ParquetFile, leaf: Leaf, row_groups: list[int]) -> Sample:
        """Distinct values from all over the column, and zero, where engines often go wrong."""
        pa, compute = require("pyarrow", "parquet"), require("pyarrow.compute", "parquet")
        draw, sample = random.Random(self._seed), Sample()

        def rank(key: bytes) -> tuple[bool, int]:
            return key != ZERO, xxh64_intdigest(key, self._seed)

        for row_group in row_groups:
            for values, keys in _comparable(file, row_group, leaf):
                distinct = keys.unique()
                picks = draw.sample(range(len(distinct)), min(self._sample_size, len(distinct)))
                wanted = distinct.take(pa.array(picks, pa.int64()))
                if pa.types.is_floating(values.type):
                    wanted = pa.concat_arrays([wanted, pa.array([ZERO], keys.type)])
                places = compute.index_in(wanted, keys).drop_null()
                for key, scalar in zip(keys.take(places), values.take(places), strict=True):
                    sample.setdefault(key.as_py(), (row_group, scalar))
                sample = {key: sample[key] for key in sorted(sample, key=rank)[: self._sample_size]}
        return sample


def _comparable(file: ParquetFile, row_group: int, leaf: Leaf) -> Iterator[tuple[Any, Any]]:
    """Values, with bytes that are equal where they are. NaNs go: engines differ on their order."""
    pa, compute = require("pyarrow", "parquet"), require("pyarrow.compute", "parquet")
    for values, stored in file.values(row_group, leaf):
        if pa.types.is_floating(values.type):
            values = compute.add(values.cast(pa.float64()), 0.0)  # -0.0 + 0.0 is 0.0
            values = values.filter(compute.invert(compute.is_nan(values)))
            stored = values.view(pa.binary(8))
        yield values, stored


def _occurrences(file: ParquetFile, leaf: Leaf, wanted: list[bytes]) -> Counter[bytes]:
    pa, compute = require("pyarrow", "parquet"), require("pyarrow.compute", "parquet")
    counts = Counter[bytes]()
    for row_group in file.row_groups:
        for _, keys in _comparable(file, row_group, leaf):
            hits = keys.filter(compute.is_in(keys, pa.array(wanted, keys.type)))
            for entry in hits.value_counts().to_pylist():
                counts[entry["values"]] += entry["counts"]
    return counts


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
