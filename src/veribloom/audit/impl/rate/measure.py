"""`rate-kept`: builds many filters at each setting, each of new keys, and counts their errors."""

import math
import random
import statistics
from dataclasses import dataclass, field, replace
from textwrap import indent
from typing import NamedTuple, NoReturn

from ...report import Table, Value
from ...report.baselines import SEEDED
from ..subject.errors import Raised
from ..subject.implementation import Implementation
from ..subject.keys import FAMILIES, Keys
from ..subject.script import Context, Excess, Fault, Script, Stop
from .power import least_caught
from .statistics import PROMISING, Bet, Schedule, interval


class Setting(NamedTuple):
    capacity: int
    rate: float
    source: str
    filters: int  # at an effort of 1
    probes: int
    load: int = 1  # the keys added, as a multiple of the capacity
    light: int = 0  # or else their number

    @property
    def keys(self) -> int:
        return self.light or self.capacity * self.load

    @property
    def allowance(self) -> float:
        """The factor by which the usual sizing formula and its roundings can miss the target."""
        return 1.1 + 2 / self.capacity

    def __str__(self) -> str:
        keys = f"{self.keys:,} {FAMILIES[self.source]} {'key' if self.keys == 1 else 'keys'}"
        return f"capacity {self.capacity:,}, rate {self.rate:g}, {keys}"


LARGEST = 100_000
GROWTH = Setting(100, 0.01, "key", 4, 1000, load=100)  # only for a filter that claims to grow
SETTINGS = (
    Setting(10, 1e-6, "key", 30, 2000),
    Setting(10, 0.01, "key", 4, 500, load=150),
    Setting(1, 0.01, "key", 100, 200),
    Setting(10, 0.01, "random_key", 50, 400),
    Setting(100, 0.6, "key", 20, 100),
    Setting(200, 0.01, "long_key", 10, 1000),
    Setting(200, 0.01, "short_key", 5, 500),
    Setting(1000, 0.01, "key", 15, 2000),
    Setting(1000, 0.01, "random_key", 15, 2000),
    Setting(100, 1e-7, "random_key", 8, 10_000),
    GROWTH,
    Setting(LARGEST, 1e-6, "key", 2, 30_000),
)
FALSE_ALARM = 1e-6
EACH = FALSE_ALARM / (len(SETTINGS) + 1)  # the last share is for `scale` and similar keys
MOST_FILTERS, MOST_CALLS = 150, 500_000  # how far a suspect setting is followed up
JUDGED = ("ok", "suspect", "above")  # the verdicts of a measurement that finished
COLUMNS = (
    "capacity",
    "target",
    "keys",
    "kind",
    "filters",
    "probes",
    "rate",
    "low",
    "high",
    "catches",
    "verdict",
)


@dataclass
class Measurement:
    setting: Setting
    first_key: int
    schedule: Schedule
    rates: list[float] = field(default_factory=list)
    refused: Raised | None = None
    verdict: str = "unfinished"

    @property
    def catches(self) -> float | None:
        """The least factor over the target that would have been a violation."""
        setting, schedule, done = self.setting, self.schedule, len(self.rates)
        if self.verdict == "unfinished":
            schedule = schedule._replace(planned=done, most=done)
        elif self.verdict not in JUDGED or self.refused:
            return None
        return least_caught(setting.rate, setting.allowance, setting.probes, schedule)

    def give_up(self, verdict: str) -> NoReturn:
        self.verdict = verdict
        raise Stop

    def keys_of(self, index: int) -> tuple[Keys, Keys]:
        """Those that one of the filters is given, and those that it is asked for."""
        source, added, asked = self.setting.source, self.setting.keys, self.setting.probes
        start = self.first_key + index * (added + asked)
        return Keys(source, start, added), Keys(source, start + added, asked)

    def row(self) -> list[Value]:
        setting, count = self.setting, len(self.rates)
        measured = statistics.fmean(self.rates) if count else None
        return [
            *(setting.capacity, setting.rate, setting.keys, FAMILIES[setting.source]),
            *(count, count * setting.probes, measured, *interval(self.rates, setting.probes)),
            *(self.catches, self.verdict),
        ]


