"""What the user must be told about one file: notes, counts, and the records that were rejected."""

from collections import Counter
from typing import NamedTuple

from .options import InputOptions

SHOWN = 5  # line numbers in one note


class BadRecordError(Exception):
    """A record cannot be parsed. The message is the cause."""


class Reject(NamedTuple):
    line: int
    cause: str
    record: bytes
    start: int  # in its block. It orders the records of one line, as in a JSON array.


class Report:
    def __init__(self, name: str, options: InputOptions) -> None:
        self.name, self.options = name, options
        self.plan = options  # the same, with every guess filled in
        self.unit = "line"  # or "row", in a file that is not text
        self.comments = 0  # lines skipped
        self.keyless = 0  # records
        self.counts: Counter[str] = Counter()
        self.rejects: list[Reject] = []  # not yet taken
        self._lines: dict[str, list[int]] = {}
        self._notes: dict[str, str] = {}

    def note(self, topic: str, text: str) -> None:
        """Only the first note on each topic is kept."""
        self._notes.setdefault(topic, text)

    def count(self, what: str, line: int) -> None:
        """Count a record for a note. `what` has a {} for the number of rows, as in "3 rows"."""
        self.counts[what] += 1
        if self.counts[what] <= SHOWN:
            self._lines.setdefault(what, []).append(line)

    def reject(self, line: int, cause: str, record: bytes, start: int = 0) -> None:
        """Set a record aside if there is a file for rejects, and otherwise stop the run."""
        if self.options.rejects is None:
            raise self.error(line, cause) from None
        self.rejects.append(Reject(line, cause, record, start))

    def take_rejects(self) -> list[Reject]:
        taken, self.rejects = self.rejects, []
        return taken

    def error(self, line: int, cause: str) -> ValueError:
        return ValueError(f"{self.name}, {self.unit} {line}: {cause}")

    def notes(self) -> list[str]:
        """Sorted, because the order in which they arise depends on how the input arrived."""
        notes = list(self._notes.values())
        for what, lines in self._lines.items():
            places = ", ".join(f"{self.unit} {line}" for line in lines)
            more = " and more" if self.counts[what] > SHOWN else ""
            notes.append(f"{what.replace('{}', counted(self.counts[what], 'row'))}: {places}{more}")
        if self.comments:
            notes.append(f"skipped {counted(self.comments, 'comment line')}")
        return [f"{self.name}: {note}" for note in sorted(notes)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
