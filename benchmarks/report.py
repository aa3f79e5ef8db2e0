"""Results as Markdown."""

from typing import NamedTuple


class Table(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]

    def __str__(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.rows]
        return f"### {self.title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


class Target(NamedTuple):
    """Ratios of their time to ours, to be `goal` at least; or of ours to theirs, `at_most`."""

    ours: str
    work: str
    against: str
    ratios: list[float]
    goal: float | None
    at_most: bool = False

    def row(self) -> list[str]:
        ratios = " / ".join(
            f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}" for ratio in self.ratios
        )
        if self.goal is None:
            verdict = ["none", "" if min(self.ratios) >= 1 else "**we lose**"]
        elif self.at_most:
            verdict = [
                f"at most {self.goal}",
                "met" if max(self.ratios) <= self.goal else "**missed**",
            ]
        else:
            verdict = [str(self.goal), "met" if min(self.ratios) >= self.goal else "**missed**"]
        return [self.ours, self.work, self.against, ratios, *verdict]


def ratio_table(targets: list[Target]) -> Table:
    columns = ["Ours", "Work", "Against", "Ratio", "Target", ""]
    return Table("Ratios", columns, [target.row() for target in targets])
