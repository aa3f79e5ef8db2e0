"""A pandas RangeIndex, which a Parquet file holds only as a range in its metadata.

The range does not fit a choice of rows, so its ids become a column, as pandas would store them.
"""

import json
from typing import Any, NamedTuple

from veribloom._extras import require

UNNAMED = "__index_level_0__"


class RangeIndex(NamedTuple):
    name: Any
    ids: range

    @property
    def is_default(self) -> bool:
        """Mere row numbers, which most files from pandas have."""
        return self.name is None and self.ids == range(len(self.ids))

    def as_column_of(self, schema: Any) -> Any:
        is_free = isinstance(self.name, str) and self.name not in schema.names
        field = self.name if is_free else UNNAMED
        column = {"name": self.name, "field_name": field, "metadata": None}
        column |= {"pandas_type": "int64", "numpy_type": "int64"}
        columns = [*schema.pandas_metadata.get("columns", []), column]
        schema = schema.append(require("pyarrow", "parquet").field(field, "int64"))
        return _described(schema, index_columns=[field], columns=columns)

    def values(self, start: int, count: int) -> Any:
        import numpy as np

        arrow = require("pyarrow", "parquet")
        ids = self.ids.start + self.ids.step * np.arange(start, start + count, dtype=np.int64)
        return arrow.Array.from_buffers(arrow.int64(), count, [None, arrow.py_buffer(ids)])


def of(schema: Any) -> RangeIndex | None:
    try:
        (index,) = schema.pandas_metadata["index_columns"]
        return RangeIndex(index["name"], range(index["start"], index["stop"], index["step"]))
    except (KeyError, TypeError, ValueError):  # another kind of index, or none
        return None


def without(schema: Any) -> Any:
    return _described(schema, index_columns=[])


def _described(schema: Any, **entries: Any) -> Any:
    described = json.dumps(schema.pandas_metadata | entries).encode()
    return schema.with_metadata(schema.metadata | {b"pandas": described})
