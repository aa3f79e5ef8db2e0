"""The method: contenders alternate, and every figure is the median of the rounds."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import median
from typing import TypeVar

Name = TypeVar("Name")

ROUNDS = 7


@dataclass(frozen=True)
class Sample:
    """One value from each round."""

    values: tuple[float, ...]

    @property
    def median(self) -> float:
        return median(self.values)

    def __truediv__(self, other: Sample | float) -> Sample:
        """Round by round, so that a slow minute on the machine falls on both sides."""
        divisors = other.values if isinstance(other, Sample) else [other] * len(self.values)
        return Sample(tuple(a / b for a, b in zip(self.values, divisors, strict=True)))

    def __str__(self) -> str:
        return figure(self.median)

    @property
    def with_spread(self) -> str:
        return f"{self} ({figure(min(self.values))} to {figure(max(self.values))})"


def alternate(trials: Mapping[Name, Callable[[], float]], rounds: int) -> dict[Name, Sample]:
    """Run each trial once in each round, and start each round with another one.

    A trial prepares its own input, and returns what it measured.
    """
    names = list(trials)
    values: dict[Name, list[float]] = {name: [] for name in names}
    for number in range(rounds):
        first = number % len(names)
        for name in names[first:] + names[:first]:
            values[name].append(trials[name]())
    return {name: Sample(tuple(each)) for name, each in values.items()}


def figure(value: float) -> str:
    return f"{value:.2f}" if value < 3 else f"{value:.1f}" if value < 20 else f"{value:,.0f}"
