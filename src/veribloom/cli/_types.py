"""Arguments as people type them: 1e9, 1%, 512MiB, *.csv."""

import re
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any

import click

from veribloom_reference.runtime.system.host import expand_wildcards

if TYPE_CHECKING:
    _ParamType = click.ParamType[Any]
else:  # older Click's is not generic
    _ParamType = click.ParamType

LARGEST = 2**64 - 1
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_SIZE = re.compile(r"(.*?)\s*(?:([kKmMgGtTpP])(i?)B?|B)?")


def wildcards(_context: click.Context, _: click.Parameter, paths: Any) -> tuple[str, ...]:
    """The callback of an argument that takes several files."""
    return tuple(expand_wildcards(paths))


def _number(text: str) -> Decimal | None:
    text = text.strip()
    try:
        number = Decimal(text.replace(",", "") if _GROUPED.fullmatch(text) else text)
    except InvalidOperation:
        return None
    return number if number.is_finite() and abs(number.adjusted()) < 1000 else None


class Count(_ParamType):
    """A whole number from `low` to `high`: 1000000, 1,000,000, 1_000_000 or 1e6."""

    name = "n"

    def __init__(self, low: int = 1, high: int = LARGEST) -> None:
        self._low, self._high = low, high

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        number = _number(str(value))
        if number is None or number != number.to_integral_value():
            self.fail(f"{value!r} is not a whole number, such as 5000 or 1e9", param, ctx)
        if not self._low <= number <= self._high:
            self.fail(f"{value} is not from {self._low} to {self._high:,}", param, ctx)
        return int(number)


class _Rate(_ParamType):
    """A chance above 0 and below 1: 0.01, 1e-2 or 1%."""

    name = "rate"

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        text = str(value).strip()
        number = _number(text.removesuffix("%"))
        if number is None:
            self.fail(f"{value!r} is not a rate, such as 0.01, 1e-6 or 1%", param, ctx)
        rate = float(number / 100 if text.endswith("%") else number)  # so 0.7% is 0.007 exactly
        if not 0 < rate < 1:
            self.fail(f"a rate is above 0 and below 1 (100%), not {value}", param, ctx)
        return rate


class _Size(_ParamType):
    """A number of bytes: 4096, 1.5GB (powers of 1000) or 512MiB (powers of 1024)."""

    name = "size"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        match = _SIZE.fullmatch(re.sub("b$", "B", str(value).strip()))
        number = _number(match[1]) if match else None
        if match is None or number is None:
            self.fail(f"{value!r} is not a size, such as 4096, 1GB or 512MiB", param, ctx)
        if match[2]:
            number *= (1024 if match[3] else 1000) ** (1 + "KMGTP".index(match[2].upper()))
        if not 1 <= number <= LARGEST:
            self.fail(f"{value} is not from 1 to {LARGEST:,} bytes", param, ctx)
        return int(number)


COUNT, SEED, RATE, SIZE = Count(), Count(0), _Rate(), _Size()
