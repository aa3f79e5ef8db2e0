"""Which cases the vectors hold. spec/README.md describes their form."""

import json
import math
import struct

from . import compression, format, fuse, keys, refused, ribbon, rotating, scalable, sizing
from .structures import TABLES

SEEDS = [0, 1, 2**64 - 1]
# XXH3 branches after 0, 3, 8, 16, 128 and 240 bytes; within those, at each 32 and 16 bytes; and
# beyond them, at each stripe of 64 and block of 1,024.
BRANCHES = [0, 3, 8, 16, 32, 64, 96, *range(128, 241, 16), 256, 320, 1024, 1088, 2048, 4096]
LENGTHS = sorted({max(0, edge + step) for edge in BRANCHES for step in (-1, 0, 1)})


def word(number):
    return f"{number:016x}"


def integer(value):
    return {"int": str(value)}


def real(value):
    return {"float": struct.pack(">d", value).hex()}


def text(value):
    return {"text": value}


def tuple_of(*items):
    return {"tuple": list(items)}


def names(count):
    return [text(f"key{index}") for index in range(count)]


def integers(count):
    return [integer(index) for index in range(count)]


MISSING = {"missing": None}
UUID = {"uuid": "00112233445566778899aabbccddeeff"}
EXTREMES = [integer(value) for value in (0, 1, -1, -2, 2**61 - 1, 2**63 - 1, -(2**63))]
VALUES = [
    *map(text, ["", "a", "1", "alice", "a\0b", "\xe9", "e\u0301", "\u65e5\u672c", "\U0001f600"]),
    {"bytes": "eda080"},  # the lone surrogate U+D800
    {"bytes": "00"},
    {"bytes": UUID["uuid"]},
    *EXTREMES,
    *map(integer, [2**63, 2**64 - 1, 2**64, -(2**63) - 1, 10**40, -(10**40)]),
    *map(real, [-0.0, 1.0, 1.5, -0.1, 5e-324, 2.0**63, -(2.0**63), 1e308, math.inf, -math.inf]),
    {"float": "7ff8000000000000"},
    {"float": "fff0000000000001"},
    MISSING,
    UUID,
    tuple_of(),
    tuple_of(tuple_of()),
    tuple_of(text("ab"), text("c")),
    tuple_of(text("a"), text("bc")),
    tuple_of(*map(integer, [0, 1, -1, 255, 256])),
    tuple_of(real(1.0), real(0.5), MISSING, UUID, tuple_of({"pattern": 300})),
]
MORE_VALUES = [
    {"code_points": [0xD800]},
    {"code_points": [0x61, 0xD83D, 0xDE00, 0x1F600]},  # a pair of surrogates is not joined
    *map(integer, [2**120 - 1, 2**127, -(2**128) + 1, 2**128]),
    *({"decimal": each} for each in ("0.00", "12e3", "-1e40", "1.50", "0.1", "-0.10", "1.25e-400")),
    {"decimal": "4503599627370496.5"},  # one bit more than a binary64 number has
    *({"date": each} for each in ("0", "-86400", "1583020800")),
    *({"time": each} for each in ("0", "3723.000004", "86399.999999999")),
    *({"utc_time": each} for each in ("0", "-3600.5")),
    *({"datetime": each} for each in ("0", "-0.000001", "1583020800.000000001", "400000000000")),
    *({"instant": each} for each in ("0", "1583020800.5")),
    *({"duration": each} for each in ("0", "-1.5", "0.000000000000000001")),
    tuple_of({"date": "86400"}, {"decimal": "9.99"}, {"instant": "1"}),
]


def key_cases():
    for key in [*({"pattern": length} for length in LENGTHS), *VALUES, *MORE_VALUES]:
        for seed in SEEDS:
            case = {"key": key, "seed": word(seed), "digest": word(keys.digest(key, seed))}
            yield case | ({"encoding": keys.encode(key).hex()} if keys.is_tagged(key) else {})


def position_cases():
    shapes = {
        "bloom": [(1, 1), (5, 7), (9600, 7), (1000, 255), (6 * 10**9, 6)],
        "blocked": [(512, 8), (512 * 37, 8), (512 * 37, 16), (6 * 10**9, 16)],
        "counting": [(5, 7), (9600, 7)],
        "cuckoo_filter": [(1, 8), (19, 8), (1000, 13), (301, 31), (301, 56)],
        "cuckoo_set": [(8, 0), (1024, 7), (11, 2**53 - 1)],
    }
    for kind, each in shapes.items():
        sample = EXTREMES[1:4] if kind == "cuckoo_set" else [text("alice"), integer(-1), UUID]
        for shape in each:
            for key, seed in zip(sample, SEEDS, strict=True):
                is_set, positions = (
                    kind == "cuckoo_set",
                    [*TABLES[kind](shape, seed).positions(key)],
                )
                entry = {"fingerprint": word(positions.pop())} if kind == "cuckoo_filter" else {}
                yield {
                    "kind": kind,
                    "shape": shape,
                    "seed": word(seed),
                    "key": key,
                    **({} if is_set else {"digest": word(keys.digest(key, seed))}),
                    "positions": positions,
                    **entry,
                }


