"""Turning a file back into a structure, trusting none of it (spec/format.md)."""

import io
import os
import stat
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from ..errors import FormatError
from ..format import container
from ..model.parameters import whole
from ..structures import memory
from ..structures.structure import Structure
from .system import locks, mapping
from .system.saving import Path

MAX_BYTES = 2**31


class Loader:
    """Reads files into the classes of one backend."""

    def __init__(
        self, classes: Iterable[type[Structure]], sharded: Callable[..., object] | None = None
    ) -> None:
        self._sharded = sharded
        self._classes = {cls._KIND: cls for cls in classes}

    def load(
        self, path: Path, *, mmap: bool = False, verify: bool = True, max_bytes: int = MAX_BYTES
    ) -> Any:
        """Open whichever structure is stored at `path`, or raise `FormatError`.

        With `mmap=True` it is read-only and shares its pages with other processes; the file must
        not be changed in place meanwhile, except through `veribloom.open`. `verify=False` skips the
        checksum and the invariants, which read every byte. A compressed file cannot be mapped,
        and is refused if it would expand past `max_bytes`.

        A folder opens as a sharded filter, which is always read-only and mapped.
        """
        if self._sharded and os.path.isdir(os.fspath(path)):
            return self._sharded(path, self.load, verify)
        read = partial(self._read_file, path, mmap, verify, max_bytes)
        try:
            return read()
        except FormatError:
            if not os.path.isfile(path):
                raise
        # It may have been opened or closed as a shared filter just then.
        return locks.steadily(os.fsdecode(path), read)

    def _read_file(self, path: Path, mmap: bool, verify: bool, max_bytes: int) -> Structure:
        with open(os.fspath(path), "rb") as file:
            status = os.fstat(file.fileno())
            if stat.S_ISREG(status.st_mode):
                return self._read(file, status.st_size, mmap, verify, max_bytes)
            if mmap:
                raise ValueError(f"mmap=True needs a regular file, and {path!r} is not one")
            data = file.read(len(container.MAGIC))
            if data == container.MAGIC:  # an endless stream of anything else is not read
                data += file.read()
            return self._read(io.BytesIO(data), len(data), False, verify, max_bytes)

    def from_bytes(
        self, data: bytes | bytearray | memoryview, *, max_bytes: int = MAX_BYTES
    ) -> Any:
        """Whichever structure `to_bytes` stored in `data`, or `FormatError`. See `load`."""
        size = memoryview(data).nbytes
        return self._read(io.BytesIO(data), size, False, True, max_bytes)

    def _read(
        self, file: io.BufferedIOBase, size: int, mmap: bool, verify: bool, max_bytes: int
    ) -> Structure:
        max_bytes = whole("max_bytes", max_bytes, 0)
        layout = container.read_layout(file.read, size)
        cls = self._class_for(layout)
        compressed = layout.encoding == container.COMPRESSED
        if compressed and layout.payload_size > max_bytes:
            raise FormatError(
                f"the file expands to {layout.payload_size:,} bytes, and max_bytes is "
                f"{max_bytes:,}: raise max_bytes if you trust it"
            )
        closed = size == layout.closed_size
        if not closed:
            _check_trailer(file, size, layout)
        start, end = len(layout.head), len(layout.head) + layout.stored_size
        if mmap:
            stored = mapping.map_file(file.fileno(), end)[start:]
            file.seek(end)
        else:
            stored = memory.allocate(layout.stored_size)
            if file.readinto(stored) != len(stored):
                raise FormatError("the file was cut short while it was being read")
        if verify and closed and file.read() != container.checksum(layout.head, stored):
            raise FormatError("the file is damaged: its checksum does not match")
        if compressed and mmap:  # only now is it known not to be damage
            raise ValueError("a compressed file cannot be mapped: load it without mmap=True")

        payload = cls._CODEC.expand(stored, layout.payload_size) if compressed else stored
        structure = cls._restore(layout.header, payload)
        if verify:
            try:
                structure.check_invariants()
            except AssertionError as error:
                raise FormatError(f"the file holds an impossible {cls.__name__}: {error}") from None
        return structure

    def _class_for(self, layout: container.Layout) -> type[Structure]:
        """The class of a header whose fields are all possible: C never sees any other."""
        header = layout.header
        cls = self._classes.get(header.kind)
        if cls is None:
            raise FormatError(f"unknown kind {header.kind}: the file is damaged, or too new")
        try:
            cls._check_target(header.capacity, header.error_rate)
            needed = cls._payload_size(header.shape)
        except (TypeError, ValueError) as error:
            raise FormatError(f"the file holds an impossible {cls.__name__}: {error}") from None
        if layout.encoding not in (container.RAW, container.COMPRESSED):
            raise FormatError(
                f"unknown encoding {layout.encoding}: the file is damaged, or too new"
            )
        if layout.encoding == container.COMPRESSED:
            fits = layout.stored_size < needed
        else:
            fits = layout.stored_size == needed
        if not fits or layout.payload_size != needed:
            raise FormatError(
                f"the file is damaged: its shape needs {needed:,} bytes of cells, "
                f"and it has {layout.stored_size:,}"
            )
        return cls


def _check_trailer(file: io.BufferedIOBase, size: int, layout: container.Layout) -> None:
    """Nothing but its trailer tells a file that is not closed from one that is too long."""
    mark = container.trailer_mark(layout.head)
    file.seek(size - container.TRAILER_SIZE)
    if (found := file.read(len(mark))) != mark:
        if found.startswith(container.TRAILER_MAGIC):
            raise FormatError("the file is damaged: its header's checksum does not match")
        raise FormatError(
            f"the file is too long: it has {size:,} bytes and claims {layout.closed_size:,}"
        )
    file.seek(len(layout.head))
