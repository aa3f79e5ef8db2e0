"""Our pybloom-live beside the real one: the same calls give the same answers and bytes."""

import copy
import functools
import inspect
import operator
from decimal import Decimal
from fractions import Fraction
from unittest.mock import Mock, patch

import numpy as np
import pytest
from comparing import filled, outcome, written
from hypothesis import given, settings
from hypothesis import strategies as st

# A capacity and a rate for each hash function, with chunks of 2 bytes and of 4.
SHAPES = [
    *((20, 0.6, "xxh3_128"), (20, 0.01, "xxh3_128"), (20, 0.001, "sha1"), (20, 1e-4, "sha256")),
    *((20, 1e-6, "sha384"), (20, 1e-9, "sha512"), (20, 1e-30, "sha512"), (3, 1e-308, "sha512")),
    *((30_000, 0.1, "xxh3_128"), (30_000, 0.04, "sha1"), (30_000, 0.01, "sha256")),
    *((30_000, 0.001, "sha384"), (30_000, 2e-5, "sha512"), (30_000, 1e-6, "sha512")),
]


class Shouting(str):
    def encode(self, *arguments):
        return str.encode(self.upper(), *arguments)


class Unprintable:
    def __str__(self):
        raise KeyError


ODD = [None, True, 1.0, b"a", (1, "é"), [1], -(2**63), 2**63, "\ud800", "é" * 700, "a" * 1025]
ODD += [Shouting("a"), Unprintable(), np.int64(3), np.float32(0.1), Decimal("1.0"), "😀" * 256]
KEYS = st.integers(-9, 40) | st.integers() | st.text(max_size=70) | st.sampled_from(ODD)
CALLS = ["add", "unchecked", "in", "update", "contains_many", "copy", "or", "and", "swap", "clone"]
HISTORIES = st.lists(st.tuples(st.sampled_from(CALLS), st.lists(KEYS, max_size=9)), max_size=12)


def step(pair, call, keys):
    """Theirs has no batches, so it runs the loops that ours must equal."""
    first, second = pair
    batches = hasattr(first, "update")
    match call:
        case "add":
            return [outcome(first.add, key) for key in keys]
        case "unchecked":
            return [outcome(first.add, key, skip_check=True) for key in keys]
        case "in":
            return [outcome(operator.contains, first, key) for key in keys]
        case "update":
            first.update(keys) if batches else filled(first, keys)
        case "contains_many":
            return first.contains_many(keys).tolist() if batches else [k in first for k in keys]
        case "copy":
            pair[1] = first.copy()
        case "clone":
            pair[1] = copy.deepcopy(first)
        case "or":
            pair[0] = first | second
        case "and":
            pair[0] = first & second
        case "swap":
            pair.reverse()


def agree(make_ours, make_theirs, history):
    mine, real = [make_ours(), make_ours()], [make_theirs(), make_theirs()]
    for call, keys in history:
        assert outcome(step, mine, call, keys) == outcome(step, real, call, keys)
        assert [(len(f), f.count, f.capacity, written(f)) for f in mine] == [
            (len(f), f.count, f.capacity, written(f)) for f in real
        ]


@pytest.mark.parametrize(("capacity", "rate", "name"), SHAPES)
@settings(max_examples=8)
@given(history=HISTORIES)
def test_histories(ours, theirs, capacity, rate, name, history):
    assert ours.BloomFilter(capacity, rate).hashfn.__name__.endswith(name)
    agree(
        lambda: ours.BloomFilter(capacity, rate),
        lambda: theirs.BloomFilter(capacity, rate),
        history,
    )


@pytest.mark.parametrize("shape", [(1, 0.001, 2), (3, 0.005, 4), (2, 1e-7, 1), (30_000, 0.001, 4)])
@settings(max_examples=15)
@given(history=HISTORIES)
def test_scalable_histories(ours, theirs, shape, history):
    agree(
        lambda: ours.ScalableBloomFilter(*shape),
        lambda: theirs.ScalableBloomFilter(*shape),
        history,
    )


