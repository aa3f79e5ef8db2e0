"""The types of a structure's arguments, and what it asks of the runtime."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

if TYPE_CHECKING:
    from datetime import date, time, timedelta
    from decimal import Decimal
    from uuid import UUID

    import numpy as np
    from numpy.typing import NDArray

    from ..model.parameters import Header

    Answers: TypeAlias = NDArray[np.bool_]
    _Text: TypeAlias = str | bytes | bytearray | memoryview
    _Number: TypeAlias = int | float | Decimal | np.generic
    Key: TypeAlias = "_Text | _Number | UUID | date | time | timedelta | tuple[Key, ...] | None"
else:
    Key = object  # only a type checker needs the union, whose modules are slow to import

Path = str | bytes | os.PathLike[str] | os.PathLike[bytes]

MAX_BYTES = 2**31  # how far a compressed file may expand, unless the caller says otherwise


class ArrowArray(Protocol):
    def __arrow_c_array__(self, requested_schema: Any = None) -> Any: ...


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Keys: TypeAlias = Iterable[object] | ArrowArray | ArrowStream


class Runtime(Protocol):
    """Columns and files. `runtime.backend.Backend` has these methods, and says what they do.

    Each backend gives its own to its classes, so no structure imports the layers above it.
    """

    def values(self, keys: Keys) -> Iterator[object]: ...

    def answers(self, results: Iterable[bool]) -> Answers: ...

    def parts(
        self, header: Header, cells: memoryview, compress: bool
    ) -> Iterator[bytes | memoryview]: ...

    def write(self, path: Path, parts: Iterable[bytes | memoryview]) -> None: ...

    def create(self, path: Path, header: Header) -> Any: ...

    def unpickler(self, name: str, header: Header) -> Callable[..., Any]: ...

    @property
    def load(self) -> Callable[..., Any]: ...

    @property
    def from_bytes(self) -> Callable[..., Any]: ...
