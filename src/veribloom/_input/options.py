"""The options that say where the keys are in a file."""

from typing import NamedTuple

from veribloom_reference.runtime.columns.lines import ANY_END

from .stream.text import RAW

FORMATS = ("lines", "csv", "tsv", "jsonl", "json", "parquet", "arrow", "xlsx")
QUOTINGS = ("csv", "none", "backslash", "mixed")
WHITESPACE = "whitespace"  # the delimiter that stands for any run of spaces and tabs
SUFFIXES = {
    ".csv": "csv",
    ".tsv": "csv",  # its header says what the delimiter really is
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".parquet": "parquet",
}


class InputOptions(NamedTuple):
    """None stands for an option that was not given, and so is guessed from the file."""

    columns: tuple[str, ...] = ()
    header: bool | None = None
    input_format: str | None = None
    delimiter: str | None = None  # "" for one column; ", " if spaces after a comma are dropped
    quoting: str | None = None
    skip_lines: int | None = None
    comment: bytes | None = None
    encoding: str | None = None
    ends: bytes = ANY_END
    rejects: str | None = None

    @property
    def raw(self) -> bool:
        return self.encoding == RAW