class RateTest:
    def __init__(self, context: Context, target: Implementation, seed: int, effort: float) -> None:
        self.context, self.target, self._effort = context, target, effort
        self._random = random.Random(seed)
        self._measurements: list[Measurement] = []
        self.excesses: list[Fault] = []  # which a stage may still explain or withdraw

    def settings(self) -> list[Setting]:
        """A filter that is built from its keys has no capacity to go past."""
        grows = False if self.target.offers("build") else self.target.traits.get("grows")
        most = max(2000, round(LARGEST * self._effort))
        return [
            each._replace(capacity=min(each.capacity, most), probes=min(each.probes, most))
            for each in SETTINGS
            if each.load == 1 or grows or (grows is None and each != GROWTH)
        ]

    def measure(self, setting: Setting) -> None:
        planned = max(2, math.ceil(setting.filters * self._effort))
        follow_up = min(MOST_FILTERS, MOST_CALLS // (setting.keys + setting.probes))
        most = max(planned, round(follow_up * max(1, self._effort)))
        measurement = self.plan(setting, Schedule(planned, most, EACH))
        with self.context.script("rate-kept", f"{SEEDED} filters at {setting}") as script:
            self.sample(script, measurement)
        self.context.report(*script.faults)

    def report_excesses(self) -> None:
        self.context.report(*self.excesses)
        self.excesses.clear()

    def plan(self, setting: Setting, schedule: Schedule) -> Measurement:
        """A new row of the table."""
        self._measurements.append(Measurement(setting, self.first_key(), schedule))
        return self._measurements[-1]

    def first_key(self) -> int:
        return self._random.randrange(1000) * 10**6

    @property
    def has_verdict(self) -> bool:
        """Whether some measurement came to its end. A few filters of one show next to nothing."""
        return any(each.verdict in JUDGED for each in self._measurements)

    def table(self) -> Table:
        return Table("rates", COLUMNS, [each.row() for each in self._measurements])

    def notes(self) -> list[str]:
        notes = [f"The chance of a false alarm is at most {FALSE_ALARM:g} for the whole audit."]
        kept = [each for each in self._measurements if each.verdict != "above"]
        factors = sorted(((m.setting.rate, m.catches) for m in kept if m.catches), reverse=True)
        if least := "; at ".join(f"{rate:g}: {about(n)}" for rate, n in dict(factors).items()):
            notes.append(
                "The least excess that nine audits in ten would call a violation, as a multiple "
                f"of the target (`catches`, at the best setting), is at {least}."
            )
        for each in self._measurements:
            at, refused = each.setting, each.refused
            if each.verdict == "suspect":
                notes.append(f"Not resolved, but above target, at {at}: raise the effort.")
            if refused and at.load == 1:
                notes.append(f"At {at}, some filters refused keys and held fewer: {refused}")
        return notes

    def sample(self, script: Script, measurement: Measurement) -> None:
        setting, rates = measurement.setting, measurement.rates
        planned, most, false_alarm = measurement.schedule
        promised = setting.load == 1 or bool(self.target.traits.get("grows"))
        above, far_above = Bet(setting.rate), Bet(setting.rate * setting.allowance)
        pasts = []  # of each filter
        while len(rates) < planned or (
            len(rates) < most and above.log_wealth > PROMISING * len(rates)
        ):
            rates.append(self.one_filter(script, measurement, promised))
            pasts.append(script.past)
            above.observe(rates[-1])
            far_above.observe(rates[-1])
            if far_above.is_won(false_alarm):
                break
        if far_above.is_won(false_alarm) or above.is_won(false_alarm):
            measurement.verdict = "above"
            self._accuse(measurement, promised, far_above.is_won(false_alarm), pasts)
        else:
            low, _ = interval(rates, setting.probes)
            measurement.verdict = "suspect" if low > setting.rate * setting.allowance else "ok"

    def one_filter(self, script: Script, measurement: Measurement, promised: bool = True) -> float:
        target, setting = self.target, measurement.setting
        keys, probes = measurement.keys_of(len(measurement.rates))
        if setting.light:  # the last filter is large, and still holds its memory
            self.context.sandbox.close()
        script.begin_again()
        make, _, fill = target.filled(keys, setting.capacity, setting.rate).partition("\n")
        if setting.capacity < target.traits.get("least", 1) or script.attempt(make):
            measurement.give_up("not offered")
        if fill and (refusal := script.attempt(fill)):
            measurement.refused = refusal
            if not promised or script.attempt(target.has(probes.first)):
                measurement.give_up("refuses")
        else:
            require_some(script, target, keys, setting.capacity)
        rate: float = script.evaluate(f"len({target.positives(probes)})") / setting.probes
        script.count_check()
        discloses = not promised and target.offers("current_error_rate")
        if discloses and script.evaluate(target.code("current_error_rate")) > setting.rate:
            measurement.rates.append(rate)
            measurement.give_up("disclosed")
        return rate

    def one_script(self, setting: Setting, keys: Keys, probes: Keys, refused: object = None) -> str:
        """A script that counts the `hits` of one filter."""
        make, _, fill = self.target.filled(keys, setting.capacity, setting.rate).partition("\n")
        if refused:
            fill = f"try:\n    {fill}\nexcept Exception: pass  # refused"
        return f"{make}\n{fill}\nhits = len({self.target.positives(probes)})\n"

    def _accuse(
        self, measurement: Measurement, promised: bool, far: bool, pasts: list[tuple[str, ...]]
    ) -> None:
        setting, rates = measurement.setting, measurement.rates
        mean, (low, high) = statistics.fmean(rates), interval(rates, setting.probes)
        filters = "1 filter" if len(rates) == 1 else f"{len(rates)} filters"
        message = (
            f"at {setting}, the rate over {filters} is {mean:.3g} "
            f"({low:.3g} to {high:.3g}), {about(mean / setting.rate, 3)} times the target"
        )
        if not promised:
            message += ", and nothing says so. An adapter's `grows` states what is promised here"
        elif not far:
            message += ", which the usual sizing formula may explain"
        script = self.context.standalone(self._script_for(measurement))
        typical = min((rate, index) for index, rate in enumerate(rates) if rate >= mean * 0.999)[1]
        keys, probes = measurement.keys_of(typical)
        code = self.one_script(setting, keys, probes, measurement.refused)
        # A replay must be nearer the mean than the target, and of the mean's order.
        excess = Excess(code, max(math.sqrt(mean * setting.rate), mean / 4))
        name = f"the rate is above its target at {setting}"
        # Simple hashes that are in wide use, such as FNV, mix very short keys poorly.
        warning = not (promised and far) or setting.source == "short_key"
        self.excesses.append(
            Fault(
                "rate-kept",
                message,
                warning,
                script,
                None,
                name,
                excess,
                (low, high),
                pasts[typical],
            )
        )

    def _script_for(self, measurement: Measurement) -> str:
        """A script that measures all the filters."""
        setting, count = measurement.setting, len(measurement.rates)
        keys = Keys(setting.source, 0, setting.keys, index="start + i")
        probes = replace(keys, start=setting.keys, count=setting.probes)
        one = self.one_script(setting, keys, probes, measurement.refused)
        first, stride = measurement.first_key, setting.keys + setting.probes
        return (
            f"total = 0\nfor start in range({first}, {first} + {count} * {stride}, {stride}):\n"
            f"{indent(one, '    ')}    total += hits\n"
            f"rate = total / {count * setting.probes}\nassert rate <= {setting.rate}, rate\n"
        )


def require_some(script: Script, target: Implementation, keys: Keys, capacity: int) -> None:
    """Look up a sample of the keys: a filter that has lost them would have a fine rate."""
    law, script.law = script.law, "no-false-negatives"
    step = keys.count // 500 + 1
    some = Keys(keys.source, 0, math.ceil(keys.count / step), index=f"{keys.start} + {step} * i")
    has_some = target.has_all(some)
    if not script.evaluate(has_some):
        script.stop("an added key is absent", f"assert {has_some}")
    script.law = law
    script.tried.add_keys(keys, capacity)


def about(number: float, digits: int = 2) -> str:
    """Rounded, and with no exponent."""
    return f"{float(f'{number:.{digits}g}'):,.12g}"