def shape_cases():
    targets = [(n, p) for n in (1, 10, 1000, 10**6, 10**9) for p in (0.7, 0.01, 0.001, 1e-6)]
    targets += [(2, 0.5), (43, 0.1), (100, 1e-7), (1, 1e-15), (10**9, 1e-10), (10**12, 0.01)]
    for kind in ("bloom", "blocked", "counting", "cuckoo_filter"):
        for n, p in targets:
            yield {"kind": kind, "capacity": n, "error_rate": p, "shape": sizing.shape(kind, n, p)}
    for n, p in [(1, 0.7), (1000, 0.01), (10**9, 1e-10)]:
        shape = scalable.next_stage(n, p, ())
        yield {"kind": "scalable", "capacity": n, "error_rate": p, "shape": shape}
        yield {"kind": "rotating", "capacity": n, "error_rate": p, "shape": rotating.shape(n, p)}
    for n in (1, 2, 3, 100, 11_500, 10**6, 10**9):
        for p in (0.004, 2**-8, 1e-9):
            yield {"kind": "fuse", "capacity": n, "error_rate": p, "shape": fuse.shape(n, p)}
    targets = [(n, p) for n in (1, 9, 1000, 10**6, 10**9) for p in (0.7, 0.5, 0.01, 2**-8, 1e-9)]
    for n, p in [*targets, (8, 0.01), (18 * 10**6, 1e-12), (1024, 2**-54 + 2**-64)]:
        yield {"kind": "ribbon", "capacity": n, "error_rate": p, "shape": ribbon.shape(n, p)}


def build(kind, add, seed, shape=None, capacity=None, error_rate=None):
    if kind == "fuse":
        return fuse.Fuse(add, error_rate, seed)
    if kind == "ribbon":
        return ribbon.Ribbon(add, error_rate, seed)
    if kind == "scalable":
        table = scalable.Scalable(capacity, error_rate, seed)
    elif kind == "rotating":
        table = rotating.Rotating(capacity, error_rate, seed)
    elif kind == "cuckoo_set":
        table = TABLES[kind]((8, 0), seed)
    else:
        table = TABLES[kind](shape or sizing.shape(kind, capacity, error_rate), seed)
    for key in add:
        table.add(key)
    return table


def file_case(kind, add, remove=(), *, seed=0, metadata=None, compress=False, **parameters):
    table, metadata = build(kind, add, seed, **parameters), metadata or {}
    for key in remove:
        table.remove(key)
    payload = table.payload()
    encoding, stored = compression.compress(payload) if compress else (0, payload)
    data = format.file(
        kind,
        table.shape,
        stored,
        seed=seed,
        metadata=format.pairs(metadata),
        encoding=encoding,
        decoded_size=len(payload),
        **{name: value for name, value in parameters.items() if name != "shape"},
    )
    return {
        "kind": kind,
        **parameters,
        "seed": word(seed),
        "metadata": metadata,
        "compress": compress,
        "add": add,
        "remove": remove,
        "absent": [key for key in map(integer, range(-20, -10)) if key not in table],
        "file": data.hex(),
    }


