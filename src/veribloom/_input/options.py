"""What the options say of a file, and what is learnt while it is read."""

from typing import NamedTuple

from veribloom_reference.runtime.columns.lines import ANY_END

from .stream.text import RAW, Block

FORMATS = ("lines", "csv", "tsv", "jsonl", "parquet")
QUOTINGS = ("csv", "none", "backslash")
SUFFIXES = {
    ".csv": "csv",
    ".tsv": "csv",  # its header says what the delimiter really is
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".parquet": "parquet",
}


class InputOptions(NamedTuple):
    """Where the keys are in a file. What is None is taken from the file."""

    columns: tuple[str, ...] = ()
    header: bool | None = None
    input_format: str | None = None
    delimiter: str | None = None
    quoting: str | None = None
    comment: bytes | None = None
    encoding: str | None = None
    ends: bytes = ANY_END

    @property
    def raw(self) -> bool:
        return self.encoding == RAW


class Reading:
    """The reading of one file."""

    def __init__(self, name: str, suffix: str, options: InputOptions) -> None:
        self.name, self.suffix, self.options = name, suffix, options
        self.notes: dict[str, str] = {}
        self.comments = 0  # lines skipped
        self.keyless = 0  # records

    def note(self, topic: str, text: str) -> None:
        """The user hears of each topic once."""
        self.notes.setdefault(topic, f"{self.name}: {text}")

    def refusal(self, block: Block, offset: int, problem: str) -> ValueError:
        return ValueError(f"{self.name}, line {block.line_at(offset)}: {problem}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
