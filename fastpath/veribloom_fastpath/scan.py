"""The usual records and keys of a block of text, found in C (kernels/api/scan.h)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

from veribloom_reference.model.key_rules import KeyRule
from veribloom_reference.runtime.columns.lines import ANY_END

from .extension import ffi, lib, pointer
from .key_rules import in_c
from .lines import Lines, allocate, count_ends, words

MAX_COLUMNS = lib.VB_MAX_COLUMNS


class Records:
    """The records of a block and their cells, some found by C and some by the caller."""

    def __init__(self, block: bytes, num_columns: int) -> None:
        if not 0 < num_columns <= MAX_COLUMNS:
            raise ValueError(f"C reads from 1 to {MAX_COLUMNS} columns, not {num_columns}")
        self._block, self._heap = block, bytearray(block)
        self._appended = bytearray()  # goes after the heap, which cannot move while C has it
        self._capacity, self._planes = count_ends(block, ANY_END) + 1, 1 + num_columns
        self._memory = spans = allocate("uint64_t[]", 2 * self._capacity * self._planes)
        self._spans, self._pointers = words(spans), (pointer(block), pointer(self._heap))
        fields = (*self._pointers, len(block), num_columns, 0, self._capacity, spans)
        self._struct = ffi.new("vb_records *", fields)

    def table_scanner(
        self, places: Sequence[int], names: Sequence[bytes], **dialect: int
    ) -> Callable[[int], tuple[int, int, int]]:
        """A function that appends the records from a position on.

        It gives the start of the first that it left, and the numbers of narrow and wide rows.
        """
        array, (paths, texts) = ffi.new(f"size_t[{self._planes - 1}]", list(places)), _paths(names)
        fields = {"places": array, "names": paths, "num_names": len(names)}
        struct = ffi.new("vb_dialect *", dialect | fields)
        scan = partial(self._scan, lib.vb_scan_table, struct, (fields, texts))
        return lambda at: (scan(at), self._struct.narrow, self._struct.wide)

    def json_scanner(self, paths: Sequence[bytes]) -> Callable[[int], int]:
        if len(paths) != self._planes - 1:
            raise ValueError("there must be a path for each column")
        return partial(self._scan, lib.vb_scan_json, *_paths(paths))

    def _scan(self, function: Any, struct: Any, owner: object, at: int) -> int:
        return int(function(self._struct, at, struct))

    def append(self, start: int, end: int, cells: Sequence[bytes]) -> None:
        spans, at = self._spans, 2 * self._struct.count
        spans[at], spans[at + 1] = start, end
        for cell in cells:
            at += 2 * self._capacity
            spans[at] = len(self._block) + len(self._appended)
            spans[at + 1] = spans[at] + len(cell)
            self._appended += cell
        self._struct.count += 1

    def finish(self) -> tuple[Lines, list[Lines], Sequence[int]]:
        """The records, the cells of each column, and where each record starts."""
        memory, count, step = self._memory, self._struct.count, self._capacity
        heap = self._heap + self._appended if self._appended else self._heap
        columns = [Lines.at(heap, memory, count, n * step) for n in range(1, self._planes)]
        return Lines.at(self._block, memory, count), columns, self._spans[: 2 * count : 2]


def _paths(names: Sequence[bytes]) -> tuple[Any, object]:
    """An array of `vb_path`, and the pointers that must live as long as it does."""
    texts = list(map(pointer, names))
    plain = (all(0x20 < byte < 0x80 for byte in name) for name in names)
    return ffi.new("vb_path[]", list(zip(texts, map(len, names), plain, strict=True))), texts


class ScannedKeys(NamedTuple):
    keys: Any
    flags: bytearray  # for each cell, whether it has a key
    padded: bool  # some key kept a space or a tab at its edge


class ParsedLines(Lines):
    """The keys that some text spells, which C parses as it reads them. Empty text is missing."""

    def __init__(self, text: Lines, rule: KeyRule) -> None:
        vars(self).update(vars(text))  # which has no other user, so its column can be changed
        self._rule, column = rule, self.column
        cell: Callable[[int], Any] = column.value
        column.struct.rule, column.struct.text = in_c(rule, gaps=True), True
        column.value = lambda index: rule.apply(cell(index).decode()) if cell(index) else None

    def __iter__(self) -> Iterator[Any]:
        return map(self.column.value, range(len(self)))

    def _with_spans(self, pairs: Any) -> Self:
        return type(self)(super()._with_spans(pairs), self._rule)


def make_keys(
    cells: Lines, rule: KeyRule, blanks: bool, key_of: Callable[[bytes], Any]
) -> ScannedKeys | None:
    """None if Python must take every cell. `key_of` takes an unusual one, and may raise."""
    count, c_rule = len(cells), in_c(rule, gaps=blanks)
    rewrites = rule.key_type == "hex" or (rule.key_type == "text" and "casefold" in rule.steps)
    heap = bytearray(len(cells.heap)) if rewrites else cells.heap
    flags = bytearray(count)
    keys, left = allocate("uint64_t[]", 2 * count), allocate("uint64_t[]", count)
    owners = pointer(heap), pointer(flags)
    keying = ffi.new("vb_keying *", (c_rule, *owners, keys, left))
    if not lib.vb_make_keys(cells.column.struct, keying):
        return None
    if rule.key_type == "int":
        import numpy as np

        return ScannedKeys(np.frombuffer(ffi.buffer(keys), np.int64, keying.num_keys), flags, False)
    spans, is_parsed = words(keys), rule.key_type not in ("text", "hex")
    if keying.num_left:
        source, parts, size = bytes(cells.heap), [heap], len(heap)
        for index in words(left)[: keying.num_left]:
            if (key := key_of(source[spans[2 * index] : spans[2 * index + 1]])) == b"":
                return None
            if not is_parsed:
                parts.append(key)
                spans[2 * index] = size
                spans[2 * index + 1] = size = size + len(key)
        heap = b"".join(parts)
    lines = Lines.at(heap, keys, keying.num_keys)
    return ScannedKeys(ParsedLines(lines, rule) if is_parsed else lines, flags, keying.padded)
