"""Where a footer says that the filters are. pyarrow tells only from version 25 on."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from veribloom_reference import FormatError

from . import thrift
from .thrift import BINARY, I32, I64, LIST, STRUCT

# Numbers of fields in parquet.thrift.
ROW_GROUPS = 4  # of FileMetaData
COLUMNS = 1  # of RowGroup
FILE_PATH, META_DATA, CRYPTO_METADATA = 1, 3, 8  # of ColumnChunk
OFFSET, LENGTH = 14, 15  # of ColumnMetaData

_CHUNK: thrift.Wanted = {
    (FILE_PATH, BINARY): {},
    (META_DATA, STRUCT): {(OFFSET, I64): {}, (LENGTH, I32): {}},
    (CRYPTO_METADATA, STRUCT): {},
}


class FilterLocation(NamedTuple):
    offset: int | None  # of its filter
    length: int | None
    file: str  # that holds its data, if another does
    encrypted: bool


def chunks(footer: bytes, num_columns: int) -> list[list[FilterLocation]]:
    """By row group, and then by column."""
    wanted: thrift.Wanted = {(ROW_GROUPS, LIST): {(COLUMNS, LIST): _CHUNK}}
    try:
        groups = thrift.struct(chain(footer, _cut_short()), wanted).get(ROW_GROUPS, [])
    except (FormatError, RecursionError) as error:
        raise FormatError(f"its footer is damaged: {error}") from None
    if any(len(group.get(COLUMNS, [])) != num_columns for group in groups):
        raise FormatError("its footer is damaged: a row group lacks the schema's columns")
    return [
        [
            FilterLocation(
                chunk.get(META_DATA, {}).get(OFFSET),
                chunk.get(META_DATA, {}).get(LENGTH),
                chunk.get(FILE_PATH, b"").decode(errors="replace"),
                CRYPTO_METADATA in chunk,
            )
            for chunk in group.get(COLUMNS, [])
        ]
        for group in groups
    ]


def _cut_short() -> Iterator[int]:
    yield from ()
    raise FormatError("it is cut short")
