"""The Coq theorems as data, for the runner and for spec/evidence.md. Importing it needs no Coq."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Bug:
    """One edit, to a function of the reference or to a Coq file, that a proof must reject."""

    place: str  # such as "rates.bloom" or "Model.v"
    old: str
    new: str
    stops_at: str  # the theorem, or a lemma that it rests on, whose proof must then fail

    def __str__(self) -> str:
        return f"{self.place} with `{self.new}` for `{self.old}`"


@dataclass(frozen=True)
class RateTheorem:
    name: str  # as in the Coq source
    sentence: str
    structures: tuple[str, ...]
    code: tuple[str, ...]  # the functions of the reference's model/ that it is about, if any
    bugs: tuple[Bug, ...]
    laws: tuple[str, ...] = ("rate-kept",)


THEOREMS: tuple[RateTheorem, ...] = ()
