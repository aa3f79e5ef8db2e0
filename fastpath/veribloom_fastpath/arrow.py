"""Arrow data as columns, through the PyCapsule interface, with no Arrow library."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from .column import Column
from .extension import capsule_address, ffi, lib

# Format string: layout, bytes per element, and the Python type of a value.
_FORMATS: dict[str, tuple[int, int, type]] = {
    "n": (lib.VB_NULLS, 0, object),
    "b": (lib.VB_BITS, 0, bool),
    **{code: (lib.VB_SIGNED, 2**power, int) for power, code in enumerate("csil")},
    **{code: (lib.VB_UNSIGNED, 2**power, int) for power, code in enumerate("CSIL")},
    **{code: (lib.VB_FLOATS, 2**power, float) for power, code in enumerate("efg", 1)},
    "z": (lib.VB_OFFSETS, 4, bytes),
    "Z": (lib.VB_OFFSETS, 8, bytes),
    "vz": (lib.VB_VIEWS, 16, bytes),
    "u": (lib.VB_OFFSETS, 4, str),
    "U": (lib.VB_OFFSETS, 8, str),
    "vu": (lib.VB_VIEWS, 16, str),
}
_BUFFERS = {lib.VB_NULLS: 0, lib.VB_OFFSETS: 3, lib.VB_VIEWS: 3}  # at least; otherwise 2


class _Type(NamedTuple):
    layout: int
    width: int
    python: type
    dictionary: "_Type | None"


def columns(keys: Any) -> Iterator[Column] | None:
    """The chunks of an Arrow array or stream, or None if C cannot read its type."""
    if hasattr(keys, "__arrow_c_array__"):
        schema, array = keys.__arrow_c_array__()
        kind = _type(_open(schema, "arrow_schema", "ArrowSchema"))
        return kind and iter([_column(kind, _open(array, "arrow_array", "ArrowArray"), array)])
    capsule = keys.__arrow_c_stream__()
    stream = _open(capsule, "arrow_array_stream", "ArrowArrayStream")
    kind = _type(_receive(stream, stream.get_schema, "ArrowSchema"))
    return kind and _chunks(kind, stream, capsule)


def _chunks(kind: _Type, stream: Any, capsule: object) -> Iterator[Column]:
    while (array := _receive(stream, stream.get_next, "ArrowArray")).release:
        yield _column(kind, array, (array, capsule))


def _open(capsule: object, name: str, struct: str) -> Any:
    """The struct in a capsule, which releases it."""
    opened = ffi.cast(f"struct {struct} *", capsule_address(capsule, name))
    if not opened.release:
        raise ValueError("this Arrow data has already been consumed")
    return opened


def _receive(stream: Any, get: Any, struct: str) -> Any:
    """A struct that the stream fills, released when it is dropped."""
    received = ffi.gc(ffi.new(f"struct {struct} *"), _release)
    if code := get(stream, received):
        cause = stream.get_last_error(stream)
        detail = ffi.string(cause).decode(errors="replace") if cause else f"error {code}"
        raise OSError(f"the Arrow stream failed: {detail}")
    return received


def _release(struct: Any) -> None:
    if struct.release:
        struct.release(struct)


def _type(schema: Any) -> _Type | None:
    code = ffi.string(schema.format).decode()
    known = (lib.VB_FIXED, int(code[2:]), bytes) if code.startswith("w:") else _FORMATS.get(code)
    if known is None or _is_extension(schema.metadata):
        return None
    if not schema.dictionary:
        return _Type(known[0], known[1], known[2], None)
    values = _type(schema.dictionary) if known[2] is int else None
    return values and _Type(known[0], known[1], values.python, values)


def _is_extension(metadata: Any) -> bool:
    """Whether the stored values stand for others, as with UUIDs or Polars's Python objects."""

    def number(at: int) -> int:
        return int.from_bytes(ffi.unpack(metadata + at, 4), "little")

    at = 4
    for index in range(2 * number(0) if metadata else 0):  # names and values in turn
        if index % 2 == 0 and ffi.unpack(metadata + at + 4, number(at)) == b"ARROW:extension:name":
            return True
        at += 4 + number(at)
    return False


def _column(kind: _Type, array: Any, owner: object) -> Column:
    needed = _BUFFERS.get(kind.layout, 2)
    if min(array.length, array.offset, kind.width, array.n_buffers - needed) < 0:
        raise ValueError("invalid Arrow data: a negative size, or too few buffers")
    buffers = ffi.cast("const uint8_t **", array.buffers)
    fields = {"layout": kind.layout, "length": array.length, "offset": array.offset}
    if needed and array.length:
        if not buffers[1] and (kind.width or kind.layout == lib.VB_BITS):
            raise ValueError("invalid Arrow data: it has no buffer of values")
        fields.update(data=buffers[1], width=kind.width, stride=kind.width)
        if array.null_count:  # -1 if not yet counted
            fields.update(validity=buffers[0])
        if kind.layout == lib.VB_OFFSETS:
            # Readers of Arrow files check the last offset against the heap, and no other.
            offsets = ffi.cast(f"int{8 * kind.width}_t *", buffers[1])
            fields.update(heap=buffers[2], heap_size=offsets[array.offset + array.length])
        if kind.layout == lib.VB_VIEWS:
            sizes = ffi.cast("int64_t *", buffers[array.n_buffers - 1])
            fields.update(heaps=buffers + 2, heap_sizes=sizes, num_heaps=array.n_buffers - 3)
    if kind.dictionary:
        if not array.dictionary:
            raise ValueError("invalid Arrow data: it has no dictionary")
        owner = dictionary = _column(kind.dictionary, array.dictionary, owner)
        fields.update(dictionary=dictionary.struct)
    return Column(owner, lambda index: _value(fields, kind.python, index), **fields)


def _value(fields: dict[str, Any], python: type, index: int) -> object:
    item = lib.vb_column_item(ffi.new("vb_column *", fields), index)
    if item.kind == lib.VB_ITEM_INVALID:
        raise ValueError(f"invalid Arrow data: value {index} of a chunk points outside its buffers")
    if item.kind == lib.VB_ITEM_MISSING:
        return None
    if item.kind == lib.VB_ITEM_BYTES:
        data = ffi.buffer(item.bytes, item.word)[:] if item.word else b""
        return data.decode("utf-8", "surrogatepass") if python is str else data
    if item.kind == lib.VB_ITEM_SIGNED:
        return int(ffi.cast("int64_t", item.word))
    return item.number if item.kind == lib.VB_ITEM_FLOAT else python(item.word)
