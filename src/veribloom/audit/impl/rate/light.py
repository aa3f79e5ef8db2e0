"""Finds positions that reach only part of a large array, from a few keys in it.

At a target near 1/2 a Bloom filter sets one bit for each key. So n keys give a rate of n / m, and
some hundred thousand probes show how many bits m are really in use, even among billions. That the
rate then goes on rising in step with the keys is an assumption, so the finding is a warning.
"""

import math
from dataclasses import dataclass, field, replace

from ...report import Table, Value
from ..subject.keys import Keys
from ..subject.script import Excess, Fault, Script, Stop
from .large import FALSE_ALARM, STRICT_RATES, LargeTest, capacity_for, lost_from
from .measure import Setting, about, require_some
from .power import least_tallied
from .statistics import Tally, interval

# Arrays of about 2^27, 1.3 * 2^31 and 3.1 * 2^32 bits, each with the width that it is past.
CAPACITIES = {10**8: None, 2 * 10**9: 31, 95 * 10**8: 32}
RATES = (0.51, 0.49)  # one hash, for formulas that round up or to the nearest; or that round down
ALLOWANCE = 1.25
# The keys and probes of each stage, in units of the square root of the bits.
STAGES = ((0.2, 0.2), *((2.5 + 1.25 * stage, 2.5) for stage in range(6)))
EXPECTED = tuple(keys * probes for keys, probes in STAGES)  # hits, at the target
ENOUGH = 60  # hits, to estimate the bits in use
MOST_KEYS = 2_200_000  # to fill those bits, and so measure the excess after all
PROBES = 10**12  # their numbers start here, past every key's
JUDGED = ("ok", "above", "no hits")
COLUMNS = ("capacity", "target", "keys", "probes", "hits", "expected", "catches", "verdict")


@dataclass
class Fill:
    capacity: int
    rate: float
    first_key: int
    tally: Tally = field(default_factory=Tally)
    keys: int = 0
    probes: int = 0
    verdict: str = "unfinished"

    @property
    def bare(self) -> Setting:
        """The same filter, with one key."""
        return Setting(self.capacity, self.rate, "random_key", 1, self.probes, light=1)

    @property
    def bits(self) -> float:
        """The least with which one hash keeps the rate."""
        return self.capacity / -math.log1p(-self.rate)

    @property
    def expected(self) -> float:
        return self.tally.allowed / ALLOWANCE

    @property
    def bits_in_use(self) -> float:
        rate = min(self.tally.hits, self.probes - 1) / self.probes
        return self.expected * self.bits / self.probes / -math.log1p(-rate)

    def row(self) -> list[Value]:
        done = self.verdict in JUDGED
        catches = least_tallied(EXPECTED, ALLOWANCE, FALSE_ALARM) if done else None
        counts = self.keys, self.probes, self.tally.hits, self.expected
        return [self.capacity, self.rate, *counts, catches, self.verdict]


