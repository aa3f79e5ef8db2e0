"""The unit in which to read INT96 timestamps. pyarrow has none that holds them all."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from .leaves import MAX_MILLISECONDS, int96_slices, ticks, wraps


def exact_unit(source: object, metadata: Any, paths: Sequence[str] | None, name: str) -> str:
    """Microseconds, as in Spark, unless a value is finer. No `paths` stands for every column."""
    leaves = [
        number
        for number, leaf in enumerate(metadata.schema)
        if leaf.physical_type == "INT96" and (paths is None or leaf.path in paths)
    ]
    units = {"us", "ns"}
    for group, number in product(range(metadata.num_row_groups), leaves):
        for fine, rough in int96_slices(source, metadata, group, number):
            nanoseconds, milliseconds = ticks(fine), ticks(rough)
            rest = (nanoseconds - milliseconds * 10**6) % 1000  # exact, since both wrap alike
            if rest.any() or abs(milliseconds).max() >= 1000 * MAX_MILLISECONDS:
                units.discard("us")
            # Before 1970, older pyarrow stored a negative time of day, which only ns reads right.
            negative = (nanoseconds < 0) & (nanoseconds % 1000 == 0) & (rest == 2**64 % 1000)
            if (wraps(rough) & ~negative).any():
                units.discard("ns")
    if not units:
        raise ValueError(
            f"{name} has INT96 timestamps that pyarrow cannot read exactly: nanoseconds reach only "
            "from 1677 to 2262, and microseconds would alter some. Store them in microseconds"
        )
    return "us" if "us" in units else "ns"
