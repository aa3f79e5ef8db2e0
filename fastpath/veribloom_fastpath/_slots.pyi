# Defined in slots/slots.c.
from typing import TypeVar

_T = TypeVar("_T")

class Core:
    _has_rule: bool
    _table_address: int
    _table_changes: int
    def _attach(
        self, table: int, shape: tuple[int, ...], payload: memoryview, numbers: object, /
    ) -> None: ...
    def _is_overridden(self, op: int, /) -> bool: ...
    def _apply_digest(self, op: int, digest: int, /) -> bool | None: ...
    def _apply(
        self, op: int, keys: object, column: int, start: int, stop: int, answers: object, /
    ) -> int: ...

def bind(cls: type[_T], /) -> type[_T]: ...
def encode_cells(cells: list[object], /) -> tuple[bytes, bytearray]: ...
