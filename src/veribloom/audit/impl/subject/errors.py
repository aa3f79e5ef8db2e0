"""The ways in which a call of the implementation under audit can fail."""

import re

from ...report.text import printable

# What several runtimes print when memory runs out. The kernel sends SIGKILL.
NO_MEMORY = re.compile(r"out ?of ?memory|memory ?(error|alloc)|bad_alloc|cannot alloc|\(killed")
UNSUPPORTED = re.compile(r"^'unknown'$|^(type|attribute)error|^[^'].*(support|implement)")
BUGS = re.compile(r"(ZeroDivision|Index|Key|Name|UnboundLocal|Attribute)Error")


class AuditError(ValueError):
    """The audit cannot be run as it was asked for."""

    def __str__(self) -> str:
        return printable(super().__str__())  # it may quote the implementation


class Raised(Exception):
    """The code raised an exception.

    A Rust panic is not `ordinary`. One that is not `deliberate` came from Python itself, inside the
    library, as when an index is out of range.
    """

    def __init__(
        self, name: str, text: str = "", ordinary: bool = True, deliberate: bool = True
    ) -> None:
        super().__init__(f"{name}: {text}" if text else name)
        self.name, self.ordinary, self.deliberate = name, ordinary, deliberate

    @property
    def is_unsupported(self) -> bool:
        """Whether it says that there is no such operation, or none for such arguments."""
        text = str(self).lower()
        return bool(self.deliberate and UNSUPPORTED.search(text)) or "not iterable" in text

    @property
    def is_bug(self) -> bool:
        """Whether it is no way to refuse a key, as an encoder's ValueError may be."""
        return not self.deliberate and BUGS.fullmatch(self.name) is not None


class Died(Exception):
    """The process crashed, or had to be ended."""

    SYMPTOM = " crashes"  # for the name of a finding

    @property
    def lacked_memory(self) -> bool:
        return NO_MEMORY.search(str(self).lower()) is not None

    @property
    def is_exhaustion(self) -> bool:
        return self.lacked_memory or isinstance(self, Hung)


class Hung(Died):
    SYMPTOM = " hangs"


class Garbled(Died):
    """A program wrote what the protocol does not allow."""

    SYMPTOM = " gets a malformed reply"


def out_of_memory(limit: int) -> Died:
    return Died(f"ran out of memory, at a limit of {limit >> 20:,} MiB")


class OutOfTime(Exception):
    """This part of the audit has had its time."""
