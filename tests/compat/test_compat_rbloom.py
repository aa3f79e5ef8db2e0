"""Our rbloom beside the real one: the same calls give the same answers and bytes."""

import copy
import inspect
import operator
import os
import pickle
import weakref
from decimal import Decimal

import numpy as np
import pytest
from comparing import filled, outcome, stable_hash
from hypothesis import given, settings
from hypothesis import strategies as st

from systems import posix
from veribloom import FormatError

KEYS = st.integers(-3, 30) | st.integers() | st.text(max_size=3)
KEYS |= st.sampled_from([None, 1.0, 0.5, b"a", (1, "a"), [], 2**127, -(2**127), np.int64(4)])
METHODS = ["update", "union", "intersection", "intersection_update", "issubset", "issuperset"]
OPERATORS = [getattr(operator, name) for name in "or_ and_ ior iand eq ne lt le gt ge".split()]
CALLS = st.sampled_from([*METHODS, *OPERATORS, "add", "in", "many", "clear", "copy", "swap"])
FORMS = st.sampled_from([list, tuple, iter, "other", "other", "both"])
HISTORIES = st.lists(st.tuples(CALLS, FORMS, st.lists(KEYS, max_size=12)), max_size=15)


def itself(key):
    return key


def step(pair, call, form, keys):
    first, second = pair
    others = [second] if form == "other" else [keys, second] if form == "both" else [form(keys)]
    if call == "add":
        return [outcome(first.add, key) for key in keys]
    if call == "in":
        return [outcome(operator.contains, first, key) for key in keys]
    if call == "many":
        ours = hasattr(first, "contains_many")
        return first.contains_many(keys).tolist() if ours else [key in first for key in keys]
    if call == "swap":
        return pair.reverse()
    if callable(call):
        result = call(first, others[0])
    else:
        result = getattr(first, call)(*others[: 0 if call in ("clear", "copy") else 2])
    if type(result) is type(first) and result is not first:
        pair[1] = result
    return (result is first) if type(result) is type(first) else result


def state(f):
    bits = outcome(f.save_bytes), [key in f for key in range(30)]
    return bits, repr(f), repr(f.approx_items), bool(f), f.size_in_bits, f.hash_func


@pytest.mark.parametrize("hash_func", [hash, stable_hash, itself])
@pytest.mark.parametrize("shape", [(1, 0.9), (9, 0.6), (2, 0.3), (20, 0.01), (300, 1e-9)])
@settings(max_examples=12)
@given(history=HISTORIES)
def test_histories(bloom, their_bloom, shape, hash_func, history):
    mine, real = ([cls(*shape, hash_func) for _ in "ab"] for cls in (bloom, their_bloom))
    for each in history:
        assert outcome(step, mine, *each) == outcome(step, real, *each)
        assert list(map(state, mine)) == list(map(state, real))


@settings(max_examples=200)
@given(st.integers(1, 10**5), st.floats(0, 1) | st.integers(1, 1074).map(lambda k: 2.0**-k))
def test_shapes(bloom, their_bloom, items, rate):
    def shape(cls):
        data = cls(items if rate > 1e-9 else items % 99 + 1, rate, itself).save_bytes()
        return data[:8], len(data), bloom.load_bytes(data, itself).size_in_bits

    assert outcome(shape, bloom) == outcome(shape, their_bloom)


@pytest.mark.parametrize(
    "expression",
    [
        *(f"B({n}, 0.1)" for n in ("0", "-1", "2**64", "1.0", "True", "'1'", "np.int8(9)")),
        *(f"B(9, {p})" for p in ("0", "1", "-0.1", "'0.1'", "None", "float('nan')", "D('0.1')")),
        *("B()", "B(1)", "B(1, 0.1, 3)", "B(1, 0.1, None, 1)", "B(1, 0.1, None).hash_func"),
        *("B(9, 0.1, x=1)", "B(9, 0.1, expected_items=9)", "B.__new__(B, 9, 0.1)"),
        "B(hash_func=h, false_positive_rate=0.1, expected_items=9).save_bytes()",
        *("b == 1", "b != 1", "b < 1", "b | {1}", "{1} & b", "hash(b)", "len(b)", "iter(b)"),
        *("b == B(99, 0.1)", "b | B(9, 0.1, h)", "b.update(B(9, 0.01))", "b.issubset(1)"),
        *("b.update(1)", "b.update('abc'), 'c' in b", "b.update(b, [1], b), b", "b.union() == b"),
        *("b.intersection_update(b, [2]), b", "b.__init__(1), b", "b.add(o=1)", "b.save_bytes()"),
        *("pickle.dumps(b)", "copy.copy(b)", "weakref.ref(b)", "type('Sub', (B,), {})"),
        *("setattr(b, 'x', 1)", "setattr(b, 'hash_func', h)", "b.save('unwritten')", "B.__name__"),
        *("B.load_bytes(bytes(16), hash)", "B.load_bytes(bytes(16), None)", "B.load_bytes('', h)"),
        *("B.load_bytes(hash_func=h, bytes=bytes(16))", "B.load_bytes(bytes(8), h)"),
        *("B.load('absent', h)", "B.load('absent', hash)", "B.load(0, h)", "B.load('.', h)"),
        *("B(9, 0.1, h).save('absent/f')", "B(9, 0.1, h).save(1)", "B.load_bytes(bytes(9), h, 1)"),
    ],
)
def test_odd_calls(bloom, their_bloom, expression, tmp_path, monkeypatch):
    def run(cls):
        names = {"B": cls, "b": filled(cls(9, 0.1), [2, 3]), "h": stable_hash, "D": Decimal}
        names |= {module.__name__: module for module in (copy, pickle, weakref)} | {"np": np}
        return repr(outcome(eval, expression, names))

    monkeypatch.chdir(tmp_path)
    assert run(bloom) == run(their_bloom)
    assert os.listdir() == []


