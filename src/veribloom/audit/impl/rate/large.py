"""Runs the scripts that make large filters, which a sound implementation may have no room for."""

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

from ...report.baselines import SEEDED
from ..subject.errors import Died
from ..subject.script import Script
from .measure import EACH, Measurement, RateTest, Setting, about
from .statistics import Schedule

TESTS = 9  # two sizes that wrap, the digest, and three light fills that may each be followed up
SIMILAR_KEYS = 12e-9  # at most twelve pairs, each at a rate of 1e-9
FALSE_ALARM = (EACH - SIMILAR_KEYS) / TESTS
# The lower a target, the more one filter proves: at 1e-9, a rate of 1 has a chance of 1e-9.
STRICT_RATES = (1e-9, 1e-6)  # the second is for an implementation that refuses the first
ONE_OR_MORE = Schedule(1, 8, FALSE_ALARM)
USUAL_RATE = 0.01
SLOWER = 6  # clearing a gigabyte takes longer than other calls


def bits_for(capacity: float, rate: float) -> float:
    """The usual size of a Bloom filter."""
    return -capacity * math.log(rate) / math.log(2) ** 2


def capacity_for(bits: float, rate: float) -> int:
    return math.ceil(bits / bits_for(1, rate))


def lost_from(bits: float, rate: float) -> str:
    """Where an array of this size stops being enough."""
    return (
        f"the rate is lost from a capacity of about {about(capacity_for(bits, rate))} at a target "
        f"of {rate:g}, and of {about(capacity_for(bits, USUAL_RATE))} at {USUAL_RATE:g}"
    )


class LargeTest(RateTest):
    """Adds measurements that each have a process of their own."""

    _too_large = math.inf  # bits for which it had no memory

    def measure_large(self, setting: Setting) -> Measurement:
        """Test a setting, as a row of the table of rates."""
        measurement = self.plan(setting, ONE_OR_MORE)
        self.run(setting, lambda script: self.sample(script, measurement))
        if measurement.verdict == "unfinished":
            measurement.verdict = "not checked"
        return measurement

    def control(self, setting: Setting) -> float | None:
        """One filter's rate. It helps to name the cause of an excess, and accuses nobody."""
        measurement = Measurement(setting, self.first_key(), ONE_OR_MORE)
        return self.run(setting, lambda script: self.one_filter(script, measurement))

    def run(self, shape: Setting, job: Callable[[Script], float | None]) -> float | None:
        """Run a script in a process of its own, unless a smaller filter already did not fit."""
        sandbox, bits = self.context.sandbox, bits_for(shape.capacity, shape.rate)
        where, notes = (
            f"capacity {shape.capacity:,}, rate {shape.rate:g}",
            self.context.notes["rate-kept"],
        )
        if bits >= self._too_large:
            notes.append(f"Not checked at {where}: a smaller filter ran out of memory.")
            return None
        sandbox.close()
        result = None
        with closing(sandbox), sandbox.timeout_times(SLOWER):
            with self.context.script("rate-kept", f"{SEEDED} filters at {where}") as script:
                result = job(script)
        for fault in script.faults:
            if not isinstance(fault.cause, Died):
                self.context.report(fault)
            elif fault.cause.is_exhaustion or not script.lines:  # or it was never made
                notes.append(f"Not checked at {where}: {fault.message} {fault.cause}")
                self._too_large = bits if fault.cause.lacked_memory else self._too_large
            else:  # it may have missed that an allocation failed, so this is only a warning
                message = f"at {where}, {fault.message}"
                self.context.report(replace(fault, message=message, warning=True))
        return result