class LightTest:
    def __init__(self, test: LargeTest) -> None:
        self._test, self._target = test, test.target
        self._fills: list[Fill] = []

    @property
    def has_verdict(self) -> bool:
        return any(fill.verdict in (*JUDGED, "levels off") for fill in self._fills)

    def table(self) -> Table:
        return Table("light fills", COLUMNS, [fill.row() for fill in self._fills])

    def check(self, capacity: int) -> None:
        if any(fill.verdict == "above" for fill in self._fills):
            return
        for rate in RATES:
            fill = Fill(capacity, rate, self._test.first_key())
            self._fills.append(fill)
            self._run(fill)
            if fill.verdict == "above":
                fill.verdict = "unfinished"
                fill.verdict = "levels off" if self._errs_when_empty(fill) else "above"
            if fill.verdict not in ("not offered", "levels off"):
                break
        if fill.verdict == "above":
            self._follow_up(fill)

    def _run(self, fill: Fill) -> None:
        self._test.run(fill.bare, lambda script: self._sample(script, fill))
        if fill.verdict == "unfinished":
            fill.verdict = "not checked"

    def _sample(self, script: Script, fill: Fill) -> None:
        target, tally, unit = self._target, fill.tally, math.sqrt(fill.bits)
        if script.attempt(target.code("make", capacity=fill.capacity, rate=fill.rate)):
            fill.verdict = "not offered"
            raise Stop
        for keys, probes in STAGES:
            added = Keys("random_key", fill.first_key + fill.keys, round(keys * unit) - fill.keys)
            asked = Keys("random_key", PROBES + fill.first_key + fill.probes, round(probes * unit))
            if script.attempt(target.fill(added)):
                fill.verdict = "refuses"
                raise Stop
            require_some(script, target, added, fill.capacity)
            hits = script.evaluate(f"len({target.positives(asked)})")
            script.count_check()
            fill.keys, fill.probes = fill.keys + added.count, fill.probes + asked.count
            tally.observe(hits, ALLOWANCE * asked.count * fill.keys / fill.bits)
            if tally.is_hopeless() or (tally.is_won(FALSE_ALARM) and tally.hits >= ENOUGH):
                break
        fill.verdict = "above" if tally.is_won(FALSE_ALARM) else "ok" if tally.hits else "no hits"

    def _errs_when_empty(self, fill: Fill) -> bool:
        """Then its false positives do not come from its keys, and nothing follows from them."""
        return (self._test.control(fill.bare) or 0) > fill.tally.hits / fill.probes / 4

    def _follow_up(self, fill: Fill) -> None:
        """Warn, and then see whether the warning can be refuted, explained or measured."""
        excesses, bits = self._test.excesses, fill.bits_in_use
        cause = (
            f"If it has one hash at a target of {fill.rate:g}, it uses about "
            f"2^{math.log2(bits):.1f} of the 2^{math.log2(fill.bits):.1f} bits that it needs, and "
            f"{lost_from(bits, fill.rate)}"
        )
        excesses.append(self._warning(fill, cause))
        if width := self._wraps_at(fill):
            cause = f"Its size seems to wrap at 2^{width} bits: {lost_from(2**width, fill.rate)}"
            excesses[-1] = self._warning(fill, cause)
        elif bits / 9 <= MOST_KEYS:  # at 30 hashes, these keys give a rate of a third
            rate = STRICT_RATES[0]
            keys = max(1, round(bits / 9))
            setting = Setting(
                capacity_for(fill.bits, rate), rate, "random_key", 1, 2000, light=keys
            )
            verdict = self._test.measure_large(setting).verdict
            if verdict == "above":
                measured = excesses.pop()
                shorter = (measured if keys < fill.keys else excesses[-1]).excess
                message = f"{measured.message}. {cause}"
                excesses[-1] = replace(measured, message=message, excess=shorter)
            elif verdict == "ok":
                fill.verdict = "levels off"  # it grows
                excesses.pop()

    def _wraps_at(self, fill: Fill) -> int | None:
        """The width, if a filter just below it has more bits in use than this larger one."""
        width = CAPACITIES[fill.capacity]
        if width is None or fill.bits_in_use > 2**width / 2.5:
            return None
        smaller = Fill(capacity_for(0.75 * 2**width, fill.rate), fill.rate, fill.first_key)
        self._run(smaller)
        return width if smaller.verdict == "ok" else None

    def _warning(self, fill: Fill, cause: str) -> Fault:
        where = f"capacity {fill.capacity:,}, rate {fill.rate:g}"
        message = (
            f"extrapolated from a lightly filled filter, and not measured at capacity: at {where}, "
            f"up to {fill.keys:,} keys give {fill.tally.hits:,} false positives in "
            f"{fill.probes:,} probes, where a filter that keeps its rate gives "
            f"{about(fill.expected)}. {cause}"
        )
        keys = Keys("random_key", fill.first_key, fill.keys)
        probes = Keys("random_key", PROBES + fill.first_key, fill.probes)
        code = self._test.one_script(fill.bare, keys, probes)
        allowed = ALLOWANCE * fill.keys * fill.probes / fill.bits
        script = self._test.context.standalone(f"{code}assert hits <= {allowed:.1f}, hits\n")
        name = f"a light fill is above its share of the target at {where}"
        excess = Excess(code, allowed / fill.probes)
        rates = interval([fill.tally.hits / fill.probes], fill.probes)
        return Fault("rate-kept", message, True, script, None, name, excess, rates)
