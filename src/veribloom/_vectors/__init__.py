"""The spec's test vectors (spec/README.md), and a check of a backend against them.

Imports: the reference.
"""

import json
import struct
import uuid
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import partial
from importlib.resources import files
from types import ModuleType
from typing import Any

import veribloom_reference
from veribloom_reference.model.canonical import DATE, SECOND, Temporal
from veribloom_reference.model.cells import Fields, Words
from veribloom_reference.model.parameters import Header
from veribloom_reference.model.times import as_python
from veribloom_reference.structures import memory
from veribloom_reference.structures.static import StaticFilter

Case = dict[str, Any]
Claims = Iterator[tuple[str, bool]]  # what was compared, and whether it matched

# A vector's `kind` is the name of its structure's module, such as "cuckoo_set".
CLASS_NAMES = {
    cls.__module__.rpartition(".")[2]: cls.__name__
    for cls in veribloom_reference._backend._classes.values()
}

_SORTS = ("date", "time", "utc_time", "datetime", "instant", "duration")


def _time(tag: int, seconds: str) -> object:
    return as_python(Temporal(tag, int(Fraction(seconds) * SECOND)))


_KEY_FORMS: dict[str, Callable[[Any], object]] = {
    "bytes": bytes.fromhex,
    "pattern": lambda length: bytes(index % 251 for index in range(length)),
    "text": str,
    "code_points": lambda points: "".join(map(chr, points)),
    "decimal": Decimal,
    **{name: partial(_time, sort) for sort, name in enumerate(_SORTS, DATE)},
    "int": int,
    "float": lambda word: struct.unpack(">d", bytes.fromhex(word))[0],
    "uuid": uuid.UUID,
    "missing": lambda _: None,
    "tuple": lambda items: tuple(map(decode_key, items)),
}


def read(group: str) -> list[Case]:
    """The cases of one group: keys, positions, shapes, files, refused or secrets."""
    cases: list[Case] = json.loads(files(__name__).joinpath(f"{group}.json").read_bytes())
    return cases


def decode_key(key: Case) -> object:
    """The Python value of a key in its JSON form."""
    ((form, value),) = key.items()
    return _KEY_FORMS[form](value)


def check(backend: ModuleType) -> dict[str, list[str]]:
    """For each group, one line for each way in which `backend` departs from its vectors."""
    groups = {
        "keys": _key,
        "positions": _positions,
        "shapes": _shape,
        "files": _file,
        "refused": _refusal,
        "secrets": lambda backend, case: (_file if "file" in case else _key)(backend, case),
    }
    return {group: list(_mismatches(backend, group, claims)) for group, claims in groups.items()}


def _mismatches(
    backend: ModuleType, group: str, claims: Callable[[ModuleType, Case], Claims]
) -> Iterator[str]:
    for number, case in enumerate(read(group), 1):
        where = f"{group}.json, case {number}"
        try:
            yield from (f"{where}: wrong {what}" for what, ok in claims(backend, case) if not ok)
        except Exception as error:  # a broken backend is a finding, whatever it raises
            yield f"{where}: {type(error).__name__}: {error}"


def _seeds(case: Case) -> dict[str, Any]:
    secret = bytes.fromhex(case["secret"]) if "secret" in case else None
    return {"seed": int(case["seed"], 16), "secret": secret}


def _key(backend: ModuleType, case: Case) -> Claims:
    """No public call returns a digest, but 8 positions among 4,096 bits tell it from others."""
    key, seeds = decode_key(case["key"]), _seeds(case)
    expected = veribloom_reference.BloomFilter.from_shape(4096, 8, **seeds)
    expected._try_add(int(case["digest"], 16))
    single, batch = (backend.BloomFilter.from_shape(4096, 8, **seeds) for _ in range(2))
    single.add(key)
    batch.update([key])
    yield "digest in add", single == expected
    yield "digest in update", batch == expected
    yield "digest in a lookup", key in single and single.contains_many([key]).all()


def _positions(backend: ModuleType, case: Case) -> Claims:
    kind, key, positions = case["kind"], decode_key(case["key"]), case["positions"]
    if kind == "cuckoo_set":
        for home in positions:
            structure = _empty(backend, case)
            Words(structure._payload)[home] = structure._digest(key)
            yield "home", key in structure
        return
    structure = _empty(backend, case)
    structure.add(key)
    if kind == "cuckoo_filter":
        structure.add(key)  # the second copy goes to the emptier bucket
        fingerprint = int(case["fingerprint"], 16)
        slots = Fields(Words(structure._payload), case["shape"][1])
        yield "entry", all(slots[4 * bucket] == fingerprint for bucket in positions)
    else:
        width, payload = 4 if kind == "counting" else 1, structure._payload
        cells = (payload[index * width // 8] >> (index * width % 8) for index in positions)
        yield "positions", all(cell % 2**width for cell in cells)


def _empty(backend: ModuleType, case: Case) -> Any:
    """An empty structure of any shape. A large one costs only the pages that are written."""
    cls, shape = getattr(backend, CLASS_NAMES[case["kind"]]), tuple(case["shape"])
    header = Header(cls._KIND, shape, int(case["seed"], 16), None, None, {})
    return cls._restore(header, memory.allocate(cls._payload_size(shape)))


def _shape(backend: ModuleType, case: Case) -> Claims:
    cls = getattr(backend, CLASS_NAMES[case["kind"]])
    yield "shape", list(cls._shape_for(case["capacity"], case["error_rate"])) == case["shape"]


def _file(backend: ModuleType, case: Case) -> Claims:
    added, removed, absent = (
        [*map(decode_key, case[name])] for name in ("add", "remove", "absent")
    )
    data = bytes.fromhex(case["file"])
    built = _build(backend, case, added)
    if removed:
        built.remove_many(removed)
    built.metadata = case["metadata"]
    yield "bytes", data == (built.to_bytes(compress=True) if case["compress"] else built.to_bytes())

    loaded = backend.from_bytes(data, secret=_seeds(case)["secret"], apply_key_rule=False)
    live = [key for key in added if added.count(key) > removed.count(key)]
    yield "contents when loaded", loaded == built and loaded.metadata == case["metadata"]
    yield "answer for a key", all(key in loaded for key in live)
    yield "answer for an absent key", not any(key in loaded for key in absent)


def _refusal(backend: ModuleType, case: Case) -> Claims:
    try:
        backend.from_bytes(bytes.fromhex(case["file"]))
    except veribloom_reference.FormatError:
        return
    yield f"acceptance of a file with the fault '{case['fault']}'", False


def _build(backend: ModuleType, case: Case, keys: list[object]) -> Any:
    cls, seeds = getattr(backend, CLASS_NAMES[case["kind"]]), _seeds(case)
    if case["kind"] == "cuckoo_set":
        return cls(keys, seed=seeds["seed"])
    if issubclass(cls, StaticFilter):
        return cls(keys, case["error_rate"], **seeds)
    if "shape" in case:
        structure = cls.from_shape(*case["shape"], **seeds)
    else:
        structure = cls(case["capacity"], case["error_rate"], **seeds)
    structure.update(keys)
    return structure
