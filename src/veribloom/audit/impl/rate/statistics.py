"""Statistical tests of whether false-positive rates are above a target.

They are sequential tests by betting, and assume nothing about how rates are spread.

A filter's measured rate r is never negative, and if the promise is kept its mean is at most the
target p. So a gambler who stakes a share s of her money on each new filter, and has it multiplied
by r / p, cannot expect to gain. By Ville's inequality, the chance that she ever holds 1 / alpha
times what she began with is at most alpha, whenever she chooses to stop. That holds however much
rates vary between filters and between probes.
"""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

STAKES = (0.95, 0.5, 0.15)  # she splits her money; small stakes pay where rates vary widely
PROMISING = 0.05  # log wealth for each filter so far, above which more filters are built


class Schedule(NamedTuple):
    """How many filters are built, and the chance of a false alarm that they may take."""

    planned: int
    most: int  # if the bet is promising
    false_alarm: float


class Bet:
    """The evidence that the mean of independent rates is above `target`."""

    def __init__(self, target: float) -> None:
        self._target, self._logs = target, [0.0] * len(STAKES)

    def observe(self, rate: float) -> None:
        for index, stake in enumerate(STAKES):
            self._logs[index] += math.log1p(stake * (rate / self._target - 1))

    @property
    def log_wealth(self) -> float:
        most = max(self._logs)
        return most + math.log(statistics.fmean(math.exp(each - most) for each in self._logs))

    def is_won(self, false_alarm: float) -> bool:
        return self.log_wealth >= -math.log(false_alarm)


class Tally:
    """The evidence that one filter gives more false positives than are allowed.

    If each probe errs independently, with no more than its allowed chance, then for any ratio
    R > 1 the wealth R^hits / e^((R - 1) allowed) cannot be expected to grow. Ville's inequality
    bounds the mean of several such bets as it does the one above.
    """

    RATIOS = (2.0, 3.0, 8.0, 100.0)
    HOPELESS = -2.5  # the log wealth of the best bet

    def __init__(self) -> None:
        self.hits, self.allowed = 0, 0.0

    def observe(self, hits: int, allowed: float) -> None:
        self.hits, self.allowed = self.hits + hits, self.allowed + allowed

    def is_won(self, false_alarm: float) -> bool:
        return self._best() >= math.log(len(self.RATIOS) / false_alarm)

    def is_hopeless(self) -> bool:
        return self._best() < self.HOPELESS

    def _best(self) -> float:
        return max(self.hits * math.log(r) - (r - 1) * self.allowed for r in self.RATIOS)


def interval(rates: Sequence[float], probes: int) -> tuple[float, float]:
    """About 95% for the mean rate, from filters that were each asked `probes` times.

    It is Wilson's interval, for as many independent probes as would vary as these filters do.
    From one filter, it is for that filter's rate alone.
    """
    if not rates:
        return 0.0, 1.0
    mean, size, z = statistics.fmean(rates), float(len(rates) * probes), 1.96
    if len(rates) > 1 and (spread := statistics.variance(rates)):
        size = min(size, mean * (1 - mean) * len(rates) / spread)
        freedom = len(rates) - 1
        z += 2.4 / freedom + 3 / freedom**2 + 5.4 / freedom**4  # Student's t, within 2%
    slack = 1 / (2 * size)  # the continuity correction, which matters at a few hits

    def end(share: float, side: int) -> float:
        margin = z * math.sqrt(share * (1 - share) / size + (z * slack) ** 2)
        return (share + z * z * slack + side * margin) / (1 + z * z / size)

    return (
        end(mean - slack, -1) if mean > slack else 0.0,
        end(mean + slack, 1) if mean + slack < 1 else 1.0,
    )