def file_cases():
    notes = {"z": "", "key.type": "text", "\uffff": "\xe9", "\U0001f600": "after U+FFFF"}
    for kind in ("bloom", "blocked", "counting", "cuckoo_filter"):
        yield file_case(kind, [], capacity=1, error_rate=0.5)
        yield file_case(kind, names(100), capacity=100, error_rate=0.01)
        yield file_case(kind, VALUES, capacity=50, error_rate=1e-6, seed=2**64 - 1, metadata=notes)
    yield file_case("bloom", integers(9), shape=(77, 3), seed=1)
    yield file_case("bloom", integers(9), shape=(64, 1), metadata={"fills the line": "x" * 26})
    # Positions that repeat, and counters that saturate.
    yield file_case("counting", integers(4) + names(1) * 20, names(1) * 19, shape=(21, 7))
    # Loads near 96%, which take chains of evictions; at 11 bits, slots straddle words.
    yield file_case("cuckoo_filter", integers(372), capacity=260, error_rate=0.05)
    yield file_case("cuckoo_filter", names(190), names(50), capacity=100, error_rate=0.0025)
    yield file_case("cuckoo_filter", names(2) * 7, names(2) * 2, capacity=10, error_rate=1e-15)
    yield file_case("cuckoo_set", [])
    yield file_case("cuckoo_set", EXTREMES, EXTREMES[1:2], seed=1, metadata=notes)
    # This seed also rehashes without growing.
    yield file_case("cuckoo_set", integers(100), integers(10), seed=1)
    yield file_case("scalable", [], capacity=1, error_rate=0.5)
    yield file_case("scalable", names(100), capacity=3, error_rate=0.01)
    yield file_case("scalable", VALUES, capacity=10, error_rate=1e-9, seed=1, metadata=notes)
    yield file_case("rotating", [], capacity=1, error_rate=0.5)
    # Repeats take the ring round twice, and every key is within the window at the end.
    yield file_case("rotating", names(9) * 4, capacity=11, error_rate=0.01)
    yield file_case("rotating", VALUES, capacity=50, error_rate=1e-9, seed=1, metadata=notes)
    yield file_case("fuse", [], error_rate=0.004)
    yield file_case("fuse", names(1) * 2, error_rate=0.004)
    yield file_case("fuse", names(300), error_rate=0.004)
    yield file_case("fuse", VALUES, error_rate=1e-9, seed=2**64 - 1, metadata=notes)
    # With this seed the first two attempts fail.
    yield file_case("fuse", integers(8), error_rate=1e-4, seed=4634)
    yield file_case("bloom", names(100), shape=(4800, 3), compress=True)
    yield file_case("bloom", [], capacity=1000, error_rate=0.01, compress=True)
    yield file_case("counting", names(20), capacity=100, error_rate=0.01, compress=True)
    # Too dense to gain, so it is stored raw.
    yield file_case("bloom", integers(40), shape=(128, 3), compress=True)
    yield file_case("ribbon", [], error_rate=0.01)
    yield file_case("ribbon", names(8) * 2, error_rate=0.01)  # the most that are listed
    yield file_case("ribbon", VALUES, error_rate=1e-12, seed=2**64 - 1, metadata=notes)
    yield file_case("ribbon", names(300), error_rate=0.7)  # narrow blocks take no words
    yield file_case("ribbon", integers(570), error_rate=0.1, seed=5)  # a layer and a list
    yield file_case("ribbon", integers(1100), error_rate=0.01, seed=0)  # two layers


def secret_cases():
    def with_secret(case, seed):
        derived = {"sip_key": seed.sip_key.hex(), "check": seed.check.hex()}
        return {"secret": seed.secret.hex(), **derived, **case}

    # The shortest secret, and one that is longer than a block of SHA-256.
    seeds = [keys.SecretSeed(0, bytes(range(16))), keys.SecretSeed(2**64 - 1, b"\xff\0" * 40)]
    # With its 9 bytes of tag and size, a string ends at each place in a word, and wraps round 256.
    patterns = [{"pattern": length} for length in (*range(17), 246, 247, 248, 1025)]
    for number, key in enumerate([*patterns, *VALUES, *MORE_VALUES]):
        seed = seeds[number % 2]
        case = {"key": key, "seed": word(seed), "digest": word(keys.digest(key, seed))}
        yield with_secret(case | {"encoding": keys.encode(key).hex()}, seed)
    for number, kind in enumerate(kind for kind in format.KINDS if kind != "cuckoo_set"):
        sized, seed = {} if kind in ("fuse", "ribbon") else {"capacity": 20}, seeds[number % 2]
        case = file_case(kind, names(10) + integers(10), error_rate=0.01, seed=seed, **sized)
        yield with_secret(case, seed)


def line(case):
    """Not every JSON parser rounds a decimal fraction correctly, so a rate also has its bits."""
    rate = {"error_rate_bits": real(case["error_rate"])["float"]} if "error_rate" in case else {}
    return json.dumps(case | rate)


def documents():
    """The text of each file, by its name: one case to a line."""
    groups = {
        "keys": key_cases,
        "positions": position_cases,
        "shapes": shape_cases,
        "files": file_cases,
        "refused": refused.cases,
        "secrets": secret_cases,
    }
    return {
        f"{name}.json": "[\n" + ",\n".join(map(line, cases())) + "\n]\n"
        for name, cases in groups.items()
    }