def test_growth_from_one_hash_function_to_another(fast, theirs):
    keys = [f"key {i % 9000}" for i in range(10_000)]
    mine, real = (m.ScalableBloomFilter(2000, 0.0011, 16) for m in (fast.pybloom_live, theirs))
    mine.update(keys)
    assert written(mine) == written(filled(real, keys))
    assert [stage.hashfn.__name__[8:] for stage in mine.filters] == ["sha1", "sha384"]
    others = [f"key {i}" for i in range(8000, 12_000)]
    assert mine.contains_many(others).tolist() == [key in real for key in others]


@pytest.mark.parametrize(("capacity", "rate", "name"), SHAPES[1:7] + SHAPES[10:13])
def test_the_hashes_in_c_at_every_length(fast, theirs, level, capacity, rate, name):
    """The positions that are expected come from hashlib and xxhash."""
    mine = fast.pybloom_live.BloomFilter(max(capacity, 3000), rate)
    real = theirs.BloomFilter(max(capacity, 3000), rate)
    text = "".join(chr(33 + i * i % 89) for i in range(5000))
    keys = [text[size % 7 :][:size] for size in [*range(560), 2032, 2033, 4900]]
    together = mine.copy()
    together.update(keys[::2] + keys[::-2])
    together.update(keys)
    mine._positions = None  # so only C can answer
    filled(mine, keys)
    assert written(mine) == written(filled(real, keys))
    assert together.bitarray == real.bitarray
    assert mine.contains_many(keys).all()


@pytest.mark.parametrize("width", [2**15 - 1, 2**15, 2**31 - 1, 2**31])
@pytest.mark.parametrize("slices", [1, 3])
def test_where_the_chunks_widen(ours, theirs, slices, width):
    mine = ours.BloomFilter(10)
    mine._setup(0.1, slices, width, 10, 0)
    mine.bitarray = type(mine.bitarray)(slices * width)  # its pages cost nothing until written
    hashes, _ = theirs.pybloom.make_hashfuncs(slices, width)
    for key in "abcd":
        positions = [i * width + within for i, within in enumerate(hashes(key))]
        assert key not in mine
        assert not mine.add(key)
        assert key in mine
        assert all(mine.bitarray[position] for position in positions)


ARGUMENTS = [0, -1, 1, 1.5, 1e3, True, "1", None, float("nan"), float("inf"), np.int64(7)]
RATES = [0, 1, -0.1, 1.1, 2, 0.5, 0.25, 2**-29, 1 - 2**-53, 5e-324, "1", None, float("nan")]


def facts(cls, *arguments):
    made = cls(*arguments)
    answers = [outcome(made.add, key) for key in range(5)]
    plain = {k: v for k, v in vars(made).items() if k not in ("make_hashes", "filters")}
    return repr(sorted(plain.items())), answers, outcome(written, made)


@pytest.mark.parametrize("name", ["BloomFilter", "ScalableBloomFilter"])
def test_odd_arguments(ours, theirs, name):
    for arguments in [(n, p) for n in ARGUMENTS for p in [*RATES, Fraction(1, 8), Decimal("0.1")]]:
        mine, real = (outcome(facts, getattr(m, name), *arguments) for m in (ours, theirs))
        assert mine == real, arguments


@given(st.integers(1, 10**6), st.floats(1e-12, 1, exclude_max=True))
def test_shapes(fast, theirs, capacity, rate):
    mine, real = fast.pybloom_live.BloomFilter(capacity, rate), theirs.BloomFilter(capacity, rate)
    assert (mine.num_slices, mine.bits_per_slice) == (real.num_slices, real.bits_per_slice)


