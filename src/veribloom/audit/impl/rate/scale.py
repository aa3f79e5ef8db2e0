"""Faults of scale that can be measured at a strict target: a size that wraps, a short digest."""

import math
import statistics
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from .large import STRICT_RATES, USUAL_RATE, LargeTest, capacity_for, lost_from
from .light import CAPACITIES, LightTest
from .measure import Measurement, Setting, about

LEAST_EFFORT = 0.5
WIDTHS = (31, 32)
# A size just past 2^width wraps to this many bits, which these keys fill.
REMAINDER, FILLING_KEYS, WRAP_PROBES = 2**14, 4000, 500
# n keys and n probes meet n^2 / 2^32 times in a digest of 32 bits: 9 times, for these.
DIGEST_KEYS = 200_000


class ScaleTest:
    def __init__(self, test: LargeTest) -> None:
        self._test, self._target, self.light = test, test.target, LightTest(test)
        self._has_cause = False  # one that was found would show in every later stage too

    def stages(self) -> Iterator[tuple[str, Callable[[], None]]]:
        """A filter that is built from its keys is never light, and one that grows need not be."""
        is_static = self._target.offers("build")
        for width in WIDTHS:
            if not (is_static or self._has_cause):
                yield f"a size past 2^{width} bits", partial(self._wrap, width)
        yield "the width of the digest", self._digest
        for capacity in () if is_static or self._target.traits.get("grows") else CAPACITIES:
            if not self._has_cause:
                yield f"a light fill at capacity {capacity:,}", partial(self.light.check, capacity)

    def _wrap(self, width: int) -> None:
        bits = 2**width + REMAINDER
        found = self._strictly(
            lambda rate: Setting(
                capacity_for(bits, rate), rate, "random_key", 1, WRAP_PROBES, light=FILLING_KEYS
            )
        )
        if found.verdict == "above":
            setting = found.setting
            below = self._test.control(setting._replace(capacity=setting.capacity * 3 // 4))
            if below == 0:
                self._has_cause = True
                self._explain(
                    f"A smaller filter has no such excess, so its size seems to wrap at 2^{width} "
                    f"bits: {lost_from(2**width, setting.rate)}"
                )

    def _digest(self) -> None:
        found = self._strictly(
            lambda rate: Setting(DIGEST_KEYS, rate, "random_key", 1, DIGEST_KEYS)
        )
        if found.verdict != "above":
            return
        setting, rate = found.setting, statistics.fmean(found.rates)
        # Only collisions of digests double with the keys, whatever the size of the filter.
        twice = self._test.control(
            setting._replace(capacity=10 * DIGEST_KEYS, light=2 * DIGEST_KEYS)
        )
        if twice is None or not 0.7 < twice / rate < 8 or twice > 0.5:
            self._find_onset(setting)
            return
        self._has_cause = True
        keys = DIGEST_KEYS * (len(found.rates) + 2)
        width = round(math.log2(keys / (sum(found.rates) + twice)))
        self._explain(
            f"The rate follows the number of keys and not the filter's size, as with a digest of "
            f"{width} bits. Such collisions alone lose the rate from a capacity of about "
            f"{about(1e-6 * 2**width)} at a target of 1e-06, and of "
            f"{about(USUAL_RATE * 2**width)} at {USUAL_RATE:g}"
        )

    def _find_onset(self, setting: Setting) -> None:
        """Halve the capacity until the excess is out of sight."""
        setting = setting._replace(probes=DIGEST_KEYS // 10)
        while setting.capacity > 1000:
            smaller = setting._replace(capacity=setting.capacity // 2)
            if not self._test.control(smaller):
                self._explain(
                    f"The rate is lost from a capacity of {setting.capacity:,} at the latest: at "
                    f"half of that, {setting.probes:,} probes do not show it"
                )
                return
            setting = smaller
        self._explain(f"The excess also shows at a capacity of {setting.capacity:,}")

    def _strictly(self, setting_at: Callable[[float], Setting]) -> Measurement:
        for rate in STRICT_RATES:
            measurement = self._test.measure_large(setting_at(rate))
            if measurement.verdict != "not offered":
                break
        return measurement

    def _explain(self, cause: str) -> None:
        fault = self._test.excesses[-1]
        self._test.excesses[-1] = replace(fault, message=f"{fault.message}. {cause}")
