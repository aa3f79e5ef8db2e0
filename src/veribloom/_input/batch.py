"""What the reader gives: keys for one batch call, and the records that they came from."""

from __future__ import annotations

from itertools import compress
from typing import TYPE_CHECKING, Any

from veribloom._backend import Lines
from veribloom._extras import require
from veribloom_reference.runtime.columns.tables import Table

from .keys.keying import KeyColumn
from .table.cells import Printable

if TYPE_CHECKING:
    from veribloom_reference.runtime.columns.batches import Answers, Keys


class Batch:
    """Its length is that of `keys`, and so is that of each `wanted`."""

    def __init__(
        self,
        keyed: KeyColumn,
        records: Printable,
        header: bytes = b"",
        end: bytes = b"\n",
        *,
        of_lines: bool = False,
        kept: Answers | None = None,
    ) -> None:
        self.keys: Any = keyed.keys
        self.records, self._flags, self._end = records, keyed.flags, end
        self._kept = kept  # the records that were not rejected, if any was
        self.header = header  # the line that belongs above these records, if any
        # A line with no key is blank, and so no record.
        self.num_keyless = 0 if of_lines else len(keyed.flags) - len(keyed.keys)

    def __len__(self) -> int:
        return len(self.keys)

    def chosen(self, wanted: Answers, *, keyless: bool) -> Answers:
        """For each record, whether its key is wanted, or `keyless` if it has none."""
        if len(self._flags) == len(self) and self._kept is None:
            return wanted
        import numpy as np

        chosen = np.full(len(self._flags), keyless and self.num_keyless > 0)
        chosen[np.frombuffer(self._flags, bool)] = wanted
        if self._kept is None:
            return chosen
        among_all = self._kept.copy()
        among_all[self._kept] = chosen
        return among_all

    def select(self, wanted: Answers, *, keyless: bool = False) -> bytes:
        """The chosen records as they were written, each with a line end."""
        return self.records.select(self.chosen(wanted, keyless=keyless), self._end)

    def subset(self, wanted: Answers) -> Keys:
        """The keys that are wanted."""
        keys: Keys = subset(self.keys, wanted)
        return keys


def subset(column: Any, wanted: Answers) -> Any:
    """The wanted items of `Lines`, a list, a NumPy array, an Arrow array or a table of those."""
    if isinstance(column, Table):
        parts = [subset(each, wanted) for each in column.columns]
        return Table(column.names, parts, len(parts[0]))
    if isinstance(column, Lines):
        return column.subset(wanted)
    if isinstance(column, list):
        return list(compress(column, wanted.tolist()))
    return arrow_subset(column, wanted) if hasattr(column, "filter") else column[wanted]


def arrow_subset(rows: Any, wanted: Answers) -> Any:
    """Older pyarrow takes no NumPy mask, and `pyarrow.array` would import pandas to make one."""
    import numpy as np

    arrow = require("pyarrow", "parquet")
    bits = arrow.py_buffer(np.packbits(wanted, bitorder="little"))
    return rows.filter(arrow.Array.from_buffers(arrow.bool_(), len(wanted), [None, bits]))
