"""`audit file`: checks one stored filter.

Imports: `audit.report`, `compat` and the reference.
"""

import math
import os
import random
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from veribloom_reference import (
    BlockedBloomFilter,
    FormatError,
    RotatingBloomFilter,
    ScalableBloomFilter,
)
from veribloom_reference.format import container
from veribloom_reference.runtime.sharded import ShardedFilter
from veribloom_reference.structures import memory
from veribloom_reference.structures.fill import (
    blocked_limit,
    classic_limit,
    is_overfull,
    ones_limit,
)
from veribloom_reference.structures.filters import Filter

from ..report import Finding, Report, Result, Value

if TYPE_CHECKING:
    from veribloom.compat.pybloom_live.stored import Stored

PROBES = 100_000
SHOWN = 5  # missing keys
CHECKED = "The header, every length and the checksum are right."
UNCLOSED = "The file is open elsewhere, or was not closed: only its header has a checksum."
STREAMED = (
    "The header and every length are right. So is the checksum, unless this is a shared file that "
    "was not closed, and has none for its cells: give its path to find out."
)


def damaged(path: str, problem: str) -> Report:
    skipped = (
        Result(law, notes=["The file does not load."], checked=False)
        for law in ("invariants", "no-false-negatives", "rate-kept")
    )
    return Report(f"Audit of {path}", [Result("integrity", [Finding(problem)]), *skipped])


def loaded(path: str, structure: Any, batches: Iterable[Any] | None) -> Report:
    """`structure` has passed the checks of `load`, which include its invariants."""
    if isinstance(structure, ShardedFilter):  # but `load` has read none of its cells
        try:
            structure.check_invariants()
        except FormatError as error:
            return damaged(path, str(error))
    facts: dict[str, Value] = {"structure": repr(structure), "bytes of cells": structure.nbytes}
    results = [
        Result("integrity", notes=[_integrity(path, structure)]),
        Result("invariants"),
        _presence(structure.contains_many, batches, facts),
        _rate(structure, facts),
    ]
    return Report(f"Audit of {path}", results, facts)


def pybloom(
    path: str, stored: "Stored", contains_many: Callable[[Any], Any], batches: Iterable[Any] | None
) -> Report:
    """`contains_many` takes the batches' keys."""
    name, nbytes = map(stored.facts().get, ("class", "nbytes"))
    facts: dict[str, Value] = {"structure": f"pybloom-live's {name}", "bytes of cells": nbytes}
    note = "The header and every length are right. The format has no checksum to show altered bits."
    results = [
        Result("integrity", notes=[note]),
        Result("invariants", list(map(Finding, stored.oddities()))),
        _presence(contains_many, batches, facts),
        _judged(stored.structure, stored.current_error_rate, _pybloom_excess(stored), facts),
    ]
    return Report(f"Audit of {path}", results, facts)


def _integrity(path: str, structure: Any) -> str:
    if isinstance(structure, ShardedFilter) or structure._KIND not in container.SHARED_KINDS:
        return CHECKED
    if path == "-" or not os.path.isfile(path):  # it cannot be read again
        return STREAMED
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        return CHECKED if container.read_layout(file.read, size).closed_size == size else UNCLOSED


def _presence(
    contains_many: Callable[[Any], Any], batches: Iterable[Any] | None, facts: dict[str, Value]
) -> Result:
    total, missing, examples = 0, 0, list[bytes]()
    for batch in batches or ():
        absent = ~contains_many(batch.keys)
        total, missing = total + len(absent), missing + int(absent.sum())
        if absent.any() and len(examples) < SHOWN:
            examples += batch.select(absent).split(b"\n", SHOWN)[:-1]
    if not total:
        why = "It needs --keys." if batches is None else "The input holds no keys."
        return Result("no-false-negatives", notes=[why], checked=False)
    facts.update({"keys checked": total, "keys missing": missing})
    shown = ", ".join(repr(line[:100].decode(errors="replace")) for line in examples[:SHOWN])
    finding = Finding(f"{missing:,} of {total:,} keys are absent, such as {shown}")
    return Result("no-false-negatives", [finding] if missing else [])


def _rate(structure: Any, facts: dict[str, Value]) -> Result:
    if not isinstance(structure, Filter | ShardedFilter):
        return Result("rate-kept", notes=["An exact set has no false positives."], checked=False)
    excess = _overfull(structure.capacity) if _is_beyond_chance(structure) else None
    return _judged(structure, structure.current_error_rate, excess, facts)


def _judged(structure: Any, rate: float, excess: str | None, facts: dict[str, Value]) -> Result:
    """`excess` says why a rate above the target is no accident."""
    target, draw = structure.error_rate, random.Random(0)
    hits = int(structure.contains_many([draw.randbytes(16) for _ in range(PROBES)]).sum())
    facts.update({"target rate": target, "actual rate": rate, "measured rate": hits / PROBES})
    notes = [f"The actual rate follows from the cells; {hits:,} of {PROBES:,} random keys pass."]
    if target is None:
        return Result("rate-kept", notes=[*notes, "It states no target."], checked=False)
    if rate <= target:
        return Result("rate-kept", notes=notes)
    if excess is None:
        notes.append("That is above the target, by no more than chance allows at its capacity.")
        return Result("rate-kept", notes=notes)
    message = f"its rate is {rate:.3g}, for a target of {target:g}: {excess}"
    return Result("rate-kept", [Finding(message)], notes)


def _overfull(capacity: int | None) -> str:
    return f"more than chance allows at its capacity of {capacity or 0:,}"


def _pybloom_excess(stored: "Stored") -> str | None:
    for stage, ones in zip(stored.stages, stored.ones, strict=True):
        # It admits one key too many. The second covers slices filling faster than one array would.
        if sum(ones) > classic_limit(stage.num_bits, stage.num_slices, int(stage.capacity) + 2):
            return _overfull(stored.structure.capacity)
    expected = stored.expected_error_rate
    if len(stored.stages) > 1 and expected > stored.structure.error_rate:
        return f"the rates of its {len(stored.stages)} stages add up, to {expected:.3g} on average"
    return None


def _sharded_limit(sharded: ShardedFilter) -> int:
    """For all the shards together, since chance puts many a shard past its own capacity."""
    shard, count = sharded._shard(0), sharded.num_shards
    num_cells, num_hashes = shard._shape
    if shard._KIND == BlockedBloomFilter._KIND:
        return blocked_limit(count * num_cells, num_hashes, sharded.capacity)
    # A key's positions share a shard, so the whole key is one choice.
    hit = -math.expm1(num_hashes * math.log1p(-1 / num_cells)) / count
    return ones_limit(count * num_cells, sharded.capacity, num_hashes, hit)


def _is_beyond_chance(structure: Filter | ShardedFilter) -> bool:
    if isinstance(structure, ShardedFilter):
        shards: Iterable[Any] = map(structure._shard, range(structure.num_shards))
        return sum(shard._cells_in_use() for shard in shards) > _sharded_limit(structure)
    if isinstance(structure, ScalableBloomFilter):
        return any(
            memory.count_ones(bits) > classic_limit(8 * len(bits), num_hashes, num_keys)
            for bits, num_hashes, num_keys in structure._stages()
        )
    if isinstance(structure, RotatingBloomFilter):
        num_bits, num_hashes, _ = structure._shape
        fills = structure._fills()
        return any(ones > classic_limit(num_bits, num_hashes, adds) for ones, adds in fills)
    # A static filter's rate is set by the width of its fingerprints, and not by chance.
    return not hasattr(structure, "add") or is_overfull(structure)
