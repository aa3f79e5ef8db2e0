"""`veribloom verify`: whether the installed build gives the right bytes on this machine.

Imports: `audit.report`, `_vectors` and the backends.
"""

import platform
import random
from collections.abc import Callable, Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

import veribloom
import veribloom_reference
from veribloom import _vectors

from ..report import Finding, Report, Result

SHOWN = 10  # mismatches in one result
# Each side of every length at which XXH3 takes another branch.
LENGTHS = (0, 1, 3, 4, 8, 9, 16, 17, 32, 33, 64, 65, 96, 97, 128, 129, 240, 241, 1024, 1025)
RATES = (0.02, 1e-6)  # narrow and wide fingerprints, and both blocked layouts
SEED = 2**63 + 1


def verify(progress: Callable[[str], object]) -> Report:
    progress("the reference")
    results = [_against_vectors("reference", veribloom_reference)]
    try:
        fastpath, simd = map(import_module, ("veribloom_fastpath", "veribloom_fastpath.simd"))
    except ImportError as error:
        results.append(Result("fastpath", notes=[f"It is not installed: {error}"], checked=False))
    else:
        expected = dict(_outcomes(veribloom_reference))
        for level in simd.LEVELS:
            name = f"backends-agree: {level}"
            if level not in simd.available():
                why = "This processor or this build lacks the instruction set."
                results.append(Result(name, notes=[why], checked=False))
                continue
            progress(f"the fast path, {level}")
            with simd.use(level):
                results.append(_against_vectors(level, fastpath))
                unlike = (case for case, got in _outcomes(fastpath) if got != expected.get(case))
                results.append(_result(name, [f"{case} differ" for case in unlike], len(expected)))
    facts = {
        "backend in use": veribloom.BACKEND,
        "python": f"{platform.python_implementation()} {platform.python_version()}",
        "machine": f"{platform.system()} {platform.machine()}",
    }
    return Report(f"veribloom {veribloom.__version__}", results, facts)


def _against_vectors(name: str, backend: ModuleType) -> Result:
    groups = _vectors.check(backend)
    mismatches = [line for lines in groups.values() for line in lines]
    return _result(f"vectors: {name}", mismatches, sum(len(_vectors.read(g)) for g in groups))


def _result(name: str, mismatches: list[str], cases: int) -> Result:
    note = f"{cases:,} cases, {len(mismatches):,} mismatches" if mismatches else f"{cases:,} cases"
    return Result(name, [Finding(line) for line in mismatches[:SHOWN]], [note])


def _batches() -> dict[str, Any]:
    """Keys for each way into the C code. The sizes leave a part-filled vector at the end."""
    draw = random.Random(0)
    words = np.frombuffer(draw.randbytes(8 * 602), dtype=np.int64)
    texts = [draw.randbytes(n).hex()[:n] for n in LENGTHS] + [f"é{n}" for n in range(150)]
    return {
        "int64": words[:301],
        "strided int32": words.view(np.int32)[::4],
        "a list of integers": [0, -1, 2**63 - 1, -(2**63), *words[:67].tolist()],
        "float64": words[:131] / 2**60,
        "a list of strings": texts,
        "an array of strings": np.array(texts[:14] + texts[-53:]),
        "a mixed list": [None, 1.5, 2**64, (1, "a"), True, *map(draw.randbytes, LENGTHS)],
    }


def _outcomes(backend: ModuleType) -> Iterator[tuple[str, object]]:
    """The bytes and answers of each structure, under the names of the cases."""
    for batch, keys in _batches().items():
        for name in _vectors.CLASS_NAMES.values():
            exact = name == "CuckooIntSet"
            if exact and "int" not in batch:
                continue
            for rate in (None,) if exact else RATES:
                try:
                    outcome = _exercise(getattr(backend, name), rate, keys)
                except Exception as error:  # it equals no other outcome, so it is reported
                    outcome = [error]
                case = f"the results of {name} on {batch}"
                yield case if exact else f"{case} at {rate}", outcome


def _exercise(cls: Any, rate: float | None, keys: Any) -> list[object]:
    half = len(keys) // 2
    if rate is None:
        structure = cls(keys[:half], seed=SEED)
    elif not hasattr(cls, "add"):
        structure = cls(keys[:half], rate, seed=SEED)
    else:
        structure = cls(half + 3, rate, seed=SEED)
        structure.update(keys[:half])
        for key in keys[-3:]:
            structure.add(key)
    outcome = [
        structure.to_bytes(),
        structure.contains_many(keys).tolist(),
        [key in structure for key in keys[::8]],
    ]
    if hasattr(cls, "remove_many"):
        structure.remove_many(keys[: half // 2])
        outcome.append(structure.to_bytes())
    if hasattr(cls, "issubset"):
        other = cls(half + 3, rate, seed=SEED)
        other.update(keys[half:])
        outcome += [(structure | other).to_bytes(), (structure & other).to_bytes()]
    return outcome
