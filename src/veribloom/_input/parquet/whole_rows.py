"""How the rows of Parquet files are written as one, and what that cannot keep."""

import inspect
import io
import re
from collections.abc import Iterable
from typing import IO, Any, NamedTuple

from veribloom._extras import require

from . import schemas

_ZONED_TIME = "TIME WITH TIME ZONE"


class OutputSchema(NamedTuple):
    """What the files so far ask of the writer."""

    schema: Any
    zoned_times: bool  # Arrow's times have no zone, so the writer gives one to all or to none

    @classmethod
    def of(cls, schema: Any, leaves: Iterable[Any]) -> "OutputSchema":
        return cls(schema, _ZONED_TIME in map(_stored_type, leaves))

    def writer(self, file: IO[bytes]) -> Any:
        cls, option = (
            require("pyarrow.parquet", "parquet").ParquetWriter,
            "write_time_adjusted_to_utc",
        )
        known = option in inspect.signature(cls).parameters
        return cls(file, self.schema, **({option: self.zoned_times} if known else {}))

    def changed(self, schema: Any, leaves: Iterable[Any]) -> list[str]:
        """The columns of a file whose types are not kept, by trial: versions of pyarrow differ."""
        self._replace(schema=schema).writer(trial := io.BytesIO()).close()
        written = require("pyarrow.parquet", "parquet").read_metadata(trial).schema
        pairs = zip(leaves, map(_stored_type, written), strict=False)  # an index may follow
        lost = [(old.path, _stored_type(old)) for old, new in pairs if _stored_type(old) != new]
        lost += [(name, "VARIANT") for name in sorted(_variants(leaves) - _variants(written))]
        return [f"{name!r} ({kind})" for name, kind in lost]

    def joined(self, other: "OutputSchema") -> "OutputSchema | None":
        """None if their rows do not make one file."""
        try:
            return self._replace(schema=schemas.common(self.schema, other.schema))
        except schemas.DifferentError:
            return None


def _variants(leaves: object) -> set[str]:
    """pyarrow shows the type of a group only in the text of a schema."""
    return set(re.findall(r"group field_id=\S+ (.*) \(Variant", str(leaves)))


def _stored_type(leaf: Any) -> str:
    """A column's type, without details in which writers differ, such as a decimal's width."""
    name, _, details = str(leaf.logical_type).upper().partition("(")  # `type` lacks some names
    if name == "TIME" and "ISADJUSTEDTOUTC=TRUE" in details:
        return _ZONED_TIME
    return leaf.physical_type if name in ("NONE", "INT") else name