def test_a_filter_is_one_object_and_no_buffer(bloom, their_bloom):
    def run(kind):
        shards = np.array([kind(100, 0.01) for _ in range(4)], dtype=object)
        return (
            shards.shape,
            outcome(memoryview, shards.flat[0]),
            hasattr(kind(9, 0.1), "__module__"),
        )

    assert run(bloom) == run(their_bloom)


def test_the_interface(bloom, their_bloom):
    def parameters(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    mine, real = bloom(9, 0.1), their_bloom(9, 0.1)
    public = {name for name in dir(real) if not name.startswith("_")}
    assert {name for name in dir(mine) if not name.startswith("_")} == public | {"contains_many"}
    assert parameters(bloom) == parameters(their_bloom)
    for name in public - {"hash_func", "size_in_bits", "approx_items"}:
        assert parameters(getattr(mine, name)) == parameters(getattr(real, name))


@pytest.mark.parametrize("hash_func", [hash, stable_hash])
@pytest.mark.parametrize(
    "keys",
    [
        [i if i % 70 else (i,) for i in range(-300, 300)],
        tuple(f"key {i}" for i in range(300)),
        *(set(range(300)), range(5000), np.arange(-150, 150), np.arange(300).astype(str)),
        *(np.arange(300, dtype=np.float32) / 3, np.arange(300).astype(object)),
    ],
    ids=range(8),
)
def test_long_batches(bloom, their_bloom, hash_func, keys):
    mine, real = bloom(400, 0.05, hash_func), their_bloom(400, 0.05, hash_func)
    mine.update(keys)
    real.update(keys)
    assert state(mine) == state(real)
    assert mine.contains_many(keys).tolist() == [True] * len(keys)
    assert mine.contains_many(range(3000)).tolist() == [key in real for key in range(3000)]
    assert outcome(mine.contains_many, "abc") is TypeError
    assert outcome(mine.update, np.zeros((300, 2), int)) is (
        TypeError if hash_func is hash else None
    )


@pytest.mark.parametrize("items", [9, 100_000])
def test_each_reads_the_others_file(bloom, their_bloom, items, tmp_path):
    for writer, reader in [(bloom, their_bloom), (their_bloom, bloom)]:
        saved = filled(writer(items, 0.01, stable_hash), "abc")
        saved.save(tmp_path / "f")
        for loaded in (
            reader.load(tmp_path / "f", stable_hash),
            reader.load_bytes(saved.save_bytes(), stable_hash),
        ):
            assert state(loaded) == state(saved)
            assert loaded == filled(reader(items, 0.01, stable_hash), "abc")


@pytest.mark.parametrize(
    "data",
    [b"", b"\7" + bytes(6), b"\1" + bytes(7), b"\11" + bytes(8), b"\0\0\1" + bytes(70_000)],
    ids=range(5),
)
def test_an_impossible_file_is_refused(bloom, data, tmp_path):
    (tmp_path / "f").write_bytes(data)
    for load, source in [(bloom.load_bytes, data), (bloom.load, tmp_path / "f")]:
        with pytest.raises(FormatError, match="rbloom filter has"):
            load(source, stable_hash)


@posix
def test_a_failed_save_leaves_the_old_file_whole(bloom, tmp_path):
    resource = pytest.importorskip("resource")
    old = filled(bloom(1000, 0.01, stable_hash), range(1000))
    new = filled(bloom(1000, 0.01, stable_hash), range(1000, 2000))
    old.save(tmp_path / "old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (600, limits[1]))  # half of the file
    try:
        results = [outcome(new.save, tmp_path / name) for name in ("old", "new")]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert results == [OSError, OSError]
    assert (tmp_path / "old").read_bytes() == old.save_bytes()
    assert os.listdir(tmp_path) == ["old"]


@posix
def test_saving_over_a_longer_file_and_through_a_pipe(bloom, tmp_path):
    f = filled(bloom(9, 0.01, stable_hash), "abc")
    (tmp_path / "f").write_bytes(bytes(999))
    f.save(tmp_path / "f")
    assert (tmp_path / "f").read_bytes() == f.save_bytes()
    reader, writer = os.pipe()
    f.save(f"/dev/fd/{writer}")
    os.close(writer)
    assert bloom.load(f"/dev/fd/{reader}", stable_hash) == f
    os.close(reader)


def test_batches_in_a_large_filter(fast, their_bloom):
    mine, real = (cls(4_000_000, 0.01) for cls in (fast.rbloom.Bloom, their_bloom))
    keys = list(range(-200, 200))
    mine.update(keys)
    assert mine == filled(fast.rbloom.Bloom(4_000_000, 0.01), keys)
    assert mine.approx_items == filled(real, keys).approx_items


@pytest.mark.parametrize("items", [2**56, 2**63 - 1, 2**64 - 1])
def test_a_filter_beyond_memory_is_an_error(bloom, items):
    """rbloom ends the process."""
    assert outcome(bloom, items, 1e-3) is MemoryError