@pytest.mark.parametrize("name", ["BloomFilter", "ScalableBloomFilter"])
def test_the_interface(ours, theirs, name):
    def parameters(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    mine, real = getattr(ours, name)(10), getattr(theirs, name)(10)
    assert parameters(type(mine)) == parameters(type(real))
    assert set(vars(mine)) == set(vars(real))
    for member in dir(real):
        if inspect.ismethod(getattr(real, member)) and not member.startswith("__"):
            assert parameters(getattr(mine, member)) == parameters(getattr(real, member))
        elif member.isupper():
            assert getattr(mine, member) == getattr(real, member)
        assert hasattr(mine, member)
    assert mine.add(key="a") is False
    assert outcome(mine.add) is outcome(mine.add, 1, 2, 3) is outcome(mine.add, 1, x=1) is TypeError
    assert outcome(iter, mine) is TypeError
    assert {mine: 1}[mine]


# -- Programs that reach inside. Each runs on both libraries, and returns what it saw.


def raises_its_capacity(library):
    f = library.BloomFilter(2)
    seen = [outcome(f.add, key) for key in range(5)]
    seen += [outcome(f.add, Unprintable())]
    f.capacity = 4
    seen += [outcome(f.add, key) for key in range(9)]
    f.count = 0.5
    return seen, f.add("a"), f.count, f.bitarray.tobytes()


def clears_and_shares_bits(library):
    f, g = filled(library.BloomFilter(99), "abc"), filled(library.BloomFilter(99), "xyz")
    f.bitarray.setall(False)
    seen = ["a" in f]
    g.bitarray = f.bitarray
    g.add("d")
    copy.copy(f).add("e")
    return seen, [key in each for key in "adex" for each in (f, g)]


def loads_in_place(library):
    f, g, h = (
        filled(library.BloomFilter(n), keys) for n, keys in [(9, "ab"), (99, "cd"), (50, "ef")]
    )
    f.__dict__.update(g.__dict__)
    seen = [key in f for key in "abcdef"]
    f.__dict__ = h.__dict__
    return seen, [key in f for key in "abcdef"], f.add("g"), len(h)


def brings_its_own_bitarray(library):
    f, stored = library.BloomFilter(99), filled(library.BloomFilter(99), "abc")
    f.add("z")
    f.bitarray = pytest.importorskip("bitarray").bitarray(endian="little")
    f.bitarray.frombytes(stored.bitarray.tobytes())
    other = filled(library.BloomFilter(99), "cx")
    del f.bitarray[f.num_bits :]
    combined = [written(each) for each in (f | other, f & other, other | f, f | f)]
    return [key in f for key in "abz"], f.add("d"), written(f), written(f.copy()), combined


def sets_attributes_itself(library):
    class Guarded(library.BloomFilter):
        def __setattr__(self, name, value):
            object.__setattr__(self, name, value)

    f = filled(Guarded(99), "ab")
    f.bitarray = f.bitarray | filled(library.BloomFilter(99), "cd").bitarray
    return f.add("e"), [key in f for key in "acez"], written(f)


def has_its_own_update(library):
    class Mixin:
        def update(self, text):
            return [self.add(word) for word in text.split()]

    class Words(library.BloomFilter, Mixin):
        pass

    class More(Words):
        pass

    return [kind(99).update("a b a") for kind in (Words, More)]


def flips_bits_in_place(library):
    f = filled(library.BloomFilter(99), "ab")
    bits = f.bitarray
    bits ^= filled(library.BloomFilter(99), "bc").bitarray
    seen = written(f)
    bits ^= bits
    return seen, written(f)


def replaces_its_bits_unseen(library):
    f, g = filled(library.BloomFilter(99), "ab"), filled(library.BloomFilter(99), "cd")
    attributes = vars(f)
    seen = ["a" in f]
    attributes["bitarray"] = g.bitarray
    seen += ["a" in f, "c" in f]
    object.__setattr__(f, "bitarray", library.BloomFilter(99).bitarray)
    return seen, "c" in f, f.add("e"), written(f)


def has_a_built_in_base(library):
    class Tagged(library.BloomFilter, dict):
        pass

    f = filled(Tagged(99), "ab")
    f["tag"] = 1
    return "a" in f, "tag" in f, f["tag"], written(f)


def patches_the_class(library):
    f = filled(library.ScalableBloomFilter(2), "abc")
    with patch.object(library.BloomFilter, "__contains__", lambda _, key: key == "z"):
        seen = ["a" in f, "z" in f]
    with patch.object(library.BloomFilter, "add") as add:
        seen += [f.add("d"), add.call_count]
    return seen, "a" in f, "d" in f, "z" in f


def gives_a_stage_its_own_hash(library):
    f = filled(library.ScalableBloomFilter(9), "ab")
    f.filters[0].make_hashes = lambda key: [len(key)] * f.filters[0].num_slices
    return [f.add(key) for key in ["x", "y", "zz"]], len(f), written(f)


def wraps_the_hash(library):
    f = filled(library.BloomFilter(99), "ab")
    hashes = f.make_hashes
    f.make_hashes = functools.wraps(hashes)(lambda key: hashes(key.lower()))
    return "A" in f, f.add("C"), written(f)


def shortens_its_bits(library):
    f = library.BloomFilter(2)
    f.bitarray = f.bitarray[:3]
    return outcome(f.add, "a"), len(f)


def brings_its_own_hash(library):
    f = filled(library.BloomFilter(99), "ab")
    f.make_hashes = lambda key: [len(key) % f.bits_per_slice] * f.num_slices
    return f.add([1, 2]), [3, 4] in f, "a" in f, written(f)


def subclasses(library):
    class Folding(library.BloomFilter):
        def __init__(self, *arguments, label="none"):
            super().__init__(*arguments)
            self.label = label

        def add(self, key, skip_check=False):
            return super().add(key.lower(), skip_check)

        def __contains__(self, key):
            return super().__contains__(key.lower())

    f = filled(Folding(99, label="mine"), "AB")
    outer = library.ScalableBloomFilter()
    outer.filters.append(f)
    seen = [outer.add(key) for key in "aBCcDd"]
    return seen, copy.deepcopy(f).label, type(f.copy()).__name__, written(outer)


def subclasses_the_scalable_one(library):
    class Exempting(library.ScalableBloomFilter):
        def __contains__(self, key):
            return key == "exempt" or super().__contains__(key)

        def __getstate__(self):
            return self.__dict__.copy()

    f = Exempting(2)
    seen = [f.add(key) for key in ["a", "b", "c", "exempt", "a"]]
    f.filters.pop(0)
    return seen, "a" in f, written(copy.deepcopy(f)), type(f | f).__name__


@pytest.mark.parametrize(
    "program",
    [
        *(raises_its_capacity, clears_and_shares_bits, loads_in_place, brings_its_own_bitarray),
        *(brings_its_own_hash, subclasses, subclasses_the_scalable_one, sets_attributes_itself),
        *(has_its_own_update, flips_bits_in_place, replaces_its_bits_unseen, has_a_built_in_base),
        *(patches_the_class, wraps_the_hash, shortens_its_bits, gives_a_stage_its_own_hash),
    ],
)
def test_programs_that_reach_inside(ours, theirs, program):
    assert program(ours) == program(theirs)


@pytest.mark.parametrize(
    "expression",
    [
        *("len(a), a.count(), a.count(0), a.count(True, 3, 40), a.any(), a.all()", "a.count(2)"),
        *("a.nbytes, a.padbits, a.tobytes(), a.to01(), a.tolist(), list(a), repr(a)", "a[50]"),
        *("a[0], a[-1], a[3:20], a[::-3], a[9:2]", "a | b, a & b, a ^ b, ~a, a.copy()", "a | 1"),
        *(
            "a == b, a != b, a == a.copy(), a == 1",
            "a | b[:8]",
            "hash(a)",
            "1 in a, bool(a), bytes(a)",
        ),
        *("a.setall(1), a, a.all(), a.tobytes()", "a.invert(), a.tobytes()", "a.__ior__(b), a"),
        *("a.__setitem__(-2, 1), a.__setitem__(slice(9), 0), a", "a.__setitem__(0, 2)"),
        "a.__setitem__(slice(None), b), a",
        *(f"a.invert({i}), a" for i in ("3", "-1", "99", "slice(2, 30, 3)", "[1]", "None")),
        *(f"a.to01({i})" for i in ("8", "5, '-'", "sep='', group=3", "0", "99", "-1", "8, 1")),
        *(f"a[{i}]" for i in ("[1, 2]", "[5, -1, 5]", "[]", "[99]", "range(9)", "(1, 2)", "1.0")),
        *("a[b]", "a[b[:8]]", "a[:0].to01(8)", "a.__setitem__([1, 99], 1)"),
        *(f"a.__setitem__([1, 4, -2], {bits}), a" for bits in ("1", "~b[:3]", "b[:2]")),
        "[(a.count(1,i,j,s), a[i:j:s]) for i in range(-9, 9) for j in range(50) for s in (1, 3)]",
    ],
)
def test_bitarray(ours, theirs, expression):
    def run(library):
        a, b = (filled(library.BloomFilter(3), keys).bitarray for keys in ("ab", "bc"))
        return repr(outcome(eval, expression, {"a": a, "b": b}))

    assert run(ours) == run(theirs)


def test_the_package_has_their_modules(ours, theirs):
    for module in ("pybloom", "utils"):
        assert set(getattr(ours, module).__all__) <= set(dir(getattr(theirs, module)))


def test_ours_combines_with_theirs(ours, theirs):
    mine, real = filled(ours.BloomFilter(9), "ab"), filled(theirs.BloomFilter(9), "bc")
    assert written(mine | real) == written(filled(theirs.BloomFilter(9), "abc").copy())
    assert real.bitarray == filled(ours.BloomFilter(9), "bc").bitarray != mine.bitarray
    assert mine.bitarray == type(real.bitarray)(mine.bitarray.to01(), endian="big")


# -- Batches


def batches_of(name):
    numbers, words = [5, -3, 2**40, 5, 0] * 3, ["a", "é", "", "a"] * 3
    if name == "arrow":
        return pytest.importorskip("pyarrow").array([*words, None]), [*words, None]
    if name == "zoned":  # these print otherwise than the instants that they are
        pa = pytest.importorskip("pyarrow")
        keys = pa.array([0, 1, 10**18], pa.timestamp("ns", "Asia/Tokyo"))
        return keys, list(keys)
    keys = {
        "tuple": tuple(words),
        "set": set(numbers),
        "range": range(5000),
        "integers": np.array(numbers),
        "strings": np.array(words),
        "floats": np.array([0.1, 2], np.float32),
        "objects": np.array([None, "a", 1], object),
    }[name]
    return keys, list(keys)


@pytest.mark.parametrize(
    "name", "arrow zoned tuple set range integers strings floats objects".split()
)
def test_a_batch_is_its_loop(ours, theirs, name):
    keys, values = batches_of(name)
    mine = ours.BloomFilter(30_000)
    assert not mine.contains_many(keys).any()
    mine.update(keys)
    assert written(mine) == written(filled(theirs.BloomFilter(30_000), values))
    assert mine.contains_many(keys).tolist() == [True] * len(values)


def test_a_generator_sees_each_add(ours):
    f, seen = ours.BloomFilter(99), []
    f.update(seen.append(len(f)) or key for key in "abca")
    assert seen == [0, 1, 2, 3]
    assert outcome(f.update, "abc") is outcome(f.contains_many, b"abc") is TypeError


@pytest.mark.parametrize("name", ["BloomFilter", "ScalableBloomFilter"])
def test_a_batch_calls_an_overridden_method(ours, name):
    class Folding(getattr(ours, name)):
        def add(self, key):
            return super().add(key.lower())

    f = Folding(99)
    f.update(list("ABCDEFGH"))
    assert f.contains_many(list("aAhH")).tolist() == [True, False, True, False]

    class Recording(getattr(ours, name)):
        def __contains__(self, key):
            seen.append(type(key))
            return True

    seen = []
    assert Recording(99).contains_many(np.arange(2)).tolist() == [True, True]
    assert seen == [np.int64] * 2
    g = filled(getattr(ours, name)(99), "ab")
    g.add = Mock(return_value=False)
    g.update(["c", "d"])
    assert g.add.call_count == 2
