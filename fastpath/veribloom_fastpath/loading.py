"""A short way through `from_bytes`, for programs that keep many small filters of one design."""

from typing import Any

from xxhash import xxh3_64_intdigest

from veribloom_reference.format.container import CHECKSUM_SIZE
from veribloom_reference.runtime import loading
from veribloom_reference.structures import memory

STORED_SIZE = slice(48, 56)  # of a file
MAX_MODELS = 64


class Loader(loading.Loader):
    """Parses and checks a header once. The checksum and the cells are checked every time."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._models: dict[bytes, Any] = {}  # a filter that was loaded, by its file's head

    def from_bytes(
        self, data: bytes | bytearray | memoryview, *, max_bytes: int = loading.MAX_BYTES
    ) -> Any:
        if (
            type(data) is not bytes
            or len(data) > memory.CHUNK
            or max_bytes is not loading.MAX_BYTES
        ):
            return super().from_bytes(data, max_bytes=max_bytes)
        end = len(data) - CHECKSUM_SIZE
        head = data[: max(0, end - int.from_bytes(data[STORED_SIZE], "little"))]
        model = self._models.get(head)
        if model is not None and xxh3_64_intdigest(data[:end]) == int.from_bytes(
            data[end:], "little"
        ):
            structure = model.copy()
            structure._payload[:] = data[len(head) : end]
            try:
                structure._check_cells()
                return structure
            except AssertionError:
                pass  # the reference says which invariant is broken
        structure = super().from_bytes(data)
        if structure.to_bytes() == data:  # so it is neither compressed nor unclosed
            if len(self._models) >= MAX_MODELS:
                self._models.clear()
            self._models[head] = structure.copy()
        return structure

    from_bytes.__doc__ = loading.Loader.from_bytes.__doc__
