"""Short functions over abstract cells and given positions. The proofs run these very functions.

A kernel allocates no table, tests no type or identity, and knows nothing of keys or files.
"""

from typing import Protocol


class Cells(Protocol):
    """An array of integers."""

    def __getitem__(self, index: int, /) -> int: ...

    def __setitem__(self, index: int, value: int, /) -> None: ...
