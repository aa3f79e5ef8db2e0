"""Turning stored bytes back into a structure, trusting none of them (spec/format.md#reading)."""

import io
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..errors import FormatError
from ..model.parameters import whole
from ..model.secret import unlock
from ..structures import memory
from ..structures.filters import Filter
from ..structures.protocols import MAX_BYTES
from ..structures.structure import Structure
from . import container
from .compression import Codec

Classes = Mapping[int, type[Structure]]  # by their kind
# In place of a secret, for a caller that describes a filter and looks no key up.
UNKNOWN: Any = object()


class Options(NamedTuple):
    """As in `veribloom.load`."""

    verify: bool = True
    max_bytes: int = MAX_BYTES
    secret: bytes | None = None
    apply_key_rule: bool | None = None


def read(
    classes: Classes,
    codec: Codec,
    file: io.BufferedIOBase,
    size: int,
    options: Options,
    mapped: Callable[[int], memoryview] | None = None,
) -> Structure:
    """The structure in a file of `size` bytes. `mapped(n)` gives its first n with no copy."""
    verify, max_bytes = options.verify, whole("max_bytes", options.max_bytes, 0)
    layout = container.read_layout(file.read, size)
    cls = class_for(classes, layout)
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
    if mapped:
        stored = mapped(end)[start:]
        file.seek(end)
    else:
        stored = memory.allocate(layout.stored_size)
        if file.readinto(stored) != len(stored):
            raise FormatError("the file was cut short while it was being read")
    if verify and closed and file.read() != container.checksum(layout.head, stored):
        raise FormatError("the file is damaged: its checksum does not match")
    if compressed and mapped:  # only now is it known not to be damage
        raise ValueError("a compressed file cannot be mapped: load it without mmap=True")

    header = layout.header
    if options.secret is not UNKNOWN:
        header = header._replace(secret=unlock(header.secret, options.secret, header.seed))
    if options.apply_key_rule and (has_rule(header.metadata) or cls._KEY_TYPE != "text"):
        from ..model.key_rules import from_metadata

        header = header._replace(rule=from_metadata(header.metadata, cls._KEY_TYPE))
    payload = codec.expand(stored, layout.payload_size) if compressed else stored
    structure = cls._restore(header, payload)
    if verify:
        try:
            structure.check_invariants()
        except AssertionError as error:
            raise FormatError(f"the file holds an impossible {cls.__name__}: {error}") from None
    return structure


def has_rule(metadata: Mapping[str, str]) -> bool:
    return any(name.startswith("key.") for name in metadata)


def class_for(classes: Classes, layout: container.FileLayout) -> type[Structure]:
    """The class of a header whose fields are all possible: C never sees any other."""
    header = layout.header
    cls = classes.get(header.kind)
    if cls is None:
        raise FormatError(f"unknown kind {header.kind}: the file is damaged, or too new")
    try:
        cls._check_target(header.capacity, header.error_rate)
        if header.secret and not issubclass(cls, Filter):
            raise ValueError("it cannot have a secret")
        needed = cls._payload_size(header.shape)
    except (TypeError, ValueError) as error:
        raise FormatError(f"the file holds an impossible {cls.__name__}: {error}") from None
    if layout.encoding not in (container.RAW, container.COMPRESSED):
        raise FormatError(f"unknown encoding {layout.encoding}: the file is damaged, or too new")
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


def _check_trailer(file: io.BufferedIOBase, size: int, layout: container.FileLayout) -> None:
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
